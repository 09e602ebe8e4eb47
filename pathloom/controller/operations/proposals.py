"""Proposals that are not simply planned: the one last reviewed, drains and rollbacks."""

import time
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from pathloom.controller.errors import Stale
from pathloom.controller.planning import PRUNE, Inputs, Proposal, same_planning
from pathloom.controller.store.lock import current_user
from pathloom.controller.store.revisions import Header, Revision
from pathloom.controller.workspace import Workspace
from pathloom.errors import InputError, PathloomError
from pathloom.intents.check import check_intents
from pathloom.intents.model import IntentSet
from pathloom.network.drains import Drains, as_planned
from pathloom.network.traffic import Traffic
from pathloom.te_engine.evaluator.verify import Origin, UnsoundPlanError, verify
from pathloom.te_engine.model.diff import diff_plans
from pathloom.te_engine.model.plan import EMPTY_PLAN, Plan

ROLLBACK = "rollback"


def header(proposal: Proposal, *, author: str | None = None, message: str = "") -> Header:
    """Make the header of the revision that a proposal would become."""
    inputs, plan = proposal.inputs, proposal.plan
    diff = diff_plans(inputs.previous, plan)
    summary = {
        "mlu": plan.mlu,
        "policies": len(plan.policies),
        "admitted": len(plan.intents) - len(plan.refused),
        "refused": len(plan.refused),
        "added": len(diff.added),
        "changed": len(diff.changed),
        "removed": len(diff.removed),
    }
    who = author or current_user()
    return Header(
        inputs.base + 1, time.time(), who, message, proposal.action, summary, inputs.failed, inputs.measured
    )


def remember(workspace: Workspace, proposal: Proposal, options: str = "") -> None:
    """Keep a plan that was shown, so that it is the one to be committed. `options` are as they were typed."""
    workspace.store.review(header(proposal, message=options), proposal)


def reviewed(workspace: Workspace, inputs: Inputs) -> Proposal | None:
    """Find a plan of these inputs and `planning:`, with any flags: the last shown, or the committed."""
    store = workspace.store
    with store.transaction():
        shown, head = store.reviewed(), store.head()
        if shown is not None:
            if shown.number == inputs.base + 1 and _made_from(shown, inputs):
                if shown.message:
                    workspace.warn(f"this is the plan that was last shown, made with {shown.message}")
                return _again(shown, inputs)
            without = f", nor are its options ({shown.message})" if shown.message else ""
            what = "the inputs have" if same_planning(shown.network, inputs.network) else "`planning:` has"
            workspace.warn(f"{what} changed, so the plan that was last shown is not used{without}")
        if head is not None and head.number == inputs.base and _planned(head) and _made_from(head, inputs):
            return _again(head, inputs)
    return None


def drained(
    inputs: Inputs,
    links: Collection[str] = (),
    nodes: Collection[str] = (),
    drain: bool = True,
    *,
    names: Collection[str] = (),
) -> Inputs:
    """Drain or undrain links and nodes in the inputs. `names` may be of either."""
    now, named = Drains.of(inputs.network), Drains.named(inputs.network, names, links, nodes)
    return replace(inputs, network=(now | named if drain else now - named).on(inputs.network))


def rollback_target(workspace: Workspace, number: int | None) -> int:
    """Choose the revision to return to, by default the one before the newest. 0 has no policies.

    A prune and the repair that follows it are two steps of one change, so the default passes over prunes.
    """
    if number is not None:
        return number
    store = workspace.store
    number = store.head_number() - 1
    if number < 0:
        raise PathloomError("nothing has been committed, so there is nothing to roll back")
    while number > 0 and store.revision(number).action == PRUNE:
        number -= 1
    return number


def rollback_message(number: int, why: str) -> str:
    return f"to revision {number}: {why}" if why else f"to revision {number}"


def rollback_inputs(workspace: Workspace, number: int, failed: Collection[str] = ()) -> Inputs:
    """Combine today's network and traffic with the intents and drains of an earlier revision."""
    network = workspace.network()
    try:
        traffic = workspace.traffic(network)
    except InputError as error:  # a rollback may be urgent, and needs traffic for its figures only
        workspace.warn(f"the figures leave out best-effort traffic: {error}")
        traffic = Traffic.of(network)
    if number == 0:
        inputs = workspace.inputs(intents=IntentSet(), traffic=traffic, failed=failed)
        return replace(inputs, network=Drains().on(inputs.network))
    target = workspace.store.revision(number)
    if faults := check_intents(target.intents, network):
        causes = "".join(f"\n  {fault}" for fault in faults)
        raise Stale(f"the intents of revision {number} do not fit the network as it is now:{causes}")
    inputs = workspace.inputs(intents=target.intents, traffic=traffic, failed=failed)
    return replace(inputs, network=as_planned(inputs.network, target.network))


def rollback(workspace: Workspace, number: int | None = None, *, failed: Collection[str] = ()) -> Proposal:
    """Propose an earlier revision's very policies as a new revision.

    On a network that has changed since, they must still keep their promises.
    """
    number = rollback_target(workspace, number)
    inputs = rollback_inputs(workspace, number, failed)
    if number == 0:
        return Proposal(inputs, _evaluated(inputs, EMPTY_PLAN), ROLLBACK)
    target = workspace.store.revision(number)
    # The revision records the options that its policies were made under.
    inputs = replace(inputs, network=replace(inputs.network, planning=target.network.planning))
    as_it_was = inputs.network.fingerprint == target.network.fingerprint and inputs.failed == target.failed
    if as_it_was and target.action != PRUNE:  # a prune may have broken promises even then
        same = _same_traffic(inputs.traffic, target.traffic)
        plan = _completed(inputs, target.plan) if same else _evaluated(inputs, target.plan)
        return Proposal(inputs, plan, ROLLBACK, target.rules)
    try:
        return Proposal(inputs, _evaluated(inputs, target.plan, strict=True), ROLLBACK)
    except UnsoundPlanError as error:
        raise Stale(
            f"the policies of revision {number} do not hold on the network as it is now:{error.lines}\n"
            f"`pathloom rollback {number} --replan` plans its intents afresh"
        ) from error


def _evaluated(inputs: Inputs, plan: Plan, strict: bool = False) -> Plan:
    """The same policies, with the figures and warnings that they have now."""
    plan = replace(plan, solve_seconds=0.0, warnings=())
    return verify(inputs.problem(), None, plan, Origin.EARLIER, strict=strict)


def _completed(inputs: Inputs, plan: Plan) -> Plan:
    """Give a plan from a release that did not look at branches the figures and warnings that it lacks."""
    if not plan.policies or plan.steered or any(verdict.branch_counts for verdict in plan.intents):
        return plan
    found = verify(inputs.problem(), None, plan, Origin.EARLIER, strict=False)
    detours = any(warning.startswith("detour: ") for warning in found.warnings)
    advice = "an earlier release made this plan; `pathloom plan` drops the detours that are not needed"
    return replace(
        found,
        lower_bound=min(plan.lower_bound, found.mlu),
        links=plan.links,  # with the prices that prove the bound
        pinning_cost=plan.pinning_cost,
        warnings=(*found.warnings, *[advice] * detours),
    )


def _planned(revision: Revision) -> bool:
    """Whether its policies were planned for its inputs. Those only evaluated on them have no bound."""
    return revision.action not in (ROLLBACK, PRUNE) or revision.plan.lower_bound > 0


def _made_from(revision: Revision, inputs: Inputs) -> bool:
    return (
        revision.failed == inputs.failed
        and ((revision.measured and inputs.measured) or _same_traffic(revision.traffic, inputs.traffic))
        and Drains.of(revision.network) == Drains.of(inputs.network)
        and as_planned(inputs.network, revision.network).fingerprint == revision.network.fingerprint
        and same_planning(revision.network, inputs.network)
        and revision.intents == inputs.intents
    )


def _again(revision: Revision, inputs: Inputs) -> Proposal:
    traffic = revision.traffic if revision.measured and inputs.measured else inputs.traffic
    network = as_planned(inputs.network, revision.network)
    inputs = replace(inputs, network=network, traffic=traffic and traffic.on(network))
    return Proposal(inputs, _completed(inputs, revision.plan))


def _same_traffic(one: Traffic | None, other: Traffic | None) -> bool:
    if one is None or other is None:
        return one is other
    if one.nodes == other.nodes:
        return bool(np.array_equal(one.bps, other.bps))
    return set(one.demands()) == set(other.demands())
