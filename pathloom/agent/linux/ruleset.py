"""The nftables table that counts and marks traffic from access ports.

    chain ingress   sends packets from access ports, and no others, to `steer`
    chain steer     one entry per rule, then one counter per destination for what no rule matched
    chain lists     never runs: it records each mark's label stacks, which a route does not keep whole

One transaction replaces all three, so a packet meets either the old rules or the new.
"""

import json
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network
from typing import Any

from pathloom.agent.dataplane import DataPlaneError
from pathloom.agent.linux.tools import run
from pathloom.openconfig.rules import Count, Rule
from pathloom.policy.model import LabelList

LIST_ARGUMENTS = ("--json", "--numeric", "list")

_TABLE = "ip pathloom"
_MAX_COMMENT = 127
_RULE_COMMENT = re.compile(r"rule (\d+) color (\d+) endpoint ([\d.]+)")
_LIST_COMMENT = re.compile(r"(\d+):((?: \d+)*)")

Json = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Marking:
    """A rule, and the mark that it gives its packets."""

    rule: Rule
    mark: int


@dataclass(frozen=True, slots=True)
class Ruleset:
    """What our nftables table holds."""

    markings: tuple[Marking, ...]  # only those that are sure to see their traffic
    counters: frozenset[str]


def check_rule(rule: Rule) -> None:
    if not rule.endpoint or ":" in rule.endpoint:
        raise DataPlaneError(f"rule {rule.sequence} needs an IPv4 address as its srte-endpoint")
    for entry in rule.lists:
        if len(_describe(entry)) > _MAX_COMMENT:
            raise DataPlaneError(f"rule {rule.sequence}: a stack of {len(entry.labels)} labels is too deep")


def write_ruleset(
    markings: Sequence[Marking], ports: Iterable[str], destinations: Iterable[IPv4Network], old: Ruleset
) -> None:
    entries = {f"rule_{marking.rule.sequence}": _steer(marking) for marking in markings}
    for prefix in sorted(destinations, key=lambda prefix: (-prefix.prefixlen, prefix)):
        entries[f"to_{prefix}"] = f"ip daddr {prefix} counter name to_{prefix} accept"
    lists = {marking.mark: marking.rule.lists for marking in markings}
    lines = [
        f"add table {_TABLE}",
        f"flush table {_TABLE}",  # which leaves named counters as they are
        *(f"delete counter {_TABLE} {name}" for name in old.counters - entries.keys()),
        f"table {_TABLE} {{",
        *(f"counter {name} {{ }}" for name in entries),
        *_chain("steer", entries.values()),
        *_chain(
            "ingress",
            ["type filter hook prerouting priority mangle; policy accept;"]
            + [f'iifname "{port}" goto steer' for port in ports],
        ),
        *_chain(
            "lists",
            (f'meta mark {mark} comment "{_describe(entry)}"' for mark in lists for entry in lists[mark]),
        ),
        "}",
    ]
    run("nft", "--file", "-", script="\n".join(lines) + "\n")


def read_ruleset(ports: Collection[str]) -> Ruleset:
    return parse_ruleset(run("nft", *LIST_ARGUMENTS, "ruleset", "ip"), ports)


def parse_ruleset(listing: str, ports: Collection[str]) -> Ruleset:
    objects = _objects(listing)
    chains: defaultdict[str, list[Json]] = defaultdict(list)
    for entry in objects["rule"]:
        chains[entry["chain"]].append(entry)
    gates = [[_match({"meta": {"key": "iifname"}}, port), {"goto": {"target": "steer"}}] for port in ports]
    intact = [entry["expr"] for entry in chains["ingress"]] == gates
    markings = _markings(chains["steer"], _lists(chains["lists"])) if intact else ()
    return Ruleset(tuple(markings), frozenset(counter["name"] for counter in objects["counter"]))


def read_counters() -> tuple[dict[int, Count], dict[str, Count]]:
    """Give the counters of rules, by sequence, and of destinations, by prefix."""
    rules, destinations = {}, {}
    for counter in _objects(run("nft", *LIST_ARGUMENTS, "counters", "ip"))["counter"]:
        kind, _, key = counter["name"].partition("_")
        if kind == "rule" and key.isdecimal():
            rules[int(key)] = Count(counter["packets"], counter["bytes"])
        elif kind == "to":
            destinations[key] = Count(counter["packets"], counter["bytes"])
    return rules, destinations


def _chain(name: str, entries: Iterable[str]) -> list[str]:
    return [f"chain {name} {{", *entries, "}"]


def _steer(marking: Marking) -> str:
    rule = marking.rule
    dscp = f" ip dscp {{ {', '.join(f'{value:d}' for value in rule.dscp)} }}" if rule.dscp else ""
    return (
        f"ip daddr {IPv4Network(rule.prefix)}{dscp} counter name rule_{rule.sequence:d}"
        f" meta mark set {marking.mark} accept"
        f' comment "rule {rule.sequence:d} color {rule.color:d} endpoint {IPv4Address(rule.endpoint)}"'
    )


def _describe(entry: LabelList) -> str:
    return f"{entry.weight:d}:" + "".join(f" {label:d}" for label in entry.labels)


def _objects(listing: str) -> defaultdict[str, list[Json]]:
    """Give the objects of our table, by kind."""
    objects = defaultdict(list)
    for item in json.loads(listing)["nftables"]:
        for kind, body in item.items():
            if f"{body.get('family')} {body.get('table')}" == _TABLE:
                objects[kind].append(body)
    return objects


def _match(left: Json, right: Any) -> Json:
    return {"match": {"op": "==", "left": left, "right": right}}


def _lists(entries: Iterable[Json]) -> dict[int, list[LabelList]]:
    lists = defaultdict(list)
    for entry in entries:
        match entry["expr"], _LIST_COMMENT.fullmatch(entry.get("comment", "")):
            case [{"match": {"right": int(mark)}}], re.Match() as found:
                lists[mark].append(LabelList(int(found[1]), tuple(map(int, found[2].split()))))
    return lists


def _markings(entries: Iterable[Json], lists: Mapping[int, list[LabelList]]) -> Iterator[Marking]:
    """Stop at the first entry that is not one of our rules in its place: it may hide those after it."""
    last = -1
    for entry in entries:
        marking = _marking(entry, lists)
        if marking is None or marking.rule.sequence <= last:
            return
        last = marking.rule.sequence
        yield marking


def _marking(entry: Json, lists: Mapping[int, list[LabelList]]) -> Marking | None:
    match entry["expr"], _RULE_COMMENT.fullmatch(entry.get("comment", "")):
        case [*tests, {"counter": _}, {"mangle": {"value": int(mark)}}, {"accept": _}], re.Match() as found:
            if matched := _traffic(tests):
                rule = Rule(int(found[1]), *matched, found[3], int(found[2]), tuple(lists.get(mark, ())))
                return Marking(rule, mark)
    return None


def _traffic(tests: Iterable[Json]) -> tuple[str, tuple[int, ...]] | None:
    """Give the prefix and the DSCP values that these tests match, unless they test anything else."""
    prefix, dscp = None, []
    for test in tests:
        match test:
            case {"match": {"op": "==", "left": {"payload": {"field": str(field)}}, "right": right}}:
                pass
            case _:
                return None
        match field, right:
            case "daddr", {"prefix": {"addr": address, "len": length}}:
                prefix = f"{address}/{length}"
            case "daddr", str(address):
                prefix = f"{address}/32"
            case "dscp", int(value):
                dscp = [value]
            case "dscp", {"set": values} if all(isinstance(value, int) for value in values):
                dscp = values
            case _:
                return None
    return (prefix, tuple(sorted(dscp))) if prefix else None
