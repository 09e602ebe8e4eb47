"""The requests nearest to a refused intent that would be admitted. Each is tried, then undone."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pathloom.intents.model import Avoid, Intent, Match
from pathloom.te_engine.admission.state import AdmissionState

_DIGITS = 3  # of a suggested number: as many as a person would type
_RANGE = 1e9  # how far from the asked value a number is looked for, as a factor


@dataclass(frozen=True, slots=True)
class Alternative:
    intent: Intent
    changed: tuple[str, ...]  # the fields of Intent that differ from the request


class AlternativeSearch:
    """Relaxes the fields of one refused intent until it is admitted."""

    def __init__(self, admission: AdmissionState, name: str, pins: Sequence[str]) -> None:
        self._admission, self._pins = admission, frozenset(pins)
        self._asked = asked = admission.requests[name].intent
        self._max_lists = admission.requests[name].demands[0].max_lists
        loosest: dict[str, Any] = {
            "max_delay_ms": None,
            "max_jitter_ms": None,
            "max_loss": None,
            "bandwidth_bps": 0.0,
            "protect": "links",
            "survive": 0,
            "disjoint_from": (),
            "via": (),
            "avoid": Avoid(),
            "tenant": None,
            "bidirectional": False,
            "pinned": False,
        }
        if admission.requests[name].flaw:
            loosest["match"] = Match()
        self._loosest: dict[str, Any] = {
            key: value for key, value in loosest.items() if getattr(asked, key) != value
        }

    def alternatives(self) -> list[Alternative]:
        """Each single field that would do, as little changed as can be; or else several together."""
        singles = (self._tightened(self._asked, [field]) for field in self._loosest)
        found = [intent for intent in singles if intent is not None]
        if not found and (together := self._tightened(self._asked, list(self._loosest)[::-1])):
            found.append(together)
        found += self._outranking()
        self._admission.forget(self._asked.name)
        self._admission.enter(self._asked)
        fields = (*self._loosest, "priority")
        alternatives = (
            Alternative(intent, tuple(f for f in fields if getattr(intent, f) != getattr(self._asked, f)))
            for intent in found
        )
        return [alternative for alternative in alternatives if alternative.changed]

    def _admits(self, intent: Intent) -> bool:
        admission = self._admission
        admission.forget(intent.name)
        admitted = admission.place(admission.enter(intent))
        if admitted:
            admission.release(intent.name)
        return admitted

    def _tightened(self, intent: Intent, fields: Sequence[str]) -> Intent | None:
        """Give up these fields, then take back as much of each in turn as can be had."""
        intent = replace(intent, **{field: self._loosest[field] for field in fields})
        if not self._admits(intent):
            return None
        for field in fields:

            def admits(value: object, base: Intent = intent, field: str = field) -> bool:
                return self._admits(_with(base, field, value))

            intent = _with(intent, field, self._closest(field, admits))
        useless = intent.bandwidth_bps == 0 < self._asked.bandwidth_bps
        return None if useless else intent

    def _closest(self, field: str, admits: Callable[[Any], bool]) -> object:
        asked, loosest = getattr(self._asked, field), self._loosest[field]
        if admits(asked):
            return asked
        if field == "survive":
            return next(filter(admits, range(min(asked, self._max_lists) - 1, 0, -1)), 0)
        if field == "bandwidth_bps":
            return _bisect(asked, max(asked / _RANGE, 1.0), admits) or loosest
        if field.startswith("max_"):
            bound = max(asked, 1 / _RANGE**2)
            return _bisect(bound, 0.999 if field == "max_loss" else _RANGE, admits) or loosest
        return loosest

    def _outranking(self) -> Iterator[Intent]:
        """The lowest priority at which it would displace enough."""
        admission, asked = self._admission, self._asked
        before = dict(admission.routes)
        by_priority: dict[int, list[str]] = {}
        for name in before.keys() - self._pins:
            by_priority.setdefault(admission.requests[name].intent.priority, []).append(name)
        for priority in sorted(by_priority):
            for name in sorted(by_priority[priority]):
                admission.release(name)
            if priority >= asked.priority and self._admits(asked):
                yield replace(asked, priority=priority + 1)
                break
        admission.return_to(before)


def _with(intent: Intent, field: str, value: Any) -> Intent:
    return replace(intent, **{field: value})


def _bisect(refused: float, far: float, admits: Callable[[float], bool]) -> float | None:
    """The number of three digits nearest to `refused`, on the way to `far`, that is admitted."""
    if not admits(far := _rounded(far)):
        return None
    while min(refused, far) < (middle := _rounded(math.sqrt(refused * far))) < max(refused, far):
        refused, far = (refused, middle) if admits(middle) else (middle, far)
    return far


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")
