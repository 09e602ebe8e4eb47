"""Plans that can be committed, even though somebody asked for traffic that is already taken.

A person whose commit is refused can mend the input. The running controller has to go on, or one bad
submission would block every repair. So the intent that came later fails, and an intent that matches just what
an entry of the traffic matrix matches takes that entry's place.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

from pathloom.controller.planning import Inputs, Proposal
from pathloom.controller.store.edits import differing
from pathloom.intents.matching import DSCP_VALUES, clashes, intent_claims
from pathloom.intents.model import Intent, IntentSet
from pathloom.network.traffic import Traffic
from pathloom.te_engine.plan import Plan, Verdict


def unambiguous(inputs: Inputs, committed: IntentSet, planner: Callable[[Inputs], Plan]) -> Proposal:
    """Plan `inputs` without conflicts. Of two rivals, one that is served unchanged from `committed` wins."""
    wanted = inputs.intents
    changed = {intent.name for intent in differing(wanted.intents, committed.intents)}
    standing = _admitted(inputs.previous) - changed
    inputs = without_claimed_traffic(inputs, standing)
    beaten: dict[str, str] = {}
    while (plan := planner(replace(inputs, intents=wanted.without(beaten)))).conflicts:
        admitted = _admitted(plan)
        rivals = [intent for intent in wanted.intents if intent.name not in beaten]
        rivals.sort(key=lambda intent: (intent.name not in admitted, intent.name not in standing))
        claims = (claim for intent in rivals for claim in intent_claims(intent, inputs.network))
        losers = {
            clash.second: f"{clash.second}: {clash}" for clash in clashes(claims) if clash.first in admitted
        }
        narrowed = without_claimed_traffic(inputs, admitted)
        if not losers and narrowed is inputs:
            break  # two routers share a prefix, which only an edit of the network can mend
        inputs, beaten = narrowed, beaten | losers
    return Proposal(inputs, with_refusals(plan, wanted, beaten))


def without_claimed_traffic(inputs: Inputs, names: Collection[str]) -> Inputs:
    """The same inputs, less the entries of the matrix that routers could not tell from these intents."""
    network, traffic = inputs.network, inputs.traffic
    if traffic is None:
        return inputs
    owners = {prefix: node.name for node in network.nodes for prefix in node.prefixes}
    pairs = {
        (network.node_index[claim.headend], network.node_index[destination])
        for intent in inputs.intents.intents
        if intent.name in names and len(intent.match.dscp) in (0, DSCP_VALUES)
        for claim in intent_claims(intent, network)
        for destination in ([owners.get(prefix) for prefix in claim.prefixes] or [claim.endpoint])
        if destination is not None
    }
    if not any(traffic.bps[pair] for pair in pairs):
        return inputs
    bps = traffic.bps.copy()
    for pair in pairs:
        bps[pair] = 0.0
    return replace(inputs, traffic=Traffic(traffic.nodes, bps))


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


def _admitted(plan: Plan | None) -> set[str]:
    return {verdict.name for verdict in plan.intents if verdict.admitted} if plan else set()
