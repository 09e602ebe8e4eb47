"""The admission stage of a plan, within its budgets of policies and changes."""

from collections.abc import Iterator

from pathloom.te_engine.admission.batch import Batch
from pathloom.te_engine.admission.register import Register
from pathloom.te_engine.plan_diff import diff_policies
from pathloom.te_engine.problem import PlanOptions
from pathloom.te_engine.refusal.diagnose import diagnose, no_room_for_both
from pathloom.te_engine.refusal.wording import listed
from pathloom.te_engine.routing.demand import Request
from pathloom.te_engine.work import Admitted, Refusal, Work

_LATE_DIAGNOSES = 30  # after the time limit
_UNDIAGNOSED = "no route was found, and the time limit passed before the cause was"


def admit(work: Work, *, rearrange: bool, standing: Register | None = None) -> Admitted:
    """Where the intents need more policies than the budgets allow, the least important get none.

    `standing` has the problem's requests, and routes for the committed ones that stay. It is not for budgets.
    """
    problem = work.problem
    if problem.intents.intents:
        work.monitor.progress(f"admitting {len(problem.intents.intents):,} intents")
    unsteered: set[str] = set()  # these must follow the IGP...
    excluded: set[str] = set()  # ...and these would need a policy even there
    while True:
        register = standing or Register(work.atlas, problem.intents, work.options)
        requests = dict(register.requests)
        for name in unsteered:
            register.requests[name] = requests[name].without_policy()
        for name in excluded:
            del register.requests[name]
        batch = Batch(register, work.history, problem.released, work.out_of_time, rearrange)
        batch.run()
        keep, over = _over_budget(work, batch)
        if not over:
            break
        excluded |= unsteered.intersection(over)
        unsteered |= {name for name in requests if name not in keep and name not in batch.pins}
    register.requests |= {name: request for name, request in requests.items() if name not in register.routes}
    left = [request for name, request in requests.items() if name not in register.routes]
    refusals = dict(_refusals(work, batch, left, unsteered))
    if late := len(batch.passed_over & refusals.keys()):
        batch.warnings.append(f"the time limit passed before {late:,} of the intents were placed")
    return Admitted(register, refusals, frozenset(batch.pins), batch.warnings)


def _over_budget(work: Work, batch: Batch) -> tuple[set[str], list[str]]:
    """The intents that may have policies, and those whose policies are too many."""
    options, register = work.options, batch.register
    if not register.routes or (options.max_policies is None and options.max_changes is None):
        return set(), []
    policies = work.writer.write(register.requests, register.routes, {})
    holders = [name for policy in policies for name in policy.intents]
    committed = {name for name, request in register.requests.items() if work.history.verdict(request)}

    def least_important_first(name: str) -> tuple[object, ...]:
        return register.requests[name].rank, name in committed, name

    over: list[str] = []
    if options.max_policies is not None and len(holders) > options.max_policies:
        ranked = sorted((name for name in holders if name not in batch.pins), key=least_important_first)
        over = ranked[: len(holders) - options.max_policies]
    if options.max_changes is not None and not over:
        matrix = work.kept_matrix(register.requests, register.routes)
        diff = diff_policies(
            work.history.policies, work.writer.write(register.requests, register.routes, matrix)
        )
        newcomers = [name for policy in diff.added for name in policy.intents if name not in committed]
        over = sorted(newcomers, key=least_important_first)[: max(diff.changes - options.max_changes, 0)]
        return {*holders, *committed}.difference(over), over
    return set(holders).difference(over), over


def _refusals(
    work: Work, batch: Batch, left: list[Request], unsteered: set[str]
) -> Iterator[tuple[str, Refusal]]:
    """One that turns out to fit after all, now that the others have settled, is admitted instead."""
    register, options, late_left = batch.register, work.options, _LATE_DIAGNOSES
    unbudgeted = options.max_policies is None and options.max_changes is None
    reasons: dict[object, str | None] = {}  # by the kind of request
    for request in left:
        name = request.name
        if name in batch.passed_over:
            yield name, Refusal("the time limit passed before a route was found")
            continue
        kind = name if register.partners(name) else request.kind
        if kind not in reasons:
            late_left -= work.out_of_time()
            reasons[kind] = diagnose(register, request) if late_left >= 0 else _UNDIAGNOSED
        if reason := reasons[kind]:
            yield name, _with_displacers(batch, request, reason)
        elif name in unsteered:
            yield name, Refusal(_budget_spent(options))
        elif unbudgeted and register.place(request):
            reasons.clear()
        else:
            yield name, Refusal(no_room_for_both(request))


def _with_displacers(batch: Batch, request: Request, reason: str) -> Refusal:
    if displacers := batch.displacers(request):
        priority = max(batch.register.requests[name].intent.priority for name in displacers)
        reason = f"displaced by {listed(displacers)} (priority {priority}): {reason}"
    return Refusal(reason, displacers)


def _budget_spent(options: PlanOptions) -> str:
    budgets = ((options.max_policies, "policies"), (options.max_changes, "changes"))
    allowed = " and ".join(f"{most} {what}" for most, what in budgets if most is not None)
    return f"needs a policy of its own, and the budget of {allowed} is spent"
