"""Plans that can be committed, even though somebody asked for traffic that is already taken.

A person whose commit is refused can mend the input. The running controller has to go on, or one bad
submission would block every repair. So the intent that came later fails, and an intent that matches just what
an entry of the traffic matrix matches takes that entry's place.
"""

from collections.abc import Callable
from dataclasses import replace

from pathloom.controller.claims import in_force, without_claimed_traffic
from pathloom.controller.planning import Inputs, Proposal
from pathloom.controller.rivals import admitted_names, losers, with_refusals
from pathloom.intents.model import IntentSet
from pathloom.te_engine.model.plan import Plan


def unambiguous(inputs: Inputs, committed: IntentSet, planner: Callable[[Inputs], Plan]) -> Proposal:
    """Plan `inputs` without conflicts. Of two rivals, one that is served unchanged from `committed` wins."""
    wanted, standing = inputs.intents, in_force(inputs, committed)
    inputs = without_claimed_traffic(inputs, standing)
    beaten: dict[str, str] = {}
    while (plan := planner(replace(inputs, intents=wanted.without(beaten)))).conflicts:
        more = losers(inputs.network, wanted.without(beaten), plan, standing)
        narrowed = without_claimed_traffic(inputs, admitted_names(plan))
        if not more and narrowed is inputs:
            break  # two routers share a prefix, which only an edit of the network can mend
        inputs, beaten = narrowed, beaten | more
    return Proposal(inputs, with_refusals(plan, wanted, beaten))
