"""What a commit would change, or what one did."""

from dataclasses import dataclass, replace
from typing import Any

from pathloom.controller.conflicts import admitted_names
from pathloom.controller.operations.candidate import IntentChanges
from pathloom.controller.planning import PRUNE, Proposal
from pathloom.controller.store.revisions import Revision
from pathloom.controller.workspace import Workspace
from pathloom.intents.model import IntentSet
from pathloom.network.drains import Drains
from pathloom.network.model import Network
from pathloom.policy.compiler import rules_for
from pathloom.policy.model import Config
from pathloom.te_engine.analysis.transition import transition_warnings
from pathloom.te_engine.evaluator.evaluate import evaluate
from pathloom.te_engine.model.diff import PlanDiff, diff_plans
from pathloom.te_engine.model.plan import Plan, SteeredTraffic
from pathloom.te_engine.model.plan_json import hot_spots_json, with_figures


@dataclass(frozen=True)
class Preview:
    """How a plan differs from a revision: in policies, intents, drains and routers."""

    base: int
    plan: Plan
    mlu_before: float
    diff: PlanDiff
    intents: IntentChanges
    drained: Drains
    undrained: Drains
    routers: tuple[str, ...]  # those whose rules change
    steered: tuple[SteeredTraffic, ...] = ()  # the plan's, and what removed policies carried
    warnings: tuple[str, ...] = ()
    empty: bool = False  # a commit would make no revision

    def as_json(self) -> dict[str, Any]:
        policies = self.diff.as_json()
        changed = [pair["new"] for pair in policies["changed"]]
        with_figures([*policies["added"], *changed, *policies["removed"]], self.steered)
        moved = {name for policy in (*policies["added"], *changed) for name in policy["intents"]}
        return {
            "base": self.base,
            "empty": self.empty,
            "changes": self.diff.changes,
            "mlu_before": self.mlu_before,
            "mlu": self.plan.mlu,
            **headline_figures(self.plan),
            "hot_spots": hot_spots_json(self.plan),
            **policies,
            "paths": [
                {key: getattr(verdict, key) for key in ("name", "paths", "branch_counts", "branches")}
                for verdict in self.plan.intents
                if verdict.name in moved
            ],
            "intents": self.intents.as_json(),
            "refused": [{"name": verdict.name, "reason": verdict.reason} for verdict in self.plan.refused],
            "drained": self.drained.as_json(),
            "undrained": self.undrained.as_json(),
            "routers": list(self.routers),
            "warnings": [*self.plan.warnings, *self.warnings],
            "conflicts": list(self.plan.conflicts),
        }


def headline_figures(plan: Plan) -> dict[str, Any]:
    """What a plan is judged by besides its MLU, under the keys of its JSON."""
    keys = ("target", "overload_bps", "mean_delay_ms", "igp_mean_delay_ms", "failure_mlu", "worst_failure")
    return {key: getattr(plan, key) for key in keys}


def preview(workspace: Workspace, proposal: Proposal) -> Preview:
    inputs, plan = proposal.inputs, proposal.plan
    base = workspace.store.revision(inputs.base) if inputs.base else None
    rules = rules_of(proposal, base)
    shown = _preview(base, plan, inputs.intents, inputs.network, rules)
    warnings = [
        f"{router} has left the network with policies of ours, which have to be removed there by hand"
        for router in shown.routers
        if router not in inputs.network.node_index
    ]
    if shown.diff.changes:
        network = inputs.problem().network
        warnings += transition_warnings(network, inputs.previous, plan, inputs.intents, inputs.traffic)
    return replace(
        shown,
        mlu_before=_mlu_now(base, proposal) if base else plan.igp_mlu,
        warnings=tuple(warnings),
        empty=changes_nothing(proposal, rules, base),
    )


def between(old: Revision | None, new: Revision) -> Preview:
    return _preview(old, new.plan, new.intents, new.network, new.rules)


def rules_of(proposal: Proposal, base: Revision | None) -> Config:
    if proposal.rules is not None:
        return proposal.rules
    network = proposal.inputs.network
    if base is None:
        return rules_for(network, proposal.plan)
    unchanged = base.plan if base.network.nodes == network.nodes else None
    return rules_for(network, proposal.plan, base.rules, previous_plan=unchanged)


def changes_nothing(proposal: Proposal, rules: Config, base: Revision | None) -> bool:
    """Whether a commit would make no revision. New traffic figures alone do not make one."""
    inputs = proposal.inputs
    if _changed_routers(base.rules if base else {}, rules):
        return False
    if base is None:
        return inputs.intents == IntentSet() and not Drains.of(inputs.network)
    if base.action == PRUNE and proposal.action != PRUNE:
        return False
    return (
        inputs.failed == base.failed
        and inputs.intents == base.intents
        and admitted_names(proposal.plan) == admitted_names(base.plan)
        and inputs.network.fingerprint == base.network.fingerprint
    )


def _preview(
    old: Revision | None, plan: Plan, intents: IntentSet, network: Network, rules: Config
) -> Preview:
    before, after = Drains.of(old.network if old else None), Drains.of(network)
    diff = diff_plans(old.plan if old else None, plan)
    removed = {(policy.headend, policy.color) for policy in diff.removed}
    carried = [each for each in old.plan.steered if (each.headend, each.color) in removed] if old else []
    return Preview(
        base=old.number if old else 0,
        plan=plan,
        mlu_before=old.plan.mlu if old else plan.igp_mlu,
        diff=diff,
        steered=(*plan.steered, *carried),
        intents=IntentChanges.between(old.intents if old else IntentSet(), intents),
        drained=after - before,
        undrained=before - after,
        routers=_changed_routers(old.rules if old else {}, rules),
    )


def _changed_routers(before: Config, after: Config) -> tuple[str, ...]:
    return tuple(sorted(name for name in {*before, *after} if before.get(name, ()) != after.get(name, ())))


def _mlu_now(base: Revision, proposal: Proposal) -> float:
    """What the committed policies make of today's traffic, as long as the routers are the same."""
    traffic = proposal.inputs.traffic
    if traffic is not None and traffic.nodes != tuple(base.network.node_index):
        return base.plan.mlu
    network = base.network.without(base.failed)
    return evaluate(network, base.intents, traffic, base.plan.policies, admitted_names(base.plan)).mlu
