"""GraphML, with the attributes that the Internet Topology Zoo uses."""

import re
import warnings as python_warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx

from pathloom.errors import Fault, InputError
from pathloom.network.model import Link, Network, duplex
from pathloom.network.readers.common import Namer, node_names, placed_nodes, position
from pathloom.parsing.text import decode, refuse
from pathloom.parsing.units import parse_rate

_DECLARATION = re.compile(r"\s*<\?xml[^>]*\?>")
_ENCODING = re.compile(rb"<\?xml[^>]*encoding=[\"']((?:iso|windows)-[0-9-]+)", re.IGNORECASE)


def _graph(data: bytes, file: str, warnings: list[str]) -> Any:
    declared = _ENCODING.match(data)
    try:
        text = decode(data.decode(declared[1].decode()) if declared else data, file, warnings)
        if "<!ENTITY" in text:
            line = text.count("\n", 0, text.index("<!ENTITY")) + 1
            raise InputError(Fault("XML entities are not accepted", file, line))
        text = _DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), text, count=1)
        with python_warnings.catch_warnings(action="ignore"):  # about ports and keys without a type
            return networkx.parse_graphml(text, force_multigraph=True)
    except ParseError as error:
        cause = f"not valid XML: {str(error).partition(':')[0]}"
        raise InputError(Fault(cause, file, error.position[0])) from None
    except (
        networkx.NetworkXError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        RecursionError,
    ) as error:
        raise InputError(Fault(f"not valid GraphML: {error}", file)) from None


def _folded(values: Mapping[str, Any]) -> dict[str, Any]:
    return {key.lower(): value for key, value in values.items()}


def _capacity_bps(values: Mapping[str, Any]) -> float | None:
    """Read an edge's capacity. A speed that the map only describes, such as `<10 Gbps`, stays unknown."""
    for key in ("linkspeedraw", "capacity", "bandwidth"):
        if key in values:
            return parse_rate(str(values[key])) or None
    try:
        return parse_rate(f"{values['linkspeed']}{values['linkspeedunits']}") or None
    except (KeyError, ValueError):
        return None


def _links(graph: Any, names: Mapping[str, str], file: str, warnings: list[str]) -> list[Link]:
    namer, faults, loops = Namer(), [], 0
    links: list[Link] = []
    unpaired: dict[tuple[str, str], list[int]] = {}
    for first, second, values in graph.edges(data=True):
        source, target = names[first], names[second]
        try:
            capacity_bps = _capacity_bps(_folded(values))
        except ValueError as error:
            faults.append(Fault(f"edge from {source} to {target}: {error}", file))
            continue
        if source == target:
            loops += 1
        elif graph.is_directed() and unpaired.get((source, target)):
            at = unpaired[source, target].pop(0)  # the file does list the way back
            links[at] = Link(links[at].name, source, target, links[at].name, capacity_bps)
        else:
            links += duplex(source, target, namer(f"{source}-{target}"), capacity_bps=capacity_bps)
            unpaired.setdefault((target, source), []).append(len(links) - 1)
    refuse(faults)
    if loops:
        warnings.append(f"{file}: left out {loops} edges that join a node to itself")
    return links


def read(data: bytes, path: Path, warnings: list[str]) -> Network:
    file = str(path)
    graph = _graph(data, file, warnings)
    attributes = {key: _folded(values) for key, values in graph.nodes(data=True)}
    if not attributes:
        raise InputError(Fault("the network has no nodes", file, 1))
    labels = {key: str(values.get("label", values.get("name", key))) for key, values in attributes.items()}
    names = node_names(labels)
    if renamed := [name for key, name in names.items() if name != labels[key].strip()]:
        example = f"such as {renamed[0]!r}"
        warnings.append(
            f"{file}: {len(renamed)} nodes share a label, so their names carry their id, {example}"
        )
    places = (position(values.get("latitude"), values.get("longitude")) for values in attributes.values())
    nodes = placed_nodes(names.values(), places)
    return Network(path.stem, tuple(nodes), tuple(_links(graph, names, file, warnings)))
