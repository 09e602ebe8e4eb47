"""The admission stage of a plan, within its budgets of policies and changes."""

from collections.abc import Iterator
from dataclasses import replace

from pathloom.parsing.suggest import listed
from pathloom.te_engine.admission.batch import BatchAdmission
from pathloom.te_engine.admission.refusal.diagnose import diagnose, no_room_for_both
from pathloom.te_engine.admission.state import AdmissionState
from pathloom.te_engine.model.diff import diff_policies
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.paths.committed import CommittedPlan
from pathloom.te_engine.paths.demand import Request
from pathloom.te_engine.stages.context import Admitted, PlanningContext, Refusal

_LATE_DIAGNOSES = 30  # after the time limit: a screenful of causes, as each takes several searches
_UNDIAGNOSED = "no route was found, and the time limit passed before the cause was"
_FRESH_UNDER_BUDGET = (
    "--fresh is ignored, since max_changes counts changes to the committed plan; --max-changes none lifts it"
)


def admit(
    context: PlanningContext, *, rearrange: bool, standing: AdmissionState | None = None, explain: bool = True
) -> Admitted:
    """Decide which intents are admitted, book their routes, and give the cause of each refusal.

    Where the intents need more policies than the budgets allow, the least important get none. `standing`
    takes the place of the problem's intents and previous plan: it has all the requests, and routes for the
    incumbents. It is not for budgets. Without `explain`, causes are not diagnosed.

    With `options.fresh` only committed pins keep their place. A full plan also tries that once a drain or a
    failure is over, and where `max_policies` leaves intents refused. It takes the outcome unless that costs
    an intent its place, which only a higher priority may.
    """
    problem, options = context.problem, context.options
    if problem.intents.intents:
        context.monitor.progress(f"admitting {len(problem.intents.intents):,} intents")
    if standing is not None:
        return _admit(context, CommittedPlan(context.topology, None), rearrange, standing, explain)
    may_start_over = rearrange and options.max_changes is None and problem.previous is not None
    pins = {intent.name for intent in problem.intents.intents if intent.pinned} - problem.released
    if may_start_over and options.fresh:
        return _admit(context, context.committed.only(pins), rearrange, None, explain)
    kept = _admit(context, context.committed, rearrange, None, explain)
    if options.fresh and options.max_changes is not None and problem.previous is not None:
        return replace(kept, warnings=(*kept.warnings, _FRESH_UNDER_BUDGET))
    starved = bool(kept.refusals) and options.max_policies is not None
    regained = may_start_over and bool(problem.intents.intents) and context.committed.regained
    if not may_start_over or not (starved or regained) or context.out_of_time():
        return kept
    fresh = _admit(context, context.committed.only(pins), rearrange, None, explain)
    requests = kept.admission.requests
    gained = [requests[name].rank for name in kept.refusals.keys() - fresh.refusals.keys()]
    lost = [requests[name].rank for name in fresh.refusals.keys() - kept.refusals.keys()]
    if lost:
        return fresh if starved and gained and max(gained) > max(lost) else kept
    return fresh if gained or regained else kept


def _admit(
    context: PlanningContext,
    committed: CommittedPlan,
    rearrange: bool,
    standing: AdmissionState | None,
    explain: bool,
) -> Admitted:
    problem = context.problem
    unsteered: set[str] = set()  # these must follow the IGP...
    excluded: set[str] = set()  # ...and these would need a policy even there
    while True:
        admission = standing or AdmissionState(context.topology, problem.intents, context.options)
        requests = dict(admission.requests)
        for name in unsteered:
            admission.requests[name] = requests[name].without_policy()
        for name in excluded:
            del admission.requests[name]
        batch = BatchAdmission(admission, committed, problem.released, context.out_of_time, rearrange)
        batch.run()
        keep, over = _over_budget(context, batch)
        if not over:
            break
        excluded |= unsteered.intersection(over)
        unsteered |= {name for name in requests if name not in keep and name not in batch.pins}
    left = [request for name, request in requests.items() if name not in admission.routes]
    admission.requests |= {request.name: request for request in left}
    refusals = dict(_refusals(context, batch, left, unsteered, explain))
    if late := len(batch.passed_over & refusals.keys()):
        batch.warnings.append(f"the time limit passed before {late:,} of the intents were placed")
    return Admitted(admission, refusals, frozenset(batch.pins), batch.warnings)


def _over_budget(context: PlanningContext, batch: BatchAdmission) -> tuple[set[str], list[str]]:
    """The intents that may have policies, and those whose policies are too many."""
    options, admission = context.options, batch.admission
    if not admission.routes or (options.max_policies is None and options.max_changes is None):
        return set(), []
    policies = context.writer.write(admission.requests, admission.routes, {})
    holders = [name for policy in policies for name in policy.intents]
    incumbents = {name for name, request in admission.requests.items() if batch.committed.verdict(request)}

    def least_important_first(name: str) -> tuple[object, ...]:
        return admission.requests[name].rank, name in incumbents, name

    over: list[str] = []
    if options.max_policies is not None and len(holders) > options.max_policies:
        ranked = sorted((name for name in holders if name not in batch.pins), key=least_important_first)
        over = ranked[: len(holders) - options.max_policies]
    if options.max_changes is not None and not over:
        matrix = context.kept_matrix(admission.requests, admission.routes)
        diff = diff_policies(
            context.committed.policies, context.writer.write(admission.requests, admission.routes, matrix)
        )
        newcomers = [name for policy in diff.added for name in policy.intents if name not in incumbents]
        over = sorted(newcomers, key=least_important_first)[: max(diff.changes - options.max_changes, 0)]
        return {*holders, *incumbents}.difference(over), over
    return set(holders).difference(over), over


def _refusals(
    context: PlanningContext, batch: BatchAdmission, left: list[Request], unsteered: set[str], explain: bool
) -> Iterator[tuple[str, Refusal]]:
    """Yield the refusal of each request that is left. One that fits after all is admitted instead."""
    admission, options, late_left = batch.admission, context.options, _LATE_DIAGNOSES
    unbudgeted = options.max_policies is None and options.max_changes is None
    reasons: dict[object, str | None] = {}  # by the kind of request
    for request in left:
        name = request.name
        if name in batch.passed_over:
            yield name, Refusal("the time limit passed before a route was found")
            continue
        kind = name if admission.partners(name) else request.kind
        if explain and kind not in reasons:
            late_left -= context.out_of_time()
            reasons[kind] = diagnose(admission, request) if late_left >= 0 else _UNDIAGNOSED
        if reason := reasons.get(kind):
            yield name, _with_displacers(batch, request, reason)
        elif name in unsteered:
            yield name, Refusal(_budget_spent(options))
        elif unbudgeted and admission.place(request):
            reasons.clear()
        else:
            yield name, Refusal(no_room_for_both(request))


def _with_displacers(batch: BatchAdmission, request: Request, reason: str) -> Refusal:
    if displacers := batch.displacers(request):
        priority = max(batch.admission.requests[name].intent.priority for name in displacers)
        reason = f"displaced by {listed(displacers)} (priority {priority}): {reason}"
    return Refusal(reason, displacers)


def _budget_spent(options: PlanOptions) -> str:
    budgets = ((options.max_policies, "policies"), (options.max_changes, "changes"))
    allowed = " and ".join(f"{most} {what}" for most, what in budgets if most is not None)
    return f"needs a policy of its own, and the budget of {allowed} is spent"
