"""A containerlab topology of FRR and SR Linux routers, with the files that it refers to."""

import os
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any

import yaml

from pathloom.agent.package import write_agent_package
from pathloom.errors import InputError
from pathloom.lab.control import LOOPBACK
from pathloom.lab.credentials import Credentials, protocols
from pathloom.lab.routers.files import START_SCRIPT, reserved_ports, write_agent_config, write_router
from pathloom.lab.routers.runtime import RouterRuntime
from pathloom.network.model import Management, Node
from pathloom.templates.environment import Templates
from pathloom.templates.srlinux import chassis
from pathloom.templates.srlinux.render import base_cli

TOPOLOGY_FILE = "pathloom.clab.yml"
IMAGE_FOLDER = "image"
LICENSE_VARIABLE = "PATHLOOM_SRLINUX_LICENSE"

_SRLINUX_USER, _SRLINUX_PASSWORD = "admin", "NokiaSrl1!"  # the image's published defaults
_NETCONF_PORT, _GNMI_PORT = 830, 57400
_ROUTER_MOUNT, _CREDENTIALS_MOUNT = "/lab", "/credentials"

Entry = dict[str, Any]


@dataclass(frozen=True, slots=True)
class LabFiles:
    """What is needed to deploy and reach a lab whose files have been written."""

    image: str  # the tag that the FRR routers' image must be built under
    routers: Mapping[str, Management]


def lab_name(directory: Path) -> str:
    """A lab name for this folder alone, since containers are named for the whole machine."""
    return f"pathloom-{sha256(os.fsencode(directory)).hexdigest()[:8]}"


def container(lab: RouterRuntime, node: str) -> str:
    return f"clab-{lab_name(lab.directory)}-{lab.hostnames[node]}"


def write_topology(
    lab: RouterRuntime, credentials: Credentials, templates: Templates, srlinux_image: str
) -> LabFiles:
    image = _write_image(lab.directory / IMAGE_FOLDER)
    nodes, routers = {}, {}
    with reserved_ports(len(lab.network.nodes)) as ports:
        port_of = dict(zip(lab.network.nodes, ports, strict=True))
    for node, port in port_of.items():
        if node.platform == "frr":
            entry, routers[node.name] = _frr(lab, node, port, credentials, templates)
            entry["image"] = image
        elif node.platform == "srlinux":
            entry, routers[node.name] = _srlinux(lab, node, port, credentials, templates)
            entry["image"] = srlinux_image
        else:
            raise InputError(f"{node.name} has platform {node.platform}; this lab runs frr and srlinux")
        nodes[lab.hostnames[node.name]] = entry
    links = [
        {"endpoints": [f"{lab.hostnames[end.source]}:{lab.device(end)}" for end in pair]}
        for pair in lab.circuits()
    ]
    topology = {"nodes": nodes, "links": links} if links else {"nodes": nodes}
    text = yaml.safe_dump({"name": lab_name(lab.directory), "topology": topology}, sort_keys=False)
    (lab.directory / TOPOLOGY_FILE).write_text(text)
    return LabFiles(image, routers)


def _write_image(folder: Path) -> str:
    """Write the build context. The tag follows its contents, so an old image is never used."""
    write_agent_package(folder / "agent")
    shutil.copyfile(Path(__file__).with_name("Dockerfile"), folder / "Dockerfile")
    contents = b"".join(path.read_bytes() for path in sorted(folder.rglob("*")) if path.is_file())
    return f"pathloom-frr:{sha256(contents).hexdigest()[:12]}"


def _frr(
    lab: RouterRuntime, node: Node, port: int, credentials: Credentials, templates: Templates
) -> tuple[Entry, Management]:
    folder, protocol = lab.folder(node.name), protocols(lab.network)[node.name]
    write_router(folder, lab.network, node.name, templates)
    settings = credentials.agent_settings(node.name, _NETCONF_PORT, _GNMI_PORT, _CREDENTIALS_MOUNT)
    write_agent_config(
        folder, lab.network, settings | {"listen": "0.0.0.0", "state_dir": "/var/lib/pathloom"}
    )
    entry = {
        "kind": "linux",
        "binds": [
            f"{folder.relative_to(lab.directory)}:{_ROUTER_MOUNT}:ro",
            f"{credentials.directory.relative_to(lab.directory)}:{_CREDENTIALS_MOUNT}:ro",
        ],
        "ports": [f"{LOOPBACK}:{port}:{_NETCONF_PORT if protocol == 'netconf' else _GNMI_PORT}"],
        "exec": [f"sh {_ROUTER_MOUNT}/{START_SCRIPT}"],  # which containerlab runs once the links exist
    }
    return entry, credentials.management(node.name, protocol, LOOPBACK, port)


def _srlinux(
    lab: RouterRuntime, node: Node, port: int, credentials: Credentials, templates: Templates
) -> tuple[Entry, Management]:
    """Write an SR Linux node's files. It is managed over gNMI, verified by containerlab's authority."""
    config = lab.folder(node.name) / "startup.cli"
    config.parent.mkdir(parents=True)
    config.write_text(base_cli(lab.network, node.name, templates))
    password = credentials.directory / "srlinux_password"
    password.touch(0o600)
    password.write_text(_SRLINUX_PASSWORD)
    entry = {
        "kind": "nokia_srlinux",
        "type": chassis.clab_type(node),
        "startup-config": str(config.relative_to(lab.directory)),
        "ports": [f"{LOOPBACK}:{port}:{_GNMI_PORT}"],
    }
    if chassis.features(node):
        entry["license"] = _copy_license(node, credentials.directory).relative_to(lab.directory).as_posix()
    authority = lab.directory / f"clab-{lab_name(lab.directory)}" / ".tls" / "ca" / "ca.pem"
    return entry, Management(
        "gnmi",
        LOOPBACK,
        port,
        _SRLINUX_USER,
        password_file=str(password),
        ca_file=str(authority),
        tls_name=lab.hostnames[node.name],
    )


def _copy_license(node: Node, folder: Path) -> Path:
    given = os.environ.get(LICENSE_VARIABLE, "")
    if not Path(given).is_file():
        raise InputError(
            f"{node.name} is an SR Linux {chassis.clab_type(node)}, which needs a licence; "
            f"set {LICENSE_VARIABLE} to its file, or give the node `type: ixr-d2l`, which has no MPLS"
        )
    return Path(shutil.copyfile(given, folder / "srlinux.license"))
