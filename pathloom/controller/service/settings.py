"""The settings of the running controller: serve.yaml, with command-line flags laid over it."""

from collections.abc import Mapping
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import InstanceOf, model_validator

from pathloom.controller.planning import Method
from pathloom.controller.service.windows import Window
from pathloom.errors import Fault, InputError
from pathloom.network import schema
from pathloom.network.model import Network
from pathloom.network.planning import KEYS, Stated
from pathloom.parsing.documents import Document, read_documents
from pathloom.parsing.fields import (
    DurationS,
    Flag,
    Many,
    Name,
    Number,
    Positive,
    Share,
    Strict,
    Version,
    Whole,
    json_types,
    scalar,
    validate,
    within,
)
from pathloom.parsing.text import read_bytes
from pathloom.te_engine.replan.change_budget import ChangeBudget

SETTINGS_FILE = "serve.yaml"
_BUDGET = ChangeBudget()


def _zone(name: str) -> tzinfo:
    try:
        return UTC if name == "UTC" else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"expected a time zone such as Europe/Amsterdam, found {name!r}") from None


Interval = Annotated[DurationS, Positive]
Count = Annotated[Whole, within(0, 10**9)]
Amount = Annotated[Number, within(0, 10**12)]
Windows = Many[Annotated[InstanceOf[Window], scalar(Window.parse, "a window"), json_types("string")]]
Zone = Annotated[InstanceOf[tzinfo], scalar(_zone, "a time zone"), json_types("string")]


class Listen(Strict):
    host: Name = "127.0.0.1"
    port: Annotated[Whole, within(0, 65535)] = 8080
    tls_cert: str | None = None
    tls_key: str | None = None
    plain_http: Flag = False  # beyond loopback, as behind a proxy that ends TLS
    max_body_bytes: Annotated[Whole, Positive] = 16 * 2**20


class Planning(schema.Planning):
    """The planning options that the controller lays over those of network.yaml."""

    time_limit: Annotated[float | None, scalar(KEYS["time_limit"].read, "a duration")] | None = 30.0

    def method(self, network: Network, asked: Stated | None = None) -> Method:
        """Say how to plan this network. `asked` are the options of one request, which win."""
        return Method.of(network, self.stated(), asked or {}, defaults={"time_limit": self.time_limit})


class FreshPlanning(Planning):
    """The same under `serve --fresh`, which no file can ask for."""

    def stated(self) -> Stated:
        return super().stated() | {"fresh": True}


class TelemetrySettings(Strict):
    traffic: Literal["measured", "declared"] = "measured"
    interval: Interval = 5.0
    smoothing: DurationS = 15.0
    stale_after: Interval | None = None

    @property
    def stale_after_s(self) -> float:
        return self.stale_after or max(4 * self.interval, 5.0)

    @model_validator(mode="after")
    def _allow_for_samples(self) -> Self:
        if self.stale_after_s < 2 * self.interval:
            raise ValueError("stale_after must be at least twice the interval")
        return self


class DampingSettings(Strict):
    hold_up: DurationS = 2.0
    flaps: Annotated[Whole, within(2, 1000)] = 3
    half_life: Interval = 60.0
    longest: DurationS = 600.0  # after its last failure, a circuit is damped for no longer than this


class ReoptimiseSettings(Strict):
    mode: Literal["commit", "propose", "off"] = "commit"
    period: Interval = 60.0
    average_changes: Amount = _BUDGET.average_per_minute
    max_changes: Count | None = _BUDGET.max_per_period
    gap_weight: Amount = _BUDGET.gap_weight
    burst: DurationS = 60 * (_BUDGET.burst_minutes or 0)
    min_gain: Share = 0.005
    noise: Share = 0.1
    windows: Windows = ()
    timezone: Zone = UTC

    def budget(self) -> ChangeBudget:
        return ChangeBudget(
            self.average_changes, self.max_changes, self.period / 60, self.gap_weight, self.burst / 60
        )

    def in_window(self, unix_time: float) -> bool:
        local = datetime.fromtimestamp(unix_time, self.timezone)
        return not self.windows or any(window.holds(local) for window in self.windows)


class Settings(Strict):
    """The keys of serve.yaml. Times are in seconds once read."""

    version: Version = 1
    propose_only: Flag = False
    commit_staged: Flag = False
    batch: DurationS = 0.01
    audit: Interval = 300.0
    listen: Listen = Listen()
    planning: Planning = Planning()
    telemetry: TelemetrySettings = TelemetrySettings()
    damping: DampingSettings = DampingSettings()
    reoptimise: ReoptimiseSettings = ReoptimiseSettings()


def load_settings(directory: Path, overrides: Mapping[str, Any] | None = None) -> Settings:
    """Read the workspace's serve.yaml, if it has one. `overrides` has the file's shape, and wins."""
    faults: list[Fault] = []
    values: dict[str, Any] = {}
    path = directory / SETTINGS_FILE
    for document in read_documents(read_bytes(path), str(path)) if path.exists() else ():
        if validate(Settings, document, faults) is not None:
            values = _merged(values, document.value)
    settings = validate(Settings, Document(_merged(values, overrides or {}), "settings"), faults)
    if settings is None or faults:
        raise InputError(faults)
    return settings


def _merged(base: Mapping[str, Any], newer: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in newer.items():
        key = key.lower()
        merged[key] = _merged(merged.get(key, {}), value) if isinstance(value, Mapping) else value
    return merged
