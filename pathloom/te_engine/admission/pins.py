"""Keeps a pinned intent on its committed links, although the IGP under its labels may have changed."""

import numpy as np

from pathloom.te_engine.admission.state import AdmissionState
from pathloom.te_engine.igp.graph import Path
from pathloom.te_engine.paths.committed import CommittedPlan
from pathloom.te_engine.paths.demand import Demand, Request
from pathloom.te_engine.paths.routes import Split


def pinned_splits(admission: AdmissionState, plan: CommittedPlan, request: Request) -> list[Split] | None:
    """A pin's lists, with other labels where it takes those to stay. None if there are no such labels.

    A list that has lost a link goes where the IGP now takes it, unless that is nowhere or round a loop.
    """
    splits: list[Split] = []
    for demand in request.demands:
        policy = plan.policy(demand)
        if policy is None:
            splits.append(((demand.igp, 1),))
            continue
        split = []
        for entry in policy.segment_lists:
            path, names = plan.path(policy, entry), set(entry.pinned_to)
            if not names and path is not None and admission.finder.ecmp(demand, path).loops:
                return None  # pinned only now, and not to a loop
            within = _within(admission, demand, path, names) if names else path
            if within is None and admission.topology.network.circuit_of.keys() >= names:
                return None
            if within is not None:
                split.append((within, entry.weight))
            elif path is not None and not admission.finder.ecmp(demand, path).loops:
                split.append((path, entry.weight))
        splits.append(tuple(split))
    return splits if all(splits) else None


def _within(admission: AdmissionState, demand: Demand, path: Path | None, names: set[str]) -> Path | None:
    """This path if it crosses only the named links, or else another that does."""
    topology, finder = admission.topology, admission.finder
    if path is not None and names.issuperset(topology.link_names(finder.ecmp(demand, path))):
        return path
    outside = np.array([link.name not in names for link in topology.network.links], dtype=bool)
    link_costs, banned = admission.unloaded.link_costs(demand, 0.0), demand.banned | outside
    found = finder.find(demand, link_costs, banned)
    return finder.find(demand.last_resort(), link_costs, banned) if found is None else found
