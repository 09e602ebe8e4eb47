"""Whether the routers' kernels hold the shortest paths that the network file implies."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import networkx as nx

from pathloom.agent.linux.forwarding import Hop, Igp
from pathloom.network.model import Link, Network


def unconverged(network: Network, held: Mapping[str, Igp]) -> Iterator[str]:
    """What these routers have yet to install, in a network that lacks its failed links."""
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(network.node_index)
    graph.add_weighted_edges_from((link.source, link.target, link.metric) for link in network.links)
    distance = dict(nx.all_pairs_dijkstra_path_length(graph))
    owners = Counter(prefix for node in network.nodes for prefix in node.prefixes)
    for name, igp in held.items():
        links = [link for link in network.links if link.source == name]
        labelled = network.node(name).sr
        for link in links:
            if labelled and not _same(igp.labels.get(link.label, ()), [link]):
                yield f"{name} has no adjacency SID for {link.name}"
        for far in network.nodes:
            if far.name == name:
                continue
            first = _first_links(links, far.name, distance)
            for prefix in (f"{far.loopback}/32", *(each for each in far.prefixes if owners[each] == 1)):
                if not _same(igp.prefixes.get(prefix, ()), first):
                    yield f"{name} does not route {prefix} of {far.name} over the shortest paths"
            switched = labelled and far.sr and all(network.node(link.target).sr for link in first)
            if switched and not _same(igp.labels.get(far.label, ()), first):
                yield f"{name} does not switch label {far.label} of {far.name} over the shortest paths"


def _first_links(links: Sequence[Link], far: str, distance: Mapping[str, Mapping[str, int]]) -> list[Link]:
    return [
        link
        for link in links
        if far in distance[link.target]
        and link.metric + distance[link.target][far] == distance[link.source][far]
    ]


def _same(hops: Sequence[Hop], links: Sequence[Link]) -> bool:
    return {hop.gateway for hop in hops} == {link.peer_address for link in links}
