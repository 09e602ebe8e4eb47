"""What both servers share: the datastore, the view of it, and the one thread that works on them."""

import asyncio
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import ParamSpec, TypeVar

from pathloom.agent.dataplane import DataPlane
from pathloom.agent.datastore import Datastore, log
from pathloom.agent.storage import Storage
from pathloom.agent.view import INSTANCES, INTERFACES, Content, View, Wants
from pathloom.openconfig.schema import Tree

P = ParamSpec("P")
T = TypeVar("T")


class Device:
    """A datastore and its one worker thread, for which requests queue, so that nothing needs a mutex."""

    datastore: Datastore

    def __init__(self, name: str, dataplane: DataPlane) -> None:
        self.name = name
        self._dataplane = dataplane
        self._view = View(dataplane)
        self._loop = asyncio.get_running_loop()
        self._worker = ThreadPoolExecutor(1, f"agent {name}")
        self._watchers: dict[asyncio.Event, Wants] = {}
        self._opened = asyncio.Event()
        self._closed = False

    async def open(self, state_dir: Path) -> None:
        """Load the saved configuration and make the data plane follow it."""

        def load() -> None:
            storage = Storage(state_dir)
            self.datastore = Datastore(
                self.name, self._dataplane, storage, self._schedule, self._config_changed
            )
            self._dataplane.watch(self._link_changed)

        await self._loop.run_in_executor(self._worker, load)
        self._opened.set()

    async def close(self) -> None:
        """Finish the work in hand, and take on no more."""
        self._closed = True
        await self._loop.run_in_executor(self._worker, self._dataplane.close)
        self._worker.shutdown(wait=False)

    async def run(self, function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Run a function on the worker. If the caller is cancelled before its turn, it never runs."""
        await self._opened.wait()
        return await self._loop.run_in_executor(self._worker, lambda: function(*args, **kwargs))

    def submit(self, function: Callable[[], None]) -> None:
        """Run a function that nobody waits for."""
        if self._opened.is_set() and not self._closed:
            self._worker.submit(self._guarded, function)

    def read(self, content: Content, wants: Wants) -> Tree:
        """Build the tree that a client reads. Call it through `run`."""
        return self._view.build(self.datastore.running, content, wants)

    @contextmanager
    def watching(self, wants: Wants) -> Iterator[asyncio.Event]:
        """Give an event that is set when what is wanted may have changed, counters apart."""
        event = asyncio.Event()
        self._watchers[event] = wants
        try:
            yield event
        finally:
            del self._watchers[event]

    def _guarded(self, function: Callable[[], None]) -> None:
        try:
            function()
        except Exception:
            log.exception("%s: background work failed", self.name)

    def _soon(self, function: Callable[[], object]) -> None:
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(function)

    def _schedule(self, seconds: float, function: Callable[[], None]) -> Callable[[], None]:
        handles: list[asyncio.TimerHandle] = []
        self._soon(lambda: handles.append(self._loop.call_later(seconds, self.submit, function)))
        return lambda: self._soon(lambda: handles[0].cancel())

    def _link_changed(self) -> None:
        self._view.link_changed()
        self._soon(lambda: self._wake(INTERFACES))

    def _config_changed(self) -> None:
        self._soon(lambda: self._wake(INSTANCES))

    def _wake(self, path: tuple[str, ...]) -> None:
        for event, wants in self._watchers.items():
            if wants(path):
                event.set()
