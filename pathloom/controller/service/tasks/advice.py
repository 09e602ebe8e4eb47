"""What a controller that only proposes does in place of repairs and admissions."""

from pathloom.controller.service.context import Context
from pathloom.controller.service.replanning import Overtaken, Snapshot
from pathloom.controller.service.state.alarms import explained
from pathloom.controller.service.state.inbox import submitted_names, withdrawn_names
from pathloom.controller.service.state.status import Standing
from pathloom.controller.service.state.tracker import rerouted_intents
from pathloom.controller.service.tasks.admissions import summary
from pathloom.controller.service.tasks.repairs import change_since_head
from pathloom.controller.store.edits import Edits
from pathloom.intents.lifecycle import State

_TOPIC = "proposal"
_WAITING = "the proposal waits to be committed"


class Advice:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._advised: object = None
        self.waiting = False  # for a proposal that requests or the network call for

    def step(self, situation: Snapshot) -> bool:
        """Returns whether it did any work."""
        context = self._context
        requests = context.requests(situation)
        key = situation.head and situation.head.identity, situation.outages, situation.network, requests
        if key == self._advised:
            return False
        change = change_since_head(situation)
        self.waiting = bool(change or requests)
        context.suggestions.drop()
        context.troubles.clear(_TOPIC)
        try:
            standings = self._propose(situation, change, requests) if self.waiting else {}
        except Overtaken:
            return True
        except Exception as error:
            reason = f"nothing can be proposed: {explained(error)}"
            context.troubles.report(_TOPIC, reason, error)
            standings = dict.fromkeys(submitted_names(requests), (State.FAILED, reason))
        context.tracker.set_back(_TOPIC, standings)
        self._advised = key
        return True

    def _propose(self, situation: Snapshot, change: str | None, requests: Edits) -> dict[str, Standing]:
        replanner, wanted = self._context.replanner(situation), requests.on(situation.intents)
        proposal = replanner.repaired(wanted) if change else replanner.extended(wanted)
        reason = "; ".join(filter(None, (change, summary(requests) if requests else None)))
        self._context.suggestions.offer(proposal, reason)
        moved = rerouted_intents(situation.plan, proposal.plan) if change else ()
        return {
            **dict.fromkeys(moved, (State.RECOMPILING, f"{change}; {_WAITING}")),
            **dict.fromkeys(submitted_names(requests), (State.INSTALL_REQ, _WAITING)),
            **dict.fromkeys(withdrawn_names(requests), (State.WITHDRAW_REQ, _WAITING)),
        }
