"""Edits of the candidate intents. Nothing reaches a router before a commit."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from pathloom.controller.store.edits import Edits, keys_of
from pathloom.controller.workspace import Workspace
from pathloom.errors import Fault, InputError
from pathloom.intents.model import IntentSet
from pathloom.parsing.suggest import unknown


@dataclass(frozen=True, slots=True)
class IntentChanges:
    """The names of the intents that differ, or not, between two sets."""

    added: tuple[str, ...] = ()
    changed: tuple[str, ...] = ()
    withdrawn: tuple[str, ...] = ()
    unchanged: tuple[str, ...] = ()

    @classmethod
    def between(cls, old: IntentSet, new: IntentSet) -> "IntentChanges":
        before = {intent.name: intent for intent in old.intents}
        after = {intent.name: intent for intent in new.intents}
        return cls(
            added=tuple(name for name in after if name not in before),
            changed=tuple(name for name, intent in after.items() if before.get(name, intent) != intent),
            withdrawn=tuple(name for name in before if name not in after),
            unchanged=tuple(name for name, intent in after.items() if before.get(name) == intent),
        )

    def __bool__(self) -> bool:
        return bool(self.added or self.changed or self.withdrawn)

    def as_json(self) -> dict[str, Any]:
        return {"added": list(self.added), "changed": list(self.changed), "withdrawn": list(self.withdrawn)}


def submit(workspace: Workspace, intents: IntentSet, *, replace: bool = False) -> IntentChanges:
    """Add intents, in place of those of the same names. With `replace`, withdraw all others."""
    store = workspace.store
    with store.transaction(write=True):
        before = store.candidate()
        store.stage(Edits(intents, keys_of(before) - keys_of(intents) if replace else frozenset()))
    named = {intent.name for intent in intents.intents}
    touched = tuple(intent for intent in before.intents if replace or intent.name in named)
    return IntentChanges.between(IntentSet(touched), intents)


def withdraw(workspace: Workspace, names: Collection[str], tenants: Collection[str] = ()) -> IntentChanges:
    """Remove all of these intents and tenants, or none."""
    store, gone = workspace.store, dict.fromkeys(names)
    with store.transaction(write=True):
        before = store.candidate()
        known = {intent.name for intent in before.intents}
        owners = {tenant.name for tenant in before.tenants}
        causes = [unknown("intent", name, known) for name in gone if name not in known]
        causes += [unknown("tenant", name, owners) for name in tenants if name not in owners]
        causes += [
            f"tenant {intent.tenant} still has the intent {intent.name}"
            for intent in before.intents
            if intent.tenant in tenants and intent.name not in gone
        ]
        if causes:
            raise InputError(map(Fault, causes))
        keys = [("intents", name) for name in gone] + [("tenants", name) for name in tenants]
        store.stage(Edits(removed=frozenset(keys)))
    return IntentChanges(withdrawn=tuple(gone))


def discard(workspace: Workspace) -> IntentChanges:
    """Drop every uncommitted edit."""
    store = workspace.store
    with store.transaction(write=True):
        before = store.candidate()
        store.discard_edits()
        return IntentChanges.between(before, store.candidate())
