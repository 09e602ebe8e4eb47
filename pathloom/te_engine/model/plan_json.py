"""The Plan as JSON, both ways."""

import json
import math
from typing import Any

from pathloom.errors import Fault, InputError
from pathloom.te_engine.model.plan import LinkLoad, Plan, Policy, Segment, SegmentList, Verdict
from pathloom.te_engine.model.plan_reader import FORMAT, read_plan


def plan_to_dict(plan: Plan) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "solver": plan.solver,
        "solve_seconds": plan.solve_seconds,
        "mlu": plan.mlu,
        "igp_mlu": plan.igp_mlu,
        "lower_bound": plan.lower_bound,
        "gap": plan.gap,
        "crossing_time_ms": _finite(plan.crossing_time_ms),
        "pinning_cost": plan.pinning_cost,
        "residual_mlu": _finite(plan.residual_mlu),
        "shared_links": plan.shared_links,
        "intents": [verdict_to_dict(verdict) for verdict in plan.intents],
        "policies": [policy_to_dict(policy) for policy in plan.policies],
        "links": [_link_to_dict(link) for link in plan.links],
        "slices": [
            {"tenant": piece.tenant, "links": list(piece.links), "shared_links": piece.shared_links}
            for piece in plan.slices
        ],
        "warnings": list(plan.warnings),
        "conflicts": list(plan.conflicts),
        "fingerprint": plan.fingerprint,
    }


def verdict_to_dict(verdict: Verdict) -> dict[str, Any]:
    return {
        "name": verdict.name,
        "admitted": verdict.admitted,
        "reason": verdict.reason,
        "delay_ms": _finite(verdict.delay_ms),
        "loss": verdict.loss,
        "jitter_ms": _finite(verdict.jitter_ms),
        "paths": [list(path) for path in verdict.paths],
        "displaced_by": list(verdict.displaced_by),
        "from": verdict.source,
        "to": verdict.target,
        "bandwidth_bps": verdict.bandwidth_bps,
        "max_delay_ms": verdict.max_delay_ms,
        "max_loss": verdict.max_loss,
        "max_jitter_ms": verdict.max_jitter_ms,
        "survive": verdict.survive,
        "pinned": verdict.pinned,
    }


def policy_to_dict(policy: Policy) -> dict[str, Any]:
    return {
        "headend": policy.headend,
        "endpoint": policy.endpoint,
        "color": policy.color,
        "intents": list(policy.intents),
        "match": {"prefixes": list(policy.match.prefixes), "dscp": list(policy.match.dscp)},
        "segment_lists": [_list_to_dict(entry) for entry in policy.segment_lists],
    }


def segment_to_dict(segment: Segment) -> dict[str, str]:
    return {segment.kind: segment.name}


def plan_from_dict(document: object, name: str = "plan") -> Plan:
    """Raises InputError, naming the key, for anything that is not a well-formed plan."""
    return read_plan(document, name)


def parse_plan(data: bytes | str, name: str = "plan") -> Plan:
    """Read a plan file in any encoding that JSON allows, with or without a byte-order mark."""
    try:
        document = json.loads(data.removeprefix("\ufeff") if isinstance(data, str) else data)
    except json.JSONDecodeError as error:
        raise InputError(Fault(f"not a plan: invalid JSON ({error.msg})", name, error.lineno)) from error
    except UnicodeDecodeError as error:
        raise InputError(Fault("not a plan: the file is neither UTF-8 nor UTF-16", name)) from error
    except (RecursionError, ValueError) as error:
        raise InputError(Fault("not a plan: a value is nested too deeply or too long", name)) from error
    return read_plan(document, name)


def _list_to_dict(entry: SegmentList) -> dict[str, Any]:
    document: dict[str, Any] = {
        "weight": entry.weight,
        "reserved_bps": entry.reserved_bps,
        "labels": list(entry.labels),
        "segments": [segment_to_dict(segment) for segment in entry.segments],
    }
    if entry.pinned_to:
        document["pinned_to"] = list(entry.pinned_to)
    return document


def _link_to_dict(link: LinkLoad) -> dict[str, Any]:
    return {
        "name": link.name,
        "from": link.source,
        "to": link.target,
        "utilization": link.utilization,
        "igp_utilization": link.igp_utilization,
        "load_bps": link.load_bps,
        "reserved_bps": link.reserved_bps,
        "price": link.price,
    }


def _finite(value: float | None) -> float | None:
    """JSON has no infinity, which is the queueing delay of a full link."""
    return value if value is not None and math.isfinite(value) else None
