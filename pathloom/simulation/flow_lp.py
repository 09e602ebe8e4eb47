"""The exact minimum-MLU routing, with one flow for each destination.

minimise α   subject to   flow out − flow in = demand   at each node, for each destination
                          Σ flows ≤ α · capacity        on each link
"""

import numpy as np
from scipy import sparse

from pathloom.te_engine.igp.graph import Floats, Graph
from pathloom.te_engine.optimiser.solvers.lp import Model, Solver

_SLACK = 1 + 1e-7  # on the optimal MLU, so that rounding leaves the second LP feasible


def igp_flows_bps(graph: Graph, demand_bps: Floats) -> Floats:
    """[destination, link] on the IGP."""
    pairs = np.arange(graph.nodes**2)
    by_destination = sparse.csr_matrix((demand_bps.ravel(), (pairs % graph.nodes, pairs)))
    flows_bps: Floats = (by_destination @ graph.shares).toarray()
    return flows_bps


def optimal_flows_bps(graph: Graph, demand_bps: Floats, capacity_bps: Floats) -> Floats:
    """[destination, link] the optimal routing that adds least to the IGP's flows.

    Each flow is the sum of two variables: a free part up to the IGP's flow, and a part that counts as moved.
    """
    unit_bps = capacity_bps.max()
    usual = igp_flows_bps(graph, demand_bps).ravel() / unit_bps
    links = np.arange(graph.links)
    shape = graph.nodes, graph.links
    gain = sparse.csr_matrix((np.ones(graph.links), (graph.head, links)), shape)
    gain -= sparse.csr_matrix((np.ones(graph.links), (graph.tail, links)), shape)
    away = ~np.eye(graph.nodes, dtype=bool).ravel()
    balance = sparse.kron(sparse.identity(graph.nodes), gain, format="csr")[away]
    load = sparse.hstack([sparse.identity(graph.links)] * graph.nodes)
    rows = sparse.bmat([[balance, balance, None], [load, load, -capacity_bps[:, None] / unit_bps]])
    limit = np.concatenate((-demand_bps.T.ravel()[away] / unit_bps, np.zeros(graph.links)))
    upper = np.concatenate((usual, np.full(len(usual) + 1, np.inf)))
    lower, solver = np.zeros(len(upper)), Solver("highs")
    level = solver.solve(Model(np.append(lower[1:], 1.0), lower, upper, rows, limit))
    upper[-1] = level.objective * _SLACK
    moved = np.concatenate((np.full(len(usual), 1e-4), np.ones(len(usual)), [0.0]))
    values = solver.solve(Model(moved, lower, upper, rows, limit), level.basis).values
    flows_bps: Floats = values[:-1].reshape(2, *shape).sum(axis=0) * unit_bps
    return flows_bps
