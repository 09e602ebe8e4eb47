"""Which circuits may be used: link state from both ends, with flap damping.

A failure counts at once, and a recovery only after `hold_up`. Each failure adds 1 to a penalty that halves
every `half_life`, as in route flap damping (RFC 2439). A circuit whose penalty nears `flaps` is damped
until the penalty has fallen below REUSE_PENALTY.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from pathloom.controller.service.settings import DampingSettings
from pathloom.network.model import Network

REUSE_PENALTY = 0.75


@dataclass(frozen=True, slots=True)
class Outages:
    """The circuits that are down or damped. A damped one may be in the IGP, so plans only avoid it."""

    down: frozenset[str] = frozenset()
    damped: frozenset[str] = frozenset()

    @property
    def unusable(self) -> frozenset[str]:
        return self.down | self.damped


@dataclass(slots=True)
class _Circuit:
    ends: dict[tuple[str, str], bool] = field(default_factory=dict)  # what reachable routers report
    up: bool = True
    usable_at_s: float = -math.inf
    penalty: float = 0.0
    failed_at_s: float = -math.inf
    damped_until_s: float = -math.inf


class LinkMonitor:
    """Tracks each circuit's state, with flap damping. Not thread-safe; times are of any steady clock."""

    def __init__(self, network: Network, damping: DampingSettings, down: Collection[str] = ()) -> None:
        """Start with the circuits in `down` down, until a router says otherwise."""
        self._damping = damping
        self._circuits = {circuit: _Circuit(up=False) for circuit in down}
        self._interfaces: dict[str, dict[str, str]] = {}
        self.use(network)

    def use(self, network: Network) -> None:
        """Follow an edit of the topology."""
        self._interfaces = {node.name: {} for node in network.nodes}
        for link in network.links:
            self._interfaces[link.source][link.interface] = link.circuit
        self._circuits = {
            link.circuit: self._circuits.get(link.circuit) or _Circuit() for link in network.links
        }
        for circuit in self._circuits.values():
            circuit.ends.clear()

    def report(self, router: str, interfaces_up: Mapping[str, bool], now_s: float) -> bool:
        """Take in a router's interfaces. Returns whether a circuit went up or down."""
        changed = False
        for interface, name in self._interfaces.get(router, {}).items():
            if interface in interfaces_up:
                circuit = self._circuits[name]
                circuit.ends[router, interface] = interfaces_up[interface]
                changed |= self._update(circuit, now_s)
        return changed

    def lose(self, router: str) -> None:
        """Forget an unreachable router's reports: the far ends decide, or the last word stands."""
        for interface, name in self._interfaces.get(router, {}).items():
            self._circuits[name].ends.pop((router, interface), None)

    def outages(self, now_s: float) -> Outages:
        circuits = self._circuits.items()
        damped = frozenset(name for name, circuit in circuits if now_s < circuit.damped_until_s)
        down = frozenset(name for name, circuit in circuits if not circuit.up or now_s < circuit.usable_at_s)
        return Outages(down - damped, damped)

    def _update(self, circuit: _Circuit, now_s: float) -> bool:
        up = all(circuit.ends.values())
        if up == circuit.up:
            return False
        circuit.up = up
        if up:
            circuit.usable_at_s = now_s + self._damping.hold_up
        else:
            self._penalise(circuit, now_s)
        return True

    def _penalise(self, circuit: _Circuit, now_s: float) -> None:
        damping = self._damping
        circuit.penalty = 1 + circuit.penalty * 0.5 ** ((now_s - circuit.failed_at_s) / damping.half_life)
        circuit.failed_at_s = now_s
        # Less a half, because some of the penalty has always decayed by the last of `flaps` quick failures.
        if circuit.penalty > damping.flaps - 0.5 or now_s < circuit.damped_until_s:
            decay_s = damping.half_life * math.log2(circuit.penalty / REUSE_PENALTY)
            circuit.damped_until_s = now_s + min(decay_s, damping.longest)
