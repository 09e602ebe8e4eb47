"""The optimisation stage of a plan: the matrix and the intents that may move, routed together."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from pathloom.te_engine.admission.movable import free_requests, movable_demands
from pathloom.te_engine.admission.state import AdmissionState, Routes, splits_of
from pathloom.te_engine.igp.graph import Floats, Path
from pathloom.te_engine.model.diff import diff_policies
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.optimiser.instance import Guaranteed, Instance, Solution
from pathloom.te_engine.optimiser.solve import optimise
from pathloom.te_engine.paths.bound_term import IntentBoundTerm
from pathloom.te_engine.paths.committed import Pair
from pathloom.te_engine.paths.pricer import MovableDemand, RoutePricer
from pathloom.te_engine.paths.routes import Route, Split, blend, follows_igp
from pathloom.te_engine.stages.context import Draft, PlanningContext
from pathloom.te_engine.stages.failures import for_failures

_FILL = 0.95  # of a link, the most that moves may reserve where there are bounds on delay
_UNEVEN_FROM = 0.2  # below this MLU, a lower one is not worth reserving more for
_MANY_PROTECTED = 100  # intents: with so many, a search on even weights alone is slow and seldom enough
_BUDGET_TRIES = 4


def improve(
    context: PlanningContext, admission: AdmissionState, immovable: Collection[str], options: PlanOptions
) -> Draft:
    """The best routing within the budgets of `options`. It leaves the admission state on the new routes."""
    if options.max_policies is None and options.max_changes is None:
        return _optimised(context, admission, immovable, options)
    return within_budgets(context, admission, immovable, options, context.current_draft(admission))


def for_intact_network(options: PlanOptions) -> PlanOptions:
    """Where failures are planned for, the intact network need only stay under the target or capacity."""
    return (
        options if options.failures == "none" else replace(options, failures="none", target=options.hot_above)
    )


def within_budgets(
    context: PlanningContext,
    admission: AdmissionState,
    immovable: Collection[str],
    options: PlanOptions,
    standing: Draft,
    fuller: Draft | None = None,
) -> Draft:
    """Optimise the `standing` routing, within the limits on policies and changes.

    `fuller` is an answer that exceeded those limits, and spares finding out that they bind.
    """
    own = len(context.writer.write(admission.requests, standing.routes, {}))
    forced = diff_policies(context.committed.policies, standing.policies).changes
    policies_left, changes_left = _less(options.max_policies, own), _less(options.max_changes, forced)
    for turn in range(_BUDGET_TRIES):
        left = replace(options, max_policies=policies_left, max_changes=changes_left)
        draft = _optimised(context, admission, immovable, left, fuller)
        # A policy of the matrix takes more than its one if it captures intents, which then need their own.
        changes = diff_policies(context.committed.policies, draft.policies).changes
        too_many = 0 if options.max_policies is None else len(draft.policies) - max(options.max_policies, own)
        too_often = 0 if options.max_changes is None else changes - max(options.max_changes, forced)
        if too_many <= 0 and too_often <= 0:
            return draft
        admission.return_to(standing.routes)
        policies_left = _less(policies_left, _cut(policies_left, too_many, len(draft.policies) - own, turn))
        changes_left = _less(changes_left, _cut(changes_left, too_often, changes - forced, turn))
    if options.max_policies is None or len(standing.policies) <= options.max_policies:
        return replace(standing, lower_bound=draft.lower_bound, prices=draft.prices)
    bare = context.writer.write(admission.requests, standing.routes, {})
    return replace(draft, routes=standing.routes, matrix={}, policies=bare, avoids_drains=False)


def _less(budget: int | None, used: int) -> int | None:
    return None if budget is None else max(budget - used, 0)


def _cut(budget: int | None, excess: int, spent: int, turn: int) -> int:
    """How much to take off a budget that led to `spent`, which was `excess` too much."""
    return 0 if budget is None or excess <= 0 else max(budget * excess // max(spent, 1), 1) << turn


def _optimised(
    context: PlanningContext,
    admission: AdmissionState,
    immovable: Collection[str],
    options: PlanOptions,
    fuller: Draft | None = None,
) -> Draft:
    intact = for_intact_network(options)

    def solve(starts: dict[str, Routes], uneven: bool = False) -> Solution:
        timed = replace(intact, time_limit_s=context.seconds_left())
        instance = _instance(context, admission, starts, uneven)
        if fuller is not None:
            instance = replace(instance, previous_prices=fuller.prices, outgrown=True)
        return optimise(instance, timed, context.monitor)

    free = [] if context.out_of_time() else free_requests(admission, immovable)
    starts = {request.name: admission.routes[request.name] for request in free}
    protected = sum(request.intent.survive > 0 for request in free)
    solution = solve(starts, uneven=protected >= _MANY_PROTECTED)
    if 0 < protected < _MANY_PROTECTED and _falls_short(solution, intact) and not context.out_of_time():
        uneven = solve(starts, uneven=True)
        proven = max(solution, uneven, key=lambda one: one.lower_bound)
        solution = uneven if uneven.mlu * (1 + options.gap / 2) < solution.mlu else solution
        solution = replace(solution, lower_bound=proven.lower_bound, link_prices=proven.link_prices)
    if not _move(admission, starts, solution):
        solution = solve({})
    if options.failures == "single":
        solution = for_failures(
            context, admission, _instance(context, admission, {}, False), solution, options
        )
    requests, routes = dict(admission.requests), dict(admission.routes)
    matrix = _matrix(context, admission, solution, options)
    policies = context.writer.write(requests, routes, matrix)
    warnings = (*admission.solver.warnings, *solution.warnings)
    bound, prices = solution.lower_bound, solution.link_prices
    ceiling_bps = solution.ceilings.most_bps if solution.ceilings else None
    return Draft(
        requests, routes, matrix, policies, solution.solver, bound, prices, warnings, True, ceiling_bps
    )


def _falls_short(solution: Solution, options: PlanOptions) -> bool:
    """Whether to try protected intents on uneven and overlapping lists, which operators like less."""
    unbudgeted = options.max_policies is None and options.max_changes is None
    return unbudgeted and solution.mlu > max(
        solution.lower_bound * (1 + options.gap), options.target or _UNEVEN_FROM
    )


def _matrix(
    context: PlanningContext, admission: AdmissionState, solution: Solution, options: PlanOptions
) -> dict[Pair, Split]:
    """Under a change budget, policies without traffic stay: to remove one would be a wasted change."""
    matrix = dict(solution.matrix)
    for pair in context.writer.unsteerable(admission.requests, admission.routes):
        matrix.pop(pair, None)
    if options.max_changes is None:
        return matrix
    kept = context.kept_matrix(admission.requests, admission.routes)
    with_idle = {pair: split for pair, split in kept.items() if not context.matrix_bps[pair]} | matrix
    return with_idle if options.max_policies is None or len(with_idle) <= options.max_policies else matrix


def _instance(
    context: PlanningContext, admission: AdmissionState, starts: dict[str, Routes], uneven: bool
) -> Instance:
    graph, reservations = context.topology.graph, admission.reservations
    matrix_bps = context.matrix_bps
    demands = (demand for name in admission.routes for demand in admission.requests[name].demands)
    bound_term = IntentBoundTerm(
        admission.finder, demands, admission.unloaded.reservations.performance, context.out_of_time
    )
    fixed_bps, fixed_matrix_bps = _fixed(admission, starts, bound_term)
    movable, pricer, reservable_bps = (
        movable_demands(admission, starts),
        None,
        context.topology.capacity_bps - fixed_bps,
    )
    if movable:
        load_bps = reservations.link_bps + graph.load(matrix_bps)
        mlu = np.nanmax(load_bps / graph.capacity_bps, initial=0.0)  # no better plan fills a link further
        limit_bps, performance = reservations.envelope(min(float(mlu), _FILL))
        reservable_bps = limit_bps - fixed_bps
        skewed = uneven and bool(mlu > _UNEVEN_FROM)
        pricer = RoutePricer(
            admission.finder, movable, performance, reservable_bps, context.out_of_time, skewed=skewed
        )
    remembered = context.problem.previous and not (
        context.options.fresh and context.options.max_changes is None
    )
    if barred := context.writer.unsteerable(admission.requests, admission.routes):
        held_bps = np.zeros_like(matrix_bps)
        for pair in barred:
            held_bps[pair] = matrix_bps[pair]
        matrix_bps, fixed_matrix_bps = matrix_bps - held_bps, fixed_matrix_bps + held_bps
        fixed_bps = fixed_bps + graph.load(held_bps)
    return Instance(
        graph,
        matrix_bps,
        fixed_bps,
        np.maximum(reservable_bps, 0.0),
        guaranteed=[_guaranteed(one, bound_term.least_bps(one.demand), uneven) for one in movable],
        pricer=pricer,
        fixed_matrix_bps=fixed_matrix_bps,
        previous=context.committed.matrix if remembered else None,
        previous_prices=context.committed.prices if remembered else None,
        bound_term=bound_term,
        shielded=_on_igp(admission),
        tunnels=_tunnels(admission, matrix_bps) if context.options.tunnels else None,
    )


def _fixed(
    admission: AdmissionState, movable: Collection[str], bound_term: IntentBoundTerm
) -> tuple[Floats, Floats]:
    """The [link] reservations and the [source, target] bandwidth of the intents that stay where they are."""
    graph = admission.topology.graph
    link_bps, pair_bps = np.zeros(graph.links), np.zeros((graph.nodes, graph.nodes))
    for name, routes in admission.routes.items():
        if name not in movable:
            for demand, route in zip(admission.requests[name].demands, routes, strict=True):
                link_bps[route.links] += route.load_bps
                pair_bps[demand.source, demand.target] += bound_term.least_bps(demand)
    return link_bps, pair_bps


def _on_igp(admission: AdmissionState) -> Floats:
    """[source, target] how many intents follow the IGP with no policy."""
    count = np.zeros((admission.topology.graph.nodes,) * 2)
    for name, routes in admission.routes.items():
        request = admission.requests[name]
        for demand, route in zip(request.demands, routes, strict=True):
            count[demand.source, demand.target] += not request.intent.pinned and follows_igp(
                route, demand.target
            )
    return count


def _guaranteed(one: MovableDemand, least_bps: float, uneven: bool) -> Guaranteed:
    demand = one.demand
    listable = demand.igp_listable or all(path for path, _ in one.start.split)
    _, most = one.list_counts()
    shareable = listable and (uneven or not demand.survive)
    max_routes = 1 + (demand.max_lists - len(one.start.split)) // most if shareable else 1
    return Guaranteed(demand.source, demand.target, least_bps, one.start, max_routes)


def _tunnels(admission: AdmissionState, matrix_bps: Floats) -> Mapping[Pair, Sequence[Path]]:
    graph = admission.topology.graph
    depth = np.minimum(graph.msd, admission.options.max_segments or graph.links).tolist()
    wanted = (matrix_bps > 0) & graph.steers[:, None] & graph.sr
    return {
        (source, target): admission.finder.tunnels(source, target, depth[source])
        for source, target in np.argwhere(wanted).tolist()
    }


def _move(admission: AdmissionState, starts: Mapping[str, Routes], solution: Solution) -> bool:
    """Book the optimiser's routes. The reservations have the last word: if they object, nothing moves."""
    answers: Iterator[tuple[tuple[Route, int], ...]] = iter(solution.guaranteed)
    wanted = {
        name: [blend(parts) for parts in islice(answers, len(routes))] for name, routes in starts.items()
    }
    moves = {name: splits for name, splits in wanted.items() if splits != splits_of(starts[name])}
    before = {name: admission.release(name) for name in moves}
    failed = [name for name, splits in moves.items() if not admission.hold(admission.requests[name], splits)]
    if all(admission.hold(admission.requests[name], splits_of(before[name])) for name in failed):
        return True
    admission.revert(moves, before)
    return False
