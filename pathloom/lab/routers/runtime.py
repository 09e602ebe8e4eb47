"""Failures, traffic and convergence, for any lab that can run commands on its routers."""

import json
import time
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pathloom.agent.linux.dataplane import is_followed
from pathloom.agent.linux.interfaces import parse_counters
from pathloom.agent.linux.routing import DUMP, DUMP_ARGUMENTS, Routing, parse_routing
from pathloom.agent.linux.ruleset import LIST_ARGUMENTS, parse_ruleset
from pathloom.errors import InputError
from pathloom.lab.routers.convergence import unconverged
from pathloom.lab.routers.files import devices
from pathloom.lab.routers.packets import senders
from pathloom.lab.runtime import LabError, Measurement, ProbeFlow, Result, Runtime
from pathloom.lab.shell import Command, succeeded
from pathloom.network.hostnames import hostnames
from pathloom.network.model import Link, Network
from pathloom.parsing.suggest import unknown
from pathloom.templates.frr.base import ACCESS_PORT

_CONVERGE_S = 180.0
_FOLLOW_S = 30.0
_POLL_S = 1.0


@dataclass(frozen=True, slots=True)
class _Counts:
    """The packets that a router has sent on each interface, and that have ended their way at it."""

    sent: Mapping[str, int]
    delivered: int


class RouterRuntime(Runtime):
    """A runtime of real routers. Given a way to run commands on them, it fails links and sends traffic."""

    python = "python3"  # as the routers know it

    def __init__(self, directory: Path, network: Network) -> None:
        super().__init__(directory, network)
        self.hostnames = hostnames(network)
        self._devices = {node.name: devices(network, node.name) for node in network.nodes}

    @abstractmethod
    def run(self, commands: Sequence[Command]) -> list[Result]:
        """Run commands side by side. Raises LabError only if the lab cannot be reached."""

    def outputs(self, commands: Sequence[Command], purpose: str) -> list[str]:
        """Run commands that must all succeed, and return what they print."""
        return [
            succeeded(result, f"cannot {purpose}" + (f" on {command.node}" if command.node else "")).stdout
            for command, result in zip(commands, self.run(commands), strict=True)
        ]

    def folder(self, node: str) -> Path:
        """The folder of a router's start-up files."""
        return self.directory / "routers" / self.hostnames[node]

    def device(self, link: Link) -> str:
        """The kernel's name for the link's interface."""
        return self._devices[link.source][link.interface]

    def execute(self, node: str, argv: Sequence[str], stdin: str = "") -> Result:
        if node not in self.network.node_index:
            raise InputError(unknown("node", node, self.network.node_index))
        return self.run([Command(node, argv, stdin)])[0]

    def converge(self) -> dict[str, Routing]:
        """Wait until every FRR router has the shortest paths of the links that are up. Gives their routes."""
        deadline = time.monotonic() + _CONVERGE_S
        network = self.network.without(self.failed())
        while True:
            dumps = self._ask(self.frr_routers(), ("ip", *DUMP_ARGUMENTS), "the routes", DUMP)
            held = {name: parse_routing(dump) for name, dump in dumps.items()}
            lack = next(unconverged(network, {name: routing.igp for name, routing in held.items()}), None)
            if lack is None:
                return held
            if time.monotonic() > deadline:
                raise LabError(f"IS-IS has not converged in {_CONVERGE_S:.0f} s: {lack}")
            time.sleep(_POLL_S)

    def traffic(self, flows: Sequence[ProbeFlow]) -> Measurement:
        """Send the flows once the agents have followed the IGP, or have had their time to."""
        held = self.converge()
        deadline = time.monotonic() + _FOLLOW_S
        while not self._followed(held) and time.monotonic() < deadline:
            time.sleep(_POLL_S)
            held = self.converge()
        return self.stream(flows)

    def stream(self, flows: Sequence[ProbeFlow], rounds: int = 1, seconds: float = 0.0) -> Measurement:
        """Send `rounds` packets of each flow, evenly over `seconds`, whatever state the lab is in."""
        if foreign := {end for flow in flows for end in (flow.source, flow.target)} - set(self.frr_routers()):
            raise LabError(f"test traffic starts and ends only at FRR routers, and not at {min(foreign)}")
        commands = senders(flows, self.python, rounds, seconds)
        before = self._counts()
        self.outputs(commands, "send test traffic")
        measured = self._since(before, flows, rounds)
        while measured.delivered < measured.sent:  # the kernel may still have some in its queue
            earlier, measured = measured, self._since(before, flows, rounds)
            if measured.delivered == earlier.delivered:
                break
        return measured

    def circuits(self) -> list[tuple[Link, Link]]:
        """The two directions of each link."""
        ends: dict[str, list[Link]] = {}
        for link in self.network.links:
            ends.setdefault(link.circuit, []).append(link)
        if one_way := [circuit for circuit, links in ends.items() if len(links) != 2]:
            raise InputError(f"link {one_way[0]} runs one way only, and IS-IS needs both")
        return [(there, back) for there, back in ends.values()]

    def frr_routers(self) -> list[str]:
        return [node.name for node in self.network.nodes if node.platform == "frr"]

    def _ask(self, names: Sequence[str], argv: Sequence[str], what: str, stdin: str = "") -> dict[str, str]:
        answers = self.outputs([Command(name, argv, stdin) for name in names], f"read {what}")
        return dict(zip(names, answers, strict=True))

    def set_circuit(self, circuit: str, up: bool) -> None:
        ends = [link for link in self.network.links if link.circuit == circuit]
        state = "up" if up else "down"
        commands = [
            Command(end.source, ("ip", "link", "set", "dev", self.device(end), state)) for end in ends
        ]
        self.outputs(commands, f"set {circuit} {state}")

    def failed(self) -> tuple[str, ...]:
        answers = self._ask(list(self.network.node_index), ("ip", "-json", "link"), "the interfaces")
        up = {
            (name, interface["ifname"])
            for name, answer in answers.items()
            for interface in json.loads(answer)
            if "LOWER_UP" in interface["flags"]
        }
        down = {link.circuit for link in self.network.links if (link.source, self.device(link)) not in up}
        return tuple(sorted(down))

    def _followed(self, held: Mapping[str, Routing]) -> bool:
        headends = [name for name, routing in held.items() if routing.linked]
        listings = self._ask(headends, ("nft", *LIST_ARGUMENTS, "ruleset", "ip"), "the rules")
        return all(
            is_followed(marking, held[name])
            for name, listing in listings.items()
            for marking in parse_ruleset(listing, [ACCESS_PORT]).markings
        )

    def _since(self, before: Mapping[str, _Counts], flows: Sequence[ProbeFlow], rounds: int) -> Measurement:
        after = self._counts()
        targets = {flow.target for flow in flows}
        return Measurement(
            sent=len(flows) * rounds,
            delivered=sum(after[name].delivered - before[name].delivered for name in targets),
            link_packets={
                (link.source, link.name): after[link.source].sent[self.device(link)]
                - before[link.source].sent[self.device(link)]
                for link in self.network.links
            },
        )

    def _counts(self) -> dict[str, _Counts]:
        argv = ("cat", "/proc/net/dev", "/proc/net/snmp")
        answers = self._ask(list(self.network.node_index), argv, "the counters")
        return {name: _parse_counts(answer) for name, answer in answers.items()}


def _parse_counts(text: str) -> _Counts:
    """Read a router's counters. Delivered packets left on the access port, or met a closed UDP port."""
    devices, _, protocols = text.partition("\nIp: ")
    sent = {name: counts[1].packets for name, counts in parse_counters(devices).items()}
    names, values = (line.split() for line in protocols.splitlines() if line.startswith("Udp: "))
    udp = dict(zip(names, values, strict=True))
    return _Counts(sent, sent.get(ACCESS_PORT, 0) + int(udp["NoPorts"]) + int(udp["IgnoredMulti"]))
