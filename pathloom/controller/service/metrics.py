"""Counters and timings for Prometheus. Each controller has a registry of its own."""

from collections.abc import Iterator
from contextlib import contextmanager

from prometheus_client import CollectorRegistry, Counter, Histogram


class Metrics:
    """The control loop's Prometheus instruments."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        self._commits = Counter(
            "pathloom_commits", "Commits by the control loop", ["action", "outcome"], registry=self.registry
        )
        self._commit_seconds = Histogram(
            "pathloom_commit_seconds", "Duration of those commits", ["action"], registry=self.registry
        )
        self.periods = Counter(
            "pathloom_periods", "Periods of re-optimisation", ["outcome"], registry=self.registry
        )

    @contextmanager
    def commit(self, action: str) -> Iterator[None]:
        outcome = "failed"
        try:
            with self._commit_seconds.labels(action).time():
                yield
            outcome = "done"
        finally:
            self._commits.labels(action, outcome).inc()
