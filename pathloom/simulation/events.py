"""The event loop: it plays flows, failures and periods to one controller, and counts what happens."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Protocol

import numpy as np

from pathloom.network.model import Network
from pathloom.simulation.workload import Flow, Outage, Service
from pathloom.te_engine.igp.graph import Floats


@dataclass(frozen=True, eq=False)
class World:
    """All that is the same for every method in a trial."""

    network: Network
    services: Sequence[Service]
    peak_bps: Floats  # [service, source, target] the mean that the flows offer at the peak
    flows: Sequence[Flow]
    duration_s: float
    samples_s: Sequence[float]
    outages: Sequence[Outage] = ()


class Controller(Protocol):
    """A routing method at work. Its arrays cover every link of the world's network, failed or not."""

    online_changes: int  # rules installed for arrivals, outside the periodic runs
    preempted: list[int]  # the flows that arrivals of a higher priority displaced; the event loop empties it

    def arrive(self, flow: Flow) -> bool:
        """Carry the flow, or refuse it."""

    def depart(self, flow: Flow) -> None: ...

    def reoptimise(self, budgeted: bool) -> int:
        """Do the periodic work, and say how many policies changed. The first run is not budgeted."""

    def set_failed(self, circuits: frozenset[str]) -> list[int]:
        """No flow that it carries crosses these. It returns the numbers of any that it must let go."""

    def shares(self, flow: Flow) -> Floats:
        """[link] what the flow takes for each bit/s of its size."""

    def load_bps(self) -> Floats:
        """[link] reservations and best effort."""


Observer = Callable[[Controller, Collection[Flow]], Mapping[str, float]]


@dataclass
class Tally:
    """The counts of one run. Requests are flows that ask for a guarantee and arrive after the start."""

    requests: int = 0
    rejected: int = 0
    requested_bps: float = 0.0
    rejected_bps: float = 0.0
    interrupted: int = 0  # lost their path to a failure, without protection
    dropped: int = 0  # touched by a failure, and refused when they asked again
    changes: int = 0
    online_changes: int = 0
    samples: list[dict[str, float]] = field(default_factory=list)

    def reject(self, flow: Flow) -> None:
        self.rejected += 1
        self.rejected_bps += flow.bps


class _Event(IntEnum):
    """The kinds of event, in the order that holds at one instant."""

    REPAIR = 0
    FAIL = 1
    ARRIVE = 2
    DEPART = 3
    PERIOD = 4
    SAMPLE = 5


def _events(world: World, period_s: float | None) -> Iterator[tuple[float, int, int]]:
    """`(time, kind, position among its kind)`, in order."""
    times_s: tuple[Sequence[float], ...] = (
        [outage.end_s for outage in world.outages],
        [outage.start_s for outage in world.outages],
        [flow.start_s for flow in world.flows],
        [flow.end_s for flow in world.flows],
        np.arange(0.0, world.duration_s, period_s).tolist() if period_s else [],
        world.samples_s,
    )
    time_s = np.concatenate(times_s)
    kind = np.repeat(list(_Event), [len(own) for own in times_s])
    position = np.concatenate([np.arange(len(own)) for own in times_s])
    order = np.argsort(time_s, kind="stable")[: np.count_nonzero(time_s <= world.duration_s)]
    return zip(time_s[order].tolist(), kind[order].tolist(), position[order].tolist(), strict=True)


def simulate(world: World, controller: Controller, period_s: float | None, observe: Observer) -> Tally:
    tally, active, failed = Tally(), dict[int, Flow](), frozenset[str]()
    setting_up = 0
    for time_s, kind, position in _events(world, period_s):
        if kind == _Event.ARRIVE:
            flow = world.flows[position]
            if carried := controller.arrive(flow):
                active[position] = flow
            if time_s == 0:
                setting_up = controller.online_changes
            elif not world.services[flow.service].best_effort:
                tally.requests += 1
                tally.requested_bps += flow.bps
                if not carried:
                    tally.reject(flow)
        elif kind == _Event.DEPART:
            if position in active:
                controller.depart(active.pop(position))
        elif kind == _Event.PERIOD:
            changes = controller.reoptimise(budgeted=time_s > 0)
            tally.changes += changes if time_s > 0 else 0
        elif kind == _Event.SAMPLE:
            tally.samples.append({"changes": tally.changes, **observe(controller, active.values())})
        else:
            failed ^= {world.outages[position].circuit}
            _reroute(world, controller, failed, active, tally)
        while controller.preempted:
            flow = active.pop(controller.preempted.pop())
            if flow.start_s > 0:
                tally.reject(flow)
    tally.online_changes = controller.online_changes - setting_up
    return tally


def _reroute(
    world: World, controller: Controller, failed: frozenset[str], active: dict[int, Flow], tally: Tally
) -> None:
    """Have every flow that touches a failed link ask again, the best protected first."""
    down = np.array([link.circuit in failed for link in world.network.links])
    touched = [flow for flow in active.values() if controller.shares(flow)[down].any()]
    for flow in touched:
        controller.depart(flow)
    touched += [active[number] for number in controller.set_failed(failed)]
    for flow in sorted(touched, key=lambda flow: -world.services[flow.service].survive):
        service = world.services[flow.service]
        tally.interrupted += not (service.survive or service.best_effort)
        if not controller.arrive(flow):
            del active[flow.number]
            tally.dropped += not service.best_effort
