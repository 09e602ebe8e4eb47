"""Keeps a pinned intent on its committed links, although the IGP under its labels may have changed."""

import numpy as np

from pathloom.te_engine.admission.register import Register
from pathloom.te_engine.graph import Path
from pathloom.te_engine.history import History
from pathloom.te_engine.optimiser.task import Split
from pathloom.te_engine.routing.demand import Demand, Request


class Pins:
    def __init__(self, register: Register, history: History) -> None:
        self._register, self._history = register, history
        self._present = register.atlas.network.circuit_of.keys()
        self._unmoved: set[tuple[int, int, Path, tuple[str, ...]]] = set()

    def splits(self, request: Request) -> list[Split] | None:
        """Its lists, with other labels where it takes those to stay. None if there are no such labels.

        A list that has lost a link goes where the IGP now takes it, if anywhere.
        """
        splits: list[Split] = []
        for demand in request.demands:
            policy = self._history.policy(demand)
            if policy is None:
                splits.append(((demand.igp, 1),))
                continue
            split = []
            for entry in policy.segment_lists:
                path = self._history.path(policy, entry)
                within = self._within(demand, path, entry.pinned_to) if entry.pinned_to else path
                if within is None and self._present >= set(entry.pinned_to):
                    return None
                if (chosen := path if within is None else within) is not None:
                    split.append((chosen, entry.weight))
            splits.append(tuple(split))
        return splits if all(splits) else None

    def _within(self, demand: Demand, path: Path | None, names: tuple[str, ...]) -> Path | None:
        """This path if it crosses only the named links, or else another that does."""
        register, atlas = self._register, self._register.atlas
        if path is not None:
            key = (demand.source, demand.target, path, names)
            if key in self._unmoved or set(names).issuperset(atlas.link_names(atlas.footprint(*key[:3]))):
                self._unmoved.add(key)
                return path
        outside = np.array([link.name not in names for link in atlas.network.links], dtype=bool)
        return register.finder.find(demand, register.idle.terrain(demand, 0.0), demand.banned | outside)
