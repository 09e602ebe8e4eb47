"""How the routers carry on with a plan after failures, until the controller replans.

The IGP has converged, and node segments follow it. Lists that no longer deliver are out, as are the lists
of a protected intent that the failure touches; the rest share the traffic by their weights. A policy with
no list left falls back to the IGP.
"""

from collections.abc import Sequence
from dataclasses import replace

from pathloom.te_engine.evaluator.result import SLACK
from pathloom.te_engine.evaluator.routes import TracedList, Tracer, UndeliverableError, tracer_of
from pathloom.te_engine.evaluator.streams import directions
from pathloom.te_engine.model.plan import Plan, Policy, Segment, SegmentList
from pathloom.te_engine.model.problem import Problem


class DataPlane:
    """The routers with a plan installed, which can be asked what is left of it after a failure."""

    def __init__(self, problem: Problem, plan: Plan) -> None:
        admitted = plan.admitted
        self._intents = {intent.name: intent for intent in problem.intents.intents if intent.name in admitted}
        self._policies = plan.policies
        tracer = tracer_of(problem.network)
        steered = {(name, policy.headend) for policy in plan.policies for name in policy.intents}
        self._igp_circuits = [
            (name, _circuits(tracer, source, target, ()))
            for name, intent in self._intents.items()
            for source, target in directions(intent)
            if (name, source) not in steered
        ]
        self._list_circuits = [
            {
                one: _circuits(tracer, p.headend, p.endpoint, one.segments)
                for one in p.segment_lists
                if p.intents
            }
            for p in plan.policies
        ]

    def after(self, down: frozenset[str], tracer: Tracer) -> tuple[list[Policy], set[str]]:
        """The policies that still forward, and the intents that now go where they reserved nothing.

        `tracer` is of the network without the circuits that are `down`.
        """
        policies, displaced = [], {name for name, used in self._igp_circuits if not down.isdisjoint(used)}
        for policy, circuits in zip(self._policies, self._list_circuits, strict=True):
            intents = [self._intents[name] for name in policy.intents if name in self._intents]
            left = [
                one
                for one in policy.segment_lists
                if _trace(tracer, policy.headend, policy.endpoint, one.segments)
            ]
            untouched = [one for one in left if down.isdisjoint(circuits.get(one, ()))]
            if untouched and any(intent.survive for intent in intents):
                left = untouched
            rescaled = rescale(left, sum(intent.bandwidth_bps for intent in intents))
            if not left or rescaled != untouched:
                displaced.update(policy.intents)
            if left:
                policies.append(replace(policy, segment_lists=tuple(rescaled)))
        return policies, displaced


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


def _circuits(tracer: Tracer, source: str, target: str, segments: Sequence[Segment]) -> set[str]:
    return {
        tracer.network.links[link].circuit for link in tracer.links(_trace(tracer, source, target, segments))
    }
