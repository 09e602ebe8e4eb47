"""A plan, for an operator."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest

from pathloom.cli import output
from pathloom.cli.output import Part
from pathloom.cli.views import figures
from pathloom.cli.views.common import first, listed, say_rest, shares
from pathloom.parsing.units import format_rate, format_time
from pathloom.te_engine.evaluator.hot_spots.wording import hot_warnings
from pathloom.te_engine.model.plan import LinkLoad, Plan, Policy, SegmentList, Verdict
from pathloom.te_engine.replan.frontier import Point

_HOT_LINKS = 5
_HOT_SPOTS = 5
_INTENTS = 30
_POLICIES = 15
_BRANCHES = 2  # of one list; of more, only the count and the slowest are shown
_ENDLESS_QUEUE_MS = 1000  # beyond this, the figure tells only how near to full a link is


def print_plan(plan: Plan, everything: bool = False) -> None:
    print_summary(plan)
    _print_links(plan.links, everything)
    print_hot_spots(plan, everything)
    _print_intents(plan, everything)
    _print_policies(plan, everything)


def print_summary(plan: Plan) -> None:
    _fact("Max link utilisation", *_utilization(plan))
    for figure in (figures.congestion, figures.needless_steering, figures.bound, figures.delay):
        for label, parts in figure(plan):
            _fact(label, *parts)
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


def print_hot_spots(plan: Plan, everything: bool) -> None:
    """Say why links stay above the target or their capacity, the hottest first."""
    if not plan.hot_spots:
        return
    output.heading("Why links stay hot")
    used = {(link.source, link.name): output.percent(link.utilization) for link in plan.links}
    shown = first(plan.hot_spots, _HOT_SPOTS, everything)
    for spot in shown:
        links = (f"{link.name} from {link.source} ({used[link.source, link.name]})" for link in spot.links)
        output.fold(f"  {listed(links, everything)}")
        output.table((), [("", spot.reason)])
    say_rest(len(plan.hot_spots), len(shown))
    output.omit_warnings(hot_warnings(plan.hot_spots, plan.links, plan.target or 1.0))


def print_frontier(points: Sequence[Point]) -> None:
    output.heading("Utilisation against changes")
    options = points[0].score.options
    columns: dict[str, list[Part]] = {
        "policies changed": [f"{point.changes:,}" for point in points],
        "max utilisation": [output.load(point.mlu) for point in points],
    }
    if any(point.score.excess_bps for point in points):
        title = "over the target" if options.target else "overload"
        columns[title] = [format_rate(point.score.excess_bps) for point in points]
    if options.failures == "single":
        columns["worst failure"] = [output.load(point.score.failure_mlu or 0.0) for point in points]
    columns["policies"] = [f"{point.score.policies:,}" for point in points]
    output.table(tuple(columns), list(zip(*columns.values(), strict=True)), right=range(len(columns)))


def segments_text(entry: SegmentList) -> str:
    names = (each.name if each.kind == "node" else f"link {each.name}" for each in entry.segments)
    return ", ".join(names) or "plain IP"


def carried(policy: Policy) -> str:
    return listed(policy.intents) or "best effort"


def path_lines(verdict: Verdict, everything: bool, start: str | None = None) -> Iterator[str]:
    """Each list's equal-cost branches, or their count and the slowest. `start` chooses one direction."""
    for slowest, count, branches in zip_longest(verdict.paths, verdict.branch_counts, verdict.branches):
        if start not in (None, slowest[0]):
            continue
        if branches and (everything or count <= _BRANCHES):
            yield from (("or " if rank else "") + " > ".join(nodes) for rank, nodes in enumerate(branches))
        else:
            yield " > ".join(slowest) + (f"  (slowest of {count:,} branches)" if (count or 1) > 1 else "")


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
    both: list[Part] = [output.load(plan.igp_mlu), " under the IGP, ", output.load(plan.mlu), " planned"]
    return [*both, ", of the links whose capacity is known" if unknown else ""]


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
                output.load(link.igp_utilization),
                output.load(link.utilization),
                format_rate(link.load_bps),
                f"{link.source} > {link.target}",
            )
            for link in shown
        ]
        output.table(("link", "IGP", "plan", "load", "direction"), rows, right=(1, 2, 3))


def _print_intents(plan: Plan, everything: bool) -> None:
    admitted = [verdict for verdict in plan.intents if verdict.admitted]
    if admitted:
        output.heading("Admitted intents")
        steered = {name for policy in plan.policies for name in policy.intents}
        shown = first(admitted, _INTENTS, everything)
        rows = [_intent_row(verdict, verdict.name in steered) for verdict in shown]
        paths = (path_lines(verdict, everything) for verdict in shown)
        output.table(("intent", "bandwidth", "delay", ""), rows, right=(1,), below=paths)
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


def _intent_row(verdict: Verdict, steered: bool) -> tuple[Part, ...]:
    delay = "unknown" if verdict.delay_ms is None else format_time(round(verdict.delay_ms, 1))
    if verdict.max_delay_ms is not None:
        delay += f" of {format_time(verdict.max_delay_ms)}"
    marks = [
        *([] if steered else ["on the IGP"]),
        *(["pinned"] if verdict.pinned else []),
        *([f"survives {output.count(verdict.survive, 'failure')}"] if verdict.survive else []),
    ]
    return output.good(verdict.name), format_rate(verdict.bandwidth_bps), delay, ", ".join(marks)


def _print_policies(plan: Plan, everything: bool) -> None:
    steered = plan.steered_by_policy()
    of_intents = [(policy, carried(policy)) for policy in plan.policies if policy.intents]
    _print_lists("Policies of intents", of_intents, everything)
    best_effort = [
        (policy, steered.get((policy.headend, policy.color)))
        for policy in plan.policies
        if not policy.intents
    ]
    best_effort.sort(key=lambda pair: -pair[1].traffic_bps if pair[1] else 0.0)
    described = [
        (policy, figures.steered_text(load) if load else carried(policy)) for policy, load in best_effort
    ]
    _print_lists("Best-effort policies: traffic, most hops, most delay added", described, everything)


def _print_lists(title: str, policies: Sequence[tuple[Policy, str]], everything: bool) -> None:
    if not policies:
        return
    output.heading(title)
    shown = first(policies, _POLICIES, everything)
    for policy, text in shown:
        output.fold(f"  {policy.headend} to {policy.endpoint}, color {policy.color}: {text}")
        weights = [entry.weight for entry in policy.segment_lists]
        for entry, share in zip(policy.segment_lists, shares(weights), strict=True):
            output.fold(f"    {share:>4}  via {segments_text(entry)}")
    say_rest(len(policies), len(shown))
