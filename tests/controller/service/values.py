"""A triangle of routers, small enough to work answers out by hand."""

from pathloom.network.model import Link, Management, Network, Node


def triangle():
    management = Management("gnmi", "127.0.0.1", 1)
    nodes = (
        Node("a", ("10.1.0.0/16",), management=management),
        Node("b", ("10.2.0.0/24", "10.2.1.0/24"), headend=False, management=management),
        Node("c", (), headend=False, loopback="10.255.0.3"),
    )
    links = tuple(
        Link(name, source, target, name, interface=f"to-{target}")
        for name in ("a-b", "b-c", "a-c")
        for source, target in (name.split("-"), name.split("-")[::-1])
    )
    return Network("triangle", nodes, links)
