"""Routers in containers, deployed by containerlab."""
