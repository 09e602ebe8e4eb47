"""The gNMI server."""
