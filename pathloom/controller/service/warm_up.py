"""Pays for lazy imports, schemas and template compilation before the first submission or failure does."""

from contextlib import suppress

from pathloom.controller.service.context import Context
from pathloom.intents.load import parse_intents
from pathloom.policy.compiler import rules_for
from pathloom.southbound.platforms.registry import platform_for
from pathloom.te_engine.model.problem import Problem
from pathloom.te_engine.replan.online import OnlineAdmission


def warm_up(context: Context) -> None:
    """Plan and render one made-up intent, and throw the result away."""
    network = context.fleet.network
    ends = [node.name for node in network.nodes if node.steers][:2]
    with suppress(Exception):  # whatever is wrong is reported by the real work that meets it
        intents, _ = parse_intents({"name": "x", "from": ends[0], "to": ends[1], "pinned": True}, network)
        rules = rules_for(network, OnlineAdmission().extend(Problem(network, intents)))[ends[0]]
        for node in {node.platform: node for node in network.nodes if node.steers}.values():
            platform_for(node).render(network, node, rules, context.workspace.templates(), base=False)
