"""Which traffic matrix the controller plans with."""

import time
from dataclasses import dataclass
from typing import Any, Literal

from pathloom.controller.service.settings import TelemetrySettings
from pathloom.controller.service.state.database import StateDb
from pathloom.controller.service.telemetry.state import TelemetryState
from pathloom.controller.workspace import Workspace
from pathloom.network.codec import traffic_from_dict, traffic_to_dict
from pathloom.network.model import Network
from pathloom.network.traffic import Traffic

_FACT = "upload"


@dataclass(frozen=True, slots=True)
class Matrix:
    """A traffic matrix and its source. A stale one is the last revision's; nothing is optimised for it."""

    traffic: Traffic | None
    source: Literal["uploaded", "measured", "declared", "stale"]
    stale_routers: tuple[str, ...] = ()

    def as_json(self) -> dict[str, Any]:
        demands = () if self.traffic is None else self.traffic.demands()
        return {
            "source": self.source,
            "stale_routers": list(self.stale_routers),
            "demands": [{"from": source, "to": to, "bandwidth_bps": bps} for source, to, bps in demands],
        }


class TrafficSource:
    """Chooses the matrix: an upload while it lasts, then what routers measure, then the workspace's file."""

    def __init__(
        self, workspace: Workspace, state_db: StateDb, telemetry: TelemetryState, settings: TelemetrySettings
    ) -> None:
        self._workspace = workspace
        self._state_db = state_db
        self._telemetry = telemetry
        self._settings = settings
        saved = state_db.get(_FACT)
        self._upload = None if saved is None else (traffic_from_dict(saved["traffic"]), saved["until"])

    def upload(self, traffic: Traffic, lasting_s: float) -> None:
        until = time.time() + lasting_s
        self._state_db.put(_FACT, {"traffic": traffic_to_dict(traffic), "until": until})
        self._upload = traffic, until

    def drop_upload(self) -> None:
        self._state_db.put(_FACT, None)
        self._upload = None

    def current(self, network: Network) -> Matrix:
        upload = self._upload
        if upload is not None and time.time() < upload[1]:
            return Matrix(upload[0].on(network), "uploaded")
        declared = self._workspace.traffic(network)
        if self._settings.traffic == "declared":
            return Matrix(declared, "declared")
        estimate = self._telemetry.estimate(declared)
        if estimate.stale:
            head = self._workspace.store.head()
            last = declared if head is None or head.traffic is None else head.traffic.on(network)
            return Matrix(last, "stale", estimate.stale)
        if estimate.traffic is None:
            return Matrix(declared, "declared")
        return Matrix(estimate.traffic.on(network), "measured")
