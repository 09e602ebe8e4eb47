"""The plan that the controller would commit, if it were allowed to."""

import json
from dataclasses import dataclass

from pathloom.controller.operations.plan_file import to_document
from pathloom.controller.planning import Proposal
from pathloom.controller.service.state.alarms import log
from pathloom.controller.service.state.database import StateDb
from pathloom.controller.workspace import Workspace
from pathloom.errors import PathloomError
from pathloom.te_engine.model.diff import diff_plans

PROPOSAL_FILE = "proposal.json"


@dataclass(frozen=True)
class Suggestion:
    proposal: Proposal
    reason: str


class Suggestions:
    """The one proposal that waits for a person, kept as a plan file that `pathloom commit` takes."""

    def __init__(self, workspace: Workspace, state_db: StateDb) -> None:
        self._workspace = workspace
        self._state_db = state_db
        self._path = workspace.state_dir / PROPOSAL_FILE
        self.current: Suggestion | None = None
        self._path.unlink(missing_ok=True)

    def offer(self, proposal: Proposal, reason: str) -> None:
        partial = self._path.with_suffix(".partial")
        try:
            partial.write_text(json.dumps(to_document(self._workspace, proposal)))
            partial.replace(self._path)
        except OSError as error:
            raise PathloomError(f"cannot write {self._path}: {error.strerror}") from error
        self.current = Suggestion(proposal, reason)
        changes = diff_plans(proposal.inputs.previous, proposal.plan).changes
        self._state_db.add_event(
            "proposal", proposal.action, reason=reason, changes=changes, mlu=proposal.plan.mlu
        )
        log.info("proposed %s: %s; `pathloom commit %s` applies it", proposal.action, reason, self._path)

    def drop(self) -> None:
        if self.current is not None:
            self.current = None
            self._path.unlink(missing_ok=True)
