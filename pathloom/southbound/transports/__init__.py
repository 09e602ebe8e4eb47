"""NETCONF and gNMI: sessions, and the drivers that commit through them."""
