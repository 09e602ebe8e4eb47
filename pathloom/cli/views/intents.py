"""Intents and their states."""

from collections.abc import Sequence
from typing import Any

from pathloom.cli import output
from pathloom.cli.views.common import listed, signed
from pathloom.controller.operations.candidate import IntentChanges
from pathloom.controller.service.state.status import observed
from pathloom.controller.workspace import Workspace
from pathloom.intents.codec import intent_document, status_document
from pathloom.intents.lifecycle import State, Status
from pathloom.intents.model import Intent
from pathloom.parsing.units import format_rate

_PAINTS = {State.INSTALLED: output.good, State.FAILED: output.bad, State.CORRUPT: output.bad}


def print_intents(entries: Sequence[tuple[Status, Intent | None]]) -> None:
    if not entries:
        output.say("There are no intents; `pathloom submit FILE` adds some.")
        return
    rows = [
        (
            status.name,
            f"{intent.source} > {intent.target}" if intent else "",
            format_rate(intent.bandwidth_bps) if intent else "",
            _PAINTS.get(status.state, output.caution)(status.state),
            status.reason,
        )
        for status, intent in entries
    ]
    output.table(("intent", "route", "bandwidth", "state", "reason"), rows, right=(2,))


def intent_json(status: Status, intent: Intent | None) -> dict[str, Any]:
    return status_document(status, intent) | {"intent": intent and intent_document(intent)}


def print_intent_changes(changes: IntentChanges, everything: bool = False) -> None:
    for sign, verb, names in (
        ("+", "added", changes.added),
        ("~", "changed", changes.changed),
        ("-", "withdrawn", changes.withdrawn),
    ):
        if names:
            output.fold(
                signed(sign, f"{output.count(len(names), 'intent')} {verb}: {listed(names, everything)}")
            )


def print_next_step(workspace: Workspace) -> None:
    """Say who will commit an edit of the candidate."""
    by_controller = observed(workspace).commits_staged
    if by_controller:
        output.say("The running controller commits this; `pathloom intents` shows how far it is.")
        return
    output.say("The candidate has changed; `pathloom plan` and `pathloom diff` show what a commit would do.")
    if by_controller is not None:
        output.say("The running controller leaves it for `pathloom commit`, since it has no --commit-staged.")
