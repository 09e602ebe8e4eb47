"""Which match wins at a head-end, and which matches a router could not tell apart.

The longer prefix wins; for one prefix, the match with fewer DSCP values. Two prefixes of one length are
equal or disjoint, so a tie needs the same prefix, as many DSCP values, and one of them in common.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pathloom.intents.model import Intent
from pathloom.network.model import Network

DSCP_VALUES = 64


def specificity(prefix: str, dscp: Sequence[int]) -> tuple[int, int]:
    """A sort key that puts the most specific match first."""
    return -int(prefix.partition("/")[2] or 32), len(dscp) or DSCP_VALUES


@dataclass(frozen=True, slots=True)
class Claim:
    """Traffic that `owner` takes at a head-end. Without prefixes, it is whatever goes to `endpoint`."""

    headend: str
    owner: str
    prefixes: tuple[str, ...]
    dscp: tuple[int, ...] = ()
    endpoint: str = ""


@dataclass(frozen=True, slots=True)
class Clash:
    """`first` and `second` are the owners of two claims on the same packets."""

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


def clashes(claims: Iterable[Claim]) -> list[Clash]:
    """Each claim against the first that ties with it, once for a pair of owners at a head-end."""
    holders: dict[tuple[str, str, int, int | None], Claim] = {}
    found: dict[tuple[str, str, str], Clash] = {}
    for claim in claims:
        values = claim.dscp if len(claim.dscp) < DSCP_VALUES else ()
        for prefix in claim.prefixes or (claim.endpoint,):
            for value in values or (None,):
                first = holders.setdefault((claim.headend, prefix, len(values), value), claim)
                pair = claim.headend, first.owner, claim.owner
                if first.owner != claim.owner and pair not in found:
                    common = tuple(sorted(set(values) & set(first.dscp)))
                    found[pair] = Clash(claim.headend, prefix, common, first.owner, claim.owner)
    return list(found.values())


def intent_claims(intent: Intent, network: Network) -> list[Claim]:
    """What the intent takes at its source and, if it is bidirectional, at its target."""
    prefixes = intent.match.prefixes or network.node(intent.target).prefixes
    claims = [Claim(intent.source, intent.name, prefixes, intent.match.dscp, intent.target)]
    if intent.bidirectional:
        back = network.node(intent.source).prefixes
        claims.append(Claim(intent.target, intent.name, back, intent.match.dscp, intent.source))
    return claims


def matrix_claim(source: str, destination: str, network: Network) -> Claim:
    owner = f"the traffic matrix's entry from {source} to {destination}"
    return Claim(source, owner, network.node(destination).prefixes, (), destination)


def ambiguities(
    network: Network, intents: Iterable[Intent], matrix_pairs: Iterable[tuple[str, str]] = ()
) -> list[Clash]:
    """Ties among intents and entries of the traffic matrix, those of nodes that share a prefix included."""
    claims = [claim for intent in intents for claim in intent_claims(intent, network)]
    owners = Counter(prefix for node in network.nodes for prefix in node.prefixes)
    sharing = {node.name for node in network.nodes if any(owners[prefix] > 1 for prefix in node.prefixes)}
    contested = {claim.headend for claim in claims if len(claim.dscp) in (0, DSCP_VALUES)}
    if sharing or contested:
        claims += (
            matrix_claim(source, destination, network)
            for source, destination in matrix_pairs
            if source in contested or destination in sharing
        )
    return clashes(claims)
