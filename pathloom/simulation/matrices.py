"""Scale a traffic matrix to a network."""

import numpy as np

from pathloom.simulation.methods.tunnel_sets import shortest_path
from pathloom.te_engine.igp.graph import Floats, Graph
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.problem import Monitor
from pathloom.te_engine.optimiser.instance import Instance
from pathloom.te_engine.optimiser.solve import optimise
from pathloom.te_engine.paths.topology import TopologyIndex

SLICES = 100  # so the admissible load is found to within 1% of the optimum


def routable(graph: Graph, demand_bps: Floats) -> Floats:
    return np.where(np.isfinite(graph.distance), demand_bps, 0.0)


def scaled_to_optimum(graph: Graph, demand_bps: Floats, mlu: float) -> Floats:
    """Scale the matrix so that the best routing has this MLU, to within 0.1%."""
    instance = Instance(graph, demand_bps, np.zeros(graph.links), graph.capacity_bps)
    return demand_bps * (
        mlu / optimise(instance, PlanOptions(solver="highs", gap=0.001), Monitor()).lower_bound
    )


def admissible(topology: TopologyIndex, demand_bps: Floats) -> Floats:
    """As many thin slices of the matrix as shortest paths with room can carry, one slice after another."""
    slice_bps = scaled_to_optimum(topology.graph, demand_bps, 1.0) / SLICES
    demands = [(int(s), int(t), float(slice_bps[s, t])) for s, t in zip(*np.nonzero(slice_bps), strict=True)]
    room_bps = topology.capacity_bps.tolist()
    paths: list[list[int]] = [[] for _ in demands]
    for routed in range(SLICES):
        for path, (source, target, bps) in zip(paths, demands, strict=True):
            if not path or any(room_bps[link] < bps for link in path):
                cost = np.where(np.array(room_bps) >= bps, topology.graph.metric, np.inf).tolist()
                path[:] = shortest_path(topology, cost, source, target)
                if not path:
                    return slice_bps * routed
            for link in path:
                room_bps[link] -= bps
    return slice_bps * SLICES
