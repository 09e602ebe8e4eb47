"""Admission without the optimiser: intents come and go, and nothing else moves."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import islice

from pathloom.intents.model import Intent, IntentSet
from pathloom.network.traffic import Traffic
from pathloom.te_engine.admission.register import Register
from pathloom.te_engine.admit import admit
from pathloom.te_engine.assemble import assemble, refused, trails, verdict_on
from pathloom.te_engine.evaluator.result import Service
from pathloom.te_engine.frontier import Point, Steps, trace
from pathloom.te_engine.graph import Floats
from pathloom.te_engine.history import Pair
from pathloom.te_engine.optimiser.task import Route, Split
from pathloom.te_engine.plan import LinkLoad, Plan, Policy, Verdict
from pathloom.te_engine.planner import DEFAULT_OPTIONS, SILENT
from pathloom.te_engine.problem import Monitor, PlanOptions, Problem
from pathloom.te_engine.refusal.diagnose import diagnose, no_room_for_both
from pathloom.te_engine.routing.conditions import DELAY, METRICS, UNBOUNDED, as_asked
from pathloom.te_engine.routing.demand import Request
from pathloom.te_engine.routing.routes import follows_igp
from pathloom.te_engine.steering import overlapped
from pathloom.te_engine.work import Admitted, Refusal, Work

_WEIGHTS_TRIED = 4
_NOT_EXPLAINED = "there is no room for it beside the admitted intents"


def extend(problem: Problem, options: PlanOptions = DEFAULT_OPTIONS, monitor: Monitor = SILENT) -> Plan:
    """Admit what is new, changed, broken or refused. Only a higher priority moves anything else."""
    work = Work(problem, options, monitor)
    admitted = admit(work, rearrange=False)
    return assemble(work, admitted, work.as_it_stands(admitted.register))


class OnlineAdmission:
    """Starts from `plan`, a plan of `problem`; without one, nothing is admitted yet. Not thread-safe."""

    def __init__(
        self, problem: Problem, options: PlanOptions = DEFAULT_OPTIONS, plan: Plan | None = None
    ) -> None:
        self._problem, self._options = replace(problem, previous=plan or problem.previous), options
        self._work = Work(self._problem, options, SILENT)
        register = (
            self._work.as_committed()
            if plan
            else Register(self._work.atlas, problem.intents, self._work.options)
        )
        self._register = register
        self._refusals = (
            {v.name: Refusal(v.reason or "", v.displaced_by) for v in plan.refused} if plan else {}
        )
        self._current: dict[Pair, dict[str, Split]] = {}  # the weights in use, by intent; "" is the matrix
        self._sizes: dict[str, float] = {}  # bandwidths that the register has not been told of yet
        self._placed: set[str] = set()  # since the last plan, which therefore pins them nowhere
        for name in register.routes:
            self._note(register.requests[name])
        self._note_matrix(self._work.kept_matrix(register.requests, register.routes))

    def __contains__(self, name: str) -> bool:
        """Whether it is admitted."""
        return name in self._register.routes

    @property
    def reserved_bps(self) -> Floats:
        """[link]."""
        return self._register.ledger.link_bps

    @property
    def intents(self) -> IntentSet:
        """Those admitted and those refused."""
        for name in list(self._sizes):
            self._settle(name)
        intents = tuple(request.intent for request in self._register.requests.values())
        return replace(self._problem.intents, intents=intents)

    def route(self, name: str) -> tuple[Route, ...]:
        """Of an admitted intent, one for each direction."""
        self._settle(name)
        return self._register.routes[name]

    def admit(self, intent: Intent, *, explain: bool = True) -> Verdict:
        """Try the weights in use between its routers, then the IGP, then a constrained path.

        It replaces any intent of its name; but if it is refused, an admitted one stays as it was.
        Without `explain`, a refusal is quicker and does not give its cause.
        """
        register, name = self._register, intent.name
        self._settle(name)
        old, old_routes = register.requests.get(name), register.routes.get(name)
        in_use = self._weights_in_use(intent)
        self.release(name)
        request = self._enter(intent)
        if register.place(request, in_use):
            if intent.pinned:
                self._placed.add(name)
            self._note(request)
            return self._verdict(request)
        reason = (diagnose(register, request) or no_room_for_both(request)) if explain else _NOT_EXPLAINED
        if old is None or old_routes is None:
            self._refusals[name] = Refusal(reason)
        else:
            register.forget(name)
            self._enter(old.intent)
            register.restore(name, old_routes)
            self._note(old)
        return refused(request, Refusal(reason))

    def resize(self, name: str, bandwidth_bps: float) -> bool:
        """Change an admitted intent's bandwidth on its present weights. False changes nothing."""
        register = self._register
        request, ledger = register.requests[name], register.ledger
        change_bps = bandwidth_bps - self._sizes.get(name, request.intent.bandwidth_bps)
        if not request.intent.bandwidth_bps:  # routes of no bandwidth do not say how they would share one
            register.resize(name, 1.0)
            request = register.requests[name]
            self._sizes.setdefault(name, 0.0)
        factor = change_bps / request.intent.bandwidth_bps
        changes = [
            (demand.source, route.links, factor * route.load_bps, factor * sum(route.reserved_bps))
            for demand, route in zip(request.demands, register.routes[name], strict=True)
        ]
        for done, change in enumerate(changes):
            if factor <= 0:
                ledger.shift(*change)
            elif ledger.grow(*change) is not None:
                for source, links, more_bps, entering_bps in changes[:done]:
                    ledger.shift(source, links, -more_bps, -entering_bps)
                return False
        self._sizes[name] = bandwidth_bps
        return True

    def release(self, name: str) -> None:
        """Forget the intent, whether it was admitted or refused."""
        if name in self._register.requests:
            self._settle(name)
            for demand in self._register.requests[name].demands:
                self._current.get((demand.source, demand.target), {}).pop(name, None)
            self._register.forget(name)
            self._refusals.pop(name, None)

    def plan(self, traffic: Traffic | None = None) -> Plan:
        """The evaluated plan of the present state, with this traffic matrix or else the problem's."""
        work = self._begin(self._options, traffic)
        result = assemble(work, self._admitted(), work.as_it_stands(self._register))
        self._start_from(result)  # its colours stay
        return result

    def frontier(
        self, options: PlanOptions, traffic: Traffic | None = None, *, steps: Steps = None
    ) -> tuple[Point, ...]:
        """The frontier with changes counted from the present state, which it leaves as it is."""
        work, register = self._begin(options, traffic), self._register
        matrix = work.kept_matrix(register.requests, register.routes)
        self._remember(work.writer.write(register.requests, register.routes, matrix), work.history.prices)
        return trace(self._begin(options, traffic), self._admitted(), steps)

    def adopt(self, point: Point) -> None:
        """Move to a point of the latest `frontier`. The intents may not have changed since."""
        register, draft = self._register, point.draft
        if (
            self._sizes
            or register.requests != draft.requests
            or register.routes.keys() != draft.routes.keys()
        ):
            raise ValueError("the intents have changed since this frontier was traced")
        register.return_to(draft.routes)
        for name in draft.routes:
            self._note(register.requests[name])
        self._note_matrix(draft.matrix)
        self._remember(draft.policies, draft.prices)

    def _begin(self, options: PlanOptions, traffic: Traffic | None) -> Work:
        problem = replace(self._problem, intents=self.intents, traffic=traffic or self._problem.traffic)
        return Work(replace(problem, released=frozenset(self._placed)), options, SILENT)

    def _admitted(self) -> Admitted:
        register = self._register
        refusals = {
            name: self._refusals.get(name)
            or Refusal(diagnose(register, request) or "it has not been admitted yet")
            for name, request in register.requests.items()
            if name not in register.routes
        }
        pins = frozenset(name for name in register.routes if register.requests[name].intent.pinned)
        return Admitted(register, refusals, pins)

    def _remember(self, policies: tuple[Policy, ...], prices: Floats | None) -> None:
        """Of a plan to start from, later ones need only the policies and the prices."""
        priced = zip(self._problem.network.links, () if prices is None else prices.tolist(), strict=False)
        links = tuple(
            LinkLoad(e.name, e.source, e.target, None, None, 0.0, 0.0, price) for e, price in priced if price
        )
        self._start_from(Plan(self._register.solver.name, 0.0, 0.0, 0.0, 0.0, (), policies, links))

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
            self._register.resize(name, self._sizes.pop(name))

    def _enter(self, intent: Intent) -> Request:
        """Where policies cannot hold plain IP, no new one may capture traffic that must stay plain IP."""
        register, network = self._register, self._problem.network
        if all(network.node(end).plain_ip_lists for end in (intent.source, intent.target)):
            return register.enter(intent)
        known = (request.intent for request in register.requests.values())
        request = register.enter(intent, intent.name in overlapped(network, [*known, intent]))
        plain_ip = (
            register.requests[name].intent
            for name, routes in register.routes.items()
            for demand, route in zip(register.requests[name].demands, routes, strict=True)
            if follows_igp(route, demand.target) and not demand.igp_listable
        )
        if any(other.name in overlapped(network, (other, intent)) for other in plain_ip):
            request = register.requests[intent.name] = request.without_policy()
        return request

    def _weights_in_use(self, intent: Intent) -> dict[Pair, list[Split]]:
        """Its own first, if it has any; then those of the matrix and of intents that are protected alike."""
        index, requests = self._problem.network.node_index, self._register.requests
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
        for demand, route in zip(request.demands, self._register.routes[request.name], strict=True):
            self._current.setdefault((demand.source, demand.target), {})[request.name] = route.split

    def _verdict(self, request: Request) -> Verdict:
        register, routes = self._register, self._register.routes[request.name]
        conditions = register.ledger.conditions
        lists = [
            (demand.source, register.finder.footprint(demand, path))
            for demand, route in zip(request.demands, routes, strict=True)
            for path, _ in route.split
        ]
        totals = [max(conditions.along(metric, *entry) for entry in lists) for metric in METRICS]
        delay_ms, jitter_ms, loss = (
            as_asked(metric, total) if total < UNBOUNDED / 2 else None for metric, total in enumerate(totals)
        )
        service = Service(delay_ms=delay_ms, loss=loss, jitter_ms=jitter_ms)
        return verdict_on(request, service, trails(register.atlas, request, routes, conditions.hop[DELAY]))
