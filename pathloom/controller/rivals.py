"""Intents that lose their traffic to another, because a router could not tell the two apart."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from pathloom.intents.matching import clashes, intent_claims
from pathloom.intents.model import Intent, IntentSet
from pathloom.network.model import Network
from pathloom.te_engine.model.plan import Plan, Verdict


def admitted_names(plan: Plan | None) -> set[str]:
    return {verdict.name for verdict in plan.intents if verdict.admitted} if plan else set()


def losers(network: Network, intents: IntentSet, plan: Plan, standing: Collection[str]) -> dict[str, str]:
    """With the reason for each. An intent that the plan admits wins; of two, one that is `standing`."""
    admitted = admitted_names(plan)
    ranked = sorted(intents.intents, key=lambda each: (each.name not in admitted, each.name not in standing))
    found = clashes(claim for intent in ranked for claim in intent_claims(intent, network))
    return {clash.second: f"{clash.second}: {clash}" for clash in found if clash.first in admitted}


def lost_before(network: Network, intents: IntentSet, plan: Plan, previous: Plan) -> dict[str, str]:
    """The losers that the previous plan had already refused for the same reason."""
    before = {verdict.name: verdict.reason for verdict in previous.refused}
    found = losers(network, intents, plan, admitted_names(previous))
    return {name: reason for name, reason in found.items() if before.get(name) == reason}


def with_refusals(plan: Plan, intents: IntentSet, reasons: Mapping[str, str]) -> Plan:
    """The plan of all `intents`, from one that was made without those in `reasons`."""
    if not reasons:
        return plan
    verdicts = {verdict.name: verdict for verdict in plan.intents}
    everyone = (verdicts.get(each.name) or _refusal(each, reasons[each.name]) for each in intents.intents)
    return replace(plan, intents=tuple(everyone), fingerprint="")


def _refusal(intent: Intent, reason: str) -> Verdict:
    return Verdict(
        intent.name,
        False,
        reason,
        source=intent.source,
        target=intent.target,
        bandwidth_bps=intent.bandwidth_bps,
    )
