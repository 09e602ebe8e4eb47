"""The first reaction to a failure, and what is kept when a replan cannot meet an intent."""

from dataclasses import replace
from itertools import groupby, pairwise
from operator import itemgetter

from pathloom.intents.matching import HeadendMatch, find_conflicts, intent_matches
from pathloom.intents.model import Match
from pathloom.intents.precedence import MatchTable
from pathloom.te_engine.evaluator.evaluate import evaluate
from pathloom.te_engine.model.plan import Plan, Policy, Verdict
from pathloom.te_engine.model.problem import Problem
from pathloom.te_engine.paths.committed import CommittedPlan
from pathloom.te_engine.paths.topology import index_topology

Trail = tuple[str, ...]  # routers


def withdraw_broken(plan: Plan, problem: Problem) -> Plan:
    """Drop the lists that crossed what `problem.network` has lost, and any policy that has none left.

    Nothing is searched or admitted, so the result may break promises until the next plan.
    """
    history = CommittedPlan(index_topology(problem.network), plan)
    present = problem.network.link_index
    failed = {(link.source, link.target) for link in plan.links if (link.source, link.name) not in present}
    working = _Working(history, failed)
    bandwidth_bps = {verdict.name: verdict.bandwidth_bps * verdict.admitted for verdict in plan.intents}
    policies = []
    trails_left: dict[str, dict[str, list[Trail]]] = {}  # by intent and head-end, where a list has gone
    for policy in plan.policies:
        kept = working.positions(policy)
        if len(kept) == len(policy.segment_lists):
            policies.append(policy)
            continue
        if kept:
            carried_bps = (
                sum(map(bandwidth_bps.__getitem__, policy.intents))
                if policy.intents
                else sum(entry.reserved_bps for entry in policy.segment_lists)
            )
            policies.append(_with_lists(policy, kept, carried_bps))
        trails = history.node_paths(policy)
        for name in policy.intents:
            trails_left.setdefault(name, {})[policy.headend] = [trails[at] for at in kept if trails[at]]
    admitted = [verdict.name for verdict in plan.intents if verdict.admitted]
    evaluation = evaluate(problem.network, problem.intents, problem.traffic, policies, admitted)

    def now(verdict: Verdict) -> Verdict:
        service, paths = evaluation.services.get(verdict.name), verdict.paths
        if service is None:
            return verdict
        if left := trails_left.get(verdict.name):
            ways = {headend: list(own) for headend, own in groupby(paths, itemgetter(0))} | left
            paths = tuple(trail for way in ways.values() for trail in way)
        return verdict.serving(*service, paths)

    prices = {(link.source, link.name): link.price for link in plan.links}
    return replace(
        plan,
        mlu=evaluation.mlu,
        igp_mlu=evaluation.igp_mlu,
        lower_bound=0.0,
        intents=tuple(map(now, plan.intents)),
        policies=tuple(policies),
        links=tuple(
            replace(link, price=prices.get((link.source, link.name), 0.0)) for link in evaluation.links
        ),
        crossing_time_ms=evaluation.crossing_time_ms,
        pinning_cost=None,
        residual_mlu=None,
        fingerprint="",
    )


def keep_working(plan: Plan, problem: Problem) -> Plan:
    """Add what still forwards of the committed policies of intents that `plan` can no longer meet.

    They stay refused and reserve nothing. An intent that was displaced gets nothing back.
    """
    history = CommittedPlan(index_topology(problem.network), problem.previous)
    lost = {verdict.name for verdict in plan.refused if not verdict.displaced_by}
    colors = {(policy.headend, policy.color) for policy in plan.policies}
    candidates = [
        policy
        for policy in history.policies
        if policy.intents and lost.issuperset(policy.intents) and (policy.headend, policy.color) not in colors
    ]
    steered = {(name, policy.headend) for policy in plan.policies for name in policy.intents}
    admitted = {verdict.name for verdict in plan.intents if verdict.admitted} if candidates else set()
    claims: dict[str, list[HeadendMatch]] = {}
    for intent in problem.intents.intents:
        for claim in intent_matches(intent, problem.network) if intent.name in admitted else ():
            claims.setdefault(claim.headend, []).append(claim)
    grafts, working = [], _Working(history, set())
    for policy in candidates:
        kept = working.positions(policy)
        if kept and not _takes_from_others(policy, claims.get(policy.headend, []), steered):
            lists = tuple(replace(policy.segment_lists[position], reserved_bps=0.0) for position in kept)
            grafts.append(replace(policy, segment_lists=lists))
    return replace(plan, policies=(*plan.policies, *grafts), fingerprint="") if grafts else plan


class _Working:
    """The lists to keep. One that the IGP has rerouted stays only for want of others."""

    def __init__(self, history: CommittedPlan, failed: set[tuple[str, str]]) -> None:
        self._history, self._failed = history, failed
        self._known: dict[object, list[int]] = {}

    def positions(self, policy: Policy) -> list[int]:
        history, trails = self._history, self._history.node_paths(policy)
        paths = [history.path(policy, entry) for entry in policy.segment_lists]
        key = (policy.headend, policy.endpoint, *paths, *trails)
        if key not in self._known:
            forwarding = {position: path for position, path in enumerate(paths) if path is not None}
            intact = [
                position
                for position, path in forwarding.items()
                if self._failed.isdisjoint(pairwise(trails[position]))
                or history.still_takes(policy, path, trails[position])
            ]
            self._known[key] = intact or list(forwarding)
        return self._known[key]


def _with_lists(policy: Policy, positions: list[int], bandwidth_bps: float) -> Policy:
    """The lists that are left take over the others' traffic, even beyond what they had reserved."""
    lists = [policy.segment_lists[position] for position in positions]
    per_weight_bps = bandwidth_bps / sum(entry.weight for entry in lists)
    rescaled = (
        replace(entry, reserved_bps=max(entry.reserved_bps, per_weight_bps * entry.weight)) for entry in lists
    )
    return replace(policy, segment_lists=tuple(rescaled))


def _takes_from_others(policy: Policy, claims: list[HeadendMatch], steered: set[tuple[str, str]]) -> bool:
    """Whether the policy would tie with, or capture, the traffic of an admitted intent at its head-end."""
    rules = MatchTable([(True, policy.match)])
    own = HeadendMatch(policy.headend, "", policy.match.prefixes, policy.match.dscp, policy.endpoint)
    ties = any(not clash.first for clash in find_conflicts([own, *claims]))
    following = (claim for claim in claims if (claim.owner, claim.headend) not in steered)
    return ties or any(any(rules.shadowing(Match(claim.prefixes, claim.dscp))) for claim in following)
