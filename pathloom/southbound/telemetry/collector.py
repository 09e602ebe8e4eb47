"""Follows the state of every managed router, through outages and restarts."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from threading import Event, Thread

from pathloom.network.model import Network, Node
from pathloom.openconfig.rules import RouterState
from pathloom.southbound.access import DEFAULT_TIMEOUT_S, Access
from pathloom.southbound.driver import Watch
from pathloom.southbound.errors import RouterError
from pathloom.southbound.platforms.registry import platform_for

_FIRST_RETRY_S = 0.1
_LAST_RETRY_S = 3.0

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Sample:
    """A router's state at one moment."""

    router: str
    state: RouterState
    time_s: float  # since the epoch, by our clock: when the counters arrived
    counters_fresh: bool  # otherwise an interface went up or down, and the counters are the last sample's


class Telemetry:
    """Watches each router from its own thread. `on_lost` gets the router and the cause, once an outage."""

    def __init__(
        self,
        network: Network,
        on_sample: Callable[[Sample], None],
        on_lost: Callable[[str, str], None] = lambda router, cause: None,
        *,
        root: Path = Path(),
        interval_s: float = 5.0,
        timeout_s: float = DEFAULT_TIMEOUT_S,
    ) -> None:
        self._on_sample = on_sample
        self._on_lost = on_lost
        self._interval_s = interval_s
        self._stopping = Event()
        self._watches: dict[str, Watch] = {}
        self._threads = [
            Thread(
                target=self._follow,
                args=(node, Access.of(node, root, timeout_s)),
                name=f"watch-{node.name}",
                daemon=True,
            )
            for node in network.nodes
            if node.management is not None
        ]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        """End the watches. A thread that is still connecting is not waited for, and never calls back."""
        self._stopping.set()
        for watch in list(self._watches.values()):
            watch.close()
        deadline = time.monotonic() + 1.0
        for thread in self._threads:
            if thread.is_alive():
                thread.join(max(deadline - time.monotonic(), 0.0))

    def _follow(self, node: Node, access: Access) -> None:
        retry_s: float | None = None  # None while the router is not known to be lost

        def deliver(sample: Sample) -> None:
            nonlocal retry_s
            retry_s = None
            try:
                self._on_sample(sample)
            except Exception:
                _log.exception("a sample from %s could not be handled", node.name)

        while not self._stopping.wait(retry_s or 0.0):
            try:
                self._watch(node, access, deliver)
            except Exception as error:  # whatever a router sends, it must not end its own supervision
                if retry_s is None and not self._stopping.is_set():
                    self._on_lost(node.name, error.cause if isinstance(error, RouterError) else str(error))
            retry_s = _FIRST_RETRY_S if retry_s is None else min(2 * retry_s, _LAST_RETRY_S)

    def _watch(self, node: Node, access: Access, deliver: Callable[[Sample], None]) -> None:
        watch = self._watches[node.name] = platform_for(node).watch(node, access, self._interval_s)
        try:
            time_s = time.time()
            for state, fresh in () if self._stopping.is_set() else watch:
                if self._stopping.is_set():
                    return
                time_s = time.time() if fresh else time_s
                deliver(Sample(node.name, state, time_s, fresh))
        finally:
            watch.close()
