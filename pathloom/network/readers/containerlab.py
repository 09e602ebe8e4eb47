"""containerlab topology files: their routers, and the links between those."""

import ipaddress
import os
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from pathloom.errors import Fault, InputError
from pathloom.network.model import INTERFACE_NAME, Link, Network, Node
from pathloom.network.readers.common import Namer
from pathloom.parsing.documents import Document, read_documents
from pathloom.parsing.suggest import unknown
from pathloom.parsing.text import clean_name, refuse

_SRLINUX_KINDS = ("srl", "nokia_srlinux")
_SRLINUX_DEFAULT_TYPE = "ixr-d2l"
_HOST_KINDS = ("linux", "bridge", "ovs-bridge", "host", "ext-container", "k8s-kind", "generic_vm")
_OUTSIDE = ("host", "mgmt-net", "macvlan")  # ends of a link that are not nodes
_VARIABLE = re.compile(r"\$\$|\$\{(\w+)(?:(:?)([-=+])([^{}]*))?\}")
_ADDRESS_COMMAND = re.compile(r"\bip (?:-4 )?a(?:ddr|ddress)? add ([0-9./]+) dev (\S+)")


@dataclass(frozen=True, slots=True)
class _End:
    node: str
    interface: str
    address: str


def _expanded(found: re.Match[str]) -> str:
    """Expand `${NAME:=default}` and its like, as a shell does. An unset one without a default stays."""
    if found[1] is None:
        return "$"
    value = os.environ.get(found[1])
    is_set = bool(value) if found[2] else value is not None
    if found[3] == "+":
        return found[4] if is_set else ""
    if is_set:
        return value or ""
    return found[4] if found[3] else found[0]


def _text(place: Document) -> str:
    return place.value if isinstance(place.value, str) else ""


class _Lab:
    """The nodes and links of a containerlab topology, with the faults met in reading them."""

    def __init__(self, topology: Document) -> None:
        self._topology = topology
        self.nodes = {str(name): node for name, node in topology.at("nodes").items()}
        self.faults: list[Fault] = []

    def _inherited(self, name: str, key: str) -> Iterator[Document]:
        """A setting on the node, its group, its kind and the defaults, in that order."""
        node, defaults = self.nodes[name], self._topology.at("defaults")
        yield node.at(key)
        yield self._topology.at("groups", _text(node.at("group")) or _text(defaults.at("group")), key)
        if key != "kind":
            yield self._topology.at("kinds", self.setting(name, "kind"), key)
        yield defaults.at(key)

    def setting(self, name: str, key: str) -> str:
        return next(filter(None, map(_text, self._inherited(name, key))), "")

    def lines(self, name: str, key: str) -> list[str]:
        return [_text(line) for place in self._inherited(name, key) for _, line in place.items()]

    def kind(self, name: str) -> str:
        return self.setting(name, "kind").lower() or "linux"

    def router(self, name: str) -> Node | None:
        kind = self.kind(name)
        if kind in _SRLINUX_KINDS:
            return Node(name, platform="srlinux", type=self.setting(name, "type") or _SRLINUX_DEFAULT_TYPE)
        signs = [kind, self.setting(name, "image"), *self.lines(name, "binds")]
        if any("frr" in sign.lower() for sign in signs) and kind in ("linux", "frr", "frrouting"):
            return Node(name)
        return None if kind in _HOST_KINDS else Node(name, sr=False, type=kind)

    def cables(self) -> Iterator[tuple[_End, _End]]:
        """The links that join two nodes, in the brief form or the extended one."""
        used: dict[tuple[str, str], int | None] = {}
        for _, link in self._topology.at("links").items():
            places = [place for _, place in link.at("endpoints").items()]
            if link.at("endpoint").value is not None:
                continue  # to the host, or through a tunnel
            if len(places) != 2:
                self.faults.append(link.fault((), "a link needs two endpoints"))
                continue
            near, far = (self._end(place, link.at("ipv4", side)) for side, place in enumerate(places))
            for end in filter(None, (near, far)):
                if (end.node, end.interface) in used:
                    cause = (
                        f"{end.node}:{end.interface} is already used on line {used[end.node, end.interface]}"
                    )
                    self.faults.append(link.fault((), cause))
                used[end.node, end.interface] = link.line
            if near and far and near.node != far.node:
                yield near, far

    def _end(self, place: Document, address: Document) -> _End | None:
        node, _, interface = _text(place).partition(":")
        if isinstance(place.value, dict):
            node, interface, address = _text(place.at("node")), _text(place.at("interface")), place.at("ipv4")
        if not node or not interface:
            self.faults.append(place.fault((), "expected an endpoint such as 'r1:eth1'"))
        elif node in self.nodes:
            if self.kind(node) in _SRLINUX_KINDS and re.fullmatch(r"e\d+(-\d+)+", interface):
                interface = "ethernet-" + interface[1:].replace("-", "/")
            return _End(node, interface, _text(address))
        elif node not in _OUTSIDE:
            self.faults.append(place.fault((), unknown("node", node, self.nodes)))
        return None

    def subnet(self, host: _End) -> str | None:
        """The subnet that a host's start-up commands, or the link itself, put on its interface."""
        commands = filter(None, map(_ADDRESS_COMMAND.search, self.lines(host.node, "exec")))
        address = _address(next((found[1] for found in commands if found[2] == host.interface), host.address))
        return str(address.network) if address else None


def _address(text: str) -> ipaddress.IPv4Interface | None:
    try:
        return ipaddress.IPv4Interface(text)
    except ValueError:
        return None


def _directions(name: str, near: _End, far: _End) -> Iterator[Link]:
    first, second = _address(near.address), _address(far.address)
    addressed = first and second and first.network == second.network and first != second
    for end, peer, own, other in ((near, far, first, second), (far, near, second, first)):
        interface = end.interface if re.fullmatch(INTERFACE_NAME, end.interface) else ""
        link = Link(name, end.node, peer.node, name, interface=interface)
        yield replace(link, address=str(own), peer_address=str(other.ip)) if addressed and other else link


def _routers(lab: _Lab, file: str, warnings: list[str]) -> dict[str, Node]:
    for name, place in lab.nodes.items():
        try:
            clean_name(name)
        except ValueError as error:
            lab.faults.append(place.fault((), str(error)))
    routers = {name: router for name in lab.nodes if (router := lab.router(name))}
    if not routers:
        routers = {name: Node(name) for name in lab.nodes if lab.kind(name) == "linux"}
        warnings.append(f"{file}: no node is recognisably a router, so every linux node is read as FRR")
    if hosts := [name for name in lab.nodes if name not in routers]:
        warnings.append(f"{file}: not routers, so left out: {', '.join(hosts)}")
    if foreign := [name for name, node in routers.items() if node.type and node.platform != "srlinux"]:
        warnings.append(
            f"{file}: no driver for their kind, so read as plain IP routers: {', '.join(foreign)}"
        )
    return routers


def read(text: str, path: Path, warnings: list[str]) -> Network:
    file = str(path)
    documents = read_documents(_VARIABLE.sub(_expanded, text), file)
    if not documents or not isinstance(documents[0].at("topology", "nodes").value, dict):
        raise InputError(Fault("not a containerlab topology: it has no topology.nodes", file, 1))
    lab, namer = _Lab(documents[0].at("topology")), Namer()
    routers = _routers(lab, file, warnings)
    links: list[Link] = []
    access: set[tuple[str, str]] = set()
    for near, far in lab.cables():
        if near.node in routers and far.node in routers:
            links += _directions(namer(f"{near.node}-{far.node}"), near, far)
        for router, host in ((near, far), (far, near)):
            if router.node in routers and host.node not in routers and (subnet := lab.subnet(host)):
                access.add((router.node, subnet))
    refuse(lab.faults if routers else [Fault("the topology has no routers", file, 1)])
    owners = Counter(subnet for _, subnet in access)  # a subnet behind several routers is bridged, not routed
    for name, subnet in sorted(access):
        if owners[subnet] == 1:
            routers[name] = replace(routers[name], prefixes=(*routers[name].prefixes, subnet))
    name = _text(documents[0].at("name")) or path.name.partition(".")[0]
    return Network(name, tuple(routers.values()), tuple(links))
