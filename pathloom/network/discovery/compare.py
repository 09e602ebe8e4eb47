"""A discovered network set against the one in the file."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from math import isclose

from pathloom.network.hostnames import hostnames
from pathloom.network.model import Link, Network, Node
from pathloom.network.readers.common import Namer
from pathloom.parsing.units import format_rate, format_time

_CAPACITY_TOLERANCE = 1e-5  # IS-IS carries about seven digits
_DELAY_TOLERANCE_MS = 0.001


@dataclass(frozen=True, slots=True)
class Difference:
    """One value on which the file and the routers disagree."""

    subject: str
    field: str
    in_file: str
    on_routers: str


def merge(known: Network, found: Network) -> Network:
    """Give what was found the file's names, and what only the file can know."""
    names = _node_names(known, found)
    nodes = [
        _merge_node(known.node(names[node.name]), node) if node.name in names else node
        for node in found.nodes
    ]
    nodes.sort(key=lambda node: known.node_index.get(node.name, len(known.nodes)))
    links = [
        replace(link, source=names.get(link.source, link.source), target=names.get(link.target, link.target))
        for link in found.links
    ]
    return replace(known, nodes=tuple(nodes), links=tuple(_merge_links(known, links)))


def differences(known: Network, found: Network) -> list[Difference]:
    """List where the routers contradict the file. A value that they do not advertise is no difference."""
    merged = merge(known, found)
    result = list(_presence("node", set(known.node_index), set(merged.node_index)))
    for node in known.nodes:
        if node.name in merged.node_index:
            result += _node_differences(node, merged.node(node.name))
    result += _presence("link", set(known.circuit_of.values()), set(merged.circuit_of.values()))
    for link in known.links:
        if (position := merged.link_index.get((link.source, link.name))) is not None:
            result += _link_differences(link, merged.links[position])
    return result


def _node_names(known: Network, found: Network) -> Mapping[str, str]:
    """The file's name for each router that it has: by host name, or else by loopback."""
    by_host = {host: name for name, host in hostnames(known).items()}
    by_host |= {name: name for name in known.node_index}
    names = {node.name: by_host[node.name] for node in found.nodes if node.name in by_host}
    by_loopback = {node.loopback: node.name for node in known.nodes if node.name not in names.values()}
    return {
        node.name: by_loopback[node.loopback] for node in found.nodes if node.loopback in by_loopback
    } | names


def _merge_node(known: Node, found: Node) -> Node:
    """Take a router's SR settings and loopback. The file's prefixes stay, since BGP may announce them."""
    msd = min(known.msd, found.msd) if found.sr else known.msd
    return replace(known, sr=found.sr, loopback=found.loopback, sid=found.sid or known.sid, msd=msd)


def _merge_links(known: Network, found: list[Link]) -> Iterator[Link]:
    """Match found links to the file's. `found` has the two directions of each side by side."""
    circuits: dict[str, dict[str, Link]] = {}
    for link in known.links:
        circuits.setdefault(link.circuit, {})[link.source] = link
    pairs = list(zip(found[::2], found[1::2], strict=True))
    matched: dict[Link, dict[str, Link]] = {}
    for same_address in (True, False):  # addresses tell parallel links apart
        for there, back in pairs:
            for circuit, ends in circuits.items():
                if there in matched or ends.keys() != {there.source, back.source}:
                    continue
                if not same_address or ends[there.source].peer_address == there.peer_address:
                    matched[there] = circuits.pop(circuit)
                    break
    namer = Namer(known.circuit_of)
    for pair in pairs:
        if pair[0] in matched:
            yield from (_merge_link(matched[pair[0]][link.source], link) for link in pair)
        else:
            name = namer(f"{pair[0].source}-{pair[0].target}")
            yield from (replace(link, name=name, circuit=name) for link in pair)


def _merge_link(known: Link, found: Link) -> Link:
    return replace(
        known,
        metric=found.metric,
        address=found.address,
        peer_address=found.peer_address,
        capacity_bps=_prefer(known.capacity_bps, found.capacity_bps, rel_tol=_CAPACITY_TOLERANCE),
        delay_ms=_prefer(known.delay_ms, found.delay_ms, abs_tol=_DELAY_TOLERANCE_MS),
    )


def _prefer(known: float | None, found: float | None, **tolerance: float) -> float | None:
    """The routers' value, unless they have none or it is the file's, rounded."""
    return known if found is None or (known is not None and isclose(known, found, **tolerance)) else found


def _presence(kind: str, known: set[str], found: set[str]) -> Iterator[Difference]:
    yield from (Difference(name, kind, "present", "missing") for name in sorted(known - found))
    yield from (Difference(name, kind, "missing", "present") for name in sorted(found - known))


def _node_differences(known: Node, found: Node) -> Iterator[Difference]:
    for field in ("sr", "loopback", "sid", "msd"):
        if (ours := getattr(known, field)) != (theirs := getattr(found, field)):
            yield Difference(known.name, field, str(ours).lower(), str(theirs).lower())


def _link_differences(known: Link, found: Link) -> Iterator[Difference]:
    subject = f"{known.name} from {known.source}"
    for field in ("metric", "address"):
        if (stated := getattr(known, field)) != (advertised := getattr(found, field)):
            yield Difference(subject, field, str(stated), str(advertised))
    for field, ours, theirs, show in (
        ("capacity", known.capacity_bps, found.capacity_bps, format_rate),
        ("delay", known.delay_ms, found.delay_ms, format_time),
    ):
        if theirs is not None and ours != theirs:
            yield Difference(subject, field, "unknown" if ours is None else show(ours), show(theirs))
