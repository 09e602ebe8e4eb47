"""Connections to many routers: opened on demand, kept, and used in parallel."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from threading import Lock
from typing import Generic, Self, TypeVar

from pathloom.errors import InputError, PathloomError
from pathloom.network.model import Network, Node
from pathloom.policy.model import Rules
from pathloom.southbound.access import DEFAULT_TIMEOUT_S, Access
from pathloom.southbound.driver import Driver
from pathloom.southbound.errors import Refused, RouterError, TimedOut, Unreachable
from pathloom.southbound.platforms.registry import platform_for
from pathloom.templates.environment import Templates

T = TypeVar("T")
Item = TypeVar("Item")
Connector = Callable[[Node, Access, Templates], Driver]

_MAX_THREADS = 256


@dataclass(frozen=True)
class FleetResults(Generic[T]):
    """What some work gave on many routers: a value or an error for each."""

    values: Mapping[str, T]
    errors: Mapping[str, RouterError]

    @property
    def causes(self) -> dict[str, str]:
        return {router: error.cause for router, error in self.errors.items()}


class _Connection:
    """The connection to one router, which one thread uses at a time."""

    def __init__(self, node: Node) -> None:
        self.node = node
        self.lock = Lock()
        self.driver: Driver | None = None

    def serves(self, node: Node) -> bool:
        mine = self.node
        return (mine.management, mine.platform, mine.type) == (node.management, node.platform, node.type)

    def hang_up(self) -> None:
        driver, self.driver = self.driver, None
        if driver is not None:
            driver.close()


class Fleet:
    """The routers of a network. It is safe to share between threads."""

    def __init__(
        self,
        network: Network,
        *,
        root: Path = Path(),
        templates: Templates | None = None,
        timeout_s: float = DEFAULT_TIMEOUT_S,
        connect: Connector | None = None,
    ) -> None:
        self.network = network
        self.timeout_s = timeout_s
        self._root = root
        self._templates = templates or Templates()
        self._connect = connect
        self._lines = {node.name: _Connection(node) for node in network.nodes}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __contains__(self, router: str) -> bool:
        return router in self._lines

    def update(self, network: Network) -> None:
        """Follow an edited network, keeping the connections that it leaves valid."""
        old, lines = dict(self._lines), {}
        for node in network.nodes:
            kept = node.name in old and old[node.name].serves(node)
            lines[node.name] = old.pop(node.name) if kept else _Connection(node)
        self.network, self._lines = network, lines
        for line in old.values():
            line.hang_up()

    def close(self) -> None:
        for line in self._lines.values():
            line.hang_up()

    def read(self, routers: Iterable[str] | None = None) -> FleetResults[Rules]:
        """Read the rules that routers hold; by default, those of every managed head-end."""
        if routers is None:
            routers = [node.name for node in self.network.nodes if node.steers and node.management]
        return self.run(routers, lambda _, driver: driver.read(), repeatable=True)

    def release(self, routers: Iterable[str]) -> None:
        """Give up locks and staged edits. Hanging up does it where the router will not."""

        def release(line: _Connection) -> None:
            with line.lock:
                try:
                    if line.driver is not None:
                        line.driver.release()
                except RouterError:
                    line.hang_up()

        _in_parallel(release, [self._lines[router] for router in routers if router in self._lines])

    def run(
        self, routers: Iterable[str], work: Callable[[str, Driver], T], *, repeatable: bool = False
    ) -> FleetResults[T]:
        """Do `work` on all these routers at once.

        A kept connection may have died unnoticed. Work that is `repeatable` then starts again on a new one.
        """

        def attempt(router: str) -> tuple[str, T | RouterError]:
            try:
                return router, self._run(router, work, repeatable)
            except RouterError as error:
                return router, error

        outcomes = _in_parallel(attempt, list(routers))
        return FleetResults(
            {router: value for router, value in outcomes if not isinstance(value, RouterError)},
            {router: value for router, value in outcomes if isinstance(value, RouterError)},
        )

    def _run(self, router: str, work: Callable[[str, Driver], T], repeatable: bool) -> T:
        line = self._lines.get(router)
        if line is None:
            raise Refused(router, "is not in the network")
        with line.lock:
            if repeatable and line.driver is not None:
                try:
                    return self._use(line, work)
                except TimedOut:
                    raise
                except Unreachable:
                    pass
            return self._use(line, work)

    def _use(self, line: _Connection, work: Callable[[str, Driver], T]) -> T:
        node = line.node
        try:
            if line.driver is None:
                access = Access.of(node, self._root, self.timeout_s)
                line.driver = (self._connect or platform_for(node).connect)(node, access, self._templates)
            return work(node.name, line.driver)
        except Unreachable:
            line.hang_up()  # a late reply must not be taken for the answer to the next request
            raise
        except RouterError:
            raise
        except InputError as error:
            raise Refused(node.name, str(error)) from error
        except Exception as error:  # one faulty driver or reply must not strand the other routers
            line.hang_up()
            cause = str(error) if isinstance(error, PathloomError) else f"the driver failed: {error!r}"
            raise Unreachable(node.name, cause) from error


def _in_parallel(function: Callable[[Item], T], items: list[Item]) -> list[T]:
    if not items:
        return []
    with ThreadPoolExecutor(min(len(items), _MAX_THREADS), thread_name_prefix="router") as pool:
        return list(pool.map(function, items))
