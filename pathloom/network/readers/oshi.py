"""The JSON files of the OSHI traffic-engineering tools: nodes.json, links.json and a flow catalogue.

Capacities and flow sizes are Mbit/s. Each entry of links.json is one direction.
"""

from functools import partial
from pathlib import Path
from typing import Any

from pathloom.errors import Fault
from pathloom.network.model import Link, Network, Node
from pathloom.network.readers.common import Circuits, Namer
from pathloom.parsing.documents import Document, read_documents
from pathloom.parsing.text import clean_name, read_bytes, refuse
from pathloom.parsing.units import parse_rate

_BPS_PER_UNIT = 10**6


def _is_entry(value: object, names: int) -> bool:
    """Whether it is `[name, {...}]` or `[name, name, {...}]`."""
    return (
        isinstance(value, list)
        and len(value) == names + 1
        and all(isinstance(name, str) for name in value[:names])
        and isinstance(value[names], dict)
    )


def is_topology(document: Document) -> bool:
    return _is_entry(document.at(0).value, 1) or _is_entry(document.at(0).value, 2)


def is_catalogue(document: Document) -> bool:
    first = next(iter(document.value.values()), None) if isinstance(document.value, dict) else None
    return _is_entry(first, 2)


def _entries(document: Document, names: int, faults: list[Fault]) -> list[tuple[list[str], Document]]:
    faults += document.faults
    entries = []
    for _, entry in document.items():
        try:
            if not _is_entry(entry.value, names):
                raise ValueError(f"expected [{'node, ' * names}{{...}}]")
            entries.append(([clean_name(name) for name in entry.value[:names]], entry.at(names)))
        except ValueError as error:
            faults.append(entry.fault((), str(error)))
    return entries


def _rate_bps(place: Document, faults: list[Fault]) -> float | None:
    try:
        return None if place.value is None else parse_rate(str(place.value), bare_bps=_BPS_PER_UNIT)
    except ValueError as error:
        faults.append(place.fault((), str(error)))
        return None


def _beside(path: Path, name: str) -> Document:
    file = path.with_name(name)
    return next(iter(read_documents(read_bytes(file), str(file))), Document([], str(file)))


def read_network(document: Document, path: Path) -> Network:
    """Read from either file of the two. The other is looked for beside it; nodes.json may be absent."""
    faults: list[Fault] = []
    if _is_entry(document.at(0).value, 1):
        listed, document = document, _beside(path, "links.json")
    else:
        listed = _beside(path, "nodes.json") if path.with_name("nodes.json").exists() else Document([], "")
    names = [name for (name,), _ in _entries(listed, 1, faults)]
    namer, circuits, links = Namer(), Circuits(), []
    for (source, target), values in _entries(document, 2, faults):
        capacity_bps = _rate_bps(values.at("capacity"), faults)
        if source == target or capacity_bps == 0:
            faults.append(values.fault((), "a link needs two different ends and a capacity above zero"))
        name = circuits.of(source, target, partial(namer, f"{source}-{target}"))
        links.append(Link(name, source, target, name, capacity_bps))
        names += (source, target)
    refuse(faults)
    return Network(path.absolute().parent.name, tuple(map(Node, dict.fromkeys(names))), tuple(links))


def flow_entries(document: Document, faults: list[Fault]) -> list[Document]:
    """An intent, in the keys of intents.yaml, for each direction of each flow."""
    intents = []
    for (first, second), flow in _entries(document, 2, faults):
        for way, source, target in (("out", first, second), ("in", second, first)):
            if flow.at(way).value is not None and flow.at(way, "size").value is None:
                faults.append(flow.fault((way, "size"), f"{way}: 'size' is missing"))
            elif (size_bps := _rate_bps(flow.at(way, "size"), faults)) is not None:
                name = f"flow-{flow.at('id').value or flow.line}-{way}"
                entry: dict[str, Any] = {"name": name, "from": source, "to": target, "bandwidth": size_bps}
                intents.append(Document(entry, document.file, flow.at(way).line))
    return intents
