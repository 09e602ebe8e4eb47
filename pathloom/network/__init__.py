"""Topology, traffic, units and their file readers."""
