"""Read a network or a traffic matrix from any source. Each format's libraries load only when it is met."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pathloom.errors import Fault, InputError
from pathloom.network.allocate import allocate
from pathloom.network.connectivity import cut_off, islands
from pathloom.network.model import FIBRE_KM_PER_MS, Network, Node
from pathloom.network.readers import repetita
from pathloom.network.traffic import Traffic
from pathloom.parsing.text import check_size, decode, read_bytes, refuse
from pathloom.parsing.units import format_rate

TOPOHUB_PREFIX = "topohub:"
TOPOHUB_CAPACITY_BPS = 10e9

_EARTH_RADIUS_KM = 6371.0
_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Loaded:
    """A network as it was read, with what came with it."""

    network: Network
    traffic: Traffic | None = None  # the demands that came with it
    warnings: tuple[str, ...] = ()


def load_network(
    source: str | Path, *, default_capacity_bps: float | None = None, keep: Network | None = None
) -> Loaded:
    """Read a network, and allocate what it leaves out. `keep` is an earlier one whose allocation lasts."""
    if default_capacity_bps is not None and not default_capacity_bps > 0:
        raise InputError("the default capacity must be above zero")
    name, warnings = str(source), list[str]()
    if name.startswith(TOPOHUB_PREFIX):
        from pathloom.network.readers import topohub

        network, traffic = topohub.read(name.removeprefix(TOPOHUB_PREFIX))
        if default_capacity_bps is None:
            default_capacity_bps = TOPOHUB_CAPACITY_BPS
            given = f"every link was given {format_rate(default_capacity_bps)}"
            warnings.append(f"{name}: topohub has no capacities, so {given}; set it with --default-capacity")
    else:
        network, traffic = _read_file(Path(source), warnings), None
    network = _with_defaults(network, default_capacity_bps, name, warnings)
    warnings += (f"{name}: {cause}" for _, cause in cut_off(list(network.node_index), network.links))
    return Loaded(allocate(network, keep), traffic, tuple(warnings))


def _read_file(path: Path, warnings: list[str]) -> Network:
    if (path / "links.json").is_file():
        path /= "links.json"
    elif (path / "network.yaml").is_file():
        raise InputError(Fault("is a workspace: name its network.yaml, or pass it to -C", str(path)))
    data = read_bytes(path)
    if path.suffix.lower() in (".graphml", ".xml"):
        from pathloom.network.readers import graphml

        return graphml.read(data, path, warnings)
    text = decode(data, str(path), warnings)
    if path.suffix.lower() == ".graph" or text.startswith("NODES "):
        return repetita.read_graph(text, path, warnings)
    return _read_structured(text, path, warnings)


def _read_structured(text: str, path: Path, warnings: list[str]) -> Network:
    from pathloom.network.readers import containerlab, oshi
    from pathloom.parsing.documents import read_documents

    named_lab = path.name.lower().endswith((".clab.yml", ".clab.yaml"))
    documents = [] if named_lab else read_documents(text, str(path), warnings, tolerant=True)
    if named_lab or (documents and documents[0].at("topology", "nodes").value is not None):
        return containerlab.read(text, path, warnings)
    if documents and oshi.is_topology(documents[0]):
        return oshi.read_network(documents[0], path)
    from pathloom.network.readers import native

    return native.read(documents, path, warnings)


def _with_defaults(network: Network, capacity_bps: float | None, name: str, warnings: list[str]) -> Network:
    """Fill in capacities from the default and delays from positions, and say what is still unknown."""
    links, estimated = [], set()
    for link in network.links:
        if link.capacity_bps is None and capacity_bps is not None:
            link = replace(link, capacity_bps=capacity_bps)
        if link.delay_ms is None:
            distance_km = _great_circle_km(network.node(link.source), network.node(link.target))
            if distance_km is not None:
                link = replace(link, delay_ms=round(distance_km / FIBRE_KM_PER_MS, 6))
                estimated.add(link.circuit)
        links.append(link)
    total = len({link.circuit for link in links})
    if estimated:
        how = "the great-circle distance in fibre, which a real route exceeds"
        unplaced = len({link.circuit for link in links if link.delay_ms is None})
        rest = f"; {unplaced} more lack a position too, so their delay is unknown" if unplaced else ""
        warnings.append(f"{name}: {len(estimated)} of {total} links have no delay and were given {how}{rest}")
    if unknown := {link.circuit for link in links if link.capacity_bps is None}:
        remedy = "state it, or pass --default-capacity"
        warnings.append(f"{name}: the capacity of {len(unknown)} of {total} links is unknown; {remedy}")
    return replace(network, links=tuple(links))


def _great_circle_km(first: Node, second: Node) -> float | None:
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


def load_traffic(source: str | Path, network: Network) -> tuple[Traffic, tuple[str, ...]]:
    """Read the matrix in a CSV, .xlsx or REPETITA file, with warnings about it."""
    return parse_traffic(read_bytes(source), network, str(source))


def parse_traffic(
    data: bytes | str, network: Network, name: str = "traffic.csv"
) -> tuple[Traffic, tuple[str, ...]]:
    """Read a matrix from the content of a file, which tells its format."""
    check_size(data, name)
    warnings: list[str] = []
    if isinstance(data, bytes) and data.startswith(_OLD_EXCEL):
        raise InputError(Fault("an .xls or encrypted workbook cannot be read; save it as .xlsx or CSV", name))
    if isinstance(data, bytes) and data.startswith(_ZIP):
        traffic = _read_workbook(data, name, network, warnings)
    else:
        traffic = _read_text(decode(data, name, warnings), name, network, warnings)
    _check_reachable(traffic, network, name)
    return traffic, tuple(warnings)


def _read_text(text: str, name: str, network: Network, warnings: list[str]) -> Traffic:
    first_words = text[:200].upper().split()[:2]
    announced = len(first_words) == 2 and first_words[0] == "DEMANDS" and first_words[1].isdigit()
    if name.lower().endswith(".demands") or (announced and "," not in text[:200]):
        return repetita.read_demands(text, name, network)
    from pathloom.network.readers.matrix import Table
    from pathloom.network.readers.tables import text_rows

    return Table(text_rows(text, name), name, network, warnings).traffic()


def _read_workbook(data: bytes, name: str, network: Network, warnings: list[str]) -> Traffic:
    from pathloom.network.readers.matrix import Table
    from pathloom.network.readers.tables import workbook_rows

    sheets = workbook_rows(data, name)
    tables = {title: Table(rows, name, network, warnings) for title, rows in sheets.items()}
    if not tables:
        raise InputError(Fault("the workbook has no visible sheet", name))
    titles = [title for title, table in tables.items() if table.found] or [next(iter(tables))]
    if len(titles) > 1:
        warnings.append(f"{name}: {len(titles)} sheets hold traffic; only the first, {titles[0]!r}, was read")
    return tables[titles[0]].traffic()


def _check_reachable(traffic: Traffic, network: Network, name: str) -> None:
    groups = islands(traffic.nodes, network.links)
    if len(groups) > 1:
        group_of = {node: number for number, group in enumerate(groups) for node in group}
        group = np.array([group_of[node] for node in traffic.nodes])
        stranded = Traffic(traffic.nodes, traffic.bps * (group[:, None] != group))
        refuse(
            Fault(f"{source} to {destination}: the network is disconnected, and no path joins them", name)
            for source, destination, _ in stranded.demands()
        )
