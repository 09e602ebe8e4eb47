"""Reads what FRR prints for `show isis mpls-te database json`."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from ipaddress import IPv4Address, IPv4Interface, IPv6Interface
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from pathloom.errors import Fault, InputError
from pathloom.network.model import DEFAULT_MSD, SRGB_BASE, Link, Network, Node
from pathloom.network.readers.common import Namer
from pathloom.parsing.text import decode, refuse

COMMAND = "show isis mpls-te database json"

_UNSET_BANDWIDTH = 176258176.0  # what FRR 8 advertises where none is configured: 10 Gbit/s, overflowed
_NO_NAME = ("", "(none)", "(null)")

Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]


class _Model(BaseModel):
    model_config = ConfigDict(alias_generator=lambda name: name.replace("_", "-"))


class _Capability(_Model):
    srgb_lower: int
    msd: int = 0


class _Vertex(_Model):
    vertex_id: int
    name: str = ""
    router_id: IPv4Address | None = None
    segment_routing: _Capability | None = None


class _Attributes(_Model):
    local_address: IPv4Address | None = None
    remote_address: IPv4Address | None = None
    max_link_bandwidth: Amount = 0.0  # bytes a second
    delay: Amount | None = None  # microseconds


class _Edge(_Model):
    local_vertex_id: int | None = None
    metric: int = Field(ge=1)
    edge_attributes: _Attributes


class _PrefixSid(_Model):
    pref_sid: int


class _Subnet(_Model):
    subnet_id: IPv4Interface | IPv6Interface
    vertex_id: int | None = None
    segment_routing: _PrefixSid | None = None


class _Database(_Model):
    vertices: list[_Vertex] = []
    edges: list[_Edge] = []
    subnets: list[_Subnet] = []


def read_ted(data: bytes | str, file: str, name: str = "discovered") -> tuple[Network, list[str]]:
    """Read the network that a TE database describes, and warnings. It has no interface names or SIDs."""
    warnings: list[str] = []
    database = _parse(decode(data, file, warnings), file)
    vertices = [vertex for vertex in database.vertices if vertex.router_id is not None]
    if not vertices:
        remedy = "routers need `mpls-te on` and `mpls-te router-address` under `router isis`"
        raise InputError(Fault(f"the database holds no router; {remedy}", file))
    names = _names(vertices)
    subnets = defaultdict(list)
    for subnet in database.subnets:
        if subnet.subnet_id.version == 4 and subnet.vertex_id in names:
            subnets[names[subnet.vertex_id]].append(subnet)
    links = tuple(_links(database.edges, names, subnets, warnings))
    ends = {edge.edge_attributes.local_address for edge in database.edges}
    nodes = [_node(vertex, names[vertex.vertex_id], subnets, ends, warnings) for vertex in vertices]
    linked = {link.source for link in links}
    warnings += (
        f"{node.name} has no link in the database; links must be point-to-point and have `link-params`"
        for node in nodes
        if node.name not in linked
    )
    return Network(name, tuple(sorted(nodes, key=lambda node: node.name)), links), warnings


def _parse(text: str, file: str) -> _Database:
    """Parse the JSON, ignoring a prompt or a banner around it, as in a captured session."""
    if "{" not in text:
        found = text.strip().partition("\n")[0][:80] or "nothing"
        raise InputError(Fault(f"expected the output of `{COMMAND}`, found {found!r}", file))
    try:
        document, end = json.JSONDecoder().raw_decode(text, text.index("{"))
    except json.JSONDecodeError as error:
        raise InputError(Fault(f"not JSON: {error.msg}", file, error.lineno)) from None
    except (RecursionError, ValueError):
        raise InputError(
            Fault("not a TE database: it is nested too deeply, or has a huge number", file)
        ) from None
    if "ted" not in document:
        raise InputError(Fault(f'there is no "ted" in it; expected the output of `{COMMAND}`', file))
    if '"ted"' in text[end:]:
        raise InputError(Fault("it holds several databases; give that of one IS-IS area", file))
    try:
        return _Database.model_validate(document["ted"])
    except ValidationError as error:
        refuse(Fault(f"{'.'.join(map(str, ('ted', *e['loc'])))}: {e['msg']}", file) for e in error.errors())
        raise


def _names(vertices: Sequence[_Vertex]) -> dict[int, str]:
    """Host names, and the router ID for a router that has none of its own."""
    uses = Counter(vertex.name for vertex in vertices)
    return {
        vertex.vertex_id: vertex.name
        if vertex.name not in _NO_NAME and uses[vertex.name] == 1
        else str(vertex.router_id)
        for vertex in vertices
    }


def _node(
    vertex: _Vertex,
    name: str,
    subnets: Mapping[str, Sequence[_Subnet]],
    link_ends: set[IPv4Address | None],
    warnings: list[str],
) -> Node:
    loopback, capability = f"{vertex.router_id}/32", vertex.segment_routing
    own = {subnet.subnet_id.network: subnet for subnet in subnets.get(name, ())}
    sids = {str(prefix): subnet.segment_routing for prefix, subnet in own.items()}
    sid = sids.get(loopback) if capability else None
    if capability and sid is None:
        warnings.append(f"{name} has segment routing but no SID on {loopback}; it is taken as plain IP")
    if capability and capability.srgb_lower != SRGB_BASE:
        warnings.append(f"{name}'s SRGB starts at {capability.srgb_lower}; Pathloom needs {SRGB_BASE}")
    prefixes = [
        str(prefix)
        for prefix in own
        if str(prefix) != loopback
        and not (prefix.prefixlen > 0 and any(end is not None and end in prefix for end in link_ends))
    ]
    return Node(
        name,
        tuple(prefixes),
        sr=sid is not None,
        loopback=str(vertex.router_id),
        sid=sid.pref_sid if sid else 0,
        msd=(capability and capability.msd) or DEFAULT_MSD,
    )


def _links(
    edges: Sequence[_Edge],
    names: Mapping[int, str],
    subnets: Mapping[str, Sequence[_Subnet]],
    warnings: list[str],
) -> Iterator[Link]:
    """Pair the two directions by their addresses, which tell parallel links apart."""
    ends = {
        edge.edge_attributes.local_address: (names[edge.local_vertex_id], edge)
        for edge in edges
        if edge.edge_attributes.local_address and edge.local_vertex_id and edge.local_vertex_id in names
    }
    directed = {}
    for local, (source, edge) in ends.items():
        remote = edge.edge_attributes.remote_address or _neighbour(local, subnets.get(source, ()), ends)
        if remote is None:
            warnings.append(f"the far end of {source}'s link at {local} is unknown; it is left out")
        else:
            directed[local, remote] = source, edge
    circuits = []
    for (local, remote), (source, _) in directed.items():
        if (remote, local) not in directed:
            warnings.append(f"the link from {source} to {remote} is known at one end only, and is left out")
        elif source < (target := directed[remote, local][0]):
            circuits.append((source, target, local, remote))
    namer = Namer()
    for one, other, local, remote in sorted(circuits):
        name = namer(f"{one}-{other}")
        length = _length(local, remote, [*subnets.get(one, ()), *subnets.get(other, ())])
        yield _link(name, one, other, directed[local, remote][1], f"{local}/{length}", remote)
        yield _link(name, other, one, directed[remote, local][1], f"{remote}/{length}", local)


def _neighbour(
    local: IPv4Address, subnets: Sequence[_Subnet], ends: Iterable[IPv4Address]
) -> IPv4Address | None:
    """The one other end in the link's subnet. FRR omits it for an adjacency older than `mpls-te on`."""
    prefixes = [subnet.subnet_id.network for subnet in subnets if local in subnet.subnet_id.network]
    prefix = max(prefixes, key=lambda prefix: prefix.prefixlen, default=None)
    others = [end for end in ends if end != local and end in prefix] if prefix else []
    return others[0] if len(others) == 1 else None


def _length(local: IPv4Address, remote: IPv4Address, subnets: Sequence[_Subnet]) -> int:
    """Find a link's prefix length: that advertised, or else the longest that holds both addresses."""
    prefixes = [subnet.subnet_id.network for subnet in subnets]
    lengths = [prefix.prefixlen for prefix in prefixes if local in prefix and remote in prefix]
    return max(lengths, default=32 - (int(local) ^ int(remote)).bit_length())


def _link(name: str, source: str, target: str, edge: _Edge, address: str, peer: IPv4Address) -> Link:
    attributes = edge.edge_attributes
    known = attributes.max_link_bandwidth not in (0.0, _UNSET_BANDWIDTH)
    return Link(
        name,
        source,
        target,
        name,
        # IS-IS carries a 32-bit float, and FRR prints more digits than that has.
        capacity_bps=float(f"{attributes.max_link_bandwidth * 8:.6g}") if known else None,
        metric=edge.metric,
        delay_ms=None if attributes.delay is None else attributes.delay / 1000,
        address=address,
        peer_address=str(peer),
    )
