"""FRR routers in network namespaces."""
