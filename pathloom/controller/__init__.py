"""A workspace and its store, the operations on them, and the service that `serve` runs."""
