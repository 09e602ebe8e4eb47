"""One refused demand, with the searches and names that every kind of diagnosis needs."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from pathloom.network.units import format_rate
from pathloom.te_engine.admission.register import Register
from pathloom.te_engine.graph import Ints, Mask, Path
from pathloom.te_engine.refusal.wording import bound, listed
from pathloom.te_engine.routing.atlas import Footprint
from pathloom.te_engine.routing.conditions import DELAY, VARIANCE, Conditions
from pathloom.te_engine.routing.demand import Demand
from pathloom.te_engine.routing.finder import Finder
from pathloom.te_engine.routing.terrain import Terrain


class Case:
    def __init__(self, register: Register, demand: Demand) -> None:
        self.register, self.demand, self.atlas = register, demand, register.atlas
        self.intent = register.requests[demand.name].intent
        self.finder = Finder(self.atlas, replace(register.options, tunnels=None))
        nodes = self.atlas.network.nodes
        self.headend, self.endpoint = nodes[demand.source], nodes[demand.target]
        self.way = f"from {self.headend.name} to {self.endpoint.name}"
        self.needs_rate = f"needs {format_rate(demand.bandwidth_bps)} {self.way}"
        self.must_survive = f"must survive {demand.survive} failure{'s' * (demand.survive > 1)}"
        self.waypoints = ", then ".join(nodes[node].name for node in demand.via)
        # Without bounds or a label depth: it only has to get there.
        self.loose = replace(demand.unbounded(), depth=self.atlas.graph.links)

    @cached_property
    def empty(self) -> Terrain:
        """The network when it carries nothing but this demand."""
        return self.register.idle.terrain(self.demand, self.demand.bandwidth_bps)

    @cached_property
    def unknowns(self) -> list[tuple[str, str, Mask]]:
        """What the demand needs, the value that this depends on, and the links that lack it."""
        demand, graph, unknowns = self.demand, self.atlas.graph, []
        if demand.limits[DELAY] < math.inf:
            unknowns.append((self.needs(DELAY), "delay", np.isnan(graph.delay_ms)))
        if demand.bandwidth_bps or min(demand.limits[DELAY], demand.limits[VARIANCE]) < math.inf:
            needs = self.needs_rate if demand.bandwidth_bps else f"has a bound on queueing {self.way}"
            unknowns.append((needs, "capacity", np.isnan(graph.capacity_bps)))
        return unknowns

    def needs(self, metric: int) -> str:
        return f"needs {bound(metric, self.demand.limits[metric])} {self.way}"

    def find(self, demand: Demand, banned: Mask, terrain: Terrain | None = None) -> Path | None:
        """Among all lists, even where the options ask for fixed tunnels."""
        return self.finder.find(demand, terrain or self.empty, banned)

    def footprint(self, path: Path | None) -> Footprint:
        return self.finder.footprint(self.demand, path or ())

    def trail(self, footprint: Footprint, conditions: Conditions, metric: int) -> str:
        return "-".join(self.atlas.names(footprint.branch(conditions.hop[metric])))

    def names(self, links: Iterable[int] | Ints) -> str:
        return listed(self.atlas.network.links[link].name for link in links)

    def among(self, path: Path | None, marked: Mask) -> str:
        """The marked links that the list may cross."""
        links = self.footprint(path).links
        return self.names(links[marked[links]])
