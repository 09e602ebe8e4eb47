"""The driver for routers that speak gNMI with the commit-confirmed extension."""

from collections.abc import Collection

from pathloom.openconfig.commit_extension import Action, CommitExtension
from pathloom.policy.model import Rules
from pathloom.southbound.change import RuleChange
from pathloom.southbound.driver import JsonEdit, RuleModel
from pathloom.southbound.errors import Busy, Refused
from pathloom.southbound.transports.gnmi_session import GnmiSession

_WRONG_MOMENT = "FAILED_PRECONDITION"  # a commit while one is pending, or an end to one while none is
_OTHER_ID = "INVALID_ARGUMENT"
_PROBE_ID = "pathloom-probe"


class GnmiDriver:
    """Commits over gNMI, which has no candidate or lock: a change is staged here until it is applied."""

    def __init__(self, session: GnmiSession, model: RuleModel) -> None:
        self._session = session
        self._model = model
        self._staged: JsonEdit | None = None

    def held_form(self, rules: Rules) -> Rules:
        return rules

    def read(self, only: Collection[int] | None = None, *, installed: bool = False) -> Rules:
        document = self._session.get(self._model.json_paths(only), "all" if installed else "config")
        return self._model.parse(document, installed=installed)

    def stage(self, change: RuleChange) -> None:
        """Render the change, and probe the router by cancelling a commit that was never made.

        The refusal shows that we may write, that nobody has a commit pending, and that the router knows the
        extension: one that does not would ignore it, and keep our change for good.
        """
        edit = self._model.json_edit(change)
        if self._end("cancel", _PROBE_ID):
            raise Refused(self._session.router, "cannot commit safely: it ignores gNMI's commit extension")
        self._staged = edit

    def apply(self, token: str, timeout_s: int) -> None:
        edit, self._staged = self._staged, None
        if edit is None:
            raise Refused(self._session.router, "the session that held the staged change has ended")
        self._session.set(edit, CommitExtension(token, "commit", timeout_s))

    def confirm(self, token: str) -> bool:
        return self._end("confirm", token)

    def cancel(self, token: str) -> bool:
        return self._end("cancel", token)

    def release(self) -> None:
        self._staged = None

    def close(self) -> None:
        self._session.close()

    def _end(self, action: Action, token: str) -> bool:
        try:
            self._session.set(JsonEdit(), CommitExtension(token, action))
        except Refused as error:
            if error.code == _WRONG_MOMENT:
                return False
            if error.code == _OTHER_ID:
                cause = f"another commit seems to be pending there ({error.cause})"
                raise Busy(error.router, cause, error.code) from error
            raise
        return True
