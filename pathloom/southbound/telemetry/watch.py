"""The two ways to follow a router's state: a gNMI subscription, and polling."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from queue import Empty, SimpleQueue
from threading import Event, Thread
from typing import Any, Generic, Protocol, TypeVar

from pathloom.openconfig.rules import RouterState
from pathloom.southbound.driver import Watch
from pathloom.southbound.errors import TimedOut, Unreachable
from pathloom.southbound.transports.gnmi_paths import steps_of
from pathloom.southbound.transports.gnmi_session import GnmiSession, Notice

LINK_POLL_S = 0.2

_SILENT_INTERVALS = 3
_MAX_QUIET_S = 0.5


class _Closable(Protocol):
    def close(self) -> None: ...


Session = TypeVar("Session", bound=_Closable)


class Tree(Protocol):
    """Adds up gNMI updates in one YANG model."""

    def update(self, updates: Iterable[tuple[str, Any]], deletes: Iterable[str]) -> None: ...

    def state(self) -> RouterState: ...


def poll(
    session: Session,
    read_state: Callable[[Session], RouterState],
    read_links: Callable[[Session], Mapping[str, bool]],
    interval_s: float,
    link_interval_s: float = LINK_POLL_S,
) -> Watch:
    """Ask for everything once an interval, and in between only whether each interface is up."""
    return _Polling(session, read_state, read_links, interval_s, link_interval_s)


def stream(
    session: GnmiSession,
    link_paths: Sequence[str],
    counter_paths: Sequence[str],
    tree: Tree,
    interval_s: float,
) -> Watch:
    """Subscribe to each change of the link leaves, and to samples of the counters."""
    return _Streaming(session, link_paths, counter_paths, tree, interval_s)


def _links(state: RouterState) -> dict[str, bool]:
    return {name: interface.up for name, interface in state.interfaces.items()}


def _with_links(state: RouterState, links: Mapping[str, bool]) -> RouterState:
    interfaces = {name: replace(old, up=links.get(name, False)) for name, old in state.interfaces.items()}
    return replace(state, interfaces=interfaces)


class _Polling(Generic[Session]):
    def __init__(
        self,
        session: Session,
        read_state: Callable[[Session], RouterState],
        read_links: Callable[[Session], Mapping[str, bool]],
        interval_s: float,
        link_interval_s: float,
    ) -> None:
        self._session = session
        self._read_state = read_state
        self._read_links = read_links
        self._interval_s = interval_s
        self._link_interval_s = link_interval_s
        self._closed = Event()

    def __iter__(self) -> Iterator[tuple[RouterState, bool]]:
        while not self._closed.is_set():
            state = self._read_state(self._session)
            due = time.monotonic() + self._interval_s
            yield state, True
            while not self._closed.wait(min(self._link_interval_s, due - time.monotonic())):
                if time.monotonic() >= due:
                    break
                latest = _with_links(state, self._read_links(self._session))
                if latest.interfaces != state.interfaces:
                    state = latest
                    yield state, False

    def close(self) -> None:
        self._closed.set()
        self._session.close()


class _Streaming:
    """gNMI does not mark where a sample ends, so a short quiet spell does. Link changes never wait."""

    def __init__(
        self,
        session: GnmiSession,
        link_paths: Sequence[str],
        counter_paths: Sequence[str],
        tree: Tree,
        interval_s: float,
    ) -> None:
        self._session = session
        self._notices = session.subscribe(link_paths, counter_paths, interval_s)
        self._link_leaves = tuple(steps_of(path)[-1][0] for path in link_paths)
        self._tree = tree
        self._interval_s = interval_s
        self._quiet_s = min(interval_s / 4, _MAX_QUIET_S)
        self._silence_s = max(_SILENT_INTERVALS * interval_s, session.timeout_s)
        self._inbox: SimpleQueue[Notice | Exception] = SimpleQueue()

    def __iter__(self) -> Iterator[tuple[RouterState, bool]]:
        Thread(target=self._receive, name=f"stream-{self._session.router}", daemon=True).start()
        while not self._next().synced:
            pass
        state = self._tree.state()
        yield state, True
        sample_began: float | None = None
        while True:
            try:
                notice = self._next(None if sample_began is None else self._quiet_s)
            except Empty:
                notice = None
            if notice is None or time.monotonic() - (sample_began or float("inf")) > self._interval_s:
                state, sample_began = self._tree.state(), None
                yield state, True
            elif not self._is_about_links(notice):
                sample_began = sample_began or time.monotonic()
            elif (latest := _with_links(state, _links(self._tree.state()))).interfaces != state.interfaces:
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
        """The next notice, already added to the tree. Empty after `quiet_s` without one."""
        try:
            notice = self._inbox.get(timeout=quiet_s or self._silence_s)
        except Empty:
            if quiet_s is not None:
                raise
            raise TimedOut(self._session.router, f"its stream was silent for {self._silence_s:g} s") from None
        if isinstance(notice, Exception):
            raise notice
        self._tree.update(notice.updates, notice.deletes)
        return notice

    def _receive(self) -> None:
        try:
            for notice in self._notices:
                self._inbox.put(notice)
            self._inbox.put(Unreachable(self._session.router, "it ended the stream"))
        except Exception as error:
            self._inbox.put(error)
