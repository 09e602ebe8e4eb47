"""Check how far lists go out of their way: loops, routers with `transit: false`, and `max_stretch`.

These rules hold for new lists. One that is installed already may stay, with a warning, since a stored plan
may be older than the rule and a failure may bend a list that was straight.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pathloom.parsing.suggest import listed
from pathloom.te_engine.evaluator.best_effort import BestEffort
from pathloom.te_engine.evaluator.evaluate import Evaluation
from pathloom.te_engine.evaluator.igp import Floats
from pathloom.te_engine.evaluator.result import SLACK, Kind, Violation
from pathloom.te_engine.evaluator.routes import BY_IGP, ListBatch, TracedList, Tracer
from pathloom.te_engine.evaluator.streams import WeightedLists, title
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.plan import Policy

_TOLD = 3  # warnings for each rule and excuse
INSTALLED = "it stays because it was planned before"


class Detour(NamedTuple):
    """A list that breaks one of the rules."""

    kind: Kind
    policy: Policy
    position: int
    fault: str  # completes "the list …"
    excuse: str | None = None  # why it is allowed all the same

    def __str__(self) -> str:
        owner = f"{listed(self.policy.intents)}: " if self.policy.intents else ""
        return f"{owner}{title(self.policy)} list {self.position + 1} {self.fault}"

    @property
    def violation(self) -> Violation:
        return Violation(self.kind, str(self), self.policy.intents)


def find_detours(found: Evaluation, options: PlanOptions | None) -> list[Detour]:
    """Every list that breaks a rule. Waypoints excuse a loop, and drains a stretch."""
    best_effort, tracer = found.best_effort, found.best_effort.tracer
    detours = [
        Detour(kind, best_effort.policies[owner], best_effort.splits[owner].positions[at], fault, excuse)
        for kind, owner, at, fault, excuse in (
            *_off_course(tracer, best_effort.splits, best_effort.batch),
            *(_stretched(best_effort, options) if options and options.max_stretch is not None else ()),
        )
    ]
    splits = list(dict.fromkeys(stream.split for stream in found.streams if stream.policy))
    batch = ListBatch(tracer.igp, [route for split in splits for route in split.routes])
    faulty = defaultdict(list)
    for finding in _off_course(tracer, splits, batch):
        faulty[splits[finding.owner]].append(finding)
    for stream in found.streams if faulty else ():
        for kind, _, at, fault, _ in faulty.get(stream.split, ()):
            via = kind == "loop" and stream.intents and all(intent.via for intent in stream.intents)
            excuse = "that is allowed for an intent with `via`" if via else None
            if stream.policy:
                detours.append(Detour(kind, stream.policy, stream.split.positions[at], fault, excuse))
    return detours


def excuse_installed(detours: Sequence[Detour], installed: Iterable[Policy]) -> list[Detour]:
    """Excuse each list that one of these policies has for the same traffic."""
    known = {
        (policy.headend, policy.endpoint, name, entry.segments)
        for policy in (installed if detours else ())
        for name in policy.intents or (None,)
        for entry in policy.segment_lists
    }

    def is_known(policy: Policy, position: int) -> bool:
        segments = policy.segment_lists[position].segments
        return all((policy.headend, policy.endpoint, n, segments) in known for n in policy.intents or (None,))

    return [
        one._replace(excuse=INSTALLED) if not one.excuse and is_known(one.policy, one.position) else one
        for one in detours
    ]


def detour_warnings(detours: Iterable[Detour]) -> Iterator[str]:
    """Warn of the excused lists: a line for each of the first few of a kind, and one for the rest."""
    groups: dict[tuple[Kind, str], dict[object, Detour]] = defaultdict(dict)
    for one in detours:
        if one.excuse:
            groups[one.kind, one.excuse].setdefault((one.policy.headend, one.policy.color), one)
    for (kind, excuse), group in groups.items():
        first = list(group.values())
        yield from (f"detour: {one}; {excuse}" for one in first[:_TOLD])
        if rest := [one.policy for one in first[_TOLD:]]:
            names = listed(p.intents[0] if p.intents else f"{p.headend} to {p.endpoint}" for p in rest)
            yield f"detour: the same ({kind}) goes for {names}"


class _Finding(NamedTuple):
    kind: Kind
    owner: int  # among the weighted lists that were checked
    at: int  # among their routes
    fault: str
    excuse: str | None = None


def _follows_igp(route: TracedList) -> bool:
    return len(route) == 1 and route[0].link == BY_IGP


def _places(splits: Sequence[WeightedLists], routes: Iterable[int]) -> Iterator[tuple[int, int, int]]:
    """For each of these positions in a batch: itself, its weighted lists, and its place among them."""
    starts = np.cumsum([0, *(len(split.routes) for split in splits)])
    for route in routes:
        owner = int(np.searchsorted(starts, route, side="right")) - 1
        yield route, owner, route - int(starts[owner])


def _off_course(tracer: Tracer, splits: Sequence[WeightedLists], batch: ListBatch) -> Iterator[_Finding]:
    """Find the lists that loop, and those that pass through a router that takes no transit."""
    if not splits:
        return
    nodes, visits = tracer.network.nodes, batch.visits().tocoo()
    twice = visits.data > 1
    loops = _routers_by_route(visits.row[twice], visits.col[twice])
    for route, owner, at in _places(splits, loops):
        yield _Finding("loop", owner, at, f"passes {listed(nodes[n].name for n in loops[route])} twice")
    at_ends = (visits.col == batch.sources[visits.row]).astype(int) + (
        visits.col == batch.targets[visits.row]
    )
    barred = (visits.data > at_ends) & ~np.array([node.transit for node in nodes])[visits.col]
    passes = _routers_by_route(visits.row[barred], visits.col[barred])
    for route, owner, at in _places(splits, passes):
        if not all(map(_follows_igp, splits[owner].routes)):
            name = nodes[passes[route][0]].name
            yield _Finding("transit", owner, at, f"passes through {name}, which has `transit: false`")


def _routers_by_route(routes: Iterable[int], routers: Iterable[int]) -> dict[int, list[int]]:
    found = defaultdict(list)
    for route, router in sorted(zip(routes, routers, strict=True)):
        found[int(route)].append(int(router))
    return found


def stretch_limit(tracer: Tracer, options: PlanOptions) -> tuple[Floats, Floats, Floats]:
    """What `max_stretch` measures on each link, and [source, destination] the IGP's longest and the limit."""
    if (added_ms := options.max_added_delay_ms) is not None:
        length, longest, allowed = tracer.delay_ms, tracer.slowest_ms, tracer.slowest_ms + added_ms
    else:
        length = np.array(tracer.network.link_lengths, dtype=float)
        longest = tracer.igp.worst(length)
        allowed = longest * (options.max_stretch_factor or 1.0)
    return length, longest, allowed * (1 + SLACK) + 1e-9


def _stretched(best_effort: BestEffort, options: PlanOptions) -> Iterator[_Finding]:
    tracer, batch = best_effort.tracer, best_effort.batch
    length, longest, allowed = stretch_limit(tracer, options)
    total = batch.total(length, longest)
    over = np.flatnonzero(~(total <= allowed[batch.sources, batch.targets])).tolist()
    for route, owner, at in _places(best_effort.splits, over):
        if _follows_igp(best_effort.splits[owner].routes[at]):
            continue
        pair = batch.sources[route], batch.targets[route]
        own, by_igp = total[route], longest[pair]
        if np.isnan(own - by_igp):
            fault = "adds an unknown delay"
        elif options.max_added_delay_ms is not None or not by_igp:
            fault = f"adds {own - by_igp:.4g} ms"
        else:
            fault = f"is {own / by_igp:.4g} times as long as the IGP's path"
        excuse = "that is allowed while the IGP's path is drained" if tracer.crosses_drain[pair] else None
        yield _Finding("max_stretch", owner, at, f"{fault}, and max_stretch is {options.max_stretch}", excuse)
