"""The files that make an FRR router of a network namespace or a container."""

import json
import socket
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from pathloom.lab.control import LOOPBACK
from pathloom.lab.routers.packets import ACCESS_MAC, PROBE_PORT, SOURCES
from pathloom.network.model import Network
from pathloom.templates.environment import Templates
from pathloom.templates.frr.base import ACCESS_PORT, is_linux_name, render_frr
from pathloom.templates.srlinux import site

START_SCRIPT = "start.sh"
AGENT_CONFIG = "agent.json"

_TAKEN = (PROBE_PORT, "eth0")  # a container is managed through eth0
_MIN_LABELS = 100_000
_HASH_SOURCE_PORT = 0x10
_HASH_OTHERS = (0x01, 0x02, 0x04, 0x20)  # source address, destination address, protocol, destination port


def lab_templates(directory: Path) -> Templates:
    """The templates of the workspace whose lab lives in this folder, WORKSPACE/.pathloom/lab."""
    return Templates(directory.parent.parent / "templates")


def devices(network: Network, name: str) -> dict[str, str]:
    """The kernel's name for each interface of a router: its own, unless Linux or the lab cannot have that."""
    interfaces = [link.interface for link in network.links if link.source == name]
    spare = (device for number in count(1) if (device := f"port{number}") not in interfaces)
    return {
        interface: interface if is_linux_name(interface) and interface not in _TAKEN else next(spare)
        for interface in interfaces
    }


def write_router(folder: Path, network: Network, name: str, templates: Templates) -> None:
    """Write frr.conf and the script that starts FRR with it."""
    renamed = devices(network, name)
    links = [
        replace(link, interface=renamed[link.interface]) for link in network.links if link.source == name
    ]
    script = templates.render(
        "frr/start.sh.j2",
        node=network.node(name),
        interfaces=list(renamed.values()),
        labels=max([_MIN_LABELS, *(link.label + 1 for link in links)]),
        hash_fields=_hash_fields(network.node_index[name]),
        bgp=bool(site.bgp_peers(network, name)),
        access_port=ACCESS_PORT,
        access_mac=ACCESS_MAC,
        probe_port=PROBE_PORT,
        probe_sources=SOURCES,
    )
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "frr.conf").write_text(render_frr(replace(network, links=tuple(links)), name, templates))
    (folder / START_SCRIPT).write_text(script)


def write_agent_config(
    folder: Path, network: Network, settings: Mapping[str, Any], namespace: str | None = None
) -> None:
    """Complete an agent's settings with the Linux data plane."""
    destinations = [prefix for node in network.nodes for prefix in node.prefixes or [f"{node.loopback}/32"]]
    renamed = devices(network, settings["name"])
    dataplane = {
        "kind": "linux",
        "access_ports": [ACCESS_PORT],
        "destinations": destinations,
        "namespace": namespace,
        "aliases": {device: interface for interface, device in renamed.items() if device != interface},
    }
    (folder / AGENT_CONFIG).write_text(json.dumps({**settings, "dataplane": dataplane}, indent=2) + "\n")


@contextmanager
def reserved_ports(number: int) -> Iterator[list[int]]:
    """Ports of the loopback that Linux gives to nobody else meanwhile, and that a server can still bind."""
    with ExitStack() as stack:
        held = [stack.enter_context(socket.socket()) for _ in range(number)]
        for placeholder in held:
            placeholder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            placeholder.bind((LOOPBACK, 0))
        yield [placeholder.getsockname()[1] for placeholder in held]


def _hash_fields(position: int) -> int:
    """One of sixteen sets of header fields, each of which gives an unrelated hash."""
    return _HASH_SOURCE_PORT + sum(field for bit, field in enumerate(_HASH_OTHERS) if ~position >> bit & 1)
