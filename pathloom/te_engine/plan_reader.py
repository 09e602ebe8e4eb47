"""Reads a Plan from parsed JSON. Nothing is trusted: a plan file goes on to routers."""

import ipaddress
import sys
from collections.abc import Iterator
from functools import lru_cache
from typing import NoReturn

from pathloom.errors import Fault, InputError
from pathloom.intents.model import Match
from pathloom.te_engine.plan import (
    MAX_WEIGHT,
    LinkLoad,
    Plan,
    Policy,
    Segment,
    SegmentList,
    Slice,
    Verdict,
)

FORMAT = 1
_LABELS = (16, 2**20 - 1)
_COLORS = (1, 2**32 - 1)
_DSCP = (0, 63)


class _Malformed(Exception):
    pass


class _Value:
    """A JSON value that knows where it stands, so that a fault can say so."""

    __slots__ = ("_key", "_parent", "raw")

    def __init__(self, raw: object, parent: "_Value | None" = None, key: str | int = "") -> None:
        self.raw, self._parent, self._key = raw, parent, key

    @property
    def place(self) -> str:
        if self._parent is None:
            return ""
        step = f"[{self._key}]" if isinstance(self._key, int) else f".{self._key}"
        return (self._parent.place + step).removeprefix(".")

    def refuse(self, cause: str) -> NoReturn:
        raise _Malformed(f"{self.place or 'not a plan'}: {cause}")

    def expected(self, what: str) -> NoReturn:
        kinds: dict[type, str] = {dict: "an object", list: "a list", type(None): "null"}
        self.refuse(f"expected {what}, found {kinds.get(type(self.raw)) or repr(self.raw)[:40]}")

    def __getitem__(self, key: str) -> "_Value":
        if isinstance(self.raw, dict) and key not in self.raw:
            self.refuse(f"the key '{key}' is missing")
        return self.get(key)

    def get(self, key: str, default: object = None) -> "_Value":
        if not isinstance(self.raw, dict):
            self.expected("an object")
        return _Value(self.raw.get(key, default), self, key)

    def __iter__(self) -> Iterator["_Value"]:
        if not isinstance(self.raw, list):
            self.expected("a list")
        return (_Value(item, self, index) for index, item in enumerate(self.raw))

    def text(self) -> str:
        return self.raw if isinstance(self.raw, str) else self.expected("text")

    def texts(self) -> tuple[str, ...]:
        return tuple(item.text() for item in self)

    def flag(self) -> bool:
        return self.raw if isinstance(self.raw, bool) else self.expected("true or false")

    def whole(self, low: int, high: int) -> int:
        if type(self.raw) is not int or not low <= self.raw <= high:
            self.expected(f"a whole number from {low} to {high}")
        return self.raw

    def amount(self) -> float:
        raw = self.raw
        if not isinstance(raw, int | float) or isinstance(raw, bool) or not 0 <= raw <= sys.float_info.max:
            self.expected("a number, zero or more")
        return float(raw)

    def maybe_amount(self) -> float | None:
        return None if self.raw is None else self.amount()


def read_plan(document: object, name: str) -> Plan:
    try:
        return _plan(_Value(document))
    except _Malformed as error:
        raise InputError(Fault(str(error), name)) from None


def _plan(top: _Value) -> Plan:
    version = top["format"]
    if type(version.raw) is not int or version.raw != FORMAT:
        version.expected(f"{FORMAT}, the only plan format that this version of Pathloom reads")
    plan = Plan(
        solver=top["solver"].text(),
        solve_seconds=top["solve_seconds"].amount(),
        mlu=top["mlu"].amount(),
        igp_mlu=top["igp_mlu"].amount(),
        lower_bound=top["lower_bound"].amount(),
        intents=tuple(map(_verdict, top["intents"])),
        policies=tuple(map(_policy, top["policies"])),
        links=tuple(map(_link, top["links"])),
        warnings=top.get("warnings", []).texts(),
        conflicts=top.get("conflicts", []).texts(),
        crossing_time_ms=top.get("crossing_time_ms").maybe_amount(),
        pinning_cost=top.get("pinning_cost").maybe_amount(),
        residual_mlu=top.get("residual_mlu").maybe_amount(),
        slices=tuple(map(_slice, top.get("slices", []))),
        fingerprint=top.get("fingerprint", "").text(),
    )
    _check_references(plan, top)
    return plan


def _check_references(plan: Plan, top: _Value) -> None:
    names: set[str] = set()
    for verdict, value in zip(plan.intents, top["intents"], strict=True):
        if verdict.name in names:
            value.refuse(f"a second intent called '{verdict.name}'")
        names.add(verdict.name)
    colors: set[tuple[str, int]] = set()
    for policy, value in zip(plan.policies, top["policies"], strict=True):
        if (policy.headend, policy.color) in colors:
            value.refuse(f"a second policy with color {policy.color} on {policy.headend}")
        colors.add((policy.headend, policy.color))
        for name in policy.intents:
            if name not in names:
                value.refuse(f"carries '{name}', which is not among the plan's intents")


def _verdict(value: _Value) -> Verdict:
    reason = value.get("reason")
    return Verdict(
        name=value["name"].text(),
        admitted=value["admitted"].flag(),
        reason=None if reason.raw is None else reason.text(),
        delay_ms=value.get("delay_ms").maybe_amount(),
        loss=value.get("loss").maybe_amount(),
        jitter_ms=value.get("jitter_ms").maybe_amount(),
        paths=tuple(path.texts() for path in value.get("paths", [])),
        displaced_by=value.get("displaced_by", []).texts(),
        source=value.get("from", "").text(),
        target=value.get("to", "").text(),
        bandwidth_bps=value.get("bandwidth_bps", 0).amount(),
        max_delay_ms=value.get("max_delay_ms").maybe_amount(),
        max_loss=value.get("max_loss").maybe_amount(),
        max_jitter_ms=value.get("max_jitter_ms").maybe_amount(),
        survive=value.get("survive", 0).whole(0, sys.maxsize),
        pinned=value.get("pinned", False).flag(),
    )


def _policy(value: _Value) -> Policy:
    match = value["match"]
    policy = Policy(
        headend=value["headend"].text(),
        endpoint=value["endpoint"].text(),
        color=value["color"].whole(*_COLORS),
        intents=value["intents"].texts(),
        match=Match(
            prefixes=tuple(map(_prefix, match["prefixes"])),
            dscp=tuple(item.whole(*_DSCP) for item in match["dscp"]),
        ),
        segment_lists=tuple(map(_segment_list, value["segment_lists"])),
    )
    if not policy.segment_lists:
        value["segment_lists"].refuse("a policy needs at least one segment list")
    return policy


def _prefix(value: _Value) -> str:
    return value.text() if _is_prefix(value.text()) else value.expected("a prefix such as 192.0.2.0/24")


@lru_cache(maxsize=4096)
def _is_prefix(text: str) -> bool:
    try:
        ipaddress.ip_network(text)
    except ValueError:
        return False
    return True


def _segment_list(value: _Value) -> SegmentList:
    segments = tuple(map(_segment, value["segments"]))
    labels = tuple(label.whole(*_LABELS) for label in value["labels"])
    if len(labels) != len(segments):
        value.refuse(f"expected one label for each of {len(segments)} segments, found {len(labels)}")
    return SegmentList(value["weight"].whole(1, MAX_WEIGHT), value["reserved_bps"].amount(), segments, labels)


def _segment(value: _Value) -> Segment:
    if not isinstance(value.raw, dict) or list(value.raw) not in (["node"], ["link"]):
        value.expected('{"node": NAME} or {"link": NAME}')
    (kind,) = value.raw
    return Segment(kind, value[kind].text())


def _link(value: _Value) -> LinkLoad:
    return LinkLoad(
        name=value["name"].text(),
        source=value["from"].text(),
        target=value["to"].text(),
        utilization=value["utilization"].maybe_amount(),
        igp_utilization=value.get("igp_utilization").maybe_amount(),
        load_bps=value.get("load_bps", 0).amount(),
        reserved_bps=value.get("reserved_bps", 0).amount(),
        price=value.get("price", 0).amount(),
    )


def _slice(value: _Value) -> Slice:
    return Slice(value["tenant"].text(), value["links"].texts(), value["shared_links"].whole(0, sys.maxsize))
