"""Admission without the optimiser: intents come and go, and nothing else moves."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import islice

from pathloom.intents.model import Intent, IntentSet
from pathloom.intents.shadowing import overlapped
from pathloom.network.traffic import Traffic
from pathloom.te_engine.admission.refusal.diagnose import diagnose, no_room_for_both
from pathloom.te_engine.admission.state import AdmissionState
from pathloom.te_engine.evaluator.result import Service
from pathloom.te_engine.igp.graph import Floats
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.plan import LinkLoad, Plan, Policy, Verdict
from pathloom.te_engine.model.problem import Monitor, Problem
from pathloom.te_engine.paths.committed import Pair
from pathloom.te_engine.paths.demand import Request
from pathloom.te_engine.paths.performance import DELAY, METRICS, UNBOUNDED, as_asked
from pathloom.te_engine.paths.routes import Route, Split, follows_igp
from pathloom.te_engine.planner import DEFAULT_OPTIONS, SILENT
from pathloom.te_engine.replan.frontier import Point, Steps, trace
from pathloom.te_engine.stages.admit import admit
from pathloom.te_engine.stages.assemble import assemble, refused, trails, verdict_on
from pathloom.te_engine.stages.context import Admitted, PlanningContext, Refusal

_WEIGHTS_TRIED = 4
_NOT_EXPLAINED = "there is no room for it beside the admitted intents"


def extend(problem: Problem, options: PlanOptions = DEFAULT_OPTIONS, monitor: Monitor = SILENT) -> Plan:
    """Admit what is new, changed, broken or refused. Only a higher priority moves anything else."""
    context = PlanningContext(problem, options, monitor)
    admitted = admit(context, rearrange=False)
    return assemble(context, admitted, context.current_draft(admitted.admission))


class OnlineAdmission:
    """Starts from `plan`, a plan of `problem`; without one, nothing is admitted yet. Not thread-safe."""

    def __init__(
        self, problem: Problem, options: PlanOptions = DEFAULT_OPTIONS, plan: Plan | None = None
    ) -> None:
        self._problem, self._options = replace(problem, previous=plan or problem.previous), options
        self._context = PlanningContext(self._problem, options, SILENT)
        admission = (
            self._context.as_committed()
            if plan
            else AdmissionState(self._context.topology, problem.intents, self._context.options)
        )
        self._admission = admission
        self._refusals = (
            {v.name: Refusal(v.reason or "", v.displaced_by) for v in plan.refused} if plan else {}
        )
        self._current: dict[Pair, dict[str, Split]] = {}  # the weights in use, by intent; "" is the matrix
        self._sizes: dict[str, float] = {}  # bandwidths that the register has not been told of yet
        self._placed: set[str] = set()  # since the last plan, which therefore pins them nowhere
        for name in admission.routes:
            self._note(admission.requests[name])
        self._note_matrix(self._context.kept_matrix(admission.requests, admission.routes))

    def __contains__(self, name: str) -> bool:
        """Whether it is admitted."""
        return name in self._admission.routes

    @property
    def reserved_bps(self) -> Floats:
        """[link]."""
        return self._admission.reservations.link_bps

    @property
    def intents(self) -> IntentSet:
        """Those admitted and those refused."""
        for name in list(self._sizes):
            self._settle(name)
        intents = tuple(request.intent for request in self._admission.requests.values())
        return replace(self._problem.intents, intents=intents)

    def route(self, name: str) -> tuple[Route, ...]:
        """Of an admitted intent, one for each direction."""
        self._settle(name)
        return self._admission.routes[name]

    def admit(self, intent: Intent, *, explain: bool = True) -> Verdict:
        """Try the weights in use between its routers, then the IGP, then a constrained path.

        It replaces any intent of its name; but if it is refused, an admitted one stays as it was.
        Without `explain`, a refusal is quicker and does not give its cause.
        """
        admission, name = self._admission, intent.name
        self._settle(name)
        old, old_routes = admission.requests.get(name), admission.routes.get(name)
        in_use = self._weights_in_use(intent)
        self.release(name)
        request = self._enter(intent)
        if admission.place(request, in_use):
            if intent.pinned:
                self._placed.add(name)
            self._note(request)
            return self._verdict(request)
        reason = (diagnose(admission, request) or no_room_for_both(request)) if explain else _NOT_EXPLAINED
        if old is None or old_routes is None:
            self._refusals[name] = Refusal(reason)
        else:
            admission.forget(name)
            self._enter(old.intent)
            admission.restore(name, old_routes)
            self._note(old)
        return refused(request, Refusal(reason))

    def resize(self, name: str, bandwidth_bps: float) -> bool:
        """Change an admitted intent's bandwidth on its present weights. False changes nothing."""
        admission = self._admission
        request, reservations = admission.requests[name], admission.reservations
        change_bps = bandwidth_bps - self._sizes.get(name, request.intent.bandwidth_bps)
        if not request.intent.bandwidth_bps:  # routes of no bandwidth do not say how they would share one
            admission.resize(name, 1.0)
            request = admission.requests[name]
            self._sizes.setdefault(name, 0.0)
        factor = change_bps / request.intent.bandwidth_bps
        changes = [
            (demand.source, route.links, factor * route.load_bps, factor * sum(route.reserved_bps))
            for demand, route in zip(request.demands, admission.routes[name], strict=True)
        ]
        for done, change in enumerate(changes):
            if factor <= 0:
                reservations.shift(*change)
            elif reservations.grow(*change) is not None:
                for source, links, more_bps, entering_bps in changes[:done]:
                    reservations.shift(source, links, -more_bps, -entering_bps)
                return False
        self._sizes[name] = bandwidth_bps
        return True

    def release(self, name: str) -> None:
        """Forget the intent, whether it was admitted or refused."""
        if name in self._admission.requests:
            self._settle(name)
            for demand in self._admission.requests[name].demands:
                self._current.get((demand.source, demand.target), {}).pop(name, None)
            self._admission.forget(name)
            self._refusals.pop(name, None)

    def plan(self, traffic: Traffic | None = None) -> Plan:
        """The evaluated plan of the present state, with this traffic matrix or else the problem's."""
        context = self._begin(self._options, traffic)
        result = assemble(context, self._admitted(), context.current_draft(self._admission))
        self._start_from(result)  # its colours stay
        return result

    def frontier(
        self, options: PlanOptions, traffic: Traffic | None = None, *, steps: Steps = None
    ) -> tuple[Point, ...]:
        """The frontier with changes counted from the present state, which it leaves as it is."""
        context, admission = self._begin(options, traffic), self._admission
        matrix = context.kept_matrix(admission.requests, admission.routes)
        self._remember(
            context.writer.write(admission.requests, admission.routes, matrix), context.committed.prices
        )
        return trace(self._begin(options, traffic), self._admitted(), steps)

    def adopt(self, point: Point) -> None:
        """Move to a point of the latest `frontier`. The intents may not have changed since."""
        admission, draft = self._admission, point.draft
        if (
            self._sizes
            or admission.requests != draft.requests
            or admission.routes.keys() != draft.routes.keys()
        ):
            raise ValueError("the intents have changed since this frontier was traced")
        admission.return_to(draft.routes)
        for name in draft.routes:
            self._note(admission.requests[name])
        self._note_matrix(draft.matrix)
        self._remember(draft.policies, draft.prices)

    def _begin(self, options: PlanOptions, traffic: Traffic | None) -> PlanningContext:
        problem = replace(self._problem, intents=self.intents, traffic=traffic or self._problem.traffic)
        return PlanningContext(replace(problem, released=frozenset(self._placed)), options, SILENT)

    def _admitted(self) -> Admitted:
        admission = self._admission
        refusals = {
            name: self._refusals.get(name)
            or Refusal(diagnose(admission, request) or "it has not been admitted yet")
            for name, request in admission.requests.items()
            if name not in admission.routes
        }
        pins = frozenset(name for name in admission.routes if admission.requests[name].intent.pinned)
        return Admitted(admission, refusals, pins)

    def _remember(self, policies: tuple[Policy, ...], prices: Floats | None) -> None:
        """Of a plan to start from, later ones need only the policies and the prices."""
        priced = zip(self._problem.network.links, () if prices is None else prices.tolist(), strict=False)
        links = tuple(
            LinkLoad(e.name, e.source, e.target, None, None, 0.0, 0.0, price) for e, price in priced if price
        )
        self._start_from(Plan(self._admission.solver.name, 0.0, 0.0, 0.0, 0.0, (), policies, links))

    def _start_from(self, previous: Plan) -> None:
        self._problem = replace(self._problem, previous=previous)
        self._placed.clear()

    def _note_matrix(self, matrix: Mapping[Pair, Split]) -> None:
        for splits in self._current.values():
            splits.pop("", None)
        for pair, split in matrix.items():
            self._current.setdefault(pair, {})[""] = split

    def _settle(self, name: str) -> None:
        if name in self._sizes:
            self._admission.resize(name, self._sizes.pop(name))

    def _enter(self, intent: Intent) -> Request:
        """Where policies cannot hold plain IP, no new one may capture traffic that must stay plain IP."""
        admission, network = self._admission, self._problem.network
        if all(network.node(end).plain_ip_lists for end in (intent.source, intent.target)):
            return admission.enter(intent)
        known = (request.intent for request in admission.requests.values())
        request = admission.enter(intent, intent.name in overlapped(network, [*known, intent]))
        plain_ip = (
            admission.requests[name].intent
            for name, routes in admission.routes.items()
            for demand, route in zip(admission.requests[name].demands, routes, strict=True)
            if follows_igp(route, demand.target) and not demand.igp_listable
        )
        if any(other.name in overlapped(network, (other, intent)) for other in plain_ip):
            request = admission.requests[intent.name] = request.without_policy()
        return request

    def _weights_in_use(self, intent: Intent) -> dict[Pair, list[Split]]:
        """Its own first, if it has any; then those of the matrix and of intents that are protected alike."""
        index, requests = self._problem.network.node_index, self._admission.requests
        forward = (index[intent.source], index[intent.target])
        in_use = {}
        for pair in (forward, forward[::-1])[: 1 + intent.bidirectional]:
            splits = self._current.get(pair, {})
            alike = (
                name for name in splits if (requests[name].intent.survive if name else 0) == intent.survive
            )
            names = (intent.name, *islice(alike, _WEIGHTS_TRIED))
            in_use[pair] = list(dict.fromkeys(splits[name] for name in names if name in splits))
        return in_use

    def _note(self, request: Request) -> None:
        for demand, route in zip(request.demands, self._admission.routes[request.name], strict=True):
            self._current.setdefault((demand.source, demand.target), {})[request.name] = route.split

    def _verdict(self, request: Request) -> Verdict:
        admission, routes = self._admission, self._admission.routes[request.name]
        performance = admission.reservations.performance
        lists = [
            (demand.source, admission.finder.ecmp(demand, path))
            for demand, route in zip(request.demands, routes, strict=True)
            for path, _ in route.split
        ]
        totals = [max(performance.along(metric, *entry) for entry in lists) for metric in METRICS]
        delay_ms, jitter_ms, loss = (
            as_asked(metric, total) if total < UNBOUNDED / 2 else None for metric, total in enumerate(totals)
        )
        service = Service(delay_ms=delay_ms, loss=loss, jitter_ms=jitter_ms)
        return verdict_on(
            request, service, trails(admission.topology, request, routes, performance.hop[DELAY])
        )
