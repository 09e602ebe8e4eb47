"""Check that intents stay where they belong: pins on their committed links, tenants in their slices."""

from collections.abc import Iterator, Sequence
from functools import cache

from pathloom.te_engine.evaluator.result import Violation
from pathloom.te_engine.evaluator.routes import Tracer
from pathloom.te_engine.evaluator.streams import Stream, WeightedLists
from pathloom.te_engine.model.plan import Policy, Slice

_Pin = tuple[int, tuple[str, ...]]  # a committed list's weight and links


def moved_pins(tracer: Tracer, streams: Sequence[Stream], pins: Sequence[Policy]) -> Iterator[Violation]:
    """Find pinned lists that changed weight or cross a new link, although none of their links failed."""
    if not pins:
        return
    links = tracer.network.links
    present = {link.name for link in links}
    splits = {(intent.name, s.split.source): s.split for s in streams for intent in s.intents}

    @cache
    def fault(split: WeightedLists, committed: tuple[_Pin, ...]) -> str | None:
        lists = [
            (weight, {links[link].name for link in tracer.links(route)})
            for weight, route in zip(split.weights, split.routes, strict=True)
        ]
        for number, (weight, names) in enumerate(committed, start=1):
            weights = [own for own, crossed in lists if crossed.issubset(names)]
            stayed = weight in weights or len(weights) == len(lists) == 1  # alone, any weight is all
            if not stayed and present.issuperset(names):
                return f"list {number} has left its path or changed its weight"
        return "has gained a list" if len(lists) > len(committed) else None

    for policy in pins:
        committed = tuple([(entry.weight, entry.pinned_to) for entry in policy.segment_lists])
        for name in policy.intents:
            split = splits.get((name, policy.headend))
            if split is not None and (found := fault(split, committed)):
                yield Violation("pinned", f"{name}: is pinned, but from {policy.headend} {found}", (name,))


def outside_slices(tracer: Tracer, streams: Sequence[Stream], slices: Sequence[Slice]) -> Iterator[Violation]:
    allowed = {piece.tenant: set(piece.links) for piece in slices}

    @cache
    def strays(split: WeightedLists, tenant: str) -> set[str]:
        crossed = {tracer.network.links[link].circuit for r in split.routes for link in tracer.links(r)}
        return crossed - allowed.get(tenant, set())

    for stream in streams if slices else ():
        for intent in stream.intents:
            if intent.tenant and (outside := strays(stream.split, intent.tenant)):
                message = f"{intent.name}: crosses {min(outside)}, outside the slice of {intent.tenant}"
                yield Violation("tenant", message, (intent.name,))
