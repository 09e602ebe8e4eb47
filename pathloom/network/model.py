"""The topology as an immutable value."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property
from hashlib import sha256
from statistics import median
from typing import Any, Literal

SRGB_BASE = 16000
SRGB_SIZE = 8000
LINK_SID_BASE = 24000
LINK_SID_SIZE = 8000
MAX_LABEL = 2**20 - 1
MAX_METRIC = 2**24 - 2  # IS-IS leaves a link with the next value out of its shortest paths
INTERFACE_NAME = r"[A-Za-z0-9][A-Za-z0-9_./-]{0,14}"
DEFAULT_MSD = 8
DEFAULT_PACKET_BYTES = 1500
FIBRE_KM_PER_MS = 200.0
_NOT_TOPOLOGY = ("management", "latitude", "longitude")


@dataclass(frozen=True, slots=True)
class Management:
    """How to reach a router. It says where the credentials are and never holds one."""

    protocol: Literal["netconf", "gnmi"]
    host: str
    port: int
    username: str | None = None
    password_env: str | None = None
    password_file: str | None = None
    key_file: str | None = None  # SSH private key, or the key of `cert_file`
    cert_file: str | None = None  # TLS client certificate
    ca_file: str | None = None
    tls_name: str | None = None  # the name in the server's certificate, where it is not `host`
    known_hosts_file: str | None = None


@dataclass(frozen=True, slots=True)
class Node:
    """A router."""

    name: str
    prefixes: tuple[str, ...] = ()
    sr: bool = True
    headend: bool = True
    platform: str = "frr"
    type: str | None = None
    management: Management | None = None
    loopback: str = ""  # address without a length; empty until allocated
    sid: int = 0  # index into the SRGB; 0 until allocated
    msd: int = DEFAULT_MSD
    latitude: float | None = None
    longitude: float | None = None
    service_rate_pps: float | None = None  # with `queue_packets`, the router is an M/M/1/K queue
    queue_packets: int | None = None
    plain_ip_lists: bool = True  # whether a policy here may hold an empty segment list
    dscp_match: bool | None = None  # whether a policy here may match DSCP; None leaves it to the platform
    partial_prefixes: bool = True  # whether a policy here may match only part of a router's prefix
    max_lists: int | None = None  # the most segment lists in a policy here
    drained: bool = False  # still in the IGP, but to carry no transit traffic
    transit: bool = True  # whether it may be a waypoint, and steered traffic may pass through it

    @property
    def label(self) -> int:
        """The MPLS label of this router's node segment."""
        return SRGB_BASE + self.sid

    @property
    def steers(self) -> bool:
        """Whether a policy may start here."""
        return self.sr and self.headend


@dataclass(frozen=True, slots=True)
class Link:
    """One direction of a link. `(source, name)` is unique; both directions share `circuit`."""

    name: str
    source: str
    target: str
    circuit: str  # what fails as one; the same as `name` unless the file names each direction
    capacity_bps: float | None = None  # None is unknown
    metric: int = 10
    delay_ms: float | None = None  # propagation; None is unknown
    loss: float = 0.0
    srlgs: tuple[str, ...] = ()
    tags: tuple[str, ...] = ()
    drained: bool = False  # still in the IGP, but to carry no traffic
    interface: str = ""  # on `source`; empty until allocated, like the three below
    address: str = ""  # of that interface, with its length
    peer_address: str = ""  # of the far end, without a length
    label: int = 0  # static adjacency SID, local to `source`


def duplex(source: str, target: str, name: str | None = None, **values: Any) -> tuple[Link, Link]:
    """Both directions of a link that is the same each way."""
    name = name or f"{source}-{target}"
    return Link(name, source, target, name, **values), Link(name, target, source, name, **values)


@dataclass(frozen=True)
class Network:
    """Routers and directed links. Arrays elsewhere follow the order of these two tuples."""

    name: str
    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    packet_bytes: float = DEFAULT_PACKET_BYTES  # mean size, for the queueing models
    planning: tuple[tuple[str, str], ...] = ()  # the keys under `planning:`, with their values as written

    @cached_property
    def node_index(self) -> Mapping[str, int]:
        return {node.name: index for index, node in enumerate(self.nodes)}

    @cached_property
    def link_index(self) -> Mapping[tuple[str, str], int]:
        """Position in `links`, by `(source, name)`."""
        return {(link.source, link.name): index for index, link in enumerate(self.links)}

    @cached_property
    def circuit_of(self) -> Mapping[str, str]:
        """The circuit that each link name belongs to."""
        return {link.name: link.circuit for link in self.links}

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the topology, which leaves out order, name, management, positions and `planning`.

        Saved plans hold it. A field at its default does not count, so adding one makes none of them stale.
        """
        parts = sorted(map(_canonical, self.nodes)) + sorted(map(_canonical, self.links))
        return sha256("\n".join([str(float(self.packet_bytes)), *parts]).encode()).hexdigest()[:32]

    @cached_property
    def link_lengths(self) -> tuple[float, ...]:
        """For each link, what makes a path short: its delay, or its IGP metric where that is unknown.

        Such a metric is scaled by the median delay that a unit of metric has on the other links.
        """
        ms_per_metric = median(
            [k.delay_ms / k.metric for k in self.links if k.delay_ms and k.metric] or [1.0]
        )
        return tuple(k.metric * ms_per_metric if k.delay_ms is None else k.delay_ms for k in self.links)

    def node(self, name: str) -> Node:
        return self.nodes[self.node_index[name]]

    def without(self, circuits: Collection[str] = (), nodes: Collection[str] = ()) -> "Network":
        """The network after failures. A failed node stays listed and loses its links."""
        links = tuple(
            link
            for link in self.links
            if link.circuit not in circuits and link.source not in nodes and link.target not in nodes
        )
        return replace(self, links=links)

    def draining(self, circuits: Collection[str] = (), nodes: Collection[str] = ()) -> "Network":
        """The network with exactly these circuits and nodes drained."""
        return replace(
            self,
            nodes=tuple(replace(node, drained=node.name in nodes) for node in self.nodes),
            links=tuple(replace(link, drained=link.circuit in circuits) for link in self.links),
        )


@cache
def _defaults(kind: Any) -> list[tuple[str, object]]:
    return [(field.name, field.default) for field in fields(kind) if field.name not in _NOT_TOPOLOGY]


_AS_JSON = json.JSONEncoder(sort_keys=True, default=repr).encode


def _canonical(value: Node | Link) -> str:
    """Spell the fields that differ from their defaults in one way: numbers as floats, and names sorted."""
    kind: type = type(value)
    stated = {}
    for name, default in _defaults(kind):
        if (item := getattr(value, name)) != default:
            if type(item) is tuple and all(isinstance(part, str) for part in item):
                item = sorted(item)
            stated[name] = float(item) if type(item) is int else item
    return _AS_JSON(stated)
