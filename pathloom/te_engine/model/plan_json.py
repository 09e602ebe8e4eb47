"""The Plan as JSON, both ways. Its keys are the fields of the dataclasses, so a new field needs nothing here.

Reading is strict, since a plan file goes on to routers.
"""

import ipaddress
import json
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from operator import not_
from typing import Any

from pydantic_core import CoreSchema, ValidationError
from pydantic_core import core_schema as core

from pathloom.errors import Fault, InputError
from pathloom.network.model import MAX_LABEL
from pathloom.parsing.records import Records
from pathloom.te_engine.model.plan import MAX_WEIGHT, LinkLoad, Plan, Policy, Segment, SteeredTraffic, Verdict

FORMAT = 1
STEERED_KEYS = ("traffic_bps", "hops", "added_delay_ms")  # of `Plan.steered`, in each best-effort policy
_KINDS: dict[type, str] = {dict: "an object", list: "a list", type(None): "null"}
_CONTAINERS = {"dataclass_type": "an object", "tuple_type": "a list"}


def _expect(what: str, schema: CoreSchema) -> CoreSchema:
    return core.custom_error_schema(schema, "expected", custom_error_message=what)


def _whole(low: int, high: int) -> CoreSchema:
    return _expect(f"a whole number from {low} to {high}", core.int_schema(ge=low, le=high, strict=True))


def segment_to_dict(segment: Segment) -> dict[str, str]:
    return {segment.kind: segment.name}


@lru_cache(maxsize=1 << 16)
def _checked_prefix(text: str) -> str:
    ipaddress.ip_network(text)
    return text


_shared_segment = lru_cache(maxsize=1 << 16)(Segment)
_text = core.str_schema(strict=True)
_amount = _expect("a number, zero or more", core.float_schema(ge=0, allow_inf_nan=False, strict=True))
_share = _expect("a share above 0 and up to 1", core.float_schema(gt=0, le=1, strict=True))
_signed = _expect("a number", core.float_schema(allow_inf_nan=False, strict=True))
_prefix = core.no_info_after_validator_function(_checked_prefix, _text)
_segment = core.no_info_after_validator_function(
    lambda entry: _shared_segment(*entry.popitem()),
    core.dict_schema(core.literal_schema(["node", "link"]), _text, min_length=1, max_length=1),
    serialization=core.plain_serializer_function_ser_schema(segment_to_dict),
)
_SCHEMAS: dict[object, CoreSchema] = {
    str: _expect("text", _text),
    bool: _expect("true or false", core.bool_schema(strict=True)),
    int: _whole(0, sys.maxsize),
    float: _amount,
    float | None: core.nullable_schema(_amount, serialization={"type": "any"}),  # writes infinity as null
    Segment: _expect('{"node": NAME} or {"link": NAME}', _segment),
}
_RULES: dict[str, dict[str, Any]] = {
    "source": {"validation_alias": "from", "serialization_alias": "from"},
    "target": {"validation_alias": "to", "serialization_alias": "to"},
    "Plan.target": {"schema": core.with_default_schema(core.nullable_schema(_share), default=None)},
    "added_delay_ms": {"schema": core.nullable_schema(_signed)},
    "pinned_to": {"serialization_exclude_if": not_},
    "color": {"schema": _whole(1, 2**32 - 1)},
    "weight": {"schema": _whole(1, MAX_WEIGHT)},
    "labels": {"schema": core.tuple_variable_schema(_whole(16, MAX_LABEL))},
    # These two lose their defaults: a match without one would take more traffic.
    "prefixes": {"schema": core.tuple_variable_schema(_expect("a prefix such as 192.0.2.0/24", _prefix))},
    "dscp": {"schema": core.tuple_variable_schema(_whole(0, 63))},
}
_PLANS = Records(Plan, _SCHEMAS, _RULES)
verdict_to_dict = Records(Verdict, _SCHEMAS, _RULES).write
_STEERED = Records(SteeredTraffic, _SCHEMAS, _RULES)
policy_to_dict = Records(Policy, _SCHEMAS, _RULES).write


def plan_to_dict(plan: Plan) -> dict[str, Any]:
    document = _PLANS.write(plan, exclude={"steered"})
    with_figures(document["policies"], plan.steered)
    return {"format": FORMAT, "gap": plan.gap, "shared_links": plan.shared_links} | document


def hot_spots_json(plan: Plan) -> list[dict[str, Any]]:
    return list(_PLANS.write(plan, include={"hot_spots"})["hot_spots"])


def with_figures(policies: list[dict[str, Any]], steered: Iterable[SteeredTraffic]) -> list[dict[str, Any]]:
    """Add to the JSON of each best-effort policy what it steers, and give the same list back."""
    figures = {(entry.headend, entry.color): entry for entry in steered} if policies else {}
    for policy in policies:
        if entry := figures.get((policy["headend"], policy["color"])):
            policy.update(traffic_bps=entry.traffic_bps, hops=entry.hops, added_delay_ms=entry.added_delay_ms)
    return policies


def plan_from_dict(document: Any, name: str = "plan") -> Plan:
    """Read a plan. Raises InputError, naming the key, for anything that is not a well-formed one."""
    if isinstance(document, dict) and repr(found := document.get("format")) != repr(FORMAT):
        only = "the only plan format that this version of Pathloom reads"
        raise InputError(Fault(f"format: expected {FORMAT}, {only}, found {_shown(found)}", name))
    try:
        plan = _PLANS.read(document)
    except ValidationError as error:
        raise InputError(Fault(_first_cause(error), name)) from None
    if cause := _inconsistency(plan):
        raise InputError(Fault(cause, name))
    if "overload_bps" not in document:  # an earlier release wrote it
        plan = replace(plan, overload_bps=sum(map(_overload_bps, plan.links), 0.0))
    return replace(plan, steered=tuple(_steered(document["policies"], name)))


def _overload_bps(link: LinkLoad) -> float:
    used = link.utilization or 0.0
    return link.load_bps - link.load_bps / used if used > 1 + 1e-9 else 0.0


def _steered(policies: Iterable[Mapping[str, Any]], name: str) -> Iterable[SteeredTraffic]:
    for index, policy in enumerate(policies):
        if "traffic_bps" in policy:
            try:
                yield _STEERED.read(policy)
            except ValidationError as error:
                raise InputError(Fault(_first_cause(error, "policies", index), name)) from None


def parse_json(data: bytes | str, name: str) -> Any:
    """Parse a plan file in any encoding that JSON allows, with or without a byte-order mark."""
    try:
        return json.loads(data.removeprefix("\ufeff") if isinstance(data, str) else data)
    except json.JSONDecodeError as error:
        raise InputError(Fault(f"not a plan: invalid JSON ({error.msg})", name, error.lineno)) from error
    except UnicodeDecodeError as error:
        raise InputError(Fault("not a plan: the file is neither UTF-8 nor UTF-16", name)) from error
    except (RecursionError, ValueError) as error:
        raise InputError(Fault("not a plan: a value is nested too deeply or too long", name)) from error


def _shown(value: object) -> str:
    return _KINDS.get(type(value)) or repr(value)[:40]


def _first_cause(error: ValidationError, *within: str | int) -> str:
    first = error.errors(include_url=False)[0]
    steps = [*within, *first["loc"]]
    if first["type"] == "missing":
        cause = f"the key '{steps.pop()}' is missing"
    else:
        expected = _CONTAINERS.get(first["type"]) or first["msg"].removeprefix("Input should be ")
        cause = f"expected {expected}, found {_shown(first['input'])}"
    place = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)
    return f"{place.removeprefix('.') or 'not a plan'}: {cause}"


def _inconsistency(plan: Plan) -> str | None:
    """Find the first place where the parts of a plan contradict each other."""
    names: dict[str, int] = {}
    for index, verdict in enumerate(plan.intents):
        if names.setdefault(verdict.name, index) != index:
            return f"intents[{index}]: a second intent called '{verdict.name}'"
    colors: dict[tuple[str, int], int] = {}
    for index, policy in enumerate(plan.policies):
        if colors.setdefault((policy.headend, policy.color), index) != index:
            return f"policies[{index}]: a second policy with color {policy.color} on {policy.headend}"
        for name in policy.intents:
            if name not in names:
                return f"policies[{index}]: carries '{name}', which is not among the plan's intents"
        if not policy.segment_lists:
            return f"policies[{index}].segment_lists: a policy needs at least one segment list"
        for at, entry in enumerate(policy.segment_lists):
            if (labels := len(entry.labels)) != (segments := len(entry.segments)):
                cause = f"expected one label for each of {segments} segments, found {labels}"
                return f"policies[{index}].segment_lists[{at}]: {cause}"
    return None
