"""One refused demand, with the searches and names that every kind of diagnosis needs."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from pathloom.parsing.suggest import listed
from pathloom.parsing.units import format_rate
from pathloom.te_engine.admission.refusal.wording import bound
from pathloom.te_engine.admission.state import AdmissionState
from pathloom.te_engine.igp.graph import Ints, Mask, Path
from pathloom.te_engine.paths.cspf import PathFinder
from pathloom.te_engine.paths.demand import Demand
from pathloom.te_engine.paths.link_costs import LinkCosts
from pathloom.te_engine.paths.performance import DELAY, VARIANCE, Performance, limits_of
from pathloom.te_engine.paths.topology import EcmpShares


class RefusedDemand:
    """A demand under diagnosis, with trial searches and the phrases that describe it."""

    def __init__(self, admission: AdmissionState, demand: Demand) -> None:
        self.admission, self.demand, self.topology = admission, demand, admission.topology
        self.intent = admission.requests[demand.name].intent
        self.finder = PathFinder(self.topology, replace(admission.options, tunnels=None))
        nodes = self.topology.network.nodes
        self.headend, self.endpoint = nodes[demand.source], nodes[demand.target]
        self.way = f"from {self.headend.name} to {self.endpoint.name}"
        self.needs_rate = f"needs {format_rate(demand.bandwidth_bps)} {self.way}"
        self.must_survive = f"must survive {demand.survive} failure{'s' * (demand.survive > 1)}"
        self.must_survive += " of links or routers" * demand.protects_nodes
        self.waypoints = ", then ".join(nodes[node].name for node in demand.via)
        # Without bounds or a label depth: it only has to get there.
        no_limits = limits_of(None, None, None)
        self.unconstrained = replace(demand, limits=no_limits, bounds=(), depth=self.topology.graph.links)

    @cached_property
    def empty(self) -> LinkCosts:
        """The link costs when the network carries nothing but this demand."""
        return self.admission.unloaded.link_costs(self.demand, self.demand.bandwidth_bps)

    @cached_property
    def unknowns(self) -> list[tuple[str, str, Mask]]:
        """What the demand needs, the value that this depends on, and the links that lack it."""
        demand, graph, unknowns = self.demand, self.topology.graph, []
        if demand.limits[DELAY] < math.inf:
            unknowns.append((self.needs(DELAY), "delay", np.isnan(graph.delay_ms)))
        if demand.bandwidth_bps or min(demand.limits[DELAY], demand.limits[VARIANCE]) < math.inf:
            needs = self.needs_rate if demand.bandwidth_bps else f"has a bound on queueing {self.way}"
            unknowns.append((needs, "capacity", np.isnan(graph.capacity_bps)))
        return unknowns

    def needs(self, metric: int) -> str:
        return f"needs {bound(metric, self.demand.limits[metric])} {self.way}"

    def find(self, demand: Demand, banned: Mask, link_costs: LinkCosts | None = None) -> Path | None:
        """Find the cheapest of all lists, even where the options ask for fixed tunnels."""
        return self.finder.find(demand, link_costs or self.empty, banned)

    def ecmp(self, path: Path | None) -> EcmpShares:
        return self.finder.ecmp(self.demand, path or ())

    def node_path(self, ecmp: EcmpShares, performance: Performance, metric: int) -> str:
        return "-".join(self.topology.names(ecmp.branch(performance.hop[metric])))

    def names(self, links: Iterable[int] | Ints) -> str:
        return listed(self.topology.network.links[link].name for link in links)

    def among(self, path: Path | None, marked: Mask) -> str:
        """The marked links that the list may cross."""
        links = self.ecmp(path).links
        return self.names(links[marked[links]])
