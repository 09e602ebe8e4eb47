"""NETCONF and gNMI transports, platform drivers and the network-wide transaction."""
