"""The operations that the CLI and the REST API share."""
