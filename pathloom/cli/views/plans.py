"""A plan, for an operator."""

from collections.abc import Iterator, Sequence

from pathloom.cli import output
from pathloom.cli.output import Part
from pathloom.cli.views.common import first, listed, say_rest, shares
from pathloom.parsing.units import format_rate, format_time
from pathloom.te_engine.model.plan import LinkLoad, Plan, Policy, SegmentList, Verdict
from pathloom.te_engine.replan.frontier import Point

_HOT_LINKS = 5
_INTENTS = 30
_POLICIES = 15
_WIDE_GAP = 0.05
_ENDLESS_QUEUE_MS = 1000  # beyond this, the figure tells only how near to full a link is


def print_plan(plan: Plan, everything: bool = False) -> None:
    print_summary(plan)
    _print_links(plan.links, everything)
    _print_intents(plan, everything)
    _print_policies(plan.policies, everything)


def print_summary(plan: Plan) -> None:
    _fact("Max link utilisation", *_utilization(plan))
    if plan.lower_bound > 0:
        _fact("Best possible", f"no lower than {plan.lower_bound:.1%}, so the gap is at most {plan.gap:.2%}")
        if plan.gap > _WIDE_GAP:
            _fact("", output.dim("(pins, protection and limits can keep it this wide)"))
    headends = len({policy.headend for policy in plan.policies})
    where = f" on {output.count(headends, 'head-end')}" if headends else ""
    _fact("Policies", f"{len(plan.policies):,}{where}")
    if plan.intents:
        refused: list[Part] = [", ", output.bad(f"{len(plan.refused):,} refused")] if plan.refused else []
        _fact("Intents", f"{len(plan.intents) - len(plan.refused):,} admitted", *refused)
    if plan.crossing_time_ms:
        queued = f"{format_time(plan.crossing_time_ms)} in queues, on average"
        full = f"over {_ENDLESS_QUEUE_MS // 1000} s in queues, since reservations fill some links"
        _fact("Crossing time", queued if plan.crossing_time_ms <= _ENDLESS_QUEUE_MS else full)
    if plan.pinning_cost is not None:
        _fact("Cost of pinning", f"{100 * plan.pinning_cost:.1f} points of utilisation")
    if plan.slices:
        _fact("Slices", f"{len(plan.slices):,}, which share {output.count(plan.shared_links, 'link')}")
    _fact("Solved", f"in {plan.solve_seconds:.2f} s, with {plan.solver}")


def print_frontier(points: Sequence[Point]) -> None:
    output.heading("Utilisation against changes")
    rows = [(f"{point.changes:,}", output.load(point.mlu)) for point in points]
    output.table(("policies changed", "max utilisation"), rows, right=(0, 1))


def segments_text(entry: SegmentList) -> str:
    names = (each.name if each.kind == "node" else f"link {each.name}" for each in entry.segments)
    return ", ".join(names) or "plain IP"


def carried(policy: Policy) -> str:
    return listed(policy.intents) or "best effort"


def _fact(label: str, *parts: Part) -> None:
    output.say(output.bold(f"{label:<22}"), *parts)


def _utilization(plan: Plan) -> list[Part]:
    """Describe the MLU, and say so where links of unknown capacity have no part in it."""
    loaded = [link for link in plan.links if link.load_bps]
    unknown = sum(link.utilization is None for link in loaded)
    if not loaded and not plan.intents:
        return ["0%: there is no traffic and no intent to plan for"]
    if loaded and unknown == len(loaded):
        return ["unknown: no link that carries traffic has a capacity"]
    figures: list[Part] = [output.load(plan.igp_mlu), " under the IGP, ", output.load(plan.mlu), " planned"]
    return [*figures, ", of the links whose capacity is known" if unknown else ""]


def _print_links(links: Sequence[LinkLoad], everything: bool) -> None:
    """Print the links that are fullest under the plan, and those that were under the IGP."""
    loaded = [link for link in links if link.load_bps or link.igp_utilization]
    loaded.sort(key=lambda link: -(link.utilization or 0.0))
    were_hot = sorted(loaded, key=lambda link: -(link.igp_utilization or 0.0))[: _HOT_LINKS // 2]
    shown = list(first(loaded, _HOT_LINKS, everything))
    shown += (link for link in were_hot if link not in shown)
    if shown:
        output.heading("Hottest links")
        rows = [
            (
                link.name,
                f"{link.source} > {link.target}",
                output.load(link.igp_utilization),
                output.load(link.utilization),
                format_rate(link.load_bps),
            )
            for link in shown
        ]
        output.table(("link", "direction", "IGP", "plan", "load"), rows, right=(2, 3, 4))


def _print_intents(plan: Plan, everything: bool) -> None:
    admitted = [verdict for verdict in plan.intents if verdict.admitted]
    if admitted:
        output.heading("Admitted intents")
        steered = {name for policy in plan.policies for name in policy.intents}
        shown = first(admitted, _INTENTS, everything)
        rows = [row for verdict in shown for row in _intent_rows(verdict, verdict.name in steered)]
        output.table(("intent", "bandwidth", "delay", "path"), rows, right=(1,))
        say_rest(len(admitted), len(shown))
    print_refusals(plan.refused, everything)


def print_refusals(refused: Sequence[Verdict], everything: bool) -> None:
    if refused:
        output.heading("Refused intents")
        shown = first(refused, _INTENTS, everything)
        output.table((), [(output.bad(verdict.name), reason_of(verdict)) for verdict in shown])
        say_rest(len(refused), len(shown))


def reason_of(verdict: Verdict) -> str:
    return (verdict.reason or "").removeprefix(f"{verdict.name}: ")


def _intent_rows(verdict: Verdict, steered: bool) -> Iterator[tuple[Part, ...]]:
    delay = "unknown" if verdict.delay_ms is None else format_time(round(verdict.delay_ms, 1))
    if verdict.max_delay_ms is not None:
        delay += f" of {format_time(verdict.max_delay_ms)}"
    marks = [
        *([] if steered else ["on the IGP"]),
        *(["pinned"] if verdict.pinned else []),
        *([f"survives {output.count(verdict.survive, 'failure')}"] if verdict.survive else []),
    ]
    path, *others = [" > ".join(nodes) for nodes in verdict.paths] or [
        f"{verdict.source} to {verdict.target}"
    ]
    if marks:
        path += f"  ({', '.join(marks)})"
    yield output.good(verdict.name), format_rate(verdict.bandwidth_bps), delay, path
    for other in others:
        yield "", "", "", other


def _print_policies(policies: Sequence[Policy], everything: bool) -> None:
    if not policies:
        return
    output.heading("Policies")
    shown = first(policies, _POLICIES, everything)
    for policy in shown:
        output.say(f"  {policy.headend} to {policy.endpoint}, color {policy.color}: {carried(policy)}")
        weights = [entry.weight for entry in policy.segment_lists]
        for entry, share in zip(policy.segment_lists, shares(weights), strict=True):
            output.say(f"    {share:>4}  ", output.dim("via "), segments_text(entry))
    say_rest(len(policies), len(shown))
