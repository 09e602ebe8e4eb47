"""The NETCONF and gNMI server that runs on an FRR router. It needs no solver."""
