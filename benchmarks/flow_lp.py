"""Exact per-destination flow LPs in HiGHS: the best MLU, overload and delay of any routing.

python -m benchmarks.flow_lp NETWORK TRAFFIC
"""

import json
import sys
import time

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from pathloom.network.load import load_network, load_traffic
from pathloom.network.model import Network
from pathloom.network.traffic import Traffic


def _solve(
    network: Network, traffic: Traffic, link_cost: np.ndarray, relief: sparse.sparray, most: np.ndarray
) -> float:
    """Minimise link_cost × load + Σ x, where utilisation − relief × x ≤ most. Loads are in mean capacities.

    There is one flow for each destination, conserved at every other node.
    """
    nodes, links = len(network.nodes), len(network.links)
    capacity_bps = np.array([link.capacity_bps for link in network.links], dtype=float)
    unit_bps = float(capacity_bps.mean())
    ends = [network.node_index[end] for link in network.links for end in (link.source, link.target)]
    leaving = sparse.csr_matrix(
        (np.tile([1.0, -1.0], links), (ends, np.repeat(np.arange(links), 2))), (nodes, links)
    )
    elsewhere = ~np.eye(nodes, dtype=bool).ravel()
    conservation = sparse.kron(sparse.identity(nodes), leaving, format="csr")[elsewhere]
    utilisation = sparse.hstack([sparse.diags_array(unit_bps / capacity_bps)] * nodes)
    result = linprog(
        np.append(np.tile(link_cost, nodes), np.ones(relief.shape[1])),
        A_ub=sparse.hstack((sparse.vstack([utilisation] * (len(most) // links)), -relief)),
        b_ub=most,
        A_eq=sparse.hstack((conservation, sparse.csr_matrix((conservation.shape[0], relief.shape[1])))),
        b_eq=traffic.bps.T.ravel()[elsewhere] / unit_bps,
        method="highs",
    )
    if not result.success:
        raise RuntimeError(result.message)
    return float(result.fun)


def optimal_mlu(network: Network, traffic: Traffic) -> float:
    nothing = np.zeros(len(network.links))
    return _solve(network, traffic, nothing, sparse.csr_array(1 + nothing[:, None]), nothing)


def least_overload_bps(network: Network, traffic: Traffic, mlu: float, target: float = 1.0) -> float:
    """The least load above the target, on all links together, of any routing with at most this MLU."""
    capacity_bps = np.array([link.capacity_bps for link in network.links], dtype=float)
    links, unit_bps = len(capacity_bps), float(capacity_bps.mean())
    relief = sparse.vstack((sparse.diags_array(unit_bps / capacity_bps), sparse.csr_array((links, links))))
    return unit_bps * _solve(network, traffic, np.zeros(links), relief, np.repeat([target, mlu], links))


def least_mean_length(network: Network, traffic: Traffic, mlu: float) -> float:
    """The least mean delay, or what stands in for it, of any routing with at most this MLU."""
    links, length = len(network.links), np.array(network.link_lengths)
    unit_bps = float(np.mean([link.capacity_bps for link in network.links]))
    least = _solve(
        network, traffic, length / length.mean(), sparse.csr_array((links, 0)), np.full(links, mlu)
    )
    return least * length.mean() * unit_bps / float(traffic.bps.sum())


if __name__ == "__main__":
    network = load_network(sys.argv[1]).network
    traffic, _ = load_traffic(sys.argv[2], network)
    started_s = time.perf_counter()
    mlu = optimal_mlu(network, traffic)
    print(json.dumps({"mlu": mlu, "solve_seconds": time.perf_counter() - started_s}))
