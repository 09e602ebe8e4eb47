"""Finds match conflicts: matches at one head-end that tie in precedence on some packet.

Two prefixes of one length are equal or disjoint, so a tie needs the same prefix, the same DSCP breadth, and a
DSCP value in common.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from pathloom.intents.model import Intent
from pathloom.intents.precedence import ANY_DSCP, dscp_breadth
from pathloom.network.model import Network


@dataclass(frozen=True, slots=True)
class HeadendMatch:
    """Traffic that `owner` takes at a head-end. Without prefixes, it is whatever goes to `endpoint`."""

    headend: str
    owner: str
    prefixes: tuple[str, ...]
    dscp: tuple[int, ...] = ()
    endpoint: str = ""


@dataclass(frozen=True, slots=True)
class MatchConflict:
    """Two matches that tie on some packets. `first` and `second` are their owners."""

    headend: str
    prefix: str  # or the endpoint's name, where it has no prefixes
    dscp: tuple[int, ...]  # the values in common; none means any
    first: str
    second: str

    def __str__(self) -> str:
        marked = f"DSCP {', '.join(map(str, self.dscp))}" if self.dscp else "any DSCP"
        return (
            f"{self.headend} cannot tell {self.first} from {self.second}: "
            f"both match traffic to {self.prefix} with {marked}"
        )


def find_conflicts(matches: Iterable[HeadendMatch]) -> list[MatchConflict]:
    """Pair each match with the first that ties with it, once for a pair of owners at a head-end."""
    holders: dict[tuple[str, str, int, int | None], HeadendMatch] = {}
    found: dict[tuple[str, str, str], MatchConflict] = {}
    for match in matches:
        values = () if dscp_breadth(match.dscp) == ANY_DSCP else match.dscp
        for prefix in match.prefixes or (match.endpoint,):
            for value in values or (None,):
                first = holders.setdefault((match.headend, prefix, len(values), value), match)
                pair = match.headend, first.owner, match.owner
                if first.owner != match.owner and pair not in found:
                    common = tuple(sorted(set(values) & set(first.dscp)))
                    found[pair] = MatchConflict(match.headend, prefix, common, first.owner, match.owner)
    return list(found.values())


def intent_matches(intent: Intent, network: Network) -> list[HeadendMatch]:
    """List what the intent matches at its source and, if it is bidirectional, at its target."""
    prefixes = intent.match.prefixes or network.node(intent.target).prefixes
    matches = [HeadendMatch(intent.source, intent.name, prefixes, intent.match.dscp, intent.target)]
    if intent.bidirectional:
        back = network.node(intent.source).prefixes
        matches.append(HeadendMatch(intent.target, intent.name, back, intent.match.dscp, intent.source))
    return matches


def ambiguities(
    network: Network, intents: Iterable[Intent], matrix_pairs: Iterable[tuple[str, str]] = ()
) -> list[MatchConflict]:
    """Find the conflicts among intents and entries of the matrix, whose nodes may share a prefix."""
    matches = [match for intent in intents for match in intent_matches(intent, network)]
    owners = Counter(prefix for node in network.nodes for prefix in node.prefixes)
    sharing = {node.name for node in network.nodes if any(owners[prefix] > 1 for prefix in node.prefixes)}
    contested = {match.headend for match in matches if dscp_breadth(match.dscp) == ANY_DSCP}
    for source, target in matrix_pairs if sharing or contested else ():
        if source in contested or target in sharing:
            owner = f"the traffic matrix's entry from {source} to {target}"
            matches.append(HeadendMatch(source, owner, network.node(target).prefixes, (), target))
    return find_conflicts(matches)
