"""Intents and their states."""

from collections.abc import Sequence
from typing import Any

from pathloom.cli import output
from pathloom.cli.views.common import listed, signed
from pathloom.controller.candidate import IntentChanges
from pathloom.intents.codec import intent_document
from pathloom.intents.lifecycle import State, Status
from pathloom.intents.model import Intent
from pathloom.network.units import format_rate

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
    return {
        "name": status.name,
        "state": status.state,
        "reason": status.reason,
        "since": status.since,
        "from": intent and intent.source,
        "to": intent and intent.target,
        "bandwidth_bps": intent and intent.bandwidth_bps,
        "priority": intent and intent.priority,
        "intent": intent and intent_document(intent),
    }


def print_intent_changes(changes: IntentChanges, everything: bool = False) -> None:
    for sign, verb, names in (
        ("+", "added", changes.added),
        ("~", "changed", changes.changed),
        ("-", "withdrawn", changes.withdrawn),
    ):
        if names:
            output.say(
                signed(sign, f"{output.count(len(names), 'intent')} {verb}: {listed(names, everything)}")
            )
