"""The whole frr.conf of a router: addresses, IS-IS with segment routing and TE, and static adjacency SIDs."""

import re
from collections.abc import Iterator
from ipaddress import IPv4Address, IPv4Network

from pathloom.errors import Fault, InputError
from pathloom.network.hostnames import hostnames
from pathloom.network.model import SRGB_BASE, SRGB_SIZE, Link, Network, Node
from pathloom.templates.environment import Templates
from pathloom.templates.srlinux import site

ACCESS_PORT = "access0"

_MAX_METRIC = 2**24 - 2  # one more takes a link out of the shortest-path computation
_MAX_DELAY_US = 2**24 - 1
_MAX_MSD = 16
_RESERVED = ("lo", ACCESS_PORT, "all", "default")
_INTERFACE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,14}")


def render_frr(network: Network, name: str, templates: Templates | None = None) -> str:
    """Render the frr.conf of one router of an allocated network."""
    node = network.node(name)
    links = [link for link in network.links if link.source == name]
    if faults := [Fault(f"{name}: {cause}") for link in links for cause in _unfit(link)]:
        raise InputError(faults)
    names = hostnames(network)
    return (templates or Templates()).render(
        "frr/frr.conf.j2",
        node=node,
        links=links,
        subnets=[IPv4Network(link.address, strict=False) for link in links],
        hostname=names[name],
        hostnames=names,
        net=f"49.0001.{system_id(node)}.00",
        first_label=SRGB_BASE,
        last_label=SRGB_BASE + SRGB_SIZE - 1,
        msd=max(1, min(node.msd, _MAX_MSD)),
        access_port=ACCESS_PORT,
        gateways=[gateway(prefix) for prefix in node.prefixes],
        max_delay_us=_MAX_DELAY_US,
        as_number=site.AS_NUMBER,
        bgp_peers=site.bgp_peers(network, name),
        announced=site.announced(network, name),
    )


def is_linux_name(interface: str) -> bool:
    """Say whether a link can have an interface of this name."""
    return _INTERFACE_NAME.fullmatch(interface) is not None and interface not in _RESERVED


def system_id(node: Node) -> str:
    """Give the loopback's digits, by the usual convention: 10.255.0.1 gives 0102.5500.0001."""
    digits = "".join(f"{octet:03}" for octet in IPv4Address(node.loopback).packed)
    return f"{digits[:4]}.{digits[4:8]}.{digits[8:]}"


def gateway(prefix: str) -> str:
    """Give the router's own address in one of its prefixes, with the length."""
    subnet = IPv4Network(prefix)
    return f"{next(iter(subnet.hosts()))}/{subnet.prefixlen}"


def _unfit(link: Link) -> Iterator[str]:
    if not is_linux_name(link.interface):
        yield (
            f"link {link.name} cannot use interface {link.interface!r} on Linux; "
            f"a name has up to 15 letters, digits, dots and dashes, and is none of {', '.join(_RESERVED)}"
        )
    if not 1 <= link.metric <= _MAX_METRIC:
        yield f"link {link.name} has metric {link.metric}; IS-IS takes 1 to {_MAX_METRIC}"
