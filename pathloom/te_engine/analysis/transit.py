"""Traffic that a plan leaves to the IGP, and that a head-end on its way would steer all the same.

A router that steers whole routes cannot tell transit traffic from its own. Labelled packets pass it as
planned, but plain IP to a prefix that it steers enters its policy.
"""

from collections import defaultdict
from collections.abc import Iterator

from pathloom.intents.model import IntentSet
from pathloom.network.model import Network
from pathloom.network.traffic import Traffic
from pathloom.te_engine.evaluator.routes import tracer_of
from pathloom.te_engine.evaluator.streams import directions
from pathloom.te_engine.model.plan import Plan

_MAX_NAMED = 3


def transit_warnings(network: Network, plan: Plan, intents: IntentSet, traffic: Traffic | None) -> list[str]:
    """Warn of each head-end that would take plain IP in transit off its planned path."""
    by_route = {node.name for node in network.nodes if node.steers and not node.partial_prefixes}
    steered = {(policy.headend, policy.endpoint) for policy in plan.policies if policy.headend in by_route}
    if not steered:
        return []
    igp, index = tracer_of(network).igp, network.node_index
    endpoints = {endpoint for _, endpoint in steered}
    captured = defaultdict(list)
    for source, target in sorted(set(_plain_ip(network, plan, intents, traffic))):
        if target in endpoints:
            for router in {network.links[link].target for link in igp.branches(index[source], index[target])}:
                if (router, target) in steered:
                    captured[router].append(f"{source} to {target}")
    return [
        f"{router} steers by route, so its policies also take the plain IP that crosses it "
        f"({some_of(captured[router])}); the plan's loads and promises do not allow for that. "
        f"To rule it out, give {router} `headend: false`"
        for router in sorted(captured)
    ]


def _plain_ip(
    network: Network, plan: Plan, intents: IntentSet, traffic: Traffic | None
) -> Iterator[tuple[str, str]]:
    """The pairs with some unlabelled traffic. Without a matrix, any router with prefixes may send some."""
    labelled = {
        (policy.headend, policy.endpoint, name)
        for policy in plan.policies
        if all(each.labels for each in policy.segment_lists)
        for name in policy.intents or (None,)
    }
    streams: list[tuple[str, str, str | None]]
    if traffic is None:
        edges = [node.name for node in network.nodes if node.prefixes]
        streams = [(source, target, None) for source in edges for target in edges]
    else:
        streams = [(source, target, None) for source, target, _ in traffic.demands()]
    admitted = plan.admitted
    for intent in intents.intents:
        if intent.name in admitted:
            streams += [(*way, intent.name) for way in directions(intent)]
    return (stream[:2] for stream in streams if stream not in labelled)


def some_of(names: list[str]) -> str:
    others = len(names) - _MAX_NAMED
    return ", ".join(names[:_MAX_NAMED]) + (f" and {others:,} more" if others > 0 else "")
