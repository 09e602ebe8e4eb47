"""Networks and traffic as JSON-able values, for the store."""

import base64
import hashlib
import json
import zlib
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from pathloom.errors import InputError
from pathloom.network.model import Link, Management, Network, Node
from pathloom.network.traffic import Traffic

FORMAT = 1
_NOT_TOPOLOGY = ("management", "latitude", "longitude")


def check_format(data: Mapping[str, Any], what: str) -> None:
    if data.get("format") != FORMAT:
        raise InputError(f"{what} stored in format {data.get('format')}; this Pathloom reads format {FORMAT}")


def _stated(value: Node | Link | Management) -> dict[str, Any]:
    """The fields that differ from their defaults."""
    stated: dict[str, Any] = {}
    for field in fields(value):
        item = getattr(value, field.name)
        if isinstance(item, Management):
            stated[field.name] = _stated(item)
        elif item != field.default:
            stated[field.name] = list(item) if isinstance(item, tuple) else item
    return stated


def _frozen(data: Mapping[str, Any]) -> dict[str, Any]:
    values = {key: tuple(item) if isinstance(item, list) else item for key, item in data.items()}
    if data.get("management"):
        values["management"] = Management(**data["management"])
    return values


def network_to_dict(network: Network) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "name": network.name,
        "packet_bytes": network.packet_bytes,
        "nodes": [_stated(node) for node in network.nodes],
        "links": [_stated(link) for link in network.links],
    }


def network_from_dict(data: Mapping[str, Any]) -> Network:
    check_format(data, "the network is")
    nodes = tuple(Node(**_frozen(node)) for node in data["nodes"])
    links = tuple(Link(**_frozen(link)) for link in data["links"])
    return Network(data["name"], nodes, links, data["packet_bytes"])


def traffic_to_dict(traffic: Traffic) -> dict[str, Any]:
    """The matrix is packed: as a list it would take a million entries for 1,000 nodes."""
    packed = zlib.compress(traffic.bps.astype("<f8").tobytes(), level=1)
    return {"format": FORMAT, "nodes": list(traffic.nodes), "bps": base64.b64encode(packed).decode()}


def traffic_from_dict(data: Mapping[str, Any]) -> Traffic:
    check_format(data, "the traffic is")
    nodes = tuple(data["nodes"])
    flat = np.frombuffer(zlib.decompress(base64.b64decode(data["bps"])), dtype="<f8")
    return Traffic(nodes, flat.reshape(len(nodes), len(nodes)).astype(np.float64))


def _canonical(value: Node | Link) -> str:
    stated = {key: item for key, item in _stated(value).items() if key not in _NOT_TOPOLOGY}
    for key, item in stated.items():
        if isinstance(item, list):
            item.sort()
        elif type(item) is int:
            stated[key] = float(item)
    return json.dumps(stated, sort_keys=True)


def fingerprint(network: Network) -> str:
    """Changes with anything that a plan depends on; not with order, name, management or positions."""
    parts = sorted(map(_canonical, network.nodes)) + sorted(map(_canonical, network.links))
    return hashlib.sha256("\n".join([str(float(network.packet_bytes)), *parts]).encode()).hexdigest()[:32]


def same_network(one: Network, other: Network) -> bool:
    """Whether they differ in nothing that a plan depends on."""
    return one == other or fingerprint(one) == fingerprint(other)
