"""Addresses, SIDs and interface names for the nodes and links that state none.

Each value comes from a hash of its owner's name, so it depends neither on the order of the file nor,
unless two hashes collide, on what else is in it. The last allocation, where there is one, decides
those collisions too.
"""

import bisect
import hashlib
import ipaddress
import itertools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

from pathloom.errors import InputError
from pathloom.network.model import LINK_SID_BASE, LINK_SID_SIZE, SRGB_SIZE, Link, Network, Node

LOOPBACKS = ipaddress.IPv4Network("10.255.0.0/16")
LINK_SUBNETS = ipaddress.IPv4Network("100.64.0.0/10")

_LINUX_PORTS = 999
_SRLINUX_PORTS = 30  # the smallest chassis has 32, and access ports need room too
_TRIES = 32  # at keeping clear of the operator's prefixes, which may cover a whole pool

Value = TypeVar("Value", bound=Hashable)


def _hash(name: str, attempt: int) -> int:
    return int.from_bytes(hashlib.blake2b(f"{attempt} {name}".encode(), digest_size=8).digest())


def _assign(
    stated: Mapping[str, Value],
    kept: Mapping[str, Value],
    size: int,
    value_of: Callable[[int], Value],
    in_use: Callable[[Value], bool] = lambda value: False,
    unwelcome: Callable[[Value], bool] = lambda value: False,
) -> dict[str, Value]:
    """Give each owner in `stated` a distinct value: its own, else the kept one, else one of `size` slots."""
    values = {owner: value for owner, value in stated.items() if value}
    taken = set(values.values())
    waiting = sorted(stated.keys() - values.keys())
    for owner in waiting:
        if (value := kept.get(owner)) and value not in taken and not in_use(value):
            values[owner] = value
            taken.add(value)
    # In rounds, so that the loser of a collision cannot push a third owner off its first choice.
    for attempt in itertools.count():
        waiting = [owner for owner in waiting if owner not in values]
        if not waiting:
            break
        if attempt > _TRIES + size:
            raise InputError(f"no free address, SID or port is left for {waiting[0]!r}")
        for owner in waiting:
            slot = _hash(owner, attempt) if attempt < _TRIES else _hash(owner, _TRIES) + attempt
            value = value_of(slot % size)
            if value not in taken and not in_use(value) and (attempt >= _TRIES or not unwelcome(value)):
                values[owner] = value
                taken.add(value)
    return values


def _number(address: str) -> int:
    return int.from_bytes(bytes(map(int, address.partition("/")[0].split(".")))) if address else 0


def _dotted(number: int) -> str:
    return f"{number >> 24}.{number >> 16 & 255}.{number >> 8 & 255}.{number & 255}"


class _Ranges:
    """A set of IPv4 prefixes."""

    def __init__(self, prefixes: Iterable[str]) -> None:
        blocks = (ipaddress.IPv4Network(prefix, strict=False) for prefix in prefixes if prefix)
        spans = sorted((int(block.network_address), int(block.broadcast_address)) for block in blocks)
        self._firsts = [first for first, _ in spans]
        self._reach = list(itertools.accumulate((last for _, last in spans), max))

    def holds(self, address: int) -> bool:
        before = bisect.bisect_right(self._firsts, address)
        return before > 0 and self._reach[before - 1] >= address

    def touches_pair(self, address: int) -> bool:
        return self.holds(address) or self.holds(address ^ 1)


def _nodes(network: Network, keep: Network, prefixes: _Ranges) -> tuple[Node, ...]:
    if len(network.nodes) >= SRGB_SIZE:
        raise InputError(f"{len(network.nodes):,} nodes are more than the limit of {SRGB_SIZE - 1:,}")
    sids = _assign(
        {node.name: node.sid for node in network.nodes},
        {node.name: node.sid for node in keep.nodes},
        SRGB_SIZE - 1,
        lambda slot: slot + 1,
    )
    first = int(LOOPBACKS.network_address)
    loopbacks = _assign(
        {node.name: _number(node.loopback) for node in network.nodes},
        {node.name: _number(node.loopback) for node in keep.nodes},
        LOOPBACKS.num_addresses // 256 * 254,
        lambda slot: first + slot // 254 * 256 + slot % 254 + 1,  # none ends in .0 or .255
        in_use=_Ranges(link.address for link in network.links).holds,
        unwelcome=prefixes.holds,
    )
    return tuple(
        replace(node, sid=sids[node.name], loopback=_dotted(loopbacks[node.name])) for node in network.nodes
    )


def _subnets(network: Network, keep: Network, nodes: tuple[Node, ...], prefixes: _Ranges) -> dict[str, int]:
    """The first address of a /31 for each circuit that has no addresses."""
    first = int(LINK_SUBNETS.network_address)
    stated = _Ranges(link.address for link in network.links)
    loopbacks = {_number(node.loopback) & ~1 for node in nodes}
    return _assign(
        {link.circuit: 0 for link in network.links if not link.address},
        {link.circuit: _number(link.address) & ~1 for link in keep.links if link.address.endswith("/31")},
        LINK_SUBNETS.num_addresses // 2,
        lambda slot: first + 2 * slot,
        in_use=lambda subnet: subnet in loopbacks or stated.touches_pair(subnet),
        unwelcome=prefixes.touches_pair,
    )


def _interfaces(node: Node, links: list[Link], kept: list[Link]) -> dict[str, str]:
    stem, ports = ("ethernet-1/", _SRLINUX_PORTS) if node.platform == "srlinux" else ("eth", _LINUX_PORTS)
    return _assign(
        {link.name: link.interface for link in links},
        {link.name: link.interface for link in kept},
        max(ports, len(links)),
        lambda slot: f"{stem}{slot + 1}",
    )


def _labels(links: list[Link], kept: list[Link]) -> dict[str, int]:
    """Allocate adjacency SIDs, hashed with the router's name so that a link's two directions differ."""
    labels = _assign(
        {f"{link.source} {link.name}": link.label for link in links},
        {f"{link.source} {link.name}": link.label for link in kept},
        LINK_SID_SIZE,
        lambda slot: LINK_SID_BASE + slot,
    )
    return {link.name: labels[f"{link.source} {link.name}"] for link in links}


def _by_source(network: Network) -> dict[str, list[Link]]:
    links = defaultdict(list)
    for link in network.links:
        links[link.source].append(link)
    return links


def allocate(network: Network, keep: Network | None = None) -> Network:
    """Fill in what the network leaves out, with the values in `keep` where they are still free."""
    keep = keep or Network(network.name, (), ())
    prefixes = _Ranges(prefix for node in network.nodes for prefix in node.prefixes)
    nodes = _nodes(network, keep, prefixes)
    subnets = _subnets(network, keep, nodes, prefixes)
    leaving, left = _by_source(network), _by_source(keep)
    done: dict[tuple[str, str], Link] = {}
    for node in nodes:
        links, kept = leaving[node.name], left[node.name]
        same_platform = bool(kept) and keep.node(node.name).platform == node.platform
        interfaces, labels = _interfaces(node, links, kept if same_platform else []), _labels(links, kept)
        for link in links:
            address, peer = link.address, link.peer_address
            if not address:
                own = subnets[link.circuit] + (link.source > link.target)
                address, peer = f"{_dotted(own)}/31", _dotted(own ^ 1)
            interface, label = interfaces[link.name], labels[link.name]
            done[node.name, link.name] = replace(
                link, interface=interface, address=address, peer_address=peer, label=label
            )
    return replace(network, nodes=nodes, links=tuple(done[link.source, link.name] for link in network.links))
