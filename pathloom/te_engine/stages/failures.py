"""The optimisation for `failures="single"`: the matrix is routed again, for every failed network at once."""

from dataclasses import replace

import numpy as np

from pathloom.network.traffic import Traffic
from pathloom.te_engine.admission.state import AdmissionState
from pathloom.te_engine.evaluator.failures import failure_loads
from pathloom.te_engine.igp.loads import FailureLoads
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.optimiser.instance import Ceilings, Instance, Solution
from pathloom.te_engine.optimiser.solve import optimise
from pathloom.te_engine.optimiser.solvers.lp import OutOfTime
from pathloom.te_engine.stages.context import PlanningContext


def for_failures(
    context: PlanningContext,
    admission: AdmissionState,
    instance: Instance,
    intact: Solution,
    options: PlanOptions,
) -> Solution:
    """Improve on the `intact` solution within its ceilings. In `instance`, the intents stay where they are.

    Node segments follow the IGP round a failure, so adjacency segments are used only where the ceilings or a
    drain need them. The bound of the result is the intact network's.
    """
    if intact.ceilings is None or not instance.matrix_bps.any():
        return intact
    try:
        loads = _load_model(context, admission, instance)
    except OutOfTime:
        return _unplanned(context, intact)
    network, most_bps = context.problem.network, intact.ceilings.most_bps
    instance = replace(
        instance,
        loads=loads,
        fixed_bps=instance.fixed_bps[loads.link] + loads.fixed_shift_bps,
        reservable_bps=np.full(loads.rows, np.inf),
        ceilings=Ceilings(loads.padded(most_bps, np.inf), loads.padded(intact.ceilings.needed_bps, 0.0)),
        previous_prices=None,
    )
    draining = any(node.drained for node in network.nodes) or any(link.drained for link in network.links)
    for adjacencies in (True,) if draining else (False, True):
        timed = replace(options, time_limit_s=context.seconds_left())
        found = optimise(replace(instance, adjacencies=adjacencies), timed, context.monitor)
        if found.load_bps is not None and (found.load_bps[: len(most_bps)] <= most_bps * (1 + 1e-9)).all():
            warnings = (*intact.warnings, *found.warnings)
            # More load anywhere could make a failure worse, so later stages may add none.
            full = Ceilings(load_bps := found.load_bps[: len(most_bps)], load_bps)
            return replace(intact, matrix=found.matrix, solver=found.solver, warnings=warnings, ceilings=full)
    return _unplanned(context, intact)


def _unplanned(context: PlanningContext, intact: Solution) -> Solution:
    cause = (
        "the time limit passed" if context.out_of_time() else "none were found that suit the intact network"
    )
    return replace(intact, warnings=(*intact.warnings, f"the policies are not planned for failures: {cause}"))


def _load_model(context: PlanningContext, admission: AdmissionState, instance: Instance) -> FailureLoads:
    """What failures do to the matrix's segments, and to the traffic that the optimiser cannot move."""

    def checkpoint() -> None:
        context.monitor.progress("routing round each failure")
        if context.out_of_time():
            raise OutOfTime

    checkpoint()
    problem = context.problem
    unsteerable = Traffic(tuple(problem.network.node_index), context.matrix_bps - instance.matrix_bps)
    policies = context.writer.write(admission.requests, admission.routes, {})
    failures, fixed_bps = failure_loads(replace(problem, traffic=unsteerable), policies, admission.routes)
    circuits = [failure.circuits for failure in failures]
    return FailureLoads(instance.graph, circuits, fixed_bps - instance.fixed_bps, checkpoint)
