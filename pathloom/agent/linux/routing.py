"""The kernel's routing tables and policy rules, through `ip`.

Each of our tables holds one default route, and one policy rule sends packets whose mark is the table's
number to it.
"""

import json
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pathloom.agent.linux.forwarding import Hop, Igp, NextHops
from pathloom.agent.linux.tools import run

TABLES = range(2_010_000, 2_110_000)  # ours, as are the same numbers as packet marks
MAIN_TABLE = 254
DUMP = "route show table all\nrule show\n"
DUMP_ARGUMENTS = ("-json", "-Numeric", "-batch", "-")

_PROTOCOL = 201
_PRIORITY = 20100

Json = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Routing:
    """The kernel's routes at one moment: the IGP's, and ours."""

    igp: Igp
    tables: Mapping[int, Mapping[str, NextHops]]  # our tables' routes, by destination
    linked: Collection[int]  # our tables that have their policy rule

    def holds(self, table: int, route: NextHops) -> bool:
        """Say whether marked packets follow exactly this route."""
        return table in self.linked and self.tables.get(table, {}) == ({"default": route} if route else {})


def read_routing() -> Routing:
    return parse_routing(run("ip", *DUMP_ARGUMENTS, script=DUMP))


def parse_routing(dump: str) -> Routing:
    routes, rules = (json.loads(line, object_pairs_hook=_fields) for line in dump.splitlines() if line)
    prefixes: dict[str, tuple[Hop, ...]] = {}
    labels: dict[int, tuple[Hop, ...]] = {}
    tables: defaultdict[int, dict[str, NextHops]] = defaultdict(dict)
    for route in routes:
        table, destination = int(route.get("table", MAIN_TABLE)), route.get("dst", "")
        if table in TABLES:
            tables[table].setdefault(destination, {_hop(hop): hop.get("weight", 1) for hop in _hops(route)})
        elif table == MAIN_TABLE and (live := tuple(_hop(hop) for hop in _hops(route) if _is_live(hop))):
            if destination.isdecimal():
                labels[int(destination)] = live
            else:  # the kernel lists the preferred route first
                prefixes.setdefault(destination if "/" in destination else f"{destination}/32", live)
    linked = {int(rule["table"]) for rule in rules if _is_ours(rule)}
    return Routing(Igp(prefixes, labels), dict(tables), linked)


def install(routing: Routing, wanted: Mapping[int, NextHops]) -> None:
    """Bring these tables to their routes. The kernel replaces a route in one step."""
    _batch([line for table, route in wanted.items() for line in _changes(routing, table, route)])


def remove_others(routing: Routing, kept: Collection[int]) -> None:
    rules = [f"rule del {_selector(table)}" for table in routing.linked if table not in kept]
    _batch(rules + [f"route flush table {table}" for table in routing.tables if table not in kept])


def _changes(routing: Routing, table: int, route: NextHops) -> Iterator[str]:
    held = routing.tables.get(table, {})
    if route and held.get("default") != route:
        hops = " ".join(_nexthop(hop, weight) for hop, weight in route.items())
        yield f"route replace default table {table} proto {_PROTOCOL} {hops}"
    for destination in held:
        if destination != "default" or not route:
            yield f"route del {destination} table {table}"
    if table not in routing.linked:
        yield f"rule add {_selector(table)}"


def _nexthop(hop: Hop, weight: int) -> str:
    push = f"encap mpls {'/'.join(map(str, hop.labels))} " if hop.labels else ""
    return f"nexthop {push}via {hop.gateway} dev {hop.device} weight {weight}"


def _selector(table: int) -> str:
    return f"priority {_PRIORITY} fwmark {table} lookup {table}"


def _batch(lines: list[str]) -> None:
    if lines:
        run("ip", "-batch", "-", script="\n".join(lines) + "\n")


def _fields(pairs: list[tuple[str, Any]]) -> Json:
    """Collect an object's fields, with as "push" the labels that `ip` puts in "encap" or a second "dst"."""
    fields: Json = {}
    for key, value in pairs:
        if key == "encap" and isinstance(value, dict):
            fields["push"] = value.get("dst", "")
        else:
            fields["push" if key == "dst" and "encap" in fields else key] = value
    return fields


def _hops(route: Json) -> list[Json]:
    hops: list[Json] = route.get("nexthops", [route])
    return hops


def _hop(hop: Json) -> Hop:
    stack = hop.get("push") or hop.get("to", "")
    return Hop(_gateway(hop), hop.get("dev", ""), tuple(int(label) for label in stack.split("/") if label))


def _gateway(hop: Json) -> str:
    return str(hop.get("gateway") or hop.get("via", {}).get("host", ""))


def _is_live(hop: Json) -> bool:
    return "." in _gateway(hop) and not {"dead", "linkdown"} & set(hop.get("flags", ()))


def _is_ours(rule: Json) -> bool:
    table = int(rule.get("table", 0))
    return table in TABLES and rule.get("priority") == _PRIORITY and rule.get("fwmark") == hex(table)
