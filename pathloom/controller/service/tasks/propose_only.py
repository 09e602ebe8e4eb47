"""What a controller that only proposes does in place of repairs and admissions."""

from pathloom.controller.service.context import Context
from pathloom.controller.service.replanning import Preempted, Snapshot
from pathloom.controller.service.state.alarms import describe_error
from pathloom.controller.service.state.inbox import submitted_names, withdrawn_names
from pathloom.controller.service.state.status import IntentState
from pathloom.controller.service.state.tracker import rerouted_intents
from pathloom.controller.service.tasks.admissions import summary
from pathloom.controller.service.tasks.repairs import change_since_head
from pathloom.controller.store.edits import Edits
from pathloom.intents.lifecycle import State

_TOPIC = "proposal"
_WAITING = "the proposal waits to be committed"


class ProposeOnly:
    """The task that proposes repairs and admissions, and commits nothing."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._proposed_for: object = None
        self.waiting = False  # for a proposal that requests or the network call for

    def step(self, snapshot: Snapshot) -> bool:
        """Propose anew if the network or the requests changed. Returns whether it did any work."""
        context = self._context
        requests = context.requests(snapshot)
        key = snapshot.head and snapshot.head.identity, snapshot.outages, snapshot.network, requests
        if key == self._proposed_for:
            return False
        change = change_since_head(snapshot)
        self.waiting = bool(change or requests)
        context.suggestions.drop()
        context.alarms.clear(_TOPIC)
        try:
            intent_states = self._propose(snapshot, change, requests) if self.waiting else {}
        except Preempted:
            return True
        except Exception as error:
            reason = f"nothing can be proposed: {describe_error(error)}"
            context.alarms.report(_TOPIC, reason, error)
            intent_states = dict.fromkeys(submitted_names(requests), (State.FAILED, reason))
        context.tracker.override(_TOPIC, intent_states)
        self._proposed_for = key
        return True

    def _propose(self, snapshot: Snapshot, change: str | None, requests: Edits) -> dict[str, IntentState]:
        replanner, wanted = self._context.replanner(snapshot), requests.on(snapshot.intents)
        proposal = replanner.repaired(wanted, snapshot.settled_plan) if change else replanner.extended(wanted)
        reason = "; ".join(filter(None, (change, summary(requests) if requests else None)))
        self._context.suggestions.offer(proposal, reason)
        moved = rerouted_intents(snapshot.plan, proposal.plan) if change else ()
        return {
            **dict.fromkeys(moved, (State.RECOMPILING, f"{change}; {_WAITING}")),
            **dict.fromkeys(submitted_names(requests), (State.INSTALL_REQ, _WAITING)),
            **dict.fromkeys(withdrawn_names(requests), (State.WITHDRAW_REQ, _WAITING)),
        }
