"""A router's ports, and the BGP sessions that steering on SR Linux needs.

SR Linux steers a BGP route into the policy that has the route's colour and next hop. So each router with
prefixes announces them over iBGP to each SR Linux head-end.
"""

from ipaddress import IPv4Network
from itertools import count

from pathloom.network.model import Network, Node
from pathloom.templates.srlinux import chassis

AS_NUMBER = 65000
ANCHORS = 16  # for each endpoint

_FIRST_ANCHOR_OCTET = 224
_MAX_ADDRESSES = 64  # on one subinterface


def access_interface(network: Network, name: str) -> str:
    """Give the first port that no link takes."""
    taken = {"/".join(link.interface.split("/")[:2]) for link in network.links if link.source == name}
    return next(port for number in count(1) if (port := f"ethernet-1/{number}") not in taken)


def attached(node: Node) -> list[str]:
    """Give the prefixes that can be subnets of the access port."""
    subnets: list[IPv4Network] = []
    for subnet in map(IPv4Network, node.prefixes):
        if 8 <= subnet.prefixlen < 32 and not any(subnet.overlaps(other) for other in subnets):
            subnets.append(subnet)
    return [str(subnet) for subnet in subnets[:_MAX_ADDRESSES]]


def anchor(loopback: str, slot: int) -> str:
    """Make up the address that stands for one policy to a router, where traffic is redirected."""
    return f"10.{_FIRST_ANCHOR_OCTET + slot}.{loopback.split('.', 2)[2]}"


def announced(network: Network, name: str) -> list[str]:
    """Give what a router of any platform announces to the SR Linux head-ends."""
    node = network.node(name)
    if any(other is not node and chassis.redirects(other) for other in _headends(network)):
        return [*node.prefixes, *(f"{anchor(node.loopback, slot)}/32" for slot in range(ANCHORS))]
    return list(node.prefixes)


def bgp_peers(network: Network, name: str) -> list[str]:
    """List the loopbacks that any router peers with; none without an SR Linux head-end."""
    headends = _headends(network)
    peers = network.nodes if network.node(name) in headends else headends
    return [peer.loopback for peer in peers if peer.name != name]


def _headends(network: Network) -> list[Node]:
    return [node for node in network.nodes if node.platform == "srlinux" and chassis.steers(node)]
