"""Write a network as network.yaml."""

import re
import sys
from dataclasses import asdict, fields
from typing import Any

import yaml

from pathloom.errors import InputError
from pathloom.network.model import DEFAULT_PACKET_BYTES, Link, Network, Node
from pathloom.parsing.units import exact_rate, exact_time

_NODE_KEYS = (
    "prefixes", "sr", "headend", "transit", "platform", "type", "msd", "dscp_match", "service_rate_pps",
    "queue_packets",
)  # fmt: skip
_ALLOCATED_KEYS = ("loopback", "sid")
_BARE = re.compile(r"[0-9.]+")  # a number, which needs no quotes to be read as it was written


def _flow(value: object) -> str:
    """One line of YAML, quoted wherever any reader could take text for something else."""
    text = yaml.safe_dump(
        [value], default_flow_style=True, sort_keys=False, allow_unicode=True, width=sys.maxsize
    )
    return text.strip()[1:-1]


def _node(node: Node, addresses: bool) -> dict[str, Any]:
    defaults = {field.name: field.default for field in fields(Node)}
    keys = _NODE_KEYS + _ALLOCATED_KEYS if addresses else _NODE_KEYS
    entry = {key: getattr(node, key) for key in keys if getattr(node, key) != defaults[key]}
    if node.latitude is not None and node.longitude is not None:
        entry["position"] = [node.latitude, node.longitude]
    if node.management:
        entry["management"] = {key: item for key, item in asdict(node.management).items() if item is not None}
    return entry


def _link(there: Link, back: Link, addresses: bool) -> dict[str, Any]:
    both = (there, back)
    entry: dict[str, Any] = {"ends": [there.source, there.target]}
    if there.circuit != f"{there.source}-{there.target}":
        entry["name"] = there.circuit
    each_way: dict[str, list[Any]] = {
        "capacity": [link.capacity_bps and exact_rate(link.capacity_bps) for link in both],
        "metric": [link.metric for link in both],
        "delay": [None if link.delay_ms is None else exact_time(link.delay_ms) for link in both],
        "loss": [link.loss for link in both],
    }
    entry |= {key: pair if pair[0] != pair[1] else pair[0] for key, pair in each_way.items() if any(pair)}
    lists: dict[str, list[Any]] = {
        "srlgs": list(dict.fromkeys(there.srlgs + back.srlgs)),
        "tags": list(dict.fromkeys(there.tags + back.tags)),
    }
    if addresses:
        lists["interfaces"] = [link.interface or None for link in both]
        lists["addresses"] = [link.address for link in both] if there.address and back.address else []
        lists["sids"] = [link.label or None for link in both]
    return entry | {key: items for key, items in lists.items() if any(items)}


def network_yaml(network: Network, *, addresses: bool = True) -> str:
    """Write text that reads back as this network. Without `addresses`, allocation is left to the reader."""
    circuits: dict[str, list[Link]] = {}
    for link in network.links:
        circuits.setdefault(link.circuit, []).append(link)
    if one_way := [name for name, links in circuits.items() if len(links) != 2]:
        raise InputError(f"network.yaml cannot hold links that run one way only: {', '.join(one_way)}")
    lines = ["version: 1", f"name: {_flow(network.name)}"]
    if network.packet_bytes != DEFAULT_PACKET_BYTES:
        lines.append(f"packet_bytes: {network.packet_bytes}")
    if network.planning:
        lines.append("planning:")
        lines += (
            f"  {key}: {text if _BARE.fullmatch(text) else _flow(text)}" for key, text in network.planning
        )
    lines.append("nodes:")
    lines += (f"  {_flow(node.name)}: {_flow(_node(node, addresses))}" for node in network.nodes)
    lines.append("links:")
    lines += (f"  - {_flow(_link(there, back, addresses))}" for there, back in circuits.values())
    return "\n".join(lines) + "\n"
