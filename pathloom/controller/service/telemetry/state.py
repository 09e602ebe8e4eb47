"""What telemetry says of the network now: outages, unreachable routers and the traffic matrix."""

import threading
import time
from collections.abc import Callable, Collection
from pathlib import Path

from pathloom.controller.service.settings import Settings
from pathloom.controller.service.telemetry.estimator import Estimate, Estimator, Steering
from pathloom.controller.service.telemetry.links import LinkMonitor, Outages
from pathloom.controller.store.revisions import Revision
from pathloom.network.model import Network
from pathloom.network.traffic import Traffic
from pathloom.southbound.telemetry.collector import Sample, Telemetry


class TelemetryState:
    """Link state, reachability and traffic, kept current by the routers' threads. Thread-safe.

    Those threads call `on_change` when a link or a router comes or goes.
    """

    def __init__(
        self,
        network: Network,
        root: Path,
        settings: Settings,
        down: Collection[str],
        on_change: Callable[[], None],
    ) -> None:
        self._root = root
        self._settings = settings.telemetry
        self._on_change = on_change
        self._lock = threading.Lock()
        self._links = LinkMonitor(network, settings.damping, down)
        self._estimator = Estimator(network, self._settings)
        self._unreachable: dict[str, str] = {}
        self._returned: set[str] = set()
        self._collector: Telemetry | None = None
        self._expected = ""

    def follow(self, network: Network) -> None:
        """Subscribe to this network's routers, in place of any earlier ones."""
        self.stop()
        with self._lock:
            self._links.use(network)
            steering, self._estimator = self._estimator.steering, Estimator(network, self._settings)
            self._estimator.steering = steering
            self._unreachable = {}
        self._collector = Telemetry(
            network, self._sample, self._lose, root=self._root, interval_s=self._settings.interval
        )
        self._collector.start()

    def stop(self) -> None:
        if self._collector is not None:
            self._collector.stop()
            self._collector = None

    def expect(self, revision: Revision) -> None:
        """Learn whose traffic each rule on the routers counts."""
        if revision.identity != self._expected:
            steering = _steering(revision)
            with self._lock:
                self._estimator.steering, self._expected = steering, revision.identity

    def outages(self) -> Outages:
        with self._lock:
            return self._links.outages(time.monotonic())

    def unreachable(self) -> dict[str, str]:
        """Name the routers that send no telemetry, with the cause."""
        with self._lock:
            return dict(self._unreachable)

    def take_returned(self) -> set[str]:
        """Name the routers that have come back since the last call, however briefly they were away."""
        with self._lock:
            returned, self._returned = self._returned, set()
        return returned

    def estimate(self, declared: Traffic | None) -> Estimate:
        with self._lock:
            now_s = time.monotonic()
            return self._estimator.estimate(declared, now_s, self._links.outages(now_s).down)

    def _sample(self, sample: Sample) -> None:
        now_s = time.monotonic()
        up = {name: interface.up for name, interface in sample.state.interfaces.items()}
        with self._lock:
            changed = self._links.report(sample.router, up, now_s)
            if self._unreachable.pop(sample.router, None) is not None:
                self._returned.add(sample.router)
                changed = True
            if sample.counters_fresh:
                self._estimator.add(sample.router, sample.state, now_s - max(time.time() - sample.time_s, 0))
        if changed:
            self._on_change()

    def _lose(self, router: str, cause: str) -> None:
        with self._lock:
            self._unreachable[router] = cause
            self._links.lose(router)
            self._estimator.lose(router)
        self._on_change()


def _steering(revision: Revision) -> Steering:
    for_intents = {(policy.headend, policy.color) for policy in revision.plan.policies if policy.intents}
    by_loopback = {node.loopback: node.name for node in revision.network.nodes}
    return {
        router: {
            rule.sequence: None
            if (router, rule.policy.color) in for_intents
            else by_loopback.get(rule.policy.endpoint)
            for rule in rules
        }
        for router, rules in revision.rules.items()
    }
