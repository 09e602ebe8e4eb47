"""network.yaml."""

import ipaddress
from collections.abc import Hashable
from pathlib import Path
from typing import Any

from pathloom.errors import Fault
from pathloom.network.connectivity import cut_off
from pathloom.network.model import DEFAULT_PACKET_BYTES, FIBRE_KM_PER_MS, Link, Management, Network, Node
from pathloom.network.planning import KEYS, OFF
from pathloom.network.readers.common import Namer
from pathloom.network.schema import Defaults, LinkEntry, LinkSettings, NetworkFile, NodeEntry, NodeSettings
from pathloom.parsing.documents import Document
from pathloom.parsing.fields import salvage
from pathloom.parsing.outline import header, listed, named
from pathloom.parsing.suggest import Names
from pathloom.parsing.text import refuse
from pathloom.parsing.units import shown

_PORTS = {"netconf": 830, "gnmi": 57400}


def read(documents: list[Document], path: Path, warnings: list[str]) -> Network:
    """Read the documents as one network. Each one's defaults hold from there on."""
    reader = _Reader(path)
    for document in documents:
        reader.add(document)
    network = reader.network()
    warnings += reader.warnings
    return network


def _given(entry: Any) -> dict[str, Any]:
    """The values that the file states, without the schema's defaults."""
    return {key: getattr(entry, key) for key in entry.model_fields_set} if entry else {}


def _as_written(planning: Document) -> dict[str, str]:
    """The texts of a valid `planning:` section, under the keys' own spellings."""
    keys = Names("key", KEYS)
    return {
        str(keys.find(str(key))): OFF if entry.value is None else str(entry.value)
        for key, entry in planning.items()
    }


class _Reader:
    """Builds one network from the documents of a file, and collects their faults."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._faults: list[Fault] = []
        self._top: dict[str, Any] = {}
        self._planning: dict[str, str] = {}
        self._defaults = Defaults()
        self._nodes: dict[str, Node] = {}
        self._links: list[tuple[LinkEntry, Defaults, Document]] = []
        self._places: dict[Hashable, Document] = {}
        self._links_unread = False
        self._unnamed: dict[tuple[str, str], int | None] = {}  # the line of such a link, by its ends
        self.warnings: list[str] = []

    def add(self, document: Document) -> None:
        self._faults += document.faults
        top = header(NetworkFile, document, ("nodes", "links"), self._faults)
        self._top |= _given(top)
        if top and top.planning:
            self._planning |= _as_written(document.at("planning"))
        self._defaults = self._defaults.model_copy(update=_given(top and top.defaults))
        for name, place in named(document.at("nodes"), "nodes", self._faults):
            entry = salvage(NodeEntry, place, self._faults, f"node {name}") or NodeEntry()
            if self._claim(("node", name), f"node {shown(name)}", place):
                self._nodes[name] = self._node(name, entry, place)
        for place in listed(document.at("links"), "links", self._faults):
            if link := salvage(LinkEntry, place, self._faults, _subject(place)):
                self._links.append((link, self._defaults, place))
            else:
                self._links_unread = True

    def _claim(self, key: Hashable, what: str, place: Document) -> bool:
        """Whether this is the first use of something that must be unique."""
        first = self._places.setdefault(key, place)
        if first is not place:
            self._faults.append(place.fault((), f"duplicate {what}; it is already on line {first.line}"))
        return first is place

    def _node(self, name: str, entry: NodeEntry, place: Document) -> Node:
        own = _given(entry)
        values = {key: own.get(key, getattr(self._defaults, key)) for key in NodeSettings.model_fields}
        values["management"] = self._management(name, entry, place)
        if (values["service_rate_pps"] is None) != (values["queue_packets"] is None):
            cause = f"node {name}: service_rate_pps and queue_packets go together"
            self._faults.append(place.fault((), cause))
        if entry.loopback:
            self._claim(("address", entry.loopback), f"address {entry.loopback}", place.at("loopback"))
        if entry.sid:
            self._claim(("sid", entry.sid), f"node SID {entry.sid}", place.at("sid"))
        latitude, longitude = entry.position or (None, None)
        return Node(
            name,
            prefixes=tuple(dict.fromkeys(entry.prefixes)),
            loopback=entry.loopback or "",
            sid=entry.sid or 0,
            latitude=latitude,
            longitude=longitude,
            **values,
        )

    def _management(self, name: str, entry: NodeEntry, place: Document) -> Management | None:
        if entry.management is None:
            return None
        given = _given(self._defaults.management) | _given(entry.management)
        values = {key: value for key, value in given.items() if value is not None}
        if missing := [key for key in ("protocol", "host") if key not in values]:
            causes = (f"node {name}: management: '{key}' is missing" for key in missing)
            self._faults += (place.fault(("management",), cause) for cause in causes)
            return None
        values.setdefault("port", _PORTS[values["protocol"]])
        for key in values:
            if key.endswith("_file"):
                file = Path(values[key]).expanduser() if values[key].startswith("~/") else values[key]
                values[key] = str(self._path.absolute().parent / file)
        return Management(**values)

    def network(self) -> Network:
        nodes = Names("node", self._nodes)
        namer = Namer(entry.name for entry, _, _ in self._links if entry.name)
        links: list[Link] = []
        for entry, defaults, place in self._links:
            if entry.name:
                self._claim(("link", entry.name), f"link name {shown(entry.name)}", place.at("name"))
            if ends := self._ends(entry, place, nodes):
                name = entry.name or namer("-".join(ends))
                links += _directions(name, ends, entry, defaults)
                self._check_addressing(links[-2:], place)
                if not entry.name:
                    self._doubt_way_back(ends, place)
        if not self._nodes and not self._faults:
            self._faults.append(Fault("the network has no nodes", str(self._path), 1))
        if not self._links_unread:  # or else a node may only seem cut off
            for node, cause in cut_off(list(self._nodes), links):
                self._faults.append(self._places["node", node].fault((), cause))
        refuse(self._faults)
        name = self._top.get("name") or self._path.stem
        packet_bytes = self._top.get("packet_bytes", DEFAULT_PACKET_BYTES)
        return Network(
            name, tuple(self._nodes.values()), tuple(links), packet_bytes, tuple(self._planning.items())
        )

    def _ends(self, entry: LinkEntry, place: Document, nodes: Names) -> tuple[str, str] | None:
        source, target = found = [nodes.find(end) for end in entry.ends]
        for side, end in enumerate(entry.ends):
            if found[side] is None:
                self._faults.append(place.fault(("ends", side), f"{_subject(place)}: {nodes.cause(end)}"))
        if source is None or target is None:
            self._links_unread = True
            return None
        if source == target:
            self._faults.append(place.fault(("ends",), f"{_subject(place)}: both ends are {shown(source)}"))
            return None
        return source, target

    def _doubt_way_back(self, ends: tuple[str, str], place: Document) -> None:
        """Warn, once, of a file that lists each direction, and so gets twice the links and capacity."""
        source, target = ends
        if (target, source) in self._unnamed and not self.warnings:
            self.warnings.append(
                f"{place.file}:{place.line}: a link runs both ways, so {source}-{target} is a second one "
                f"beside that on line {self._unnamed[target, source]}; if you mean that, give it a name"
            )
        self._unnamed.setdefault(ends, place.line)

    def _check_addressing(self, directions: list[Link], place: Document) -> None:
        for link in directions:
            for key, what, value in (
                ("interfaces", "interface", link.interface),
                ("sids", "SID", link.label),
            ):
                if value:
                    self._claim((key, link.source, value), f"{what} {value} on {link.source}", place.at(key))
            if address := link.peer_address:
                self._claim(("address", address), f"address {address}", place.at("addresses"))
        if directions[0].address:
            near, far = (ipaddress.ip_interface(link.address) for link in directions)
            if near.network != far.network:
                cause = f"{_subject(place)}: addresses: {near} and {far} are not in one subnet"
                self._faults.append(place.fault(("addresses",), cause))


def _subject(place: Document) -> str:
    name, ends = place.at("name").value, place.at("ends").value
    if not isinstance(name, str) and isinstance(ends, list) and all(isinstance(end, str) for end in ends):
        name = "-".join(ends)
    return f"link {name[:80]}" if isinstance(name, str) and name.isprintable() else "link"


def _directions(name: str, ends: tuple[str, str], entry: LinkEntry, defaults: Defaults) -> list[Link]:
    own = _given(entry)
    if entry.distance is not None:
        own.setdefault("delay", (entry.distance / FIBRE_KM_PER_MS,) * 2)
    values = {key: own.get(key, getattr(defaults, key)) for key in LinkSettings.model_fields}
    addresses = entry.addresses or ("", "")
    return [
        Link(
            name,
            source=ends[side],
            target=ends[1 - side],
            circuit=name,
            capacity_bps=values["capacity"][side],
            metric=values["metric"][side],
            delay_ms=values["delay"][side],
            loss=values["loss"][side],
            srlgs=tuple(dict.fromkeys(values["srlgs"])),
            tags=tuple(dict.fromkeys(values["tags"])),
            interface=entry.interfaces[side] or "",
            address=addresses[side],
            peer_address=addresses[1 - side].partition("/")[0],
            label=entry.sids[side] or 0,
        )
        for side in (0, 1)
    ]
