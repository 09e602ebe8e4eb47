"""Intents that match all of one entry of the traffic matrix, and so stand in its place."""

from collections.abc import Collection
from dataclasses import replace

from pathloom.controller.planning import Inputs
from pathloom.controller.rivals import admitted_names
from pathloom.controller.store.edits import differing
from pathloom.intents.matching import DSCP_VALUES, intent_claims
from pathloom.intents.model import IntentSet
from pathloom.network.traffic import Traffic


def in_force(inputs: Inputs, committed: IntentSet) -> set[str]:
    """The intents that the previous plan serves, and that are still as they were `committed`."""
    changed = differing(inputs.intents.intents, committed.intents)
    return admitted_names(inputs.previous) - {intent.name for intent in changed}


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
