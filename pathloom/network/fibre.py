"""Propagation delay from distance."""

import math

from pathloom.network.model import Node

FIBRE_KM_PER_MS = 200.0
_EARTH_RADIUS_KM = 6371.0


def great_circle_km(first: Node, second: Node) -> float | None:
    """Measure the distance between two routers; None unless both have a position."""
    if (
        first.latitude is None
        or first.longitude is None
        or second.latitude is None
        or second.longitude is None
    ):
        return None
    north, other_north = math.radians(first.latitude), math.radians(second.latitude)
    across = math.sin(math.radians(second.longitude - first.longitude) / 2) ** 2
    haversine = math.sin((other_north - north) / 2) ** 2 + math.cos(north) * math.cos(other_north) * across
    return 2 * _EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine)))
