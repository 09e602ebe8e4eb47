"""The NETCONF server."""
