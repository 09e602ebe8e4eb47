"""The document that the page draws. Links and nodes are referred to by their position in it."""

from collections.abc import Iterable, Sequence
from typing import Any

from pathloom.controller.operations.preview import headline_figures
from pathloom.controller.planning import Inputs
from pathloom.controller.store.revisions import Revision
from pathloom.intents.codec import intent_document
from pathloom.intents.lifecycle import Status
from pathloom.network.model import Link, Network, Node
from pathloom.te_engine.evaluator.evaluate import evaluate
from pathloom.te_engine.evaluator.routes import Tracer, UndeliverableError
from pathloom.te_engine.model.plan import LinkLoad, Plan, Policy, Segment
from pathloom.te_engine.model.plan_json import policy_to_dict, verdict_to_dict, with_figures
from pathloom.web.page.layout import layout

Document = dict[str, Any]

SHOWN_REVISIONS = 50


def build_view(
    inputs: Inputs,
    plan: Plan | None,
    statuses: Iterable[Status] = (),
    history: Sequence[Revision] = (),
) -> Document:
    """Build the page's document for a plan of `inputs`; without one, for the IGP alone."""
    network = inputs.network
    plan = plan or _without_policies(inputs)
    routes = _CrossedLinks(inputs)
    return {
        "name": network.name,
        "revision": inputs.base,
        "mlu": plan.mlu,
        "igp_mlu": plan.igp_mlu,
        "lower_bound": plan.lower_bound,
        "gap": plan.gap,
        **headline_figures(plan),
        "warnings": [*plan.conflicts, *plan.warnings],
        "nodes": _nodes(network),
        "links": _links(inputs, plan.links),
        "intents": _intents(inputs, plan, statuses, routes),
        "policies": with_figures([routes.policy(policy) for policy in plan.policies], plan.steered),
        "history": [revision.as_json() for revision in history],
    }


def _without_policies(inputs: Inputs) -> Plan:
    found = evaluate(inputs.problem().network, inputs.intents, inputs.traffic, (), ())
    return Plan("", 0.0, found.mlu, found.igp_mlu, 0.0, (), (), found.links)


def node_facts(node: Node) -> Document:
    """What both the page and GET /topology say of a router."""
    keys = ("name", "sr", "prefixes", "drained")
    return {key: getattr(node, key) for key in keys} | {"headend": node.steers}


def link_facts(link: Link) -> Document:
    """What both the page and GET /topology say of a link."""
    keys = ("name", "capacity_bps", "metric", "delay_ms", "srlgs", "tags", "drained")
    return {key: getattr(link, key) for key in keys}


def _nodes(network: Network) -> list[Document]:
    return [
        {**node_facts(node), "x": x, "y": y, "label": node.label if node.sr else None}
        for node, (x, y) in zip(network.nodes, layout(network), strict=True)
    ]


def _links(inputs: Inputs, loads: Iterable[LinkLoad]) -> list[Document]:
    load_of, index = {(load.source, load.name): load for load in loads}, inputs.network.node_index
    return [
        {
            **link_facts(link),
            "circuit": link.circuit,
            "from": index[link.source],
            "to": index[link.target],
            "down": link.circuit in inputs.failed,
            "plan": (load := load_of.get((link.source, link.name))) and load.utilization,
            "igp": load and load.igp_utilization,
            "reserved_bps": load and load.reserved_bps,
        }
        for link in inputs.network.links
    ]


def _intents(
    inputs: Inputs, plan: Plan, statuses: Iterable[Status], routes: "_CrossedLinks"
) -> list[Document]:
    """Describe the plan's intents, then those that have a state but no verdict."""
    asked = {intent.name: intent for intent in inputs.intents.intents}
    steered = {(name, policy.headend) for policy in plan.policies for name in policy.intents}
    intents = {verdict.name: verdict_to_dict(verdict) for verdict in plan.intents}
    for name in intents.keys() & asked.keys():
        intent = asked[name]
        ways = [(intent.source, intent.target), (intent.target, intent.source)][: 1 + intent.bidirectional]
        intents[name]["asked"] = intent_document(intent)
        intents[name]["by_igp"] = [
            {"from": source, "to": target, "links": routes.links(source, target)}
            for source, target in ways
            if intents[name]["admitted"] and (name, source) not in steered
        ]
    for status in statuses:
        entry = intents.setdefault(status.name, {"name": status.name})
        entry |= {"state": status.state.value, "state_reason": status.reason}
    return list(intents.values())


class _CrossedLinks:
    """The links that segment lists may cross, on the network as it is now."""

    def __init__(self, inputs: Inputs) -> None:
        working = inputs.problem().network
        self._tracer = Tracer(working)
        self._positions = [inputs.network.link_index[link.source, link.name] for link in working.links]

    def links(self, headend: str, endpoint: str, segments: Sequence[Segment] = ()) -> list[int]:
        try:
            route = self._tracer.trace(headend, endpoint, segments)
        except UndeliverableError:
            return []
        return sorted({self._positions[link] for link in self._tracer.links(route)})

    def policy(self, policy: Policy) -> Document:
        document = policy_to_dict(policy)
        for entry, listed in zip(document["segment_lists"], policy.segment_lists, strict=True):
            entry["links"] = self.links(policy.headend, policy.endpoint, listed.segments)
        return document
