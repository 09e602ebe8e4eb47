"""One online plan after another, without booking again the intents that stay."""

from dataclasses import dataclass

from pathloom.te_engine.admission.register import Register
from pathloom.te_engine.admit import admit
from pathloom.te_engine.assemble import assemble
from pathloom.te_engine.plan import Plan
from pathloom.te_engine.problem import Monitor, PlanOptions, Problem
from pathloom.te_engine.steering import overlapped
from pathloom.te_engine.work import Work


@dataclass(frozen=True)
class _Answer:
    """A plan, with the state that it was made in."""

    problem: Problem
    plan: Plan
    register: Register


class Extender:
    """`online.extend` for a caller that commits what it gets, and then asks again. Not thread-safe.

    It goes on from its last answer if that is the previous plan and intents have only come or gone.
    Otherwise it starts afresh. Either way the evaluator checks the whole plan.
    """

    def __init__(self) -> None:
        self._last: _Answer | None = None

    def __call__(self, problem: Problem, options: PlanOptions, monitor: Monitor) -> Plan:
        last, self._last = self._last, None  # a failure may leave its register half changed
        work = Work(problem, options, monitor)
        standing = _updated(last, problem) if last is not None and _follows(last, work) else None
        admitted = admit(work, rearrange=False, standing=standing)
        plan = assemble(work, admitted, work.as_it_stands(admitted.register))
        if options.max_policies is None and options.max_changes is None:  # budgets rewrite the requests
            self._last = _Answer(problem, plan, admitted.register)
        return plan


def _follows(last: _Answer, work: Work) -> bool:
    """The caller may have added refusals to the plan, and after its policies those that it keeps for them."""
    register, problem, previous = last.register, work.problem, work.problem.previous
    return (
        previous is not None
        and work.atlas is register.atlas
        and work.options == register.options
        and problem.intents.tenants == last.problem.intents.tenants
        and previous.policies[: len(last.plan.policies)] == last.plan.policies
        and {verdict.name for verdict in previous.intents if verdict.admitted} == register.routes.keys()
    )


def _updated(last: _Answer, problem: Problem) -> Register | None:
    """The last register with the problem's intents; None if the change bears on those that stay."""
    register, network = last.register, problem.network
    old = {intent.name: intent for intent in last.problem.intents.intents}
    new = {intent.name: intent for intent in problem.intents.intents}
    gone = [intent for name, intent in old.items() if (now := new.get(name)) is not intent and now != intent]
    come = [intent for name, intent in new.items() if (was := old.get(name)) is not intent and was != intent]
    at_risk = overlapped(network, new.values())
    if (
        any(intent.name in register.routes for intent in come)
        or any(intent.tenant for intent in gone + come)  # a slice is carved for its intents' sites
        or (at_risk ^ overlapped(network, old.values())) - {intent.name for intent in gone + come}
    ):
        return None
    for intent in gone:
        register.forget(intent.name)
    for intent in come:
        register.enter(intent, intent.name in at_risk)
    return register
