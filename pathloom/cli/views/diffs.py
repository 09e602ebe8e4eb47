"""What a commit changes, as a coloured diff."""

from collections.abc import Iterable, Iterator, Mapping

from pathloom.cli import output
from pathloom.cli.output import Styled
from pathloom.cli.views import figures
from pathloom.cli.views.common import first, labels_text, listed, match_text, say_rest, signed
from pathloom.cli.views.intents import print_intent_changes
from pathloom.cli.views.plans import (
    carried,
    path_lines,
    print_hot_spots,
    print_refusals,
    reason_of,
    segments_text,
)
from pathloom.controller.operations.preview import Preview
from pathloom.te_engine.model.plan import Policy, SteeredTraffic

_POLICIES = 40
_LOSSES = 30


def print_preview(shown: Preview, everything: bool = False) -> None:
    """Print what a commit changes. The summary comes last, next to the question that may follow."""
    if shown.empty:
        output.say(f"No changes from revision {shown.base}.")
        _print_figures(figures.congestion(shown.plan))
        print_hot_spots(shown.plan, everything)
        print_refusals(shown.plan.refused, everything)
        return
    diff = shown.diff
    pairs: list[tuple[Policy | None, Policy | None]] = [*diff.changed]
    pairs += [(None, new) for new in diff.added]
    pairs += [(old, None) for old in diff.removed]
    steered = {(each.headend, each.color): each for each in shown.steered}
    verdicts = {verdict.name: verdict for verdict in shown.plan.intents}
    pairs.sort(key=lambda pair: _place(pair, steered))
    listing = first(pairs, _POLICIES, everything)
    for old, new in listing:
        for line in _policy_lines(old, new):
            output.fold(line)
        if (policy := new or old) and (load := steered.get((policy.headend, policy.color))):
            output.say(f"    {'carries' if new else 'carried'} {figures.steered_text(load)}")
        if new and new.intents:
            for path in path_lines(verdicts[new.intents[0]], everything, new.headend):
                output.fold(f"    {path}")
    say_rest(len(pairs), len(listing))
    print_hot_spots(shown.plan, everything)
    if pairs or shown.plan.hot_spots:
        output.say()
    _print_summary(shown, everything)


def _print_summary(shown: Preview, everything: bool) -> None:
    diff = shown.diff
    print_intent_changes(shown.intents, everything)
    if shown.drained:
        output.say(signed("+", f"drained: {shown.drained}"))
    if shown.undrained:
        output.say(signed("-", f"no longer drained: {shown.undrained}"))
    losses = diff.displaced + diff.lost
    for verdict in (told := first(losses, _LOSSES, everything)):
        fate = (
            f"is displaced by {listed(verdict.displaced_by)}" if verdict.displaced_by else "is no longer met"
        )
        output.fold(output.bad(f"! {verdict.name} {fate}: {reason_of(verdict)}"))
    say_rest(len(losses), len(told))
    counts = f"{len(diff.added):,} added, {len(diff.changed):,} changed, {len(diff.removed):,} removed"
    output.say(output.bold("Policies: "), f"{counts}, on {output.count(len(shown.routers), 'router')}")
    output.say(
        output.bold("Max link utilisation: "),
        output.load(shown.mlu_before),
        " before, ",
        output.load(shown.plan.mlu),
        " after",
    )
    _print_figures([*figures.congestion(shown.plan), *figures.delay(shown.plan)])
    lost = {verdict.name for verdict in losses}
    print_refusals([verdict for verdict in shown.plan.refused if verdict.name not in lost], everything)


def _print_figures(found: Iterable[figures.Figure]) -> None:
    for label, parts in found:
        output.say(output.bold(f"{label}: "), *parts)


def _place(
    pair: tuple[Policy | None, Policy | None], steered: Mapping[tuple[str, int], SteeredTraffic]
) -> tuple[bool, float, str, int]:
    """The sort key of a change: intents, then the most traffic, so that a long diff hides the least."""
    policy = next(filter(None, reversed(pair)))
    load = steered.get((policy.headend, policy.color))
    return not policy.intents, -load.traffic_bps if load else 0.0, policy.headend, policy.color


def _policy_lines(old: Policy | None, new: Policy | None) -> Iterator[Styled]:
    before, after = _details(old), _details(new)
    if policy := new or old:
        sign = "-" if new is None else "+" if old is None else "~"
        yield signed(sign, f"{policy.headend} color {policy.color}: {carried(policy)}")._replace(bold=True)
    yield from (signed(" ", f"  {text}") for text in before if text in after)
    yield from (signed("-", f"  {text}") for text in before if text not in after)
    yield from (signed("+", f"  {text}") for text in after if text not in before)


def _details(policy: Policy | None) -> list[str]:
    if policy is None:
        return []
    match = match_text(policy.match.prefixes, policy.match.dscp)
    return [
        f"to {policy.endpoint}{f', matching {match}' if match else ''}",
        *(
            f"weight {entry.weight}: {segments_text(entry)}"
            + (f"  [{labels_text(entry.labels)}]" if entry.labels else "")
            for entry in policy.segment_lists
        ),
    ]
