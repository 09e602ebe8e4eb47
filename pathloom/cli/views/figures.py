"""The headline figures of a plan, which `plan` and `diff` both show."""

from collections.abc import Iterator

from pathloom.cli import output
from pathloom.cli.output import Part
from pathloom.parsing.units import format_rate, format_share, format_time
from pathloom.te_engine.model.plan import LinkLoad, Plan, SteeredTraffic

Figure = tuple[str, list[Part]]  # a label, which is empty on a further line, and what follows it

_WIDE_GAP = 0.05
_USUAL_TARGET = 0.8
_ROUNDING = 1e-6


def links_above(plan: Plan, utilization: float) -> list[LinkLoad]:
    """The directions of links that are fuller than this, the fullest first."""
    found = (link for link in plan.links if (link.utilization or 0.0) > utilization + _ROUNDING)
    return sorted(found, key=lambda link: -(link.utilization or 0.0))


def congestion(plan: Plan) -> Iterator[Figure]:
    """Say how the plan stands against capacity and its target, intact and after the worst failure."""
    if overloaded := links_above(plan, 1.0):
        excess = f"by {format_rate(plan.overload_bps)} in all"
        yield "Overload", [output.bad(f"{_links_are(len(overloaded))} above capacity, {excess}")]
    if plan.target is not None:
        yield "Target", [f"{format_share(plan.target)} is ", *_against_target(plan, plan.target)]
    if plan.failure_mlu is not None:
        yield "Worst failure", [output.load(plan.failure_mlu), f" if {plan.worst_failure} fails"]


def needless_steering(plan: Plan) -> Iterator[Figure]:
    """Point to `--target` where, for want of one, traffic is moved off links that were not full."""
    moved = plan.policies and plan.mlu < plan.igp_mlu - _ROUNDING
    if moved and plan.target is None and plan.failure_mlu is None and plan.igp_mlu <= _USUAL_TARGET:
        hint = f"`--target {format_share(_USUAL_TARGET)}` would leave links this light alone"
        yield "Target", [output.caution("none"), f"; {hint}"]


def bound(plan: Plan) -> Iterator[Figure]:
    """Give the lower bound, and the gap only where the plan aimed to close it."""
    if plan.lower_bound <= 0:
        return
    least = f"no lower than {plan.lower_bound:.1%}"
    if plan.failure_mlu is not None:
        yield "Best possible", [f"{least} intact, but this plan is for failures"]
    elif plan.target is not None and not links_above(plan, plan.target):
        yield "Best possible", [f"{least}, but the target asks for no more"]
    else:
        yield "Best possible", [f"{least}, so the gap is at most {plan.gap:.2%}"]
        if plan.lower_bound > 1 + _ROUNDING:
            yield "", [output.dim("(for the fullest link: no routing avoids all overload)")]
        elif plan.gap > _WIDE_GAP:
            yield "", [output.dim("(pins, protection and limits can keep it this wide)")]


def delay(plan: Plan) -> Iterator[Figure]:
    if plan.mean_delay_ms is not None and plan.igp_mean_delay_ms:
        igp, planned = (_rounded(ms) for ms in (plan.igp_mean_delay_ms, plan.mean_delay_ms))
        change = round(plan.mean_delay_ms / plan.igp_mean_delay_ms - 1, 3)
        yield "Mean delay", [f"{igp} under the IGP, {planned} planned", f" ({change:+.1%})" if change else ""]


def steered_text(steered: SteeredTraffic) -> str:
    """What a best-effort policy carries, and how far round."""
    added_ms = steered.added_delay_ms
    added = "delay unknown" if added_ms is None else _signed(round(added_ms, 4))
    return f"{format_rate(steered.traffic_bps)}, {output.count(steered.hops, 'hop')}, {added}"


def _against_target(plan: Plan, target: float) -> list[Part]:
    if hot := links_above(plan, target):
        return [output.caution("not met"), f": {_links_are(len(hot))} above it"]
    if any(link.load_bps and link.utilization is None for link in plan.links):
        return ["met where the capacity is known"]
    if (plan.failure_mlu or 0.0) > target + _ROUNDING:
        return ["met while intact, ", output.caution("but not after every failure")]
    return [output.good("met")]


def _rounded(ms: float) -> str:
    return format_time(float(f"{ms:.3g}"))


def _signed(ms: float) -> str:
    return f"{'-' if ms < 0 else '+'}{_rounded(abs(ms))}"


def _links_are(number: int) -> str:
    return output.count(number, "link is", "links are")
