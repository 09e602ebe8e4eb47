"""The admission stage of a plan, within its budgets of policies and changes."""

from pathloom.te_engine.admission.batch import Batch
from pathloom.te_engine.admission.register import Register
from pathloom.te_engine.plan_diff import diff_policies
from pathloom.te_engine.problem import PlanOptions
from pathloom.te_engine.refusal.diagnose import diagnose, no_room_for_both
from pathloom.te_engine.refusal.wording import listed
from pathloom.te_engine.routing.demand import Request
from pathloom.te_engine.work import Admitted, Refusal, Work


def admit(work: Work, *, rearrange: bool) -> Admitted:
    """Where the intents need more policies than the budgets allow, the least important get none."""
    problem = work.problem
    if problem.intents.intents:
        work.monitor.progress(f"admitting {len(problem.intents.intents):,} intents")
    unsteered: set[str] = set()  # these must follow the IGP...
    excluded: set[str] = set()  # ...and these would need a policy even there
    while True:
        register = Register(work.atlas, problem.intents, work.options)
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
    refusals = {}
    for name, request in requests.items():
        if name not in register.routes and (refusal := _refusal(batch, request, name in unsteered)):
            refusals[name] = refusal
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


def _refusal(batch: Batch, request: Request, unsteered: bool) -> Refusal | None:
    """None if it turns out to fit after all, now that the others have settled; then it is admitted."""
    register, options = batch.register, batch.register.options
    reason = diagnose(register, request)
    if reason is None:
        if unsteered:
            return Refusal(_budget_spent(options))
        unbudgeted = options.max_policies is None and options.max_changes is None
        return None if unbudgeted and register.place(request) else Refusal(no_room_for_both(request))
    displacers = batch.displacers(request)
    if displacers:
        priority = max(batch.register.requests[name].intent.priority for name in displacers)
        reason = f"displaced by {listed(displacers)} (priority {priority}): {reason}"
    return Refusal(reason, displacers)


def _budget_spent(options: PlanOptions) -> str:
    budgets = ((options.max_policies, "policies"), (options.max_changes, "changes"))
    allowed = " and ".join(f"{most} {what}" for most, what in budgets if most is not None)
    return f"needs a policy of its own, and the budget of {allowed} is spent"
