"""Every single failure, and the loads that it leaves until the controller replans."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from pathloom.network.model import Network
from pathloom.te_engine.evaluator.data_plane import DataPlane
from pathloom.te_engine.evaluator.evaluate import utilization_of
from pathloom.te_engine.evaluator.igp import Floats
from pathloom.te_engine.evaluator.routes import tracer_of
from pathloom.te_engine.model.plan import Policy
from pathloom.te_engine.model.problem import Problem


class Failure(NamedTuple):
    """One circuit, or the circuits of one SRLG, down in both directions."""

    name: str  # as `whatif` calls it
    circuits: frozenset[str]
    srlg: str | None = None


def single_failures(network: Network) -> list[Failure]:
    """Each circuit in the order of the links, then each SRLG by name."""
    groups: dict[str, set[str]] = {}
    for link in network.links:
        for srlg in link.srlgs:
            groups.setdefault(srlg, set()).add(link.circuit)
    circuits = dict.fromkeys(link.circuit for link in network.links)
    return [
        *(Failure(name, frozenset({name})) for name in circuits),
        *(Failure(f"SRLG {srlg}", frozenset(groups[srlg]), srlg) for srlg in sorted(groups)),
    ]


def failure_loads(
    problem: Problem, policies: Sequence[Policy], admitted: Collection[str]
) -> tuple[list[Failure], Floats]:
    """The single failures, and the [failure, link] load once the IGP has converged; 0 on a failed link."""
    failures, data_plane = single_failures(problem.network), DataPlane(problem, policies, admitted)
    load_bps = np.zeros((len(failures), len(problem.network.links)))
    for row, failure in zip(load_bps, failures, strict=True):
        row[:] = data_plane.load(failure.circuits)
    return failures, load_bps


def worst_failure(
    problem: Problem, policies: Sequence[Policy], admitted: Collection[str]
) -> tuple[float, str] | tuple[None, None]:
    """The highest MLU after any single failure, and that failure's name. None if there are no links."""
    failures, load_bps = failure_loads(problem, policies, admitted)
    if not failures:
        return None, None
    mlu = np.nanmax(utilization_of(load_bps, tracer_of(problem.network).capacity_bps), axis=1, initial=0.0)
    return float(mlu.max()), failures[int(mlu.argmax())].name
