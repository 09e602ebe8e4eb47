"""What the runtimes with real routers share."""
