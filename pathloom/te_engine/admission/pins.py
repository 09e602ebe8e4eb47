"""Keeps a pinned intent on its committed links, although the IGP under its labels may have changed."""

import numpy as np

from pathloom.te_engine.admission.state import AdmissionState
from pathloom.te_engine.igp.graph import Path
from pathloom.te_engine.paths.committed import CommittedPlan
from pathloom.te_engine.paths.demand import Demand, Request
from pathloom.te_engine.paths.routes import Split


class PinnedLists:
    def __init__(self, admission: AdmissionState, committed: CommittedPlan) -> None:
        self._admission, self._committed = admission, committed
        self._present = admission.topology.network.circuit_of.keys()
        self._unmoved: set[tuple[int, int, Path, tuple[str, ...]]] = set()

    def splits(self, request: Request) -> list[Split] | None:
        """Its lists, with other labels where it takes those to stay. None if there are no such labels.

        A list that has lost a link goes where the IGP now takes it, if anywhere.
        """
        splits: list[Split] = []
        for demand in request.demands:
            policy = self._committed.policy(demand)
            if policy is None:
                splits.append(((demand.igp, 1),))
                continue
            split = []
            for entry in policy.segment_lists:
                path = self._committed.path(policy, entry)
                within = self._within(demand, path, entry.pinned_to) if entry.pinned_to else path
                if within is None and self._present >= set(entry.pinned_to):
                    return None
                if (chosen := path if within is None else within) is not None:
                    split.append((chosen, entry.weight))
            splits.append(tuple(split))
        return splits if all(splits) else None

    def _within(self, demand: Demand, path: Path | None, names: tuple[str, ...]) -> Path | None:
        """This path if it crosses only the named links, or else another that does."""
        admission, topology = self._admission, self._admission.topology
        if path is not None:
            key = (demand.source, demand.target, path, names)
            if key in self._unmoved or set(names).issuperset(topology.link_names(topology.ecmp(*key[:3]))):
                self._unmoved.add(key)
                return path
        outside = np.array([link.name not in names for link in topology.network.links], dtype=bool)
        return admission.finder.find(
            demand, admission.unloaded.link_costs(demand, 0.0), demand.banned | outside
        )
