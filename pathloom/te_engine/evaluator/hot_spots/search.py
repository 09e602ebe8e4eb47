"""Find a cause for each hot link, the cheapest proofs first.

A set of links *explains* one of them if the load that the set must carry keeps that link hot unless another
of the set becomes hot, or hotter than it is. A link that no proof covers gets a limit that the plan has
reached, or else the cause `unknown`.
"""

from collections.abc import Callable, Iterator, Sequence, Set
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


def find_hot_spots(
    problem: Problem, options: PlanOptions, plan: Plan, found: Evaluation, pins: Set[str], *, quick: bool
) -> tuple[HotSpot, ...]:
    """Group the links above `options.hot_above` by cause, the hottest first. `quick` searches no paths."""
    if not found.mlu > options.hot_above * (1 + SLACK):
        return ()
    search = _Search(ForcedLoad(problem, options, found, pins), found, options.hot_above)
    search.tight_cuts()
    search.immovable_traffic()
    if not quick and search.waiting.any():
        search.bottlenecks()
    search.overloaded_cuts()
    search.give(("gap",), wording.within_gap(options), search.up_to(options.hot_above * (1 + options.gap)))
    reached = dict(_limits_reached(problem, options, plan))
    search.give(tuple(reached) or ("unknown",), " and ".join(reached.values()) or wording.UNKNOWN)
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

    def __init__(self, forced: ForcedLoad, found: Evaluation, hot_above: float) -> None:
        self._forced, self._links, self._tracer = forced, found.links, found.best_effort.tracer
        self._used: Floats = np.array([link.utilization or 0.0 for link in found.links])
        self._limit_bps: Floats = self._tracer.capacity_bps * hot_above
        self._tolerated_bps: Floats = np.maximum([link.load_bps for link in found.links], self._limit_bps)
        self._hot: Mask = self._used > hot_above * (1 + SLACK)
        self._full: Mask = self._used >= hot_above * _FULL
        self.waiting = self._hot.copy()
        self._cuts = self._cuts_over_limit()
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

    def tight_cuts(self) -> None:
        for across, sent_bps in self._cuts:
            self._give_cut(self._explained(across, sent_bps), across, sent_bps)

    def overloaded_cuts(self) -> None:
        """Give the cuts that cannot carry their traffic, although this plan does not share it out evenly."""
        for across, sent_bps in self._cuts:
            if self.waiting[across & self._hot].all():
                self._give_cut(across, across, sent_bps)

    def immovable_traffic(self) -> None:
        for rules in _IMMOVABLE:
            if self.waiting.any() and set(rules) <= set(self._forced.rules):
                links = self.waiting & (self._forced.immovable_load(rules) > self._limit_bps * (1 + SLACK))
                if links.any():
                    self._give_forced(rules, links, links, cache(partial(self._forced.immovable, links)))

    def bottlenecks(self) -> None:
        """Try sets of links under all the rules, and keep of those only what the proof needs."""
        tries = min(_SETS_TRIED, _PAIRS_SEARCHED // self._tracer.igp.nodes**2)
        for _, across in zip(range(tries), self._candidates(), strict=False):
            least, rules = cache(partial(self._forced.least, across)), self._forced.rules
            links = self.waiting & self._explained(across, least(rules).total_bps)
            if links.any():
                for rule in reversed(rules):
                    fewer = tuple(other for other in rules if other != rule)
                    if self._explained(across, least(fewer).total_bps)[links].all():
                        rules = fewer
                self._give_forced(rules, links, across, least)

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

    def _explained(self, across: Mask, forced_bps: float) -> Mask:
        spare_bps = float(self._tolerated_bps[across].sum()) - forced_bps
        return across & (self._tolerated_bps - spare_bps > self._limit_bps * (1 + SLACK))

    def _give_cut(self, links: Mask, across: Mask, sent_bps: float) -> None:
        if (links & self.waiting).any():
            reason = wording.cut(self._named(across), sent_bps, self._tracer.capacity_bps[across].sum())
            self.give(("cut",), reason, links, (across, sent_bps))

    def _give_forced(
        self,
        rules: tuple[Cause, ...],
        links: Mask,
        across: Mask,
        forced: Callable[[tuple[Cause, ...]], Forced],
    ) -> None:
        names = {
            rule: self._most_held(rule, forced(rules), forced(tuple(one for one in rules if one != rule)))
            for rule in rules
        }
        sent_bps, capacity_bps = forced(rules).total_bps, self._tracer.capacity_bps[across].sum()
        others = self._named(across) if (across != links).any() else ()
        reason = wording.forced(names, others, int(links.sum()), sent_bps, capacity_bps)
        everyone = list(dict.fromkeys(name for held in names.values() for name in held))
        self.give(rules or ("cut",), reason, links, (across, sent_bps), everyone)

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
