"""Networks and traffic as JSON-able values, for the store."""

import base64
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from pathloom.errors import InputError
from pathloom.network.model import Network
from pathloom.network.traffic import Traffic
from pathloom.parsing.records import Records

FORMAT = 1
_NETWORKS = Records(Network)


def check_format(data: Mapping[str, Any], what: str) -> None:
    if data.get("format") != FORMAT:
        raise InputError(f"{what} stored in format {data.get('format')}; this Pathloom reads format {FORMAT}")


def network_to_dict(network: Network) -> dict[str, Any]:
    """Give the fields that differ from their defaults."""
    stated = _NETWORKS.write(network, exclude_defaults=True)
    return {"format": FORMAT, "packet_bytes": network.packet_bytes} | stated


def network_from_dict(data: Mapping[str, Any]) -> Network:
    check_format(data, "the network is")
    return _NETWORKS.read(data)


def traffic_to_dict(traffic: Traffic) -> dict[str, Any]:
    """Pack the matrix, which as a list would take a million entries for 1,000 nodes."""
    packed = zlib.compress(traffic.bps.astype("<f8").tobytes(), level=1)
    return {"format": FORMAT, "nodes": list(traffic.nodes), "bps": base64.b64encode(packed).decode()}


def traffic_from_dict(data: Mapping[str, Any]) -> Traffic:
    check_format(data, "the traffic is")
    nodes = tuple(data["nodes"])
    flat = np.frombuffer(zlib.decompress(base64.b64decode(data["bps"])), dtype="<f8")
    return Traffic(nodes, flat.reshape(len(nodes), len(nodes)).astype(np.float64))
