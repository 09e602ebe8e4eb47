"""Intents as immutable values, with their classes already applied."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any, Literal

DEFAULT_PRIORITY = 100


@dataclass(frozen=True, slots=True)
class Match:
    """Packets, by destination and DSCP. No prefixes means the endpoint's own; no DSCP values means any."""

    prefixes: tuple[str, ...] = ()
    dscp: tuple[int, ...] = ()


@dataclass(frozen=True, slots=True)
class Avoid:
    """What an intent's paths must keep off."""

    nodes: tuple[str, ...] = ()
    links: tuple[str, ...] = ()
    tags: tuple[str, ...] = ()
    srlgs: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Intent:
    """What one stream of traffic needs. A bound of None is no bound."""

    name: str
    source: str
    target: str
    match: Match = field(default_factory=Match)
    bandwidth_bps: float = 0.0
    max_delay_ms: float | None = None
    max_loss: float | None = None
    max_jitter_ms: float | None = None
    survive: int = 0
    pinned: bool = False
    priority: int = DEFAULT_PRIORITY
    tenant: str | None = None
    class_name: str | None = None
    via: tuple[str, ...] = ()
    avoid: Avoid = field(default_factory=Avoid)
    disjoint_from: tuple[str, ...] = ()
    bidirectional: bool = False  # the way back matches the source's prefixes and the same DSCP values
    optimize: Literal["delay"] | None = None  # the fastest path that has room, even if the IGP's would do
    protect: Literal["links", "nodes"] = "links"  # with "nodes", `survive` counts router failures too


@dataclass(frozen=True, slots=True)
class Tenant:
    """The owner of a slice. `forecast` lists expected traffic as `(source, target, bps)`."""

    name: str
    priority: int = DEFAULT_PRIORITY
    max_delay_ms: float | None = None
    nodes: tuple[str, ...] = ()  # the sites that the slice joins; none means those of its intents
    forecast: tuple[tuple[str, str, float], ...] = ()


@dataclass(frozen=True, slots=True)
class IntentClass:
    """Named settings, kept so that intents submitted later can use them too."""

    name: str
    settings: tuple[tuple[str, Any], ...]  # by the field of Intent, with `match.dscp` for nested ones


@dataclass(frozen=True, slots=True)
class IntentSet:
    """Intents, with the tenants and classes that they name."""

    intents: tuple[Intent, ...] = ()
    tenants: tuple[Tenant, ...] = ()
    classes: tuple[IntentClass, ...] = ()

    def merged(self, newer: "IntentSet") -> "IntentSet":
        """Both sets. What is named in both keeps its place and takes the newer value."""
        return IntentSet(
            tuple({intent.name: intent for intent in self.intents + newer.intents}.values()),
            tuple({tenant.name: tenant for tenant in self.tenants + newer.tenants}.values()),
            tuple({named.name: named for named in self.classes + newer.classes}.values()),
        )

    def without(self, names: Collection[str]) -> "IntentSet":
        """Give the set without these intents."""
        gone = set(names)
        return replace(self, intents=tuple(intent for intent in self.intents if intent.name not in gone))
