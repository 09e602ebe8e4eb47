"""The first reaction to a failure, and what is kept when a replan cannot meet an intent."""

from dataclasses import replace
from itertools import pairwise

from pathloom.intents.matching import HeadendMatch, find_conflicts, intent_matches
from pathloom.intents.model import Match
from pathloom.intents.precedence import MatchTable
from pathloom.te_engine.evaluator.data_plane import rescale
from pathloom.te_engine.evaluator.result import SLACK
from pathloom.te_engine.evaluator.verify import Origin, verify
from pathloom.te_engine.model.plan import EMPTY_PLAN, Plan, Policy, SegmentList
from pathloom.te_engine.model.problem import Problem
from pathloom.te_engine.paths.committed import CommittedPlan
from pathloom.te_engine.paths.topology import index_topology


def withdraw_broken(plan: Plan, problem: Problem) -> Plan:
    """Drop the lists that crossed what `problem.network` has lost, and any policy that has none left.

    Nothing is searched or admitted, so the result may break promises. Its warnings say which.
    """
    committed = CommittedPlan(index_topology(problem.network), plan)
    present = problem.network.link_index
    failed = {(link.source, link.target) for link in plan.links if (link.source, link.name) not in present}
    working = _SurvivingLists(committed, failed)
    bandwidth_bps = {verdict.name: verdict.bandwidth_bps * verdict.admitted for verdict in plan.intents}
    policies = []
    for policy in plan.policies:
        lists = working.lists(policy)
        if len(lists) == len(policy.segment_lists):
            policies.append(policy)
        elif lists:
            carried_bps = (
                sum(map(bandwidth_bps.__getitem__, policy.intents))
                if policy.intents
                else sum(entry.reserved_bps for entry in policy.segment_lists)
            )
            policies.append(replace(policy, segment_lists=tuple(rescale(lists, carried_bps))))
    return verify(problem, None, replace(plan, policies=tuple(policies)), Origin.EARLIER, strict=False)


def hotter(plan: Plan, before: Plan | None, limit: float, gap: float) -> bool:
    """Whether a link has gone over `limit` since `before` or, if it was over, has risen beyond the gap."""
    was = {(link.source, link.name): link.utilization or 0.0 for link in before.links} if before else {}
    for link in plan.links:
        old = was.get((link.source, link.name), 0.0)
        if (link.utilization or 0.0) > (old * (1 + gap) if old > limit else limit * (1 + SLACK)):
            return True
    return False


def keep_working(plan: Plan, problem: Problem) -> Plan:
    """Add what still forwards of the committed policies of intents that `plan` can no longer meet.

    They stay refused and reserve nothing. An intent that was displaced gets nothing back.
    """
    committed = CommittedPlan(index_topology(problem.network), problem.previous)
    lost = {verdict.name for verdict in plan.refused if not verdict.displaced_by}
    colors = {(policy.headend, policy.color) for policy in plan.policies}
    candidates = [
        policy
        for policy in committed.policies
        if policy.intents and lost.issuperset(policy.intents) and (policy.headend, policy.color) not in colors
    ]
    steered = {(name, policy.headend) for policy in plan.policies for name in policy.intents}
    admitted = plan.admitted if candidates else set()
    claims: dict[str, list[HeadendMatch]] = {}
    for intent in problem.intents.intents:
        for claim in intent_matches(intent, problem.network) if intent.name in admitted else ():
            claims.setdefault(claim.headend, []).append(claim)
    leftovers, working = [], _SurvivingLists(committed, set())
    for policy in candidates:
        kept = working.lists(policy)
        if kept and not _takes_from_others(policy, claims.get(policy.headend, []), steered):
            lists = tuple(replace(entry, reserved_bps=0.0) for entry in kept)
            leftovers.append(replace(policy, segment_lists=lists))
    if not leftovers:
        return plan
    # They reserve nothing, so the figures of `plan` stand and only they are verified.
    alone = replace(EMPTY_PLAN, policies=tuple(leftovers))
    warnings = (
        plan.warnings + verify(Problem(problem.network), None, alone, Origin.EARLIER, strict=False).warnings
    )
    return replace(plan, policies=plan.policies + alone.policies, warnings=warnings, fingerprint="")


class _SurvivingLists:
    """Chooses the lists of a policy to keep after a failure. One that the IGP rerouted is a last resort."""

    def __init__(self, committed: CommittedPlan, failed: set[tuple[str, str]]) -> None:
        self._committed, self._failed = committed, failed
        self._known: dict[object, list[int]] = {}

    def lists(self, policy: Policy) -> list[SegmentList]:
        committed, node_paths = self._committed, self._committed.node_paths(policy)
        paths = [committed.path(policy, entry) for entry in policy.segment_lists]
        key = (policy.headend, policy.endpoint, *paths, *node_paths)
        if key not in self._known:
            forwarding = {position: path for position, path in enumerate(paths) if path is not None}
            intact = [
                position
                for position, path in forwarding.items()
                if self._failed.isdisjoint(pairwise(node_paths[position]))
                or committed.still_takes(policy, path, node_paths[position])
            ]
            self._known[key] = intact or list(forwarding)
        return [policy.segment_lists[position] for position in self._known[key]]


def _takes_from_others(policy: Policy, claims: list[HeadendMatch], steered: set[tuple[str, str]]) -> bool:
    """Whether the policy would tie with, or capture, the traffic of an admitted intent at its head-end."""
    rules = MatchTable([(True, policy.match)])
    own = HeadendMatch(policy.headend, "", policy.match.prefixes, policy.match.dscp, policy.endpoint)
    ties = any(not clash.first for clash in find_conflicts([own, *claims]))
    following = (claim for claim in claims if (claim.owner, claim.headend) not in steered)
    return ties or any(any(rules.shadowing(Match(claim.prefixes, claim.dscp))) for claim in following)
