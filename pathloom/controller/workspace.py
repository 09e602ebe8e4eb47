"""A workspace: a folder with network.yaml, optionally traffic.csv and templates/, and our own .pathloom/."""

import json
import os
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from pathloom.controller.conflicts import admitted_names
from pathloom.controller.planning import Inputs, Notify, ignore, with_platform_limits
from pathloom.controller.store.edits import differing
from pathloom.controller.store.lock import DEFAULT_WAIT_S, exclusive
from pathloom.controller.store.store import Store
from pathloom.errors import InputError, PathloomError
from pathloom.intents.check import check_intents
from pathloom.intents.model import IntentSet
from pathloom.network.drains import Drains
from pathloom.network.load import load_network, parse_traffic
from pathloom.network.model import Management, Network
from pathloom.network.traffic import Traffic
from pathloom.parsing.text import read_bytes
from pathloom.parsing.units import parse_duration_s
from pathloom.southbound.access import DEFAULT_TIMEOUT_S

if TYPE_CHECKING:
    from pathloom.southbound.fleet import Fleet
    from pathloom.templates.environment import Templates

T = TypeVar("T")

NETWORK_FILES = ("network.yaml", "network.yml")
TRAFFIC_FILES = ("traffic.csv", "traffic.xlsx")


@dataclass(frozen=True, slots=True)
class _Lab:
    """What a running lab says of its routers."""

    routers: Mapping[str, Management]
    platform: str | None  # where they are all of one, whatever network.yaml says
    timeout_s: float | None


class Workspace:
    """A folder of input files with its store. Thread-safe; a file is parsed again only if it changed."""

    def __init__(
        self, root: Path | str, warn: Notify = ignore, *, default_capacity_bps: float | None = None
    ) -> None:
        self._folder = Path(root)  # as it was given, for messages
        self.root = self._folder.resolve()
        self.state_dir = self.root / ".pathloom"
        self.store = Store(self.state_dir / "store.db")
        self.notify = warn
        self._default_capacity_bps = default_capacity_bps
        self._cache: dict[str, tuple[object, Any]] = {}
        self._warned: set[str] = set()
        if self._file(NETWORK_FILES) is None and not self.state_dir.is_dir():
            raise InputError(_no_workspace(self.root))

    def warn(self, *warnings: str) -> None:
        """Pass on each warning once."""
        for warning in warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                self.notify(warning)

    def network(self) -> Network:
        """Load the file's network, with the committed revision's drains, addresses and SIDs."""
        path, head = self._file(NETWORK_FILES) or self._folder / NETWORK_FILES[0], self.store.head()
        content = read_bytes(path)

        def load() -> Network:
            committed = head.network if head else None
            loaded = load_network(path, default_capacity_bps=self._default_capacity_bps, keep=committed)
            self.warn(*loaded.warnings)
            return Drains.of(committed).on(with_platform_limits(loaded.network))

        return self._cached("network", (content, head and head.digests["network"]), load)

    def traffic(self, network: Network) -> Traffic | None:
        path = self._file(TRAFFIC_FILES)
        if path is None:
            return None
        content = read_bytes(path)

        def load() -> Traffic:
            traffic, warnings = parse_traffic(content, network, str(path))
            self.warn(*warnings)
            return traffic

        return self._cached("traffic", (content, tuple(network.node_index)), load)

    def inputs(
        self,
        *,
        intents: IntentSet | None = None,
        traffic: Traffic | None = None,
        failed: Collection[str] = (),
        measured: bool = False,
    ) -> Inputs:
        """Gather what to plan from: unless given, the candidate intents and the traffic file."""
        with self.store.transaction():
            head = self.store.head()
            intents = self.store.candidate() if intents is None else intents
        network = self.network()
        if faults := check_intents(intents, network):
            remedy = "submit it anew, or withdraw it"
            raise InputError(replace(fault, cause=f"{fault.cause} ({remedy})") for fault in faults)
        inputs = Inputs(
            network,
            intents,
            self.traffic(network) if traffic is None else traffic.on(network),
            frozenset(failed),
            head.number if head else 0,
            head.plan if head else None,
            measured,
        )
        if head is None:
            return inputs
        # A running controller lets an intent take an entry's place, and that must not block later commits.
        narrowed = inputs.without_shadowed_traffic(in_force(inputs, head.intents))
        if narrowed is not inputs:
            self.warn("entries of the traffic matrix that committed intents match in full are left out")
        return narrowed

    def managed(self, network: Network) -> Network:
        """Say how each router is reached: while a lab is up, the lab stands in for all of them."""
        lab = self._lab()
        if lab is None:
            return network
        nodes = (
            replace(node, management=lab.routers.get(node.name), platform=lab.platform or node.platform)
            for node in network.nodes
        )
        return replace(network, nodes=tuple(nodes))

    def templates(self) -> "Templates":
        from pathloom.templates.environment import Templates

        overrides = self.root / "templates"
        return Templates(overrides if overrides.is_dir() else None)

    def fleet(self, network: Network | None = None) -> "Fleet":
        from pathloom.southbound.fleet import Fleet

        managed = self.managed(network or self.network())
        return Fleet(managed, root=self.root, templates=self.templates(), timeout_s=self.timeout_s())

    def timeout_s(self) -> float:
        """The deadline of each call to a router."""
        if text := os.environ.get("PATHLOOM_TIMEOUT"):
            try:
                if (seconds := parse_duration_s(text)) > 0:
                    return seconds
                raise ValueError("it must be above zero")
            except ValueError as error:
                raise InputError(f"PATHLOOM_TIMEOUT: {error}") from None
        lab = self._lab()
        return (lab and lab.timeout_s) or DEFAULT_TIMEOUT_S

    def lock(self, wait_s: float = DEFAULT_WAIT_S) -> AbstractContextManager[None]:
        return exclusive(self.state_dir / "lock", wait_s, self.notify)

    def _lab(self) -> _Lab | None:
        path = self.state_dir / "endpoints.json"
        try:
            found = json.loads(path.read_bytes())
            routers = {name: Management(**fields) for name, fields in found["nodes"].items()}
            return _Lab(routers, found.get("platform"), found.get("timeout_s"))
        except FileNotFoundError:
            return None
        except (OSError, ValueError, TypeError, KeyError, AttributeError) as error:
            raise PathloomError(f"{path} cannot be read ({error}); run `pathloom lab down`") from error

    def _file(self, names: Iterable[str]) -> Path | None:
        folder = self._folder if self._folder.resolve() == self.root else self.root
        paths = (folder / name for name in names)
        return next((path for path in paths if path.exists() or path.is_symlink()), None)

    def _cached(self, name: str, key: object, load: Callable[[], T]) -> T:
        entry = self._cache.get(name)
        if entry is None or entry[0] != key:
            entry = self._cache[name] = key, load()
        value: T = entry[1]
        return value


def in_force(inputs: Inputs, committed: IntentSet) -> set[str]:
    """Name the intents that the previous plan serves, and that are still as they were `committed`."""
    changed = differing(inputs.intents.intents, committed.intents)
    return admitted_names(inputs.previous) - {intent.name for intent in changed}


def _no_workspace(root: Path) -> str:
    for parent in root.parents:
        if (parent / ".pathloom").is_dir():
            return f"{root} is not a workspace, but {parent} is: go there, or pass -C"
    return f"{root} is not a workspace: it has no network.yaml; make one with `pathloom init`, or pass -C DIR"
