"""Intents as JSON-able values: in the model's own fields for the store, and in a file's keys for people."""

from collections.abc import Mapping
from operator import attrgetter
from typing import Any

from pydantic_core import to_jsonable_python

from pathloom.intents.lifecycle import Status
from pathloom.intents.model import Avoid, Intent, IntentClass, IntentSet, Match, Tenant
from pathloom.network.codec import FORMAT, check_format
from pathloom.parsing.units import exact_rate, exact_time

_values = attrgetter(*Intent.__slots__)
_DEFAULTS = _values(Intent("", "", ""))
_FILE_KEYS = {
    "source": "from",
    "target": "to",
    "bandwidth_bps": "bandwidth",
    "max_delay_ms": "max_delay",
    "max_jitter_ms": "max_jitter",
    "class_name": "class",
}


def _frozen(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_frozen, value))
    return {key: _frozen(item) for key, item in value.items()} if isinstance(value, dict) else value


def intent_to_dict(intent: Intent) -> dict[str, Any]:
    """Give the fields that differ from their defaults."""
    values = zip(Intent.__slots__, _values(intent), _DEFAULTS, strict=True)
    return dict(to_jsonable_python({key: value for key, value, default in values if value != default}))


def intent_from_dict(data: Mapping[str, Any]) -> Intent:
    values = _frozen(dict(data))
    return Intent(
        **values | {"match": Match(**values.get("match", {})), "avoid": Avoid(**values.get("avoid", {}))}
    )


def intents_to_dict(intents: IntentSet) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "intents": [intent_to_dict(intent) for intent in intents.intents],
        "tenants": to_jsonable_python(intents.tenants),
        "classes": to_jsonable_python(intents.classes),
    }


def intents_from_dict(data: Mapping[str, Any]) -> IntentSet:
    check_format(data, "the intents are")
    return IntentSet(
        tuple(map(intent_from_dict, data["intents"])),
        tuple(Tenant(**_frozen(tenant)) for tenant in data["tenants"]),
        tuple(IntentClass(**_frozen(named)) for named in data["classes"]),
    )


def intent_document(intent: Intent) -> dict[str, Any]:
    """Write an intent in the keys of intents.yaml; with a class, all of them, since any may override."""
    values = intent_to_dict(intent)
    if intent.class_name:
        values = to_jsonable_python(intent)
    else:
        for key in values.keys() & {"match", "avoid"}:
            values[key] = {part: items for part, items in values[key].items() if items}
    for key, write in (
        ("bandwidth_bps", exact_rate),
        ("max_delay_ms", exact_time),
        ("max_jitter_ms", exact_time),
    ):
        if values.get(key) is not None:
            values[key] = write(values[key])
    return {_FILE_KEYS.get(key, key): value for key, value in values.items()}


def status_document(status: Status, intent: Intent | None) -> dict[str, Any]:
    """Give an entry of the list of intents. One that is withdrawn has no `intent`."""
    return {
        "name": status.name,
        "state": status.state.value,
        "reason": status.reason,
        "since": status.since,
        "from": intent and intent.source,
        "to": intent and intent.target,
        "bandwidth_bps": intent and intent.bandwidth_bps,
        "priority": intent and intent.priority,
    }
