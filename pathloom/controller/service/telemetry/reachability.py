"""Which routers a commit should not wait for."""

import math
import threading
import time

from pathloom.controller.service.telemetry.state import TelemetryState
from pathloom.southbound.fleet import Fleet

_PROBE_S = 3.0


class Reachability:
    """Probes the routers that are suspect, because they send no telemetry or all their links are down.

    It may still take commits. That is found out on another thread, since asking a dead router takes a whole
    time-out, and the control loop must stay free for failures.
    """

    def __init__(self, telemetry: TelemetryState, fleet: Fleet) -> None:
        self._telemetry = telemetry
        self._fleet = fleet
        self._answering: set[str] = set()
        self._asking: set[str] = set()
        self._asked_s: dict[str, float] = {}

    def unreachable(self) -> set[str]:
        """Name the suspects that have not answered a probe."""
        return self._suspects() - self._answering

    def probe(self) -> None:
        suspects, now_s = self._suspects(), time.monotonic()
        self._answering &= suspects
        for router in suspects - self._asking:
            if now_s - self._asked_s.get(router, -math.inf) >= _PROBE_S:
                self._asked_s[router] = now_s
                self._asking.add(router)
                threading.Thread(
                    target=self._ask, args=(router,), name=f"probe-{router}", daemon=True
                ).start()

    def _ask(self, router: str) -> None:
        if self._fleet.run([router], lambda _, driver: driver.read(only=(1,)), repeatable=True).errors:
            self._answering.discard(router)
        else:
            self._answering.add(router)
        self._asking.discard(router)

    def _suspects(self) -> set[str]:
        network, down = self._fleet.network, self._telemetry.outages().down
        cut_off = {link.source for link in network.links if link.circuit in down}
        if cut_off:
            cut_off -= {link.source for link in network.links if link.circuit not in down}
        suspects = cut_off | self._telemetry.unreachable().keys()
        return {
            node.name for node in network.nodes if node.name in suspects and node.management and node.steers
        }
