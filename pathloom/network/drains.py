"""Drained links and nodes, and the other things that a plan lays over the network of the file."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from pathloom.errors import InputError
from pathloom.network.model import Network
from pathloom.parsing.suggest import unknown


@dataclass(frozen=True, slots=True)
class Drains:
    """A set of drained links and nodes."""

    links: frozenset[str] = frozenset()  # circuits
    nodes: frozenset[str] = frozenset()

    @classmethod
    def of(cls, network: Network | None) -> "Drains":
        if network is None:
            return cls()
        return cls(
            frozenset(link.circuit for link in network.links if link.drained),
            frozenset(node.name for node in network.nodes if node.drained),
        )

    @classmethod
    def named(
        cls,
        network: Network,
        names: Collection[str] = (),
        links: Collection[str] = (),
        nodes: Collection[str] = (),
    ) -> "Drains":
        """Look up links and nodes. `names` may be of either kind, and a link may be named by its ends."""
        circuits, routers = {circuit_named(network, name) for name in links}, set(nodes)
        for name in nodes:
            if name not in network.node_index:
                raise InputError(unknown("node", name, network.node_index))
        for name in names:
            if name in network.node_index and name in network.circuit_of:
                raise InputError(f"{name} names both a link and a node; say which with --link or --node")
            if name in network.node_index:
                routers.add(name)
            else:
                circuits.add(circuit_named(network, name, also=network.node_index))
        return cls(frozenset(circuits), frozenset(routers))

    def __bool__(self) -> bool:
        return bool(self.links or self.nodes)

    def __or__(self, other: "Drains") -> "Drains":
        return Drains(self.links | other.links, self.nodes | other.nodes)

    def __sub__(self, other: "Drains") -> "Drains":
        return Drains(self.links - other.links, self.nodes - other.nodes)

    def __str__(self) -> str:
        kinds = (("link", self.links), ("node", self.nodes))
        return ", ".join(f"{kind} {name}" for kind, names in kinds for name in sorted(names))

    def as_json(self) -> dict[str, list[str]]:
        return {"links": sorted(self.links), "nodes": sorted(self.nodes)}

    def on(self, network: Network) -> Network:
        """The network with these drains and no others."""
        return network if Drains.of(network) == self else network.draining(self.links, self.nodes)


def as_planned(present: Network, planned: Network) -> Network:
    """The present network with what a plan added to it: drains, and defaults for unknown capacities."""
    if any(link.capacity_bps is None for link in present.links):
        assumed = {(link.source, link.name): link.capacity_bps for link in planned.links}
        links = tuple(
            replace(link, capacity_bps=assumed.get((link.source, link.name)))
            if link.capacity_bps is None
            else link
            for link in present.links
        )
        present = replace(present, links=links)
    return Drains.of(planned).on(present)


def circuit_named(network: Network, name: str, also: Collection[str] = ()) -> str:
    """Look up a link by its name or its two ends. `also` are the names of nodes, if those would do."""
    if name in network.circuit_of:
        return network.circuit_of[name]
    circuits = {link.circuit for link in network.links if name == f"{link.source}-{link.target}"}
    if len(circuits) > 1:
        raise InputError(f"{name} could be any of {', '.join(sorted(circuits))}")
    if not circuits:
        raise InputError(unknown("link or node" if also else "link", name, [*network.circuit_of, *also]))
    return circuits.pop()
