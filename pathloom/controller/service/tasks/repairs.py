"""Follows the network: broken lists are withdrawn at once, and then the plan is repaired."""

from dataclasses import replace

from pathloom.controller.errors import Locked, Stale
from pathloom.controller.planning import PRUNE, Proposal
from pathloom.controller.service.context import Context, installing
from pathloom.controller.service.replanning import Preempted, Snapshot
from pathloom.controller.service.state.alarms import Backoff, describe_error
from pathloom.controller.service.state.tracker import rerouted_intents
from pathloom.intents.lifecycle import State

_TOPIC = "repair"


def change_since_head(snapshot: Snapshot) -> str | None:
    """Say how the network differs from the one that the committed plan was made for."""
    head, outages = snapshot.head, snapshot.outages
    if head is None:
        return None
    kinds = (
        ("down", outages.down - head.failed),
        ("flapping", outages.damped - head.failed),
        ("up", head.failed - outages.unusable),
    )
    changes = [f"{', '.join(sorted(circuits))} {what}" for what, circuits in kinds if circuits]
    if head.network.fingerprint != snapshot.network.fingerprint:
        changes.append("the topology was edited")
    return "; ".join(changes) or None


class Repairs:
    """The task that replans after a link fails or returns, or the topology is edited."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._backoff = Backoff(0.1, 30.0)
        self._handled: object = None
        self._tried: object = None
        self._damped: frozenset[str] = frozenset()  # those that the committed plan goes round

    def step(self, snapshot: Snapshot) -> bool:
        """Repair the plan if the network has changed. Returns whether it did any work."""
        key = snapshot.head and snapshot.head.identity, snapshot.outages, snapshot.network
        if key != self._tried:
            self._backoff.reset()
        if key == self._handled or not self._backoff.due:
            return False
        self._tried, self._handled = key, None
        cause = self._cause(snapshot)
        context, affected = self._context, set[str]()
        try:
            if cause is not None:
                self._repair(snapshot, cause, affected)
            self._handled, self._damped = key, snapshot.outages.damped
            context.tracker.override(_TOPIC, {})
            context.alarms.clear(_TOPIC)
        except (Preempted, Stale, Locked):
            context.tracker.override(_TOPIC, dict.fromkeys(affected, (State.RECOMPILING, str(cause))))
        except Exception as error:
            self._backoff.failed()
            reason = f"{cause}, and the repair failed and will be tried again: {describe_error(error)}"
            context.alarms.report(_TOPIC, reason, error)
            context.tracker.override(_TOPIC, dict.fromkeys(affected, (State.FAILED, reason)))
        finally:
            if cause is not None:
                context.tracker.end()
        return cause is not None

    def _cause(self, snapshot: Snapshot) -> str | None:
        head = snapshot.head
        if head is None:
            return None
        if cause := change_since_head(snapshot):
            return cause
        if newly_damped := snapshot.outages.damped - self._damped:
            return f"{', '.join(sorted(newly_damped))} flapping"
        return head.message if head.action == PRUNE else None

    def _repair(self, snapshot: Snapshot, cause: str, affected: set[str]) -> None:
        """Commit a prune and then a repair. `affected` gathers the intents that are unsound meanwhile."""
        context, tracker = self._context, self._context.tracker
        affected.update(tracker.overrides(_TOPIC))
        head, before = snapshot.head, snapshot.settled_plan
        if head is not None and snapshot.outages.unusable - head.failed:
            pruned = context.replanner(snapshot).pruned()
            if pruned is not None:
                affected |= rerouted_intents(snapshot.plan, pruned.plan)
                tracker.begin(dict.fromkeys(affected, (State.RECOMPILING, cause)))
                context.commit(pruned, cause)
                snapshot = replace(snapshot, head=context.workspace.store.head())
        proposal = context.replanner(snapshot).repaired(snapshot.intents, before)
        affected |= rerouted_intents(snapshot.plan, proposal.plan) | _revived(snapshot, proposal)
        tracker.begin(dict.fromkeys(affected, (State.RECOMPILING, cause)))
        tracker.begin(installing(proposal, affected))
        context.commit(proposal, cause)


def _revived(snapshot: Snapshot, proposal: Proposal) -> set[str]:
    refused = {verdict.name for verdict in snapshot.plan.refused} if snapshot.plan else set()
    return refused - {verdict.name for verdict in proposal.plan.refused}
