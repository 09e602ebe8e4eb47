"""Rules as nftables marks and weighted MPLS routes, kept in step with the IGP."""

import logging
import re
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from ipaddress import IPv4Network
from pathlib import Path
from typing import Any

from pathloom.agent.dataplane import DataPlaneError
from pathloom.agent.linux.forwarding import NextHops, TableKey, resolve
from pathloom.agent.linux.interfaces import read_interfaces
from pathloom.agent.linux.monitor import KernelMonitor
from pathloom.agent.linux.namespace import inside
from pathloom.agent.linux.routing import TABLES, Routing, install, read_routing, remove_others
from pathloom.agent.linux.ruleset import Marking, check_rule, read_counters, read_ruleset, write_ruleset
from pathloom.errors import InputError
from pathloom.openconfig.rules import RouterState, Rule
from pathloom.policy.model import LabelList

_log = logging.getLogger(__name__)

_PORT_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,14}\*?")
_OPTIONS = ("access_ports", "destinations", "namespace", "aliases")
_CATCH_UPS = 5  # an IGP that is converging can move again while its last move is being followed
_SYSCTL = Path("/proc/sys/net")
# Turned on where they are off: hash flows by their ports too, and skip a next hop that has lost carrier.
_SWITCHES = ("ipv4/fib_multipath_hash_policy", "ipv4/conf/all/ignore_routes_with_linkdown")


class LinuxDataPlane:
    """Steers what enters on `access_ports`, and counts the rest of it by `destinations`.

    With `namespace`, the router is that network namespace and the agent may listen in another. Interfaces
    are reported under their `aliases`, where the controller knows them by other names than the kernel's.
    """

    def __init__(
        self,
        access_ports: Iterable[str],
        destinations: Iterable[str] = (),
        namespace: str | None = None,
        aliases: Mapping[str, str] | None = None,
    ) -> None:
        self._ports = tuple(map(_port, access_ports))
        self._destinations = frozenset(map(_prefix, destinations))
        self._namespace = namespace
        self._aliases = aliases or {}
        self._lock = threading.Lock()
        self._tables: Mapping[TableKey, int] = {}
        self._routes: Mapping[int, NextHops] = {}  # as last written
        self._watchers: list[Callable[[], None]] = []
        with self._kernel():
            for switch in _SWITCHES:
                if int((_SYSCTL / switch).read_text()) == 0:
                    (_SYSCTL / switch).write_text("1")
            self._monitor = KernelMonitor(self._tell_watchers, self._follow)

    def check(self, rules: Sequence[Rule]) -> None:
        if len(rules) > len(TABLES) // 2:  # old and new tables exist side by side during a change
            raise DataPlaneError(f"{len(rules)} rules are too many; the limit is {len(TABLES) // 2}")
        for rule in rules:
            check_rule(rule)
        if any(entry.labels for rule in rules for entry in rule.lists) and not (_SYSCTL / "mpls").exists():
            raise DataPlaneError("this kernel has no MPLS; run `modprobe -a mpls_router mpls_iptunnel`")

    def apply(self, rules: Sequence[Rule]) -> None:
        """Make before break: add the new routes, move all marks at once, then remove the old routes."""
        self.check(rules)
        with self._lock, self._kernel():
            old = read_ruleset(self._ports)
            tables = _number_tables(rules, old.markings)
            routing = self._route(tables)
            markings = [Marking(rule, tables[_key_of(rule)]) for rule in rules]
            write_ruleset(markings, self._ports, self._destinations, old)
            self._tables = tables
            remove_others(routing, set(tables.values()))

    def installed(self) -> Sequence[Rule]:
        with self._lock, self._kernel():
            routing = read_routing()
            for _ in range(_CATCH_UPS):
                if _resolve_all(self._tables, routing) == self._routes:
                    break
                self._route(self._tables)
                routing = read_routing()
            markings = read_ruleset(self._ports).markings
        return [rule for marking in markings if (rule := _as_forwarded(marking, routing))]

    def state(self) -> RouterState:
        with self._kernel():
            interfaces = {self._aliases.get(name, name): state for name, state in read_interfaces().items()}
            return RouterState(interfaces, *read_counters())

    def watch(self, changed: Callable[[], None]) -> None:
        self._watchers.append(changed)

    def close(self) -> None:
        self._monitor.close()

    @contextmanager
    def _kernel(self) -> Iterator[None]:
        try:
            with inside(self._namespace):
                yield
        except OSError as error:
            raise DataPlaneError(f"cannot reach the kernel's forwarding state: {error}") from error

    def _route(self, tables: Mapping[TableKey, int]) -> Routing:
        """Write these tables' routes, and return what the kernel held before."""
        with suppress(DataPlaneError):  # a link may go down between reading a next hop and using it
            return self._route_once(tables)
        return self._route_once(tables)

    def _route_once(self, tables: Mapping[TableKey, int]) -> Routing:
        routing = read_routing()
        routes = _resolve_all(tables, routing)
        install(routing, routes)
        self._routes = routes
        return routing

    def _follow(self) -> bool:
        try:
            with self._lock, self._kernel():
                if self._tables:
                    self._route(self._tables)
        except DataPlaneError as error:
            _log.warning("cannot follow the IGP, and will try again: %s", error)
            return False
        return True

    def _tell_watchers(self) -> None:
        for changed in self._watchers:
            changed()


def create(options: Mapping[str, Any]) -> LinuxDataPlane:
    """Give the data plane that the "dataplane" object of the agent's configuration describes."""
    if unknown := sorted(options.keys() - set(_OPTIONS)):
        raise InputError(f"dataplane: unknown key {unknown[0]!r}; the keys are {', '.join(_OPTIONS)}")
    ports, destinations = options.get("access_ports"), options.get("destinations", [])
    if not isinstance(ports, list) or not ports:
        raise InputError('dataplane: "access_ports" must list the interfaces where traffic enters')
    if not isinstance(destinations, list):
        raise InputError('dataplane: "destinations" must be a list of prefixes')
    if not isinstance(options.get("namespace"), str | None):
        raise InputError('dataplane: "namespace" must be the name of a network namespace')
    aliases = options.get("aliases", {})
    if not isinstance(aliases, dict) or not all(isinstance(alias, str) for alias in aliases.values()):
        raise InputError('dataplane: "aliases" must map interface names to names')
    return LinuxDataPlane(ports, destinations, options.get("namespace"), aliases)


def is_followed(marking: Marking, routing: Routing) -> bool:
    """Say whether a rule's route is what its lists resolve to, as the IGP stands."""
    return routing.holds(marking.mark, resolve(marking.rule.endpoint, marking.rule.lists, routing.igp))


def _port(name: object) -> str:
    if not isinstance(name, str) or not _PORT_NAME.fullmatch(name):
        raise InputError(f"dataplane: {name!r} is not an interface name, such as eth3 or vlan*")
    return name


def _prefix(text: object) -> IPv4Network:
    try:
        return IPv4Network(str(text))
    except ValueError as error:
        raise InputError(f"dataplane: {text!r} is not an IPv4 prefix: {error}") from error


def _key_of(rule: Rule) -> TableKey:
    return rule.endpoint, rule.lists


def _resolve_all(tables: Mapping[TableKey, int], routing: Routing) -> dict[int, NextHops]:
    return {table: resolve(*key, routing.igp) for key, table in tables.items()}


def _number_tables(rules: Iterable[Rule], old: Iterable[Marking]) -> dict[TableKey, int]:
    """Number the routing tables. What stays keeps its own; what is new gets one that is not in use."""
    in_use = {marking.mark: _key_of(marking.rule) for marking in old if marking.mark in TABLES}
    known = {key: table for table, key in in_use.items()}
    free = (table for table in TABLES if table not in in_use)
    return {key: known.get(key) or next(free) for key in dict.fromkeys(map(_key_of, rules))}


def _as_forwarded(marking: Marking, routing: Routing) -> Rule | None:
    """Give the rule, if it is followed; otherwise its route as it stands, if any."""
    rule = marking.rule
    if is_followed(marking, routing):
        return rule
    route = routing.tables.get(marking.mark, {}).get("default", {})
    lists = tuple(LabelList(weight, hop.labels) for hop, weight in route.items())
    if marking.mark not in routing.linked or not lists or set(lists) == set(rule.lists):
        return None  # in the last case only the neighbours differ, which a rule cannot show
    return replace(rule, lists=lists)
