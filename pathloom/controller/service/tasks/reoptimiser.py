"""Each period, trades policy changes for a better plan within the change budget."""

import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

from pathloom.controller.errors import Locked, Stale
from pathloom.controller.planning import Proposal
from pathloom.controller.service.context import Context, installing
from pathloom.controller.service.replanning import REOPTIMISE, Point, Preempted, Snapshot
from pathloom.controller.service.state.alarms import describe_error
from pathloom.controller.service.state.tracker import rerouted_intents
from pathloom.controller.service.telemetry.steady import SteadyTraffic
from pathloom.intents.lifecycle import State
from pathloom.parsing.units import format_rate
from pathloom.te_engine.model.diff import diff_plans
from pathloom.te_engine.replan.score import Score
from pathloom.te_engine.replan.selection import select

_FACT = _TOPIC = "reoptimise"


@dataclass(frozen=True, slots=True)
class _Queue:
    """The virtual queue at the start of a period, before that period's changes.

    Those are read from the revisions that follow, so no moment of a crash loses or repeats them.
    """

    backlog: float
    revision: int
    time: float  # since the epoch


class Reoptimiser:
    """The task that improves the plan periodically."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._settings = context.settings.reoptimise
        self._budget = self._settings.budget()
        self._traffic = SteadyTraffic(self._settings.noise)
        saved = context.state_db.get(_FACT)
        now = time.time()
        self._queue = _Queue(**saved) if saved else _Queue(0.0, context.workspace.store.head_number(), now)
        waited_s = min(max(now - self._queue.time, 0.0), self._settings.period)
        self._due_s = time.monotonic() + self._settings.period - waited_s
        self.outcome: str | None = None  # of the last period

    def backlog(self) -> float:
        """Changes that the budget has not yet paid for."""
        queue, store = self._queue, self._context.workspace.store
        later = store.history(max(store.head_number() - queue.revision, 0))
        return queue.backlog + sum(
            int(revision.summary[kind])
            for revision in later
            if revision.action == REOPTIMISE
            for kind in ("added", "changed", "removed")
        )

    def step(self, snapshot: Snapshot) -> bool:
        """Re-optimise if a period is due. Returns whether one began."""
        if self._settings.mode == "off" or time.monotonic() < self._due_s:
            return False
        context, backlog = self._context, self.backlog()
        self._due_s = time.monotonic() + self._settings.period
        queue = _Queue(self._budget.next_backlog(backlog, 0), snapshot.revision, time.time())
        context.state_db.put(_FACT, asdict(queue))
        self._queue = queue
        try:
            self.outcome = self._period(snapshot, backlog)
            context.alarms.clear(_TOPIC)
        except (Preempted, Stale, Locked):
            self.outcome = "overtaken"
        except Exception as error:
            self.outcome = "failed"
            context.alarms.report(_TOPIC, f"re-optimisation failed: {describe_error(error)}", error)
        self._due_s = max(self._due_s, time.monotonic() + self._settings.period / 2)  # room for submissions
        context.metrics.periods.labels(self.outcome).inc()
        return True

    def _period(self, snapshot: Snapshot, backlog: float) -> str:
        context, settings = self._context, self._settings
        context.suggestions.drop()
        if snapshot.matrix.source == "stale":
            return "stale"
        snapshot = replace(snapshot, matrix=self._traffic.after(snapshot.matrix))
        allowance = self._budget.allowance(backlog)
        if allowance == 0:
            return "no budget"
        picked: list[Point] = []  # the point that changes least, and the chosen one

        def pick(points: Sequence[Point]) -> Point:
            picked[:] = points[0], select(points, backlog, self._budget, settings.min_gain)
            return picked[1]

        proposal = context.replanner(snapshot).reoptimised(allowance, pick)
        (standing, chosen), changes = picked, diff_plans(snapshot.plan, proposal.plan).changes
        if not changes or chosen is standing:
            return "unchanged"
        if allowance is not None and changes > allowance:
            return "no budget"
        reason = f"{_gains(standing.score, chosen.score)} on {snapshot.matrix.source} traffic"
        if context.settings.propose_only or settings.mode == "propose" or not settings.in_window(time.time()):
            context.suggestions.offer(proposal, reason)
            return "proposed"
        self._commit(proposal, reason)
        return "committed"

    def _commit(self, proposal: Proposal, reason: str) -> None:
        tracker = self._context.tracker
        moved = rerouted_intents(proposal.inputs.previous, proposal.plan)
        try:
            tracker.begin(dict.fromkeys(moved, (State.RECOMPILING, f"re-optimising: {reason}")))
            tracker.begin(installing(proposal, moved))
            self._context.commit(proposal, reason)
        finally:
            tracker.end()


def _gains(old: Score, new: Score) -> str:
    """Say what a re-optimisation does to the MLU, and what else it gains."""
    gains = [f"MLU from {old.intact.mlu:.1%} to {new.intact.mlu:.1%}"]
    if new.unfit < old.unfit:
        gains.append(f"pairs on unfit paths from {old.unfit:,} to {new.unfit:,}")
    if new.excess_bps < old.excess_bps:
        what = "load over the target" if new.options.target else "overload"
        gains.append(f"{what} from {format_rate(old.excess_bps)} to {format_rate(new.excess_bps)}")
    if old.failed and new.failed:
        gains.append(f"worst failure from {old.failed.mlu:.1%} to {new.failed.mlu:.1%}")
    if new.policies < old.policies:
        gains.append(f"policies from {old.policies:,} to {new.policies:,}")
    if new.length < old.length * 0.999:
        gains.append(f"paths {1 - new.length / old.length:.1%} shorter")
    return ", ".join(gains)
