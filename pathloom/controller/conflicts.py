"""Match conflicts: traffic that a headend cannot tell apart.

Of two intents that match the same traffic, one is refused. An intent that matches all of an entry of the
traffic matrix shadows that entry, and stands in its place.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace

from pathloom.intents.matching import find_conflicts, intent_matches
from pathloom.intents.model import Intent, IntentSet
from pathloom.intents.precedence import ANY_DSCP, dscp_breadth
from pathloom.network.model import Network
from pathloom.te_engine.model.plan import Plan, Verdict


def admitted_names(plan: Plan | None) -> set[str]:
    return {verdict.name for verdict in plan.intents if verdict.admitted} if plan else set()


def shadowed_pairs(network: Network, intents: IntentSet, names: Collection[str]) -> set[tuple[int, int]]:
    """Find the entries of the traffic matrix, as node indices, that the named intents match in full."""
    owners = {prefix: node.name for node in network.nodes for prefix in node.prefixes}
    return {
        (network.node_index[match.headend], network.node_index[destination])
        for intent in intents.intents
        if intent.name in names and dscp_breadth(intent.match.dscp) == ANY_DSCP
        for match in intent_matches(intent, network)
        for destination in ([owners.get(prefix) for prefix in match.prefixes] or [match.endpoint])
        if destination is not None
    }


def losers(network: Network, intents: IntentSet, plan: Plan, in_force: Collection[str]) -> dict[str, str]:
    """Find the intents that lose a conflict, and why. An admitted one wins; of two, the one `in_force`."""
    admitted = admitted_names(plan)
    ranked = sorted(intents.intents, key=lambda each: (each.name not in admitted, each.name not in in_force))
    found = find_conflicts(match for intent in ranked for match in intent_matches(intent, network))
    return {clash.second: f"{clash.second}: {clash}" for clash in found if clash.first in admitted}


def lost_before(network: Network, intents: IntentSet, plan: Plan, previous: Plan | None) -> dict[str, str]:
    """Find the losers that the previous plan had already refused for the same reason."""
    if not plan.conflicts or previous is None:
        return {}
    before = {verdict.name: verdict.reason for verdict in previous.refused}
    found = losers(network, intents, plan, admitted_names(previous))
    return {name: reason for name, reason in found.items() if before.get(name) == reason}


def with_refusals(plan: Plan, intents: IntentSet, reasons: Mapping[str, str]) -> Plan:
    """Complete a plan that was made without the intents in `reasons`, by adding their refusals."""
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
