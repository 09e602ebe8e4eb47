"""Find a cause for each hot link, the cheapest proofs first.

The load that a set of links must carry *accounts for* a utilisation on one of them: what is left for it when
the others take all they can without becoming hot, or hotter than they are; or else an even share. Proofs that
account for nearly all of a link's utilisation come first. What no proof covers, in part or in whole, is put
down to a limit that the plan has reached, or else to the cause `unknown`.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from functools import cache, partial

import numpy as np

from pathloom.te_engine.evaluator.evaluate import Evaluation
from pathloom.te_engine.evaluator.hot_spots import cuts, wording
from pathloom.te_engine.evaluator.hot_spots.forced import Forced, ForcedLoad
from pathloom.te_engine.evaluator.igp import Floats, Ints, Mask
from pathloom.te_engine.evaluator.result import SLACK
from pathloom.te_engine.model.diff import diff_policies
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.plan import Cause, HotSpot, LinkName, Plan
from pathloom.te_engine.model.problem import Problem

_FULL = 0.97  # of its limit: a link that has no room to speak of
_NEARLY_ALL = 0.95  # of a utilisation, since weights are rounded and the proofs leave rules out
_CUTS_FOR = 100  # links, the hottest
_CUTS_BENT = 4  # the fullest cuts, which are bent to take in each of those links
_PAIRS_SEARCHED = 3_000_000  # each set of links takes a search of all pairs, so large networks try few
_SETS_TRIED = 60
_NAMED = 3
_IMMOVABLE: tuple[tuple[Cause, ...], ...] = (
    ("ip_only",),
    ("not_headend",),
    ("pins",),
    ("ip_only", "not_headend"),
    ("ip_only", "pins"),
    ("not_headend", "pins"),
    ("ip_only", "not_headend", "pins"),
)

_Least = Callable[[tuple[Cause, ...]], Forced]  # the load that these rules force on one set of links


def find_hot_spots(
    problem: Problem, options: PlanOptions, plan: Plan, found: Evaluation, pins: Set[str], *, quick: bool
) -> tuple[HotSpot, ...]:
    """Group the links above `options.hot_above` by cause, the hottest first. `quick` searches no paths."""
    if not found.mlu > options.hot_above * (1 + SLACK):
        return ()
    reached = dict(_limits_reached(problem, options, plan)) or {"unknown": wording.UNKNOWN}
    search = _Search(ForcedLoad(problem, options, found, pins), found, options.hot_above, reached)
    search.overloaded_cuts(in_part=False)
    search.immovable_traffic(in_part=False)
    if not quick and search.waiting.any():
        search.bottlenecks()
    search.give(("gap",), wording.within_gap(options), search.up_to(options.hot_above * (1 + options.gap)))
    search.bottlenecks_in_part()
    search.immovable_traffic(in_part=True)
    search.overloaded_cuts(in_part=True)
    search.give(tuple(reached), " and ".join(reached.values()))
    return tuple(spot for _, spot in sorted(search.spots, key=lambda entry: -entry[0]))


def _limits_reached(problem: Problem, options: PlanOptions, plan: Plan) -> Iterator[tuple[Cause, str]]:
    if options.max_policies is not None and len(plan.policies) >= options.max_policies:
        yield "max_policies", f"the policy budget of {options.max_policies} is spent"
    if options.max_changes is not None:
        changes = diff_policies(problem.previous.policies if problem.previous else (), plan.policies).changes
        if changes >= options.max_changes:
            yield "max_changes", f"the change budget of {options.max_changes} is spent"
    if options.time_limit_s is not None and plan.solve_seconds >= options.time_limit_s:
        yield "time_limit", f"planning stopped at the time limit of {options.time_limit_s:g} s"


class _Search:
    """The hot links that still wait for a cause, and the hot spots made of the others."""

    def __init__(
        self, forced: ForcedLoad, found: Evaluation, hot_above: float, otherwise: Mapping[Cause, str]
    ) -> None:
        """`otherwise` has the causes, with their words, for what is not proven."""
        self._hot_above, self._otherwise = hot_above, otherwise
        self._forced, self._links, self._tracer = forced, found.links, found.best_effort.tracer
        self._used: Floats = np.array([link.utilization or 0.0 for link in found.links])
        self._limit_bps: Floats = self._tracer.capacity_bps * hot_above
        self._tolerated_bps: Floats = np.maximum([link.load_bps for link in found.links], self._limit_bps)
        self._hot: Mask = self._used > hot_above * (1 + SLACK)
        self._full: Mask = self._used >= hot_above * _FULL
        self.waiting = self._hot.copy()
        self._cuts = self._cuts_over_limit()
        self._tried: list[tuple[Mask, _Least]] = []
        self.spots: list[tuple[float, HotSpot]] = []  # each with the utilisation of its hottest link

    def up_to(self, utilization: float) -> Mask:
        return self._used <= utilization

    def give(
        self,
        causes: tuple[Cause, ...],
        reason: str,
        links: Mask | None = None,
        proof: tuple[Mask, float] | None = None,
        names: Sequence[str] = (),
    ) -> None:
        """Make a hot spot of those of these links, or of all, that have no cause yet."""
        links = self.waiting if links is None else self.waiting & links
        if links.any():
            across, sent_bps = proof or (np.zeros_like(links), None)
            capacity_bps = float(self._tracer.capacity_bps[across].sum()) if proof else None
            spot = HotSpot(
                causes, reason, self._named(links), self._named(across), sent_bps, capacity_bps, (*names,)
            )
            self.spots.append((float(self._used[links].max()), spot))
            self.waiting = self.waiting & ~links

    def overloaded_cuts(self, *, in_part: bool) -> None:
        for across, sent_bps in self._cuts:
            if (links := self._explained(across, sent_bps, in_part)).any():
                reason = wording.cut(self._named(across), sent_bps, self._tracer.capacity_bps[across].sum())
                self._give_proven(("cut",), reason, links, (across, sent_bps), self._level(across, sent_bps))

    def immovable_traffic(self, *, in_part: bool) -> None:
        for rules in _IMMOVABLE:
            if self.waiting.any() and set(rules) <= set(self._forced.rules):
                level = self._forced.immovable_load(rules) / self._tracer.capacity_bps
                if (links := self._reaching(level, 0.0 if in_part else self._used)).any():
                    self._give_forced(
                        rules, links, links, cache(partial(self._forced.immovable, links)), level
                    )

    def bottlenecks(self) -> None:
        """Try sets of links under all the rules."""
        tries = min(_SETS_TRIED, _PAIRS_SEARCHED // self._tracer.igp.nodes**2)
        for _, across in zip(range(tries), self._candidates(), strict=False):
            self._tried.append((across, cache(partial(self._forced.least, across))))
            self._try_bottleneck(*self._tried[-1], in_part=False)

    def bottlenecks_in_part(self) -> None:
        for across, least in self._tried:
            self._try_bottleneck(across, least, in_part=True)

    def _try_bottleneck(self, across: Mask, least: _Least, *, in_part: bool) -> None:
        """Give the links that all the rules explain, and name of those rules only what the proof needs."""
        rules = self._forced.rules
        if (links := self._explained(across, least(rules).total_bps, in_part)).any():
            level = self._level(across, least(rules).total_bps)
            goal = level if in_part else self._used
            for rule in reversed(rules):
                fewer = tuple(other for other in rules if other != rule)
                lower = self._level(across, least(fewer).total_bps)
                if self._reaching(lower, goal)[links].all():
                    rules, level = fewer, lower
            self._give_forced(rules, links, across, least, level)

    def _candidates(self) -> Iterator[Mask]:
        """Sets with a link that still waits: each alone, the full cuts round it, then all hot links."""
        igp, tried = self._tracer.igp, set[bytes]()
        hottest = self._hottest(self.waiting)[: _SETS_TRIED // 3]
        alone = hottest[:, None] == np.arange(len(self._used))
        inside = np.vstack((cuts.walled_in(igp, hottest, self._full), cuts.around(igp, hottest)))
        near = sorted(cuts.leaving(igp, inside) & self._full, key=np.count_nonzero)
        for across in (*alone, *near[: _SETS_TRIED // 2], self._hot, self._full):
            if (across & self.waiting).any() and across.tobytes() not in tried:
                tried.add(across.tobytes())
                yield across

    def _cuts_over_limit(self) -> list[tuple[Mask, float]]:
        """Cuts that more must cross than their links should carry, with that traffic; the smallest first."""
        igp, hottest = self._tracer.igp, self._hottest(self._hot)[:_CUTS_FOR]
        fullest = self._used >= self._used.max() * _FULL
        walled = (cuts.walled_in(igp, hottest, full) for full in (self._full, fullest))
        inside, _ = self._over_limit(np.vstack((cuts.around(igp, hottest), *walled)))
        inside, sent_bps = self._over_limit(np.vstack((inside, cuts.bent(igp, hottest, inside[:_CUTS_BENT]))))
        over = zip(cuts.leaving(igp, inside), sent_bps.tolist(), strict=True)
        return sorted(over, key=lambda cut: np.count_nonzero(cut[0]))

    def _over_limit(self, inside: Mask) -> tuple[Mask, Floats]:
        """The distinct cuts that are over their limit, the fullest first, and the traffic across each."""
        inside = inside[list({row.tobytes(): position for position, row in enumerate(inside)}.values())]
        sent_bps = ((inside @ self._forced.demand_bps) * ~inside).sum(axis=1)
        limit_bps = np.where(cuts.leaving(self._tracer.igp, inside), self._limit_bps, 0.0).sum(axis=1)
        over = np.flatnonzero(sent_bps > limit_bps * (1 + SLACK))
        over = over[np.argsort(limit_bps[over] / sent_bps[over], kind="stable")]
        return inside[over], sent_bps[over]

    def _level(self, across: Mask, forced_bps: float) -> Floats:
        """[link] the utilisation that this load on these links accounts for."""
        capacity_bps = self._tracer.capacity_bps
        spare_bps = float(self._tolerated_bps[across].sum()) - forced_bps
        level = (self._tolerated_bps - spare_bps) / capacity_bps
        # An even share says nothing if the load is that of one link with a cause of its own, such as a stub.
        if across.any() and self.waiting[across & self._hot].all():
            level = np.maximum(level, forced_bps / capacity_bps[across].sum())
        return np.where(across, level, 0.0)

    def _reaching(self, level: Floats, goal: Floats | float) -> Mask:
        """The waiting links on which `level` is hot, and nearly all of `goal`."""
        return self.waiting & (level > self._hot_above * (1 + SLACK)) & (level >= goal * _NEARLY_ALL)

    def _explained(self, across: Mask, forced_bps: float, in_part: bool) -> Mask:
        level = self._level(across, forced_bps)
        links = self._reaching(level, 0.0 if in_part else self._used)
        # While the hottest of the set is not accounted for, the others may be hot for its sake alone.
        return links if in_part or links[self._hottest(across & self.waiting)[:1]].all() else links & False

    def _give_proven(
        self,
        causes: tuple[Cause, ...],
        reason: str,
        links: Mask,
        proof: tuple[Mask, float],
        level: Floats,
        names: Sequence[str] = (),
    ) -> None:
        """Give a proof, and say how far it goes if that is not all the way."""
        if (short := self._hottest(links & ~self._reaching(level, self._used))).size:
            reason = wording.in_part(reason, level[short[0]], self._otherwise.values())
            causes = (*causes, *self._otherwise)
        self.give(causes, reason, links, proof, names)

    def _give_forced(
        self, rules: tuple[Cause, ...], links: Mask, across: Mask, forced: _Least, level: Floats
    ) -> None:
        names = {
            rule: self._most_held(rule, forced(rules), forced(tuple(one for one in rules if one != rule)))
            for rule in rules
        }
        sent_bps, capacity_bps = forced(rules).total_bps, self._tracer.capacity_bps[across].sum()
        others = self._named(across) if (across != links).any() else ()
        reason = wording.forced(names, others, int(links.sum()), sent_bps, capacity_bps)
        everyone = list(dict.fromkeys(name for held in names.values() for name in held))
        self._give_proven(rules or ("cut",), reason, links, (across, sent_bps), level, everyone)

    def _most_held(self, rule: Cause, with_rule: Forced, without: Forced) -> list[str]:
        """The intents, or else the first few pairs, of which the rule holds the most on the links."""
        if rule in ("pins", "constraints"):
            held_bps = {
                name: bps - without.intent_bps.get(name, 0.0) for name, bps in with_rule.intent_bps.items()
            }
            return sorted(
                (name for name, bps in held_bps.items() if bps > 0), key=lambda name: -held_bps[name]
            )
        nodes, more_bps = self._tracer.network.nodes, (with_rule.pair_bps - without.pair_bps).ravel()
        held = np.flatnonzero(more_bps > 0)
        pairs = (
            divmod(pair, len(nodes)) for pair in held[np.argsort(-more_bps[held], kind="stable")[:_NAMED]]
        )
        return [f"{nodes[source].name} to {nodes[target].name}" for source, target in pairs]

    def _hottest(self, links: Mask) -> Ints:
        chosen = np.flatnonzero(links)
        return chosen[np.argsort(-self._used[chosen], kind="stable")]

    def _named(self, links: Mask) -> tuple[LinkName, ...]:
        chosen = (self._links[index] for index in self._hottest(links))
        return tuple(LinkName(link.name, link.source, link.target) for link in chosen)
