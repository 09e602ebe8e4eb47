"""Staged edits. The candidate intents are the committed ones with these on top.

So a rollback or a commit by the server shows in the candidate at once, and never costs an uncommitted edit.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pathloom.intents.codec import intents_from_dict, intents_to_dict
from pathloom.intents.model import Intent, IntentClass, IntentSet, Tenant

Named = TypeVar("Named", Intent, Tenant, IntentClass)
Key = tuple[str, str]  # "intents", "tenants" or "classes", and a name


@dataclass(frozen=True, slots=True)
class Edits:
    """Changes to a set of intents: what to put in, and what to remove."""

    put: IntentSet = field(default_factory=IntentSet)
    removed: frozenset[Key] = frozenset()

    @classmethod
    def from_json(cls, document: Any) -> "Edits":
        return cls(intents_from_dict(document["put"]), frozenset(map(tuple, document["removed"])))

    def as_json(self) -> dict[str, Any]:
        return {"put": intents_to_dict(self.put), "removed": sorted(self.removed)}

    def __bool__(self) -> bool:
        return bool(self.removed) or self.put != IntentSet()

    def on(self, committed: IntentSet) -> IntentSet:
        merged = committed if self.put == IntentSet() else committed.merged(self.put)
        return _without(merged, self.removed) if self.removed else merged

    def then(self, later: "Edits") -> "Edits":
        return Edits(later.on(self.put), self.removed - keys_of(later.put) | later.removed)

    def beyond(self, committed: IntentSet) -> "Edits":
        """Keep only the edits that make a difference to `committed`."""
        put = IntentSet(
            differing(self.put.intents, committed.intents),
            differing(self.put.tenants, committed.tenants),
            differing(self.put.classes, committed.classes),
        )
        return Edits(put, self.removed and self.removed & keys_of(committed))


def keys_of(intents: IntentSet) -> frozenset[Key]:
    kinds = ("intents", "tenants", "classes")
    return frozenset((kind, item.name) for kind in kinds for item in getattr(intents, kind))


def _without(intents: IntentSet, keys: Collection[Key]) -> IntentSet:
    return IntentSet(
        tuple(item for item in intents.intents if ("intents", item.name) not in keys),
        tuple(item for item in intents.tenants if ("tenants", item.name) not in keys),
        tuple(item for item in intents.classes if ("classes", item.name) not in keys),
    )


def differing(items: Iterable[Named], others: Iterable[Named]) -> tuple[Named, ...]:
    """The items that `others` lack, or have otherwise under the same name."""
    known = {other.name: other for other in others}
    return tuple(item for item in items if (other := known.get(item.name)) is not item and other != item)
