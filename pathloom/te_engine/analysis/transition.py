"""How full a link can get while head-ends switch from one plan to the next.

Each head-end switches in one step, but at its own moment. Loads add up, so the worst moment for a link has
the old plan on exactly the head-ends that it relieves:

    worst = new load + Σ over head-ends of max(0, old load from it − new load from it)

The traffic is the same throughout: the matrix, and the intents that the new plan admits.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from pathloom.intents.model import IntentSet
from pathloom.network.model import Network
from pathloom.network.traffic import Traffic
from pathloom.te_engine.analysis.transit import some_of
from pathloom.te_engine.evaluator.evaluate import evaluate
from pathloom.te_engine.evaluator.igp import Floats
from pathloom.te_engine.evaluator.routes import ListBatch, TracedList, Tracer, UndeliverableError, tracer_of
from pathloom.te_engine.model.plan import Plan, Policy, Segment

_Stream = tuple[str, str, str | None]  # head-end, endpoint and intent; no intent is the matrix's entry
_Split = tuple[tuple[tuple[Segment, ...], int], ...]

_IGP: _Split = (((), 1),)
_MAX_WARNINGS = 5
_NOTICEABLE = 0.005  # of a link's capacity


def transition_warnings(
    network: Network, before: Plan | None, after: Plan, intents: IntentSet, traffic: Traffic | None
) -> list[str]:
    """Links that could be overloaded during a commit, and fuller than they are either before or after it."""
    tracer = tracer_of(network)
    admitted = after.admitted
    bandwidths = {intent.name: intent.bandwidth_bps for intent in intents.intents if intent.name in admitted}
    moves = _moves(before, after, bandwidths, traffic)
    if len(moves) < 2:
        return []
    headends = sorted(moves)
    relief_bps = np.array([_relief_bps(tracer, moves[headend]) for headend in headends])  # [head-end, link]
    links = evaluate(network, intents, traffic, after.policies, admitted).links
    capacity_bps = np.array([link.capacity_bps or None for link in network.links], dtype=float)
    new = np.array([link.load_bps for link in links]) / capacity_bps
    old = new + relief_bps.sum(axis=0) / capacity_bps
    worst = new + relief_bps.clip(min=0).sum(axis=0) / capacity_bps
    risky = np.flatnonzero((worst > 1 + 1e-9) & (worst > np.fmax(old, new) + _NOTICEABLE))
    ranked = sorted(risky.tolist(), key=lambda index: -worst[index])
    warnings = [
        f"link {links[index].name} from {links[index].source} could reach {worst[index]:.0%} in the commit"
        f" ({old[index]:.0%} before, {new[index]:.0%} after), if {_names(headends, -relief_bps[:, index])}"
        f" should switch before {_names(headends, relief_bps[:, index])}"
        for index in ranked[:_MAX_WARNINGS]
    ]
    if others := len(ranked) - len(warnings):
        warnings.append(f"{others} more could be overloaded during the commit, by less")
    return warnings


_Move = tuple[_Stream, float, _Split, _Split]  # with its rate, and its old and new lists


def _moves(
    before: Plan | None, after: Plan, bandwidths: dict[str, float], traffic: Traffic | None
) -> dict[str, list[_Move]]:
    old, new = dict(_splits(before.policies if before else ())), dict(_splits(after.policies))
    index = {name: position for position, name in enumerate(traffic.nodes if traffic else ())}
    moves = defaultdict(list)
    for stream in old | new:
        headend, endpoint, intent = stream
        if intent is not None:
            rate_bps = bandwidths.get(intent, 0.0)
        elif traffic is not None and headend in index and endpoint in index:
            rate_bps = traffic.bps.item(index[headend], index[endpoint])
        else:
            continue
        if rate_bps and old.get(stream, _IGP) != new.get(stream, _IGP):
            moves[headend].append((stream, rate_bps, old.get(stream, _IGP), new.get(stream, _IGP)))
    return moves


def _splits(policies: Iterable[Policy]) -> Iterator[tuple[_Stream, _Split]]:
    for policy in policies:
        split = tuple((each.segments, each.weight) for each in policy.segment_lists)
        for intent in policy.intents or (None,):
            yield (policy.headend, policy.endpoint, intent), split


def _relief_bps(tracer: Tracer, moves: Iterable[_Move]) -> Floats:
    """[link] old load less new load. A list that no longer reaches its endpoint carries nothing."""
    routes: list[TracedList] = []
    sent_bps: list[float] = []
    for (headend, endpoint, _), rate_bps, old, new in moves:
        for split, sign in (old, 1), (new, -1):
            total = sum(weight for _, weight in split)
            for segments, weight in split:
                with suppress(UndeliverableError):
                    routes.append(tracer.trace(headend, endpoint, segments))
                    sent_bps.append(sign * rate_bps * weight / total)
    return ListBatch(tracer.igp, routes).load(np.array(sent_bps, dtype=float))


def _names(headends: list[str], amounts_bps: Floats) -> str:
    """The head-ends with an amount above zero, largest first."""
    names = [headends[index] for index in np.argsort(-amounts_bps, kind="stable") if amounts_bps[index] > 1]
    return some_of(names)
