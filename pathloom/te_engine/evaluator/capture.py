"""Find intents that are meant to follow the IGP, but whose packets a broader policy would steer."""

from collections.abc import Iterator, Sequence

from pathloom.intents.precedence import MatchTable
from pathloom.network.model import Network
from pathloom.te_engine.evaluator.result import Violation
from pathloom.te_engine.evaluator.streams import Stream, match_towards
from pathloom.te_engine.model.plan import Policy


def captures(network: Network, streams: Sequence[Stream], policies: Sequence[Policy]) -> Iterator[Violation]:
    unsteered = [stream for stream in streams if stream.policy is None]
    at_headend: dict[str, list[Policy]] = {stream.split.source: [] for stream in unsteered}
    for policy in policies:
        if policy.headend in at_headend:
            at_headend[policy.headend].append(policy)
    rules = {
        headend: MatchTable((policy, policy.match) for policy in own) for headend, own in at_headend.items()
    }
    for stream in unsteered:
        (intent,) = stream.intents
        match = match_towards(network, intent, stream.split.target)
        if (broader := next(rules[stream.split.source].shadowing(match), None)) is not None:
            message = f"should follow the IGP, but policy {broader.color} at {broader.headend} would steer it"
            yield Violation("capture", f"{intent.name}: {message}", (intent.name,))
