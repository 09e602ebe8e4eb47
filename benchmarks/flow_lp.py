"""The exact per-destination flow LP in HiGHS: the best MLU of any routing.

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


def optimal_mlu(network: Network, traffic: Traffic) -> float:
    """Minimise the MLU over one flow for each destination, conserved at every other node."""
    nodes, links = len(network.nodes), len(network.links)
    capacity_bps = np.array([link.capacity_bps for link in network.links], dtype=float)
    unit_bps = float(capacity_bps.mean())
    ends = [network.node_index[end] for link in network.links for end in (link.source, link.target)]
    leaving = sparse.csr_matrix(
        (np.tile([1.0, -1.0], links), (ends, np.repeat(np.arange(links), 2))), (nodes, links)
    )
    elsewhere = ~np.eye(nodes, dtype=bool).ravel()
    conservation = sparse.kron(sparse.identity(nodes), leaving, format="csr")[elsewhere]
    result = linprog(
        np.append(np.zeros(nodes * links), 1.0),
        A_ub=sparse.hstack([sparse.identity(links)] * nodes + [-capacity_bps[:, None] / unit_bps]),
        b_ub=np.zeros(links),
        A_eq=sparse.hstack((conservation, sparse.csr_matrix((conservation.shape[0], 1)))),
        b_eq=traffic.bps.T.ravel()[elsewhere] / unit_bps,
        method="highs",
    )
    if not result.success:
        raise RuntimeError(result.message)
    return float(result.fun)


if __name__ == "__main__":
    network = load_network(sys.argv[1]).network
    traffic, _ = load_traffic(sys.argv[2], network)
    started_s = time.perf_counter()
    mlu = optimal_mlu(network, traffic)
    print(json.dumps({"mlu": mlu, "solve_seconds": time.perf_counter() - started_s}))
