"""Hot spots in words: the reason for each, and the plan's warnings."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from pathloom.parsing.suggest import listed
from pathloom.parsing.units import format_rate
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.plan import Cause, HotSpot, LinkLoad, LinkName

UNKNOWN = "the cause is unknown"
_TOLD = 2  # hot spots of one cause that get a line of their own
_CUT_LINKS_TOLD = 6
_RULES: Mapping[Cause, str] = {
    "ip_only": "IP-only routers",
    "not_headend": "sources that are not head-ends",
    "pins": "pinned intents",
    "constraints": "the constraints of intents",
    "max_stretch": "max_stretch",
    "transit": "`transit: false`",
    "max_segments": "the limit on segments",
    "drains": "drains",
    "unknown_capacity": "links of unknown capacity",
}
_PROVEN: Mapping[Cause, str] = {"cut": "other cuts", **_RULES}


def cut(links: Sequence[LinkName], sent_bps: float, capacity_bps: float) -> str:
    where = (
        f"the cut of {_links(links)}, which has" if len(links) > 1 else "it, with no way round, and it has"
    )
    return f"{format_rate(sent_bps)} must cross {where} {format_rate(capacity_bps)}"


def forced(
    held: Mapping[Cause, Sequence[str]],
    across: Sequence[LinkName],
    hot: int,
    sent_bps: float,
    capacity_bps: float,
) -> str:
    """`held` has the traffic that each rule holds. `across` is empty if it is just the `hot` links."""
    where = _links(across) or ("it" if hot == 1 else "them")
    claim = f"at least {format_rate(sent_bps)} must cross {where} ({format_rate(capacity_bps)} of capacity)"
    lists = list(held.values())
    rules = [
        f"{_RULES[rule]} ({'' if rule in ('pins', 'constraints') else 'above all '}{listed(names)})"
        if names and names not in lists[at + 1 :]  # traffic that several rules hold is named once
        else _RULES[rule]
        for at, (rule, names) in enumerate(held.items())
    ]
    return f"{claim}, because of {listed(rules, len(rules))}" if rules else f"{claim}, however it is routed"


def in_part(reason: str, utilization: float, otherwise: Iterable[str]) -> str:
    return f"{reason}; that accounts for {utilization:.0%}, and for the rest {' and '.join(otherwise)}"


def within_gap(options: PlanOptions) -> str:
    return f"the excess is within the gap of {options.gap * 100:g}%"


def hot_warnings(spots: Iterable[HotSpot], links: Iterable[LinkLoad], hot_above: float) -> Iterator[str]:
    """A line for each of the first few hot spots of a cause, and one for all its others."""
    groups: dict[tuple[Cause, ...], list[HotSpot]] = defaultdict(list)
    for spot in spots:
        groups[spot.causes].append(spot)
    used = {(link.source, link.name): link.utilization or 0.0 for link in links} if groups else {}

    def line(hot: Sequence[LinkName], reason: str) -> str:
        figures = [used[link.source, link.name] for link in hot]
        where = listed(f"{k.name} from {k.source} ({u:.0%})" for k, u in zip(hot, figures, strict=True))
        if min(figures) > 1:
            return f"best-effort traffic overloads {where}: {reason}"
        return f"traffic exceeds the target of {hot_above * 100:g}% on {where}: {reason}"

    for causes, group in groups.items():
        told = group if len(group) <= _TOLD + 1 else group[:_TOLD]
        yield from (line(spot.links, spot.reason) for spot in told)
        if rest := [link for spot in group[len(told) :] for link in spot.links]:
            proven = [_PROVEN[cause] for cause in causes if cause in _PROVEN]
            why = (
                f"{'' if len(proven) == len(causes) else 'in part '}because of {listed(proven, len(proven))}"
            )
            yield line(rest, f"likewise {why}; `hot_spots` in the plan's JSON has the figures")


def _links(links: Iterable[LinkName]) -> str:
    return listed((f"{link.name} from {link.source}" for link in links), _CUT_LINKS_TOLD)
