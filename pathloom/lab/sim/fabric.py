"""The routers of a simulated network, and the traffic that crosses it.

Steady traffic is a fluid, split exactly, which only drives the counters. Probe flows are hashed one by one.
Nothing queues, so an overloaded link shows in its counters and loses nothing.
"""

import random
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

from pathloom.agent.dataplane import DataPlaneError
from pathloom.intents.model import Match
from pathloom.intents.precedence import MatchTable
from pathloom.lab.runtime import Measurement, OfferedLoad, ProbeFlow
from pathloom.lab.sim.forwarding import Forwarding, LinkKey, Packet
from pathloom.lab.sim.meters import Meters
from pathloom.network.model import Link, Network, Node
from pathloom.openconfig.rules import InterfaceState, RouterState, Rule
from pathloom.policy.model import LabelList

ACCESS_PORT = "access"

_PLAIN_IP = (LabelList(1, ()),)


class Fabric:
    """The simulated network: its routers, the state of its links, and their counters."""

    def __init__(self, network: Network, clock_s: Callable[[], float] = time.monotonic) -> None:
        self.network, self.clock_s = network, clock_s
        self.failed: frozenset[str] = frozenset()
        self.forwarding = Forwarding(network)
        self.changing = threading.RLock()  # held to change rules, links or traffic; never to read counters
        self.on_links: Meters[LinkKey] = Meters(clock_s, network.packet_bytes)
        self.entered: Meters[str] = Meters(clock_s, network.packet_bytes)
        self.delivered: Meters[str] = Meters(clock_s, network.packet_bytes)
        self.owners: dict[str, list[str]] = defaultdict(list)  # of each prefix
        for node in network.nodes:
            for prefix in node.prefixes or (f"{node.loopback}/32",):
                self.owners[prefix].append(node.name)
        self._routes = MatchTable((prefix, Match((prefix,))) for prefix in self.owners)
        circuits: dict[str, list[Link]] = defaultdict(list)
        ports: dict[str, list[tuple[Link, LinkKey]]] = defaultdict(list)
        for link in network.links:
            circuits[link.circuit].append(link)
        for link in network.links:
            back = next((other for other in circuits[link.circuit] if other.source == link.target), link)
            ports[link.source].append((link, (link.target, back.name)))
        self._circuits = circuits
        self.routers = {node.name: SimRouter(self, node, ports[node.name]) for node in network.nodes}

    def route(self, address: str, target: str) -> tuple[str | None, str]:
        """The prefix that an address is in, and its exit. One that no router announces is behind `target`."""
        prefix = next(self._routes.matching(address), None)
        if prefix is None or target in self.owners[prefix]:
            return prefix, target
        return prefix, self.owners[prefix][0]

    def set_circuit(self, circuit: str, up: bool) -> None:
        with self.changing:
            self.failed = self.failed - {circuit} if up else self.failed | {circuit}
            self.forwarding = Forwarding(self.network, self.failed)
            for link in self._circuits[circuit]:
                self.routers[link.source].changed()
            self._respread()

    def offer(self, loads: Iterable[OfferedLoad]) -> None:
        """Replace the steady traffic."""
        by_source: dict[str, list[OfferedLoad]] = defaultdict(list)
        for load in loads:
            by_source[load.source].append(load)
        with self.changing:
            rates = {name: router.offer(by_source[name]) for name, router in self.routers.items()}
            self.entered.set_rates(rates)
            self._respread()

    def shift(self, before: Mapping[Packet, float], after: Mapping[Packet, float]) -> None:
        """Move the steady traffic of one head-end."""
        changes = {packet: after.get(packet, 0.0) - before.get(packet, 0.0) for packet in {*before, *after}}
        on_links, delivered = self.forwarding.spread({packet: by for packet, by in changes.items() if by})
        self.on_links.shift_rates(on_links)
        self.delivered.shift_rates(delivered)

    def send(self, flows: Sequence[ProbeFlow]) -> Measurement:
        crossed: Counter[LinkKey] = Counter()
        arrived = 0
        with self.changing:
            for flow in flows:
                hashed = random.Random(repr(flow))  # the same flow always makes the same choices
                packet = self.routers[flow.source].admit(flow, hashed)
                while hops := self.forwarding.hops(packet):
                    link, packet = hashed.choice(hops)
                    crossed[link.source, link.name] += 1
                if packet.delivered:
                    self.delivered.add(packet.at)
                    arrived += packet.at == flow.target
        for key, packets in crossed.items():
            self.on_links.add(key, packets)
        return Measurement(len(flows), arrived, crossed)

    def _respread(self) -> None:
        rates: dict[Packet, float] = {}
        for router in self.routers.values():
            rates |= router.departures()
        on_links, delivered = self.forwarding.spread(rates)
        self.on_links.set_rates(on_links)
        self.delivered.set_rates(delivered)


class SimRouter:
    """One router's data plane. It steers only what enters on its access port."""

    def __init__(self, fabric: Fabric, node: Node, ports: Sequence[tuple[Link, LinkKey]]) -> None:
        """Each port is the link that leaves on it and the one that enters."""
        self._fabric, self._node, self._ports = fabric, node, ports
        self.changed: Callable[[], None] = lambda: None
        self._rules: tuple[Rule, ...] = ()
        self._table: MatchTable[Rule] = MatchTable()
        # Each load, with its prefix, exit and packet rate.
        self._offered: list[tuple[OfferedLoad, str | None, str, float]] = []
        self._matched: list[Rule | None] = []  # for each of those
        self._by_rule: Meters[int] = Meters(fabric.clock_s, fabric.network.packet_bytes)
        self._by_prefix: Meters[str] = Meters(fabric.clock_s, fabric.network.packet_bytes)

    def check(self, rules: Sequence[Rule]) -> None:
        node = self._node
        if rules and not node.steers:
            raise DataPlaneError(f"{node.name} {'is no head-end' if node.sr else 'has no segment routing'}")
        for rule in rules:
            if (depth := max(len(item.labels) for item in rule.lists)) > node.msd:
                raise DataPlaneError(
                    f"rule {rule.sequence} has {depth} labels; {node.name} can push {node.msd}"
                )

    def apply(self, rules: Sequence[Rule]) -> None:
        table = MatchTable((rule, Match((rule.prefix,), rule.dscp)) for rule in rules)
        with self._fabric.changing:
            before = self.departures()
            self._rules, self._table = tuple(rules), table
            self._by_rule.keep_only(rule.sequence for rule in rules)
            self._classify()
            self._fabric.shift(before, self.departures())

    def installed(self) -> Sequence[Rule]:
        return self._rules

    def state(self) -> RouterState:
        fabric, name = self._fabric, self._node.name
        counts = fabric.on_links.read(key for link, back in self._ports for key in ((name, link.name), back))
        interfaces = {
            link.interface: InterfaceState(
                link.circuit not in fabric.failed, counts[back], counts[name, link.name]
            )
            for link, back in self._ports
        }
        entered, delivered = fabric.entered.read([name])[name], fabric.delivered.read([name])[name]
        interfaces[ACCESS_PORT] = InterfaceState(True, entered, delivered)
        remote = (prefix for prefix, owners in fabric.owners.items() if owners != [name])
        rules = self._by_rule.read(rule.sequence for rule in self._rules)
        return RouterState(interfaces, rules, self._by_prefix.read(remote))

    def watch(self, changed: Callable[[], None]) -> None:
        self.changed = changed

    def close(self) -> None:
        self.changed = lambda: None

    def offer(self, loads: Iterable[OfferedLoad]) -> float:
        """Replace the steady traffic that enters here, and give its rate in packets a second."""
        packet_bits = 8 * self._fabric.network.packet_bytes
        self._offered = [
            (load, *self._fabric.route(load.address, load.target), load.bps / packet_bits) for load in loads
        ]
        self._classify()
        return sum(offered[-1] for offered in self._offered)

    def departures(self) -> dict[Packet, float]:
        """The steady traffic, as it is once its labels are pushed."""
        rates: dict[Packet, float] = defaultdict(float)
        for (_, _, exit, rate_pps), rule in zip(self._offered, self._matched, strict=True):
            lists = self._lists(rule)
            total = sum(item.weight for item in lists)
            for item in lists:
                rates[self._fabric.forwarding.packet(self._node.name, item.labels, exit)] += (
                    rate_pps * item.weight / total
                )
        return rates

    def admit(self, flow: ProbeFlow, hashed: random.Random) -> Packet:
        """Count one packet in, and push its labels."""
        prefix, exit = self._fabric.route(flow.address, flow.target)
        rule = self._rule_for(flow.address, flow.dscp)
        self._fabric.entered.add(self._node.name)
        if rule is not None:
            self._by_rule.add(rule.sequence)
        elif prefix is not None:
            self._by_prefix.add(prefix)
        lists = self._lists(rule)
        [chosen] = hashed.choices(lists, [item.weight for item in lists])
        return self._fabric.forwarding.packet(self._node.name, chosen.labels, exit)

    def _rule_for(self, address: str, dscp: int) -> Rule | None:
        """Pick the matching rule with the lowest sequence number, as a router does, however specific."""
        return min(self._table.matching(address, dscp), key=lambda rule: rule.sequence, default=None)

    def _lists(self, rule: Rule | None) -> Sequence[LabelList]:
        """The rule's usable segment lists, or plain IP if there are none."""
        return (rule and self._fabric.forwarding.usable(self._node.name, rule)) or _PLAIN_IP

    def _classify(self) -> None:
        self._matched = [self._rule_for(load.address, load.dscp) for load, *_ in self._offered]
        by_rule: dict[int, float] = defaultdict(float)
        by_prefix: dict[str, float] = defaultdict(float)
        for (_, prefix, _, rate_pps), rule in zip(self._offered, self._matched, strict=True):
            if rule is not None:
                by_rule[rule.sequence] += rate_pps
            elif prefix is not None:
                by_prefix[prefix] += rate_pps
        self._by_rule.set_rates(by_rule)
        self._by_prefix.set_rates(by_prefix)
