"""Learning a network from the TE database of its routers."""
