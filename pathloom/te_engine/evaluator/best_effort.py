"""The traffic matrix under a plan's best-effort policies, as arrays."""

from collections.abc import Sequence

import numpy as np

from pathloom.te_engine.evaluator.igp import Floats
from pathloom.te_engine.evaluator.routes import ListBatch, Tracer
from pathloom.te_engine.evaluator.streams import WeightedLists
from pathloom.te_engine.model.plan import Policy


class BestEffort:
    """The best-effort policies that deliver, with their lists in one batch, and what is left to the IGP."""

    def __init__(
        self, tracer: Tracer, steered: Sequence[tuple[Policy, WeightedLists]], matrix_bps: Floats
    ) -> None:
        self.tracer = tracer
        self.policies = [policy for policy, split in steered if split.routes]
        self.splits = [split for _, split in steered if split.routes]
        self.batch = ListBatch(tracer.igp, [route for split in self.splits for route in split.routes])
        counts = np.array([len(split.routes) for split in self.splits], dtype=np.intp)
        self.owner = np.repeat(np.arange(len(counts)), counts)  # [list] its policy
        self._first = np.cumsum(counts) - counts
        self.pairs = self.batch.sources[self._first], self.batch.targets[self._first]
        self.pair_bps: Floats = matrix_bps[self.pairs]  # [policy]
        self.plain_bps = matrix_bps.copy()  # [source, destination]
        self.plain_bps[self.pairs] = 0.0
        weight = np.array([weight for split in self.splits for weight in split.weights], dtype=float)
        self.list_bps = self.pair_bps[self.owner] * weight / np.bincount(self.owner, weight)[self.owner]

    def load(self) -> Floats:
        """[link] load of the whole matrix."""
        return self.batch.load(self.list_bps, self.plain_bps)

    def worst(self, per_link: Floats, per_pair: Floats) -> Floats:
        """[policy] greatest sum of `per_link` over its branches. `per_pair` is `Igp.worst` of that."""
        with np.errstate(invalid="ignore"):
            return np.maximum.reduceat(self.batch.total(per_link, per_pair), self._first)
