"""Routing, admission and optimisation. Pure: no I/O and no clock."""
