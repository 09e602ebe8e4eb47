"""Intent-based traffic engineering for hybrid IP/SR-MPLS networks."""
