"""The schema of intents.yaml. Fields carry the names of the model's, and the file's keys as aliases."""

from sys import intern
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from pathloom.intents.model import DEFAULT_PRIORITY
from pathloom.intents.precedence import DSCP_VALUES
from pathloom.parsing.fields import (
    Flag,
    Loss,
    Many,
    Name,
    Prefix,
    Rate,
    Strict,
    TimeMs,
    Version,
    Whole,
    json_types,
    scalar,
    within,
)
from pathloom.parsing.outline import file_schema
from pathloom.parsing.suggest import did_you_mean
from pathloom.parsing.units import shown

MAX_SURVIVE = 7  # surviving n failures takes n + 1 segment lists

DSCP_NAMES = {
    **dict.fromkeys(("be", "df", "default"), 0),
    **{f"cs{precedence}": 8 * precedence for precedence in range(8)},
    **{f"af{group}{drop}": 8 * group + 2 * drop for group in range(1, 5) for drop in range(1, 4)},
    **{"le": 1, "va": 44, "voice-admit": 44, "ef": 46},
}


def _dscp(text: str) -> int:
    word = text.strip().lower()
    if word in DSCP_NAMES:
        return DSCP_NAMES[word]
    try:
        value = int(word, 16 if word.startswith("0x") else 10)
    except ValueError:
        value = -1
    if not 0 <= value < DSCP_VALUES:
        hint = did_you_mean(word, DSCP_NAMES) if value < 0 and word.isalnum() else ""
        raise ValueError(f"expected 0 to 63 or a name such as ef or af41, found {shown(text)}{hint}")
    return value


def _lowered(value: object) -> object:
    return value.lower() if isinstance(value, str) else value


def _not_a_flag(value: object) -> object:
    if str(value).lower() in ("true", "yes", "on") or str(value).isdigit():
        raise ValueError(
            f"expected links or nodes, found {shown(str(value))}; `survive: 1` asks for protection"
        )
    return _lowered(value)


Dscp = Annotated[int, scalar(_dscp, "a DSCP value"), json_types("string", "integer", examples=["ef", 46])]
Distinct = AfterValidator(lambda items: tuple(dict.fromkeys(items)))
NameSet = Annotated[Many[Name], Distinct]
Priority = Annotated[Whole, within(0, 10**9)]


class MatchEntry(Strict):
    """The packets that belong to the intent. The most specific match wins."""

    prefixes: Annotated[Many[Prefix], Distinct] = Field(default=(), description="By default, the endpoint's.")
    dscp: Annotated[Many[Dscp], AfterValidator(lambda values: tuple(sorted(set(values))))] = Field(
        default=(), description="By default, any."
    )


class AvoidEntry(Strict):
    """What no path of the intent may touch."""

    nodes: NameSet = ()
    links: NameSet = ()
    tags: NameSet = ()
    srlgs: NameSet = ()


class ClassEntry(Strict):
    """Settings that intents share. An intent's own keys win."""

    synonyms: ClassVar = {
        **dict.fromkeys(("source", "src", "headend"), "from"),
        **dict.fromkeys(("destination", "dst", "target", "endpoint"), "to"),
        **dict.fromkeys(("latency", "max_latency", "delay"), "max_delay"),
        **dict.fromkeys(("bw", "rate"), "bandwidth"),
        **dict.fromkeys(("protected", "protection"), "survive"),
        **dict.fromkeys(("optimise", "objective", "minimize"), "optimize"),
        **{"dscp": "match: {dscp: ...}", "prefixes": "match: {prefixes: ...}"},
        **{"waypoints": "via", "exclude": "avoid"},
    }

    source: Name | None = Field(default=None, alias="from", description="The head-end.")
    target: Name | None = Field(default=None, alias="to", description="The endpoint.")
    match: MatchEntry | None = None
    bandwidth_bps: Rate = Field(default=0.0, alias="bandwidth", description="What to reserve.")
    max_delay_ms: TimeMs | None = Field(
        default=None, alias="max_delay", description="One way, on the worst branch."
    )
    max_loss: Loss | None = Field(default=None, description="The share of packets that may be lost.")
    max_jitter_ms: TimeMs | None = Field(
        default=None, alias="max_jitter", description="Standard deviation of delay."
    )
    survive: Annotated[Whole, within(0, MAX_SURVIVE)] = Field(
        default=0, description="Failures at once, of the kinds that `protect` names."
    )
    pinned: Flag = Field(default=False, description="Once committed, it moves only if its path fails.")
    priority: Priority = Field(default=DEFAULT_PRIORITY, description="Higher wins.")
    tenant: Name | None = None
    class_name: Name | None = Field(
        default=None, alias="class", description="best-effort, qos1 to qos3, vip or yours."
    )
    via: Many[Name] = Field(default=(), description="Nodes to pass, in this order.")
    avoid: AvoidEntry | None = None
    disjoint_from: NameSet = Field(default=(), description="Intents to share no link with.")
    bidirectional: Flag = Field(default=False, description="Ask the same for the way back.")
    optimize: Annotated[Literal["delay"] | None, BeforeValidator(_lowered)] = Field(
        default=None, description="Take the fastest path with room."
    )
    protect: Annotated[Literal["links", "nodes"], BeforeValidator(_not_a_flag)] = Field(
        default="links", description="What `survive` counts: links and SRLGs, or routers too."
    )

    def settings(self) -> dict[str, Any]:
        """Give what the entry itself states, in the form that `IntentClass` keeps."""
        values = vars(self)
        settings = {key: values[key] for key in self.model_fields_set}
        settings.pop("name", None)
        for group in ("match", "avoid"):
            if entry := settings.pop(group, None):
                for part in entry.model_fields_set:
                    settings[intern(f"{group}.{part}")] = getattr(entry, part)
        return settings


class IntentEntry(ClassEntry):
    """What one stream of traffic needs. It, or its class, must have `from` and `to`."""

    name: Name


class ForecastEntry(Strict):
    """Traffic that the tenant is expected to ask for."""

    source: Name = Field(alias="from")
    target: Name = Field(alias="to")
    bandwidth_bps: Rate = Field(alias="bandwidth")


class TenantEntry(Strict):
    """The owner of a slice of the network."""

    priority: Priority = Field(default=DEFAULT_PRIORITY, description="Higher is sliced first.")
    max_delay_ms: TimeMs | None = Field(
        default=None, alias="max_delay", description="Between any two of its sites."
    )
    nodes: NameSet = Field(default=(), description="Its sites; by default, the ends of its intents.")
    forecast: tuple[ForecastEntry, ...] = ()


class IntentsFile(Strict):
    """Pathloom intents."""

    version: Version = 1
    classes: dict[str, ClassEntry | None] | list[Any] | None = None
    tenants: dict[str, TenantEntry | None] | list[Any] | None = None
    intents: list[IntentEntry] | None = None


def json_schema() -> dict[str, Any]:
    return file_schema(IntentsFile)
