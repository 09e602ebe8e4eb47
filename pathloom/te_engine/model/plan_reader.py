"""Reads a Plan from parsed JSON. Nothing is trusted: a plan file goes on to routers."""

import ipaddress
import sys
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NoReturn, TypeVar

from pathloom.errors import Fault, InputError
from pathloom.intents.model import Match
from pathloom.te_engine.model.plan import (
    MAX_WEIGHT,
    LinkLoad,
    Plan,
    Policy,
    Segment,
    SegmentList,
    Slice,
    Verdict,
)

T = TypeVar("T")
Reader = Callable[[Any], T]

FORMAT = 1
_REQUIRED = object()
_LARGEST = sys.float_info.max


class _Malformed(Exception):
    """It gathers the keys that lead to the fault on its way out, so a sound plan pays nothing for them."""

    def __init__(self, cause: str, place: str = "") -> None:
        self.cause, self.place = cause, place


def read_plan(document: object, name: str) -> Plan:
    """Raises InputError, naming the key, for anything that is not a well-formed plan."""
    try:
        plan = _plan(document)
        _check_references(plan)
    except _Malformed as error:
        place = error.place.removeprefix(".") or "not a plan"
        raise InputError(Fault(f"{place}: {error.cause}", name)) from None
    return plan


def _check_references(plan: Plan) -> None:
    names: set[str] = set()
    for index, verdict in enumerate(plan.intents):
        if verdict.name in names:
            raise _Malformed(f"a second intent called '{verdict.name}'", f"intents[{index}]")
        names.add(verdict.name)
    colors: set[tuple[str, int]] = set()
    for index, policy in enumerate(plan.policies):
        if (policy.headend, policy.color) in colors:
            cause = f"a second policy with color {policy.color} on {policy.headend}"
            raise _Malformed(cause, f"policies[{index}]")
        colors.add((policy.headend, policy.color))
        for name in policy.intents:
            if name not in names:
                cause = f"carries '{name}', which is not among the plan's intents"
                raise _Malformed(cause, f"policies[{index}]")


def _expected(what: str, raw: object) -> NoReturn:
    kinds: dict[type, str] = {dict: "an object", list: "a list", type(None): "null"}
    raise _Malformed(f"expected {what}, found {kinds.get(type(raw)) or repr(raw)[:40]}")


def _object(build: Callable[..., T], *fields: tuple[str, Reader[Any], object]) -> Reader[T]:
    """Each field is `(key, reader, default)`, in the order of `build`'s arguments.

    Where the default is None, null is allowed.
    """

    def read(raw: object) -> T:
        if not isinstance(raw, dict):
            _expected("an object", raw)
        values = []
        for key, reader, default in fields:
            value = raw.get(key, default)
            if value is _REQUIRED:
                raise _Malformed(f"the key '{key}' is missing")
            try:
                values.append(value if value is default else reader(value))
            except _Malformed as error:
                error.place = f".{key}{error.place}"
                raise
        return build(*values)

    return read


def _list(reader: Reader[T]) -> Reader[tuple[T, ...]]:
    def read(raw: object) -> tuple[T, ...]:
        if not isinstance(raw, list):
            _expected("a list", raw)
        items: list[T] = []
        try:
            for item in raw:
                items.append(reader(item))
        except _Malformed as error:
            error.place = f"[{len(items)}]{error.place}"
            raise
        return tuple(items)

    return read


def _text(raw: object) -> str:
    return raw if isinstance(raw, str) else _expected("text", raw)


def _flag(raw: object) -> bool:
    return raw if isinstance(raw, bool) else _expected("true or false", raw)


def _whole(low: int, high: int, raw: object) -> int:
    if type(raw) is not int or not low <= raw <= high:
        _expected(f"a whole number from {low} to {high}", raw)
    return raw


def _amount(raw: object) -> float:
    if (isinstance(raw, float) or type(raw) is int) and 0 <= raw <= _LARGEST:
        return float(raw)
    _expected("a number, zero or more", raw)


def _format(raw: object) -> None:
    if type(raw) is not int or raw != FORMAT:
        _expected(f"{FORMAT}, the only plan format that this version of Pathloom reads", raw)


def _prefix(raw: object) -> str:
    text = _text(raw)
    return text if _is_prefix(text) else _expected("a prefix such as 192.0.2.0/24", raw)


@lru_cache(maxsize=1 << 16)
def _is_prefix(text: str) -> bool:
    try:
        ipaddress.ip_network(text)
    except ValueError:
        return False
    return True


def _segment(raw: object) -> Segment:
    if isinstance(raw, dict) and len(raw) == 1:
        ((kind, name),) = raw.items()
        if kind in ("node", "link") and isinstance(name, str):
            return _shared_segment(kind, name)
    _expected('{"node": NAME} or {"link": NAME}', raw)


def _labelled_list(*values: Any) -> SegmentList:
    entry = SegmentList(*values)
    if (labels := len(entry.labels)) != (segments := len(entry.segments)):
        raise _Malformed(f"expected one label for each of {segments} segments, found {labels}")
    return entry


def _segment_lists(raw: object) -> tuple[SegmentList, ...]:
    if lists := _any_segment_lists(raw):
        return lists
    raise _Malformed("a policy needs at least one segment list")


_shared_segment = lru_cache(maxsize=1 << 16)(Segment)
_texts = _list(_text)
_count = partial(_whole, 0, sys.maxsize)
_segment_list = _object(
    _labelled_list,
    ("weight", partial(_whole, 1, MAX_WEIGHT), _REQUIRED),
    ("reserved_bps", _amount, _REQUIRED),
    ("segments", _list(_segment), _REQUIRED),
    ("labels", _list(partial(_whole, 16, 2**20 - 1)), _REQUIRED),
    ("pinned_to", _texts, ()),
)
_any_segment_lists = _list(_segment_list)
_match = _object(
    Match, ("prefixes", _list(_prefix), _REQUIRED), ("dscp", _list(partial(_whole, 0, 63)), _REQUIRED)
)
_policy = _object(
    Policy,
    ("headend", _text, _REQUIRED),
    ("endpoint", _text, _REQUIRED),
    ("color", partial(_whole, 1, 2**32 - 1), _REQUIRED),
    ("intents", _texts, _REQUIRED),
    ("match", _match, _REQUIRED),
    ("segment_lists", _segment_lists, _REQUIRED),
)
_verdict = _object(
    Verdict,
    ("name", _text, _REQUIRED),
    ("admitted", _flag, _REQUIRED),
    ("reason", _text, None),
    ("delay_ms", _amount, None),
    ("loss", _amount, None),
    ("jitter_ms", _amount, None),
    ("paths", _list(_texts), ()),
    ("displaced_by", _texts, ()),
    ("from", _text, ""),
    ("to", _text, ""),
    ("bandwidth_bps", _amount, 0.0),
    ("max_delay_ms", _amount, None),
    ("max_loss", _amount, None),
    ("max_jitter_ms", _amount, None),
    ("survive", _count, 0),
    ("pinned", _flag, False),
)
_link = _object(
    LinkLoad,
    ("name", _text, _REQUIRED),
    ("from", _text, _REQUIRED),
    ("to", _text, _REQUIRED),
    ("utilization", _amount, None),
    ("igp_utilization", _amount, None),
    ("load_bps", _amount, 0.0),
    ("reserved_bps", _amount, 0.0),
    ("price", _amount, 0.0),
)
_slice = _object(
    Slice, ("tenant", _text, _REQUIRED), ("links", _texts, _REQUIRED), ("shared_links", _count, _REQUIRED)
)
_plan = _object(
    lambda _version, *values: Plan(*values),
    ("format", _format, _REQUIRED),
    ("solver", _text, _REQUIRED),
    ("solve_seconds", _amount, _REQUIRED),
    ("mlu", _amount, _REQUIRED),
    ("igp_mlu", _amount, _REQUIRED),
    ("lower_bound", _amount, _REQUIRED),
    ("intents", _list(_verdict), _REQUIRED),
    ("policies", _list(_policy), _REQUIRED),
    ("links", _list(_link), _REQUIRED),
    ("warnings", _texts, ()),
    ("conflicts", _texts, ()),
    ("crossing_time_ms", _amount, None),
    ("pinning_cost", _amount, None),
    ("residual_mlu", _amount, None),
    ("slices", _list(_slice), ()),
    ("fingerprint", _text, ""),
)
