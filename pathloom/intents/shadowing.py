"""Finds shadowing: traffic that a broader match would take, although it is meant for a narrower one."""

from collections.abc import Iterable

from pathloom.intents.matching import intent_matches
from pathloom.intents.model import Intent, Match
from pathloom.intents.precedence import MatchTable, T
from pathloom.network.model import Network


def match_of(network: Network, intent: Intent, forward: bool) -> Match:
    """Give one direction's match, with its prefixes filled in. The way back matches the source's prefixes."""
    if forward and intent.match.prefixes:
        return intent.match
    return Match(network.node(intent.target if forward else intent.source).prefixes, intent.match.dscp)


def unmatchable(network: Network, intent: Intent) -> str | None:
    """Say why a head-end of the intent has no rule that can pick out its traffic, if that is so."""
    for name, forward in ((intent.source, True), (intent.target, False))[: 1 + intent.bidirectional]:
        headend = network.node(name)
        if headend.steers and headend.dscp_match is False and intent.match.dscp:
            return f"{name} cannot steer by DSCP; match a prefix instead"
        if headend.steers and not headend.partial_prefixes and forward:
            whole = {prefix for node in network.nodes for prefix in node.prefixes}
            routes = MatchTable((prefix, Match((prefix,))) for prefix in whole)
            for prefix in intent.match.prefixes:
                for route in () if prefix in whole else routes.shadowing(Match((prefix,))):
                    return f"{name} steers whole BGP routes only, and {prefix} is part of {route}"
    return None


def overlapped(network: Network, intents: Iterable[Intent]) -> set[str]:
    """Name the intents that another shadows, at a head-end whose policies cannot hold plain IP."""
    strict: dict[str, list[tuple[str, Match]]] = {
        node.name: [] for node in network.nodes if node.steers and not node.plain_ip_lists
    }
    for intent in intents if strict else ():
        if intent.source not in strict and intent.target not in strict:
            continue
        for match in intent_matches(intent, network):
            if match.headend in strict:
                strict[match.headend].append((intent.name, Match(match.prefixes, match.dscp)))
    return {name for entries in strict.values() for name in _shadowed(entries)}


def nested_nodes(network: Network) -> list[int]:
    """List the routers that have a prefix inside a shorter one of another router."""
    return _shadowed([(index, Match(node.prefixes)) for index, node in enumerate(network.nodes)])


def _shadowed(entries: list[tuple[T, Match]]) -> list[T]:
    table = MatchTable(entries)
    return [owner for owner, match in entries if any(other != owner for other in table.shadowing(match))]
