"""Plans that can be committed, even though somebody asked for traffic that is already taken.

A person whose commit is refused can mend the input. The running controller has to go on, or one bad
submission would block every repair. So the intent that came later fails, and an intent that matches just what
an entry of the traffic matrix matches takes that entry's place.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

from pathloom.controller.claims import admitted_names, in_force, without_claimed_traffic
from pathloom.controller.planning import Inputs, Proposal
from pathloom.intents.matching import clashes, intent_claims
from pathloom.intents.model import Intent, IntentSet
from pathloom.te_engine.plan import Plan, Verdict


def unambiguous(inputs: Inputs, committed: IntentSet, planner: Callable[[Inputs], Plan]) -> Proposal:
    """Plan `inputs` without conflicts. Of two rivals, one that is served unchanged from `committed` wins."""
    wanted = inputs.intents
    standing = in_force(inputs, committed)
    inputs = without_claimed_traffic(inputs, standing)
    beaten: dict[str, str] = {}
    while (plan := planner(replace(inputs, intents=wanted.without(beaten)))).conflicts:
        admitted = admitted_names(plan)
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
