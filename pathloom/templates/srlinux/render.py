"""SR Linux configuration from the templates."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import yaml

from pathloom.errors import Fault, InputError
from pathloom.network.hostnames import hostnames
from pathloom.network.model import LINK_SID_BASE, LINK_SID_SIZE, SRGB_BASE, SRGB_SIZE, Link, Network, Node
from pathloom.policy.model import Rules
from pathloom.templates.environment import Templates
from pathloom.templates.frr.base import gateway, system_id
from pathloom.templates.srlinux import chassis, encodings, policies, site
from pathloom.templates.srlinux.encodings import Document

_PORT = re.compile(r"ethernet-[1-9][0-9]?(/[1-9][0-9]{0,2}){1,2}")
_SRLB = range(LINK_SID_BASE, LINK_SID_BASE + LINK_SID_SIZE)
_DYNAMIC_LABELS = range(policies.BINDING_SIDS.stop, policies.BINDING_SIDS.stop + 1000)
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


@dataclass(frozen=True, slots=True)
class Port:
    name: str
    description: str
    addresses: list[str]
    link: Link | None = None


def policy_config(node: Node, rules: Rules, templates: Templates) -> Document:
    """Give the policies, with the least that makes them a valid configuration by themselves."""
    return _document(templates, "policies", **policies.template_values(node, rules))


def base_config(
    network: Network, name: str, templates: Templates | None = None, rules: Rules = ()
) -> Document:
    """Give all that a router needs but its management."""
    node, templates = network.node(name), templates or Templates()
    links = [link for link in network.links if link.source == name]
    if faults := [Fault(f"{name}: {cause}") for link in links for cause in _unfit(node, link)]:
        raise InputError(faults)
    if chassis.redirects(node) and len({site.anchor(n.loopback, 0) for n in network.nodes}) < len(
        network.nodes
    ):
        raise InputError(f"{name}: `dscp_match` needs loopbacks that differ in their last two octets")
    names, attached, announced = hostnames(network), site.attached(node), site.announced(network, name)
    access = site.access_interface(network, name) if attached else None
    ports = [Port("system0", f"loopback of {names[name]}", [f"{node.loopback}/32"])]
    ports += [Port(link.interface, f"to {names[link.target]}", [link.address], link) for link in links]
    ports += [Port(access, "access", [gateway(prefix) for prefix in attached])] if access else []
    base = _document(
        templates,
        "base",
        node=node,
        sr=chassis.switches_labels(node),
        steers=chassis.steers(node),
        redirects=chassis.redirects(node),
        ports=ports,
        access=access,
        net=f"49.0001.{system_id(node)}.00",
        srgb=range(SRGB_BASE, SRGB_BASE + SRGB_SIZE),
        link_sids=_SRLB,
        dynamic=_DYNAMIC_LABELS,
        announced=announced,
        unattached=[prefix for prefix in announced if prefix not in (*attached, f"{node.loopback}/32")],
        peers=site.bgp_peers(network, name),
        as_number=site.AS_NUMBER,
        steering=policies.STEERING,
    )
    if not chassis.steers(node):
        return base
    whole: Document = encodings.merged(base, policy_config(node, rules, templates))
    return whole


def base_cli(network: Network, name: str, templates: Templates | None = None) -> str:
    """Give the base configuration as `set` commands, which containerlab lays over its own."""
    return encodings.as_commands(base_config(network, name, templates))


def _document(templates: Templates, name: str, **values: Any) -> Document:
    template = f"srlinux/{name}.yaml.j2"
    try:
        document = yaml.load(templates.render(template, **values), _LOADER)
    except yaml.YAMLError as error:
        raise InputError(Fault(f"its output is not YAML: {' '.join(str(error).split())}", template)) from None
    if not isinstance(document, dict):
        raise InputError(Fault("its output is not a YAML mapping", template))
    return document


def _unfit(node: Node, link: Link) -> Iterator[str]:
    if not _PORT.fullmatch(link.interface):
        yield f"link {link.name} has interface {link.interface!r}, and SR Linux's are like ethernet-1/1"
    if chassis.switches_labels(node) and link.label not in _SRLB:
        yield f"link {link.name} has label {link.label}; adjacency SIDs are {_SRLB[0]} to {_SRLB[-1]}"
