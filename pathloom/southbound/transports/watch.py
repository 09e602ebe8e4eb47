"""The two ways to follow a router's state: a gNMI subscription, and polling."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from queue import Empty, SimpleQueue
from threading import Event, Thread

from pathloom.openconfig.parse import Document, document_of
from pathloom.openconfig.rules import RouterState
from pathloom.southbound.access import Access
from pathloom.southbound.driver import Watch
from pathloom.southbound.errors import TimedOut, Unreachable
from pathloom.southbound.transports.gnmi_paths import steps_of
from pathloom.southbound.transports.gnmi_session import GnmiSession, Notice
from pathloom.southbound.transports.netconf_session import NetconfSession

_SILENT_INTERVALS = 3
_MAX_QUIET_S = 0.5


@dataclass(frozen=True, slots=True)
class StateModel:
    """Where one YANG model keeps link state and counters, and how to parse them, for gNMI and NETCONF."""

    link_paths: Sequence[str]
    counter_paths: Sequence[str]
    parse: Callable[[Document], RouterState]
    link_filter: str
    state_filter: str
    link_poll_s: float = 0.2

    def watch(self, access: Access, interval_s: float) -> Watch:
        """Follow a router's state over its own protocol."""
        if access.management.protocol == "netconf":
            return Polling(NetconfSession(access), self, interval_s)
        return Streaming(GnmiSession(access), self, interval_s)


def _with_links(state: RouterState, latest: RouterState) -> RouterState:
    up = {name for name, interface in latest.interfaces.items() if interface.up}
    return replace(
        state, interfaces={name: replace(old, up=name in up) for name, old in state.interfaces.items()}
    )


class Polling:
    """Asks for everything once an interval, and in between only whether each interface is up."""

    def __init__(self, session: NetconfSession, model: StateModel, interval_s: float) -> None:
        self._session, self._model, self._interval_s = session, model, interval_s
        self._closed = Event()

    def __iter__(self) -> Iterator[tuple[RouterState, bool]]:
        while not self._closed.is_set():
            state = self._read(self._model.state_filter)
            due = time.monotonic() + self._interval_s
            yield state, True
            while not self._closed.wait(min(self._model.link_poll_s, due - time.monotonic())):
                if time.monotonic() >= due:
                    break
                latest = _with_links(state, self._read(self._model.link_filter))
                if latest.interfaces != state.interfaces:
                    state = latest
                    yield state, False

    def close(self) -> None:
        self._closed.set()
        self._session.close()

    def _read(self, subtrees: str) -> RouterState:
        return self._model.parse(document_of(self._session.get(subtrees)))


class Streaming:
    """Subscribes to each change of link state, and to samples of the counters.

    gNMI does not mark where a sample ends, so a short quiet spell does. Link changes never wait.
    """

    def __init__(self, session: GnmiSession, model: StateModel, interval_s: float) -> None:
        self._session, self._parse, self._interval_s = session, model.parse, interval_s
        self._notices = session.subscribe(model.link_paths, model.counter_paths, interval_s)
        self._link_leaves = tuple(steps_of(path)[-1][0] for path in model.link_paths)
        self._document: Document = {}  # what the notices add up to
        self._quiet_s = min(interval_s / 4, _MAX_QUIET_S)
        self._silence_s = max(_SILENT_INTERVALS * interval_s, session.timeout_s)
        self._inbox: SimpleQueue[Notice | Exception] = SimpleQueue()

    def __iter__(self) -> Iterator[tuple[RouterState, bool]]:
        Thread(target=self._receive, name=f"stream-{self._session.router}", daemon=True).start()
        while not self._next().synced:
            pass
        state = self._parse(self._document)
        yield state, True
        sample_began: float | None = None
        while True:
            try:
                notice = self._next(None if sample_began is None else self._quiet_s)
            except Empty:
                notice = None
            if notice is None or time.monotonic() - (sample_began or float("inf")) > self._interval_s:
                state, sample_began = self._parse(self._document), None
                yield state, True
            elif not self._is_about_links(notice):
                sample_began = sample_began or time.monotonic()
            elif (latest := _with_links(state, self._parse(self._document))).interfaces != state.interfaces:
                state = latest
                yield state, False

    def close(self) -> None:
        self._session.close()

    def _is_about_links(self, notice: Notice) -> bool:
        return any(
            path.endswith(self._link_leaves)
            or (isinstance(value, dict) and any(name.endswith(self._link_leaves) for name in value))
            for path, value in notice.updates
        )

    def _next(self, quiet_s: float | None = None) -> Notice:
        """Wait for the next notice, and add it to the document. Raises Empty after `quiet_s` without one."""
        try:
            notice = self._inbox.get(timeout=quiet_s or self._silence_s)
        except Empty:
            if quiet_s is not None:
                raise
            raise TimedOut(self._session.router, f"its stream was silent for {self._silence_s:g} s") from None
        if isinstance(notice, Exception):
            raise notice
        notice.apply_to(self._document)
        return notice

    def _receive(self) -> None:
        try:
            for notice in self._notices:
                self._inbox.put(notice)
            self._inbox.put(Unreachable(self._session.router, "it ended the stream"))
        except Exception as error:
            self._inbox.put(error)
