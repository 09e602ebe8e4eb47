"""How the routers carry on with a plan after failures, until the controller replans.

The IGP has converged, and node segments follow it. Lists that no longer deliver are out, as are the lists
of a protected intent that the failure touches; the rest share the traffic by their weights. A policy with
no list left falls back to the IGP.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import compress, pairwise

import numpy as np

from pathloom.te_engine.evaluator.igp import Floats, Mask
from pathloom.te_engine.evaluator.result import SLACK
from pathloom.te_engine.evaluator.routes import ListBatch, TracedList, Tracer, UndeliverableError, tracer_of
from pathloom.te_engine.evaluator.streams import directions
from pathloom.te_engine.model.plan import Policy, Segment, SegmentList
from pathloom.te_engine.model.problem import Problem


class DataPlane:
    """The routers with some policies installed, which can be asked what is left of them after a failure.

    Arrays are over the policies, or over those of their lists that deliver on the intact network.
    """

    def __init__(self, problem: Problem, policies: Sequence[Policy], admitted: Collection[str]) -> None:
        self._network, self._policies = problem.network, policies
        tracer, index, names = tracer_of(problem.network), problem.network.node_index, set(admitted)
        intents = {intent.name: intent for intent in problem.intents.intents if intent.name in names}
        carried = [[intents[name] for name in policy.intents if name in intents] for policy in policies]
        self._protected = np.array([any(one.survive for one in own) for own in carried], dtype=bool)
        self._intent_bps = np.array([sum(one.bandwidth_bps for one in own) for own in carried], dtype=float)

        self._lists: list[SegmentList] = []
        self._crossing: dict[str, list[int]] = defaultdict(list)  # the intents' lists on each circuit
        routes, owners = list[TracedList](), list[int]()
        for position, policy in enumerate(policies):
            for entry in policy.segment_lists:
                if route := _trace(tracer, policy.headend, policy.endpoint, entry.segments):
                    for circuit in _circuits(tracer, route) if policy.intents else ():
                        self._crossing[circuit].append(len(routes))
                    self._lists.append(entry)
                    routes.append(route)
                    owners.append(position)
        self._batch, self._owner = ListBatch(tracer.igp, routes), np.array(owners, dtype=np.intp)
        self._weight = np.array([entry.weight for entry in self._lists], dtype=float)
        self._labelled = np.array([bool(entry.segments) for entry in self._lists], dtype=bool)
        guaranteed = np.array([bool(policy.intents) for policy in policies], dtype=bool)[self._owner]
        self._reserved_bps = guaranteed * np.array([entry.reserved_bps for entry in self._lists], dtype=float)

        matrix_bps = np.zeros((len(index),) * 2) if problem.traffic is None else problem.traffic.bps
        pair_bps = matrix_bps[self._batch.sources, self._batch.targets]
        self._sent_bps = np.where(guaranteed, self._intent_bps[self._owner], pair_bps)  # by its policy
        delivering = (policies[position] for position in dict.fromkeys(owners))
        steered = {(name, policy.headend) for policy in delivering for name in policy.intents}
        self._plain_bps = matrix_bps.copy()
        self._plain_bps[self._batch.sources[~guaranteed], self._batch.targets[~guaranteed]] = 0.0
        self._on_igp: dict[str, list[str]] = defaultdict(list)  # the intents with no policy on each circuit
        for name, intent in intents.items():
            for source, target in directions(intent):
                if (name, source) not in steered and (route := _trace(tracer, source, target, ())):
                    self._plain_bps[index[source], index[target]] += intent.bandwidth_bps
                    for circuit in _circuits(tracer, route):
                        self._on_igp[circuit].append(name)

    def after(self, down: frozenset[str], tracer: Tracer) -> tuple[list[Policy], set[str]]:
        """The policies that still forward, and the intents that now go where they reserved nothing.

        `tracer` is of the network without the circuits that are `down`.
        """
        left, untouched = (mask.tolist() for mask in self._left(down, tracer))
        policies, displaced = [], {name for circuit in down for name in self._on_igp.get(circuit, ())}
        ends = pairwise(np.searchsorted(self._owner, np.arange(len(self._policies) + 1)).tolist())
        for policy, bps, (start, end) in zip(self._policies, self._intent_bps.tolist(), ends, strict=True):
            lists = self._lists[start:end]
            rescaled = rescale(list(compress(lists, left[start:end])), bps)
            if not rescaled or rescaled != list(compress(lists, untouched[start:end])):
                displaced.update(policy.intents)
            if rescaled:
                policies.append(replace(policy, segment_lists=tuple(rescaled)))
        return policies, displaced

    def load(self, down: frozenset[str]) -> Floats:
        """[link] load of the policies that `after` gives, in the order of the intact network's links."""
        tracer = Tracer(self._network.without(down))
        weight = self._weight * self._left(down, tracer)[0]
        total = np.bincount(self._owner, weight)[self._owner]
        carried_bps = self._sent_bps * weight / np.maximum(total, 1.0)
        outgrown = carried_bps > self._reserved_bps * (1 + SLACK)
        list_bps = np.where(outgrown, carried_bps, self._reserved_bps * (weight > 0))
        offered_bps, load_bps = self._batch.offered(list_bps, self._plain_bps)
        fallen = (total == 0) & (
            np.diff(self._owner, prepend=-1) > 0
        )  # one list of each policy with none left
        np.add.at(
            offered_bps, (self._batch.sources[fallen], self._batch.targets[fallen]), self._sent_bps[fallen]
        )
        load_bps[~self._failed(down)] += tracer.igp.load(offered_bps)
        return load_bps

    def _failed(self, down: frozenset[str]) -> Mask:
        return np.array([link.circuit in down for link in self._network.links], dtype=bool)

    def _left(self, down: frozenset[str], tracer: Tracer) -> tuple[Mask, Mask]:
        """The lists that carry traffic, and those that deliver and whose links are all up."""
        whole = self._batch.total(self._failed(down), ~tracer.carries_labels) == 0
        delivers = np.where(
            self._labelled, whole, tracer.igp.reaches[self._batch.sources, self._batch.targets]
        )
        untouched = delivers.copy()
        untouched[[position for circuit in down for position in self._crossing.get(circuit, ())]] = False
        switches = self._protected & (np.bincount(self._owner, untouched, len(self._policies)) > 0)
        return np.where(switches[self._owner], untouched, delivers), untouched


def rescale(lists: Sequence[SegmentList], bandwidth_bps: float) -> list[SegmentList]:
    """Share the bandwidth among these lists, raising the reservation of each that now carries more."""
    total = sum(one.weight for one in lists)
    carried_bps = (bandwidth_bps * one.weight / total for one in lists)
    return [
        replace(one, reserved_bps=bps) if bps > one.reserved_bps * (1 + SLACK) else one
        for one, bps in zip(lists, carried_bps, strict=True)
    ]


def _trace(tracer: Tracer, source: str, target: str, segments: Sequence[Segment]) -> TracedList:
    """Trace a list, giving no steps if it does not deliver."""
    try:
        return tracer.trace(source, target, segments)
    except UndeliverableError:
        return ()


def _circuits(tracer: Tracer, route: TracedList) -> set[str]:
    return {tracer.network.links[link].circuit for link in tracer.links(route)}
