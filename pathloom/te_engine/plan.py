"""The Plan: an immutable value, so that what was reviewed is what is committed."""

from dataclasses import dataclass
from typing import Literal

from pathloom.intents.model import Match

MAX_WEIGHT = 255


@dataclass(frozen=True, slots=True)
class Segment:
    """A node segment, or a link segment that leaves the node reached so far."""

    kind: Literal["node", "link"]
    name: str


@dataclass(frozen=True, slots=True)
class SegmentList:
    """One label per segment. No segments means plain IP."""

    weight: int
    reserved_bps: float
    segments: tuple[Segment, ...]
    labels: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Policy:
    """Without `intents`, it carries the traffic matrix's entry. `(headend, color)` is unique in a plan."""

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


@dataclass(frozen=True, slots=True)
class LinkLoad:
    """One direction of a link. Utilisations are None where the capacity is unknown."""

    name: str
    source: str
    target: str
    utilization: float | None
    igp_utilization: float | None
    load_bps: float
    reserved_bps: float


@dataclass(frozen=True, slots=True)
class Plan:
    solver: str
    solve_seconds: float
    mlu: float
    igp_mlu: float
    lower_bound: float
    intents: tuple[Verdict, ...]
    policies: tuple[Policy, ...]
    links: tuple[LinkLoad, ...]
    warnings: tuple[str, ...] = ()

    @property
    def gap(self) -> float:
        """How far the MLU may be above the best possible, as a share of the bound."""
        return max(self.mlu / self.lower_bound - 1.0, 0.0) if self.lower_bound > 0 else 0.0
