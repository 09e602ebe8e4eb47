"""The built-in classes, and how settings become an intent."""

from collections.abc import Mapping
from typing import Any

from pathloom.intents.model import Avoid, Intent, IntentClass, Match

BUILT_IN = (
    IntentClass("best-effort", (("priority", 0),)),
    IntentClass("qos1", (("max_delay_ms", 100.0),)),
    IntentClass("qos2", (("max_delay_ms", 62.0), ("priority", 200))),
    IntentClass("qos3", (("max_delay_ms", 150.0), ("survive", 1), ("priority", 300))),
    IntentClass("vip", (("pinned", True), ("priority", 400))),
)
_ANY, _NOTHING = Match(), Avoid()


def intent_of(name: str, settings: Mapping[str, Any]) -> Intent:
    """Build an intent from settings in the form that `IntentClass` keeps."""
    values: dict[str, dict[str, Any]] = {"": {}, "match": {}, "avoid": {}}
    for key, value in settings.items():
        group, _, field = key.rpartition(".")
        values[group][field] = value
    match = Match(**values["match"]) if values["match"] else _ANY
    avoid = Avoid(**values["avoid"]) if values["avoid"] else _NOTHING
    return Intent(name, match=match, avoid=avoid, **values[""])
