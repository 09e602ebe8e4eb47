"""One online plan after another, without booking again the intents that stay."""

from dataclasses import dataclass

from pathloom.intents.shadowing import overlapped
from pathloom.te_engine.admission.state import AdmissionState
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.plan import Plan
from pathloom.te_engine.model.problem import Monitor, Problem
from pathloom.te_engine.stages.admit import admit
from pathloom.te_engine.stages.assemble import assemble
from pathloom.te_engine.stages.context import PlanningContext


@dataclass(frozen=True)
class _Solution:
    """A plan, with the state that it was made in."""

    problem: Problem
    plan: Plan
    admission: AdmissionState


class Extender:
    """`online.extend` for a caller that commits what it gets, and then asks again. Not thread-safe.

    It goes on from its last answer if that is the previous plan and intents have only come or gone.
    Otherwise it starts afresh. Either way the evaluator checks the whole plan.
    """

    def __init__(self) -> None:
        self._last: _Solution | None = None

    def __call__(self, problem: Problem, options: PlanOptions, monitor: Monitor) -> Plan:
        last, self._last = self._last, None  # a failure may leave its register half changed
        context = PlanningContext(problem, options, monitor)
        standing = _updated(last, problem) if last is not None and _follows(last, context) else None
        admitted = admit(context, rearrange=False, standing=standing)
        plan = assemble(context, admitted, context.current_draft(admitted.admission))
        if options.max_policies is None and options.max_changes is None:  # budgets rewrite the requests
            self._last = _Solution(problem, plan, admitted.admission)
        return plan


def _follows(last: _Solution, context: PlanningContext) -> bool:
    """The caller may have added refusals to the plan, and after its policies those that it keeps for them."""
    admission, problem, previous = last.admission, context.problem, context.problem.previous
    return (
        previous is not None
        and context.topology is admission.topology
        and context.options == admission.options
        and problem.intents.tenants == last.problem.intents.tenants
        and previous.policies[: len(last.plan.policies)] == last.plan.policies
        and {verdict.name for verdict in previous.intents if verdict.admitted} == admission.routes.keys()
    )


def _updated(last: _Solution, problem: Problem) -> AdmissionState | None:
    """The last register with the problem's intents; None if the change bears on those that stay."""
    admission, network = last.admission, problem.network
    old = {intent.name: intent for intent in last.problem.intents.intents}
    new = {intent.name: intent for intent in problem.intents.intents}
    gone = [intent for name, intent in old.items() if (now := new.get(name)) is not intent and now != intent]
    come = [intent for name, intent in new.items() if (was := old.get(name)) is not intent and was != intent]
    at_risk = overlapped(network, new.values())
    if (
        any(intent.name in admission.routes for intent in come)
        or any(intent.tenant for intent in gone + come)  # a slice is carved for its intents' sites
        or (at_risk ^ overlapped(network, old.values())) - {intent.name for intent in gone + come}
    ):
        return None
    for intent in gone:
        admission.forget(intent.name)
    for intent in come:
        admission.enter(intent, intent.name in at_risk)
    return admission
