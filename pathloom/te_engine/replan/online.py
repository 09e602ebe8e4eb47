"""Admission without the optimiser: intents come and go, and only a higher priority moves another."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import chain

from pathloom.intents.model import Intent, IntentSet
from pathloom.intents.shadowing import overlapped
from pathloom.network.traffic import Traffic
from pathloom.te_engine.admission.state import AdmissionState, Routes
from pathloom.te_engine.igp.graph import Floats
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.plan import EMPTY_PLAN, Plan, Policy
from pathloom.te_engine.model.problem import Monitor, Problem
from pathloom.te_engine.planner import DEFAULT_OPTIONS, SILENT
from pathloom.te_engine.replan.frontier import Point, Steps, trace
from pathloom.te_engine.stages.admit import admit
from pathloom.te_engine.stages.assemble import assemble, priced_links
from pathloom.te_engine.stages.context import Admitted, PlanningContext, Refusal


class OnlineAdmission:
    """Incremental admission, which keeps its reservations from one call to the next. Not thread-safe.

    `extend` takes a whole problem and gives an evaluated plan: the controller commits those. After it,
    `apply` takes only the intents that change and evaluates nothing: the simulator calls it for each arrival.
    Both leave the decision to `stages.admit`.
    """

    _problem: Problem  # its intents may be out of date: `_admitted` has the present ones
    _context: PlanningContext
    _admitted: Admitted

    def __init__(self) -> None:
        self._plan: Plan | None = None  # the last answer of `extend`, while nothing has changed since
        self._new_pins: set[str] = set()  # submitted since the last plan, which therefore pins them nowhere

    def extend(
        self, problem: Problem, options: PlanOptions = DEFAULT_OPTIONS, monitor: Monitor = SILENT
    ) -> Plan:
        """Admit what is new, changed, broken or refused, and evaluate the whole plan.

        If `problem.previous` is the last answer, the intents that stay are not booked again.
        """
        last, self._plan = self._plan, None  # a failure may leave the state half changed
        context, state = PlanningContext(problem, options, monitor), None
        if last is not None and self._continues(last, context):
            old = {intent.name: intent for intent in self._problem.intents.intents}
            new = {intent.name: intent for intent in problem.intents.intents}
            state = self._updated(_not_in(new, old), [intent.name for intent in _not_in(old, new)])
        self._context, self._admitted = context, admit(context, rearrange=False, standing=state)
        self._problem = problem
        self._plan = self._evaluated(context)
        return self._plan

    def apply(
        self, submitted: Sequence[Intent] = (), withdrawn: Collection[str] = (), *, explain: bool = True
    ) -> Mapping[str, Refusal]:
        """Withdraw and submit intents, and give the refusals of all that are not admitted afterwards.

        A submission replaces any intent of its name. Without `explain`, causes are not diagnosed.
        """
        self._plan, known = None, self._state.requests
        gone = {*withdrawn, *(intent.name for intent in submitted)} & known.keys()
        if state := self._updated(submitted, gone):
            self._admitted = admit(self._context, rearrange=False, standing=state, explain=explain)
            self._new_pins.update(intent.name for intent in submitted if intent.pinned)
        else:
            previous, stay = self.plan(), self.intents.without(gone)
            intents = replace(stay, intents=(*stay.intents, *submitted))
            self.extend(replace(self._problem, intents=intents, previous=previous), self._context.options)
        return self._admitted.refusals

    def resize(self, name: str, bandwidth_bps: float) -> bool:
        """Change an admitted intent's bandwidth on its present weights. False changes nothing."""
        self._plan = None
        return self._state.resize(name, bandwidth_bps)

    def __contains__(self, name: str) -> bool:
        """Whether the intent is admitted."""
        return name in self._state.routes

    @property
    def reserved_bps(self) -> Floats:
        """[link] what the admitted intents reserve."""
        return self._state.reservations.link_bps

    @property
    def intents(self) -> IntentSet:
        """The intents that were submitted and not withdrawn, admitted or not."""
        self._state.sync_resized()
        intents = tuple(request.intent for request in self._state.requests.values())
        return replace(self._problem.intents, intents=intents)

    def routes(self, name: str) -> Routes:
        """The routes of an admitted intent, one for each direction."""
        self._state.sync_resized()
        return self._state.routes[name]

    def plan(self, traffic: Traffic | None = None) -> Plan:
        """Evaluate the present state, with this traffic matrix or else the problem's."""
        return self._evaluated(self._begin(self._context.options, traffic))

    def frontier(
        self,
        options: PlanOptions,
        traffic: Traffic | None = None,
        *,
        steps: Steps = None,
        shortening: bool = True,
    ) -> tuple[Point, ...]:
        """The frontier with changes counted from the present state, which it leaves as it is."""
        context, state = self._begin(options, traffic), self._state
        matrix = context.kept_matrix(state.requests, state.routes)
        self._start_from_policies(
            context.writer.write(state.requests, state.routes, matrix), context.committed.prices
        )
        pins = frozenset(name for name in state.routes if state.requests[name].intent.pinned)
        return trace(
            self._begin(options, traffic), replace(self._admitted, pins=pins), steps, shortening=shortening
        )

    def adopt(self, point: Point) -> None:
        """Move to a point of the latest `frontier`. The intents may not have changed since."""
        state, draft = self._state, point.draft
        state.sync_resized()
        if state.requests != draft.requests or state.routes.keys() != draft.routes.keys():
            raise ValueError("the intents have changed since this frontier was traced")
        state.return_to(draft.routes)
        self._start_from_policies(draft.policies, draft.prices)

    @property
    def _state(self) -> AdmissionState:
        return self._admitted.admission

    def _continues(self, last: Plan, context: PlanningContext) -> bool:
        """Whether the new problem starts from `last`, on the same network and with the same options.

        The caller may have added refusals to that plan, and after its policies those that it keeps for them.
        """
        state, previous = self._state, context.problem.previous
        return (
            previous is not None
            and context.topology is state.topology
            and context.options == state.options
            and context.problem.intents.tenants == self._problem.intents.tenants
            and previous.policies[: len(last.policies)] == last.policies
            and previous.admitted == state.routes.keys()
        )

    def _updated(self, come: Sequence[Intent], gone: Collection[str]) -> AdmissionState | None:
        """Enter and forget these intents. It gives None, and changes nothing, if that bears on the others."""
        state, network = self._state, self._problem.network
        if state.options.max_policies is not None or state.options.max_changes is not None:
            return None  # budgets rewrite the requests
        if any(intent.name in state.routes for intent in come):
            return None
        changed = [*come, *(state.requests[name].intent for name in gone)]
        if any(one.tenant and not state.has_fixed_slice(one.tenant) for one in changed):
            return None
        staying = (request.intent for name, request in state.requests.items() if name not in gone)
        at_risk = overlapped(network, chain(staying, come))
        was_at_risk = overlapped(network, (request.intent for request in state.requests.values()))
        if (at_risk ^ was_at_risk) - {intent.name for intent in changed}:
            return None
        for name in gone:
            state.forget(name)
        for intent in come:
            state.enter(intent, intent.name in at_risk)
        return state

    def _begin(self, options: PlanOptions, traffic: Traffic | None) -> PlanningContext:
        problem = replace(self._problem, intents=self.intents, traffic=traffic or self._problem.traffic)
        return PlanningContext(replace(problem, released=frozenset(self._new_pins)), options, SILENT)

    def _evaluated(self, context: PlanningContext) -> Plan:
        plan = assemble(context, self._admitted, context.current_draft(self._state), quick=True)
        self._start_from(plan)
        return plan

    def _start_from_policies(self, policies: tuple[Policy, ...], prices: Floats | None) -> None:
        """Count later changes from these policies. That takes no evaluated plan."""
        links = priced_links(self._problem.network, prices)
        self._start_from(replace(EMPTY_PLAN, solver=self._state.solver.name, policies=policies, links=links))

    def _start_from(self, previous: Plan) -> None:
        self._problem, self._plan = replace(self._problem, previous=previous), None
        self._new_pins.clear()


def _not_in(these: Mapping[str, Intent], those: Mapping[str, Intent]) -> list[Intent]:
    """The intents of `these` that `those` lacks, or has in another form."""
    return [one for name, one in these.items() if (other := those.get(name)) is not one and other != one]
