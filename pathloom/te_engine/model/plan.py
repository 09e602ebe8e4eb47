"""The Plan: an immutable value, so that what was reviewed is what is committed."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal, NamedTuple

from pathloom.intents.model import Match

MAX_WEIGHT = 255
MAX_BRANCHES_LISTED = 8

NodePath = tuple[str, ...]
# Why a link is hot. docs/whatif.md says what is proven of each.
Cause = Literal[
    "cut",
    "ip_only",
    "not_headend",
    "pins",
    "constraints",
    "max_stretch",
    "transit",
    "max_segments",
    "drains",
    "unknown_capacity",
    "gap",
    "max_policies",
    "max_changes",
    "time_limit",
    "unknown",
]


class Segment(NamedTuple):
    """A node segment, or an adjacency segment (kind `link`) that leaves the node reached so far."""

    kind: Literal["node", "link"]
    name: str


@dataclass(frozen=True, slots=True)
class SegmentList:
    """One weighted path of a policy, with a label for each segment. No segments means plain IP."""

    weight: int
    reserved_bps: float
    segments: tuple[Segment, ...]
    labels: tuple[int, ...]
    pinned_to: tuple[str, ...] = ()  # for a pinned intent, the links that the list may cross


@dataclass(frozen=True, slots=True)
class Policy:
    """An SR policy with the traffic steered into it: its `intents`, or else the traffic matrix's entry.

    `(headend, color)` is unique in a plan.
    """

    headend: str
    endpoint: str
    color: int
    intents: tuple[str, ...]
    match: Match  # prefixes filled in; empty only where the endpoint has none
    segment_lists: tuple[SegmentList, ...]


@dataclass(frozen=True, slots=True)
class Verdict:
    """Whether an intent was admitted, and what it gets on its worst equal-cost branch."""

    name: str
    admitted: bool
    reason: str | None = None
    delay_ms: float | None = None
    loss: float | None = None
    jitter_ms: float | None = None
    paths: tuple[NodePath, ...] = ()  # for each list, the nodes of its slowest branch
    displaced_by: tuple[str, ...] = ()  # the intents of higher priority that took its place
    # What was asked, so that a plan can be read on its own.
    source: str = ""
    target: str = ""
    bandwidth_bps: float = 0.0
    max_delay_ms: float | None = None
    max_loss: float | None = None
    max_jitter_ms: float | None = None
    survive: int = 0
    pinned: bool = False
    # For each list, as in `paths`: its equal-cost branches, of which parallel links make one.
    branch_counts: tuple[int, ...] = ()
    branches: tuple[tuple[NodePath, ...], ...] = ()  # none for a list with more than MAX_BRANCHES_LISTED


@dataclass(frozen=True, slots=True)
class SteeredTraffic:
    """What a best-effort policy carries, and how far. It may change while the policy stays the same."""

    headend: str
    color: int
    traffic_bps: float
    hops: int  # of its longest branch
    added_delay_ms: float | None  # its slowest branch less the IGP's slowest, so it may be negative


@dataclass(frozen=True, slots=True)
class LinkLoad:
    """One direction of a link. Utilisations are None where the capacity is unknown."""

    name: str
    source: str
    target: str
    utilization: float | None = None
    igp_utilization: float | None = None
    load_bps: float = 0.0
    reserved_bps: float = 0.0
    price: float = 0.0  # the prices of all links are the proof of the plan's lower bound
    drained: bool = False  # the link, or a router at either end


@dataclass(frozen=True, slots=True)
class LinkName:
    """One direction of a link, by name."""

    name: str
    source: str
    target: str


@dataclass(frozen=True, slots=True)
class HotSpot:
    """Links that stay above the target, or with none above their capacity, and why."""

    causes: tuple[Cause, ...]  # several if it takes them together
    reason: str
    links: tuple[LinkName, ...]  # the hottest first
    # Where the cause is proven: `traffic_bps` must cross the `bottleneck`, whose links have `capacity_bps`.
    bottleneck: tuple[LinkName, ...] = ()
    traffic_bps: float | None = None
    capacity_bps: float | None = None
    held: tuple[str, ...] = ()  # the intents, and the largest pairs as "a to b", that the causes hold there


@dataclass(frozen=True, slots=True)
class Slice:
    """The circuits that a tenant's intents may use."""

    tenant: str
    links: tuple[str, ...]
    shared_links: int  # how many of them are in another slice too


@dataclass(frozen=True, slots=True)
class Plan:
    """The policies to install, a verdict on each intent, and the evaluator's figures for them."""

    solver: str
    solve_seconds: float
    mlu: float
    igp_mlu: float
    lower_bound: float
    intents: tuple[Verdict, ...]
    policies: tuple[Policy, ...]
    links: tuple[LinkLoad, ...]
    warnings: tuple[str, ...] = ()
    conflicts: tuple[str, ...] = ()  # traffic that routers cannot tell apart: such a plan is never committed
    crossing_time_ms: float | None = None  # mean delay of the admitted traffic, weighted by bandwidth
    pinning_cost: float | None = None  # how much lower the MLU would be with every pin released
    residual_mlu: float | None = None  # of the other traffic, on the capacity that pinned intents leave
    slices: tuple[Slice, ...] = ()
    fingerprint: str = ""  # of the input that this plan is the final answer to, if it is one
    target: float | None = None  # the utilisation that it was planned for
    overload_bps: float = 0.0  # the sum over the links of load above capacity
    mean_delay_ms: float | None = None  # propagation, weighted by what the matrix and admitted intents send
    igp_mean_delay_ms: float | None = None
    failure_mlu: float | None = None  # after the worst link or SRLG failure, if it was planned for those
    worst_failure: str | None = None
    steered: tuple[SteeredTraffic, ...] = ()  # for each best-effort policy; JSON has them in the policies
    hot_spots: tuple[HotSpot, ...] = ()  # the hottest first; each hot link is in one

    @property
    def gap(self) -> float:
        """How far the MLU may be above the best possible, as a share of the bound."""
        return max(self.mlu / self.lower_bound - 1.0, 0.0) if self.lower_bound > 0 else 0.0

    @property
    def admitted(self) -> set[str]:
        """The names of the admitted intents."""
        return {verdict.name for verdict in self.intents if verdict.admitted}

    def steered_by_policy(self) -> dict[tuple[str, int], SteeredTraffic]:
        """`steered`, by each policy's `(headend, color)`."""
        return {(entry.headend, entry.color): entry for entry in self.steered}

    @property
    def refused(self) -> tuple[Verdict, ...]:
        return tuple(verdict for verdict in self.intents if not verdict.admitted)

    @property
    def displaced(self) -> tuple[Verdict, ...]:
        return tuple(verdict for verdict in self.intents if verdict.displaced_by)

    @property
    def shared_links(self) -> int:
        """How many circuits are in more than one slice."""
        owners = Counter(link for piece in self.slices for link in piece.links)
        return sum(count > 1 for count in owners.values())


EMPTY_PLAN = Plan("none", 0.0, 0.0, 0.0, 0.0, (), (), ())
