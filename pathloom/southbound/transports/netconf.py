"""The driver for routers that speak NETCONF with a candidate and confirmed commits."""

from collections.abc import Collection
from typing import Any

from lxml import etree

from pathloom.openconfig.parse import document_of
from pathloom.policy.model import Rules
from pathloom.southbound.change import RuleChange
from pathloom.southbound.driver import RuleModel
from pathloom.southbound.errors import Busy, Refused
from pathloom.southbound.transports.netconf_session import NetconfSession

_NEEDED = (":candidate", ":confirmed-commit:1.1")
_NO_SUCH_COMMIT = "invalid-value"  # RFC 6241, 8.4.5.1
_VAGUE = "operation-failed"  # what other routers answer then, as they do to real failures


class NetconfDriver:
    """Commits over NETCONF. It locks the candidate from `stage` to `release`, to commit no other edit."""

    def __init__(self, session: NetconfSession, model: RuleModel) -> None:
        self._session = session
        self._model = model
        self._locked = False
        self._staged = False

    def held_form(self, rules: Rules) -> Rules:
        return rules

    def read(self, only: Collection[int] | None = None, *, installed: bool = False) -> Rules:
        get = self._session.get if installed else self._session.get_config
        return self._model.parse(document_of(get(self._model.xml_filter(only))), installed=installed)

    def stage(self, change: RuleChange) -> None:
        session = self._session
        if missing := [capability for capability in _NEEDED if not session.supports(capability)]:
            raise Refused(session.router, f"cannot commit safely without NETCONF's {' and '.join(missing)}")
        edit = self._model.xml_edit(change)
        self._lock()
        self._discard()
        self._staged = True
        session.edit_candidate(edit)
        if session.supports(":validate"):
            session.call("validate", source="candidate")

    def apply(self, token: str, timeout_s: int) -> None:
        if not self._staged:
            raise Refused(self._session.router, "the session that held the staged change has ended")
        self._session.call("commit", confirmed=True, timeout=str(timeout_s), persist=token)
        self._staged = False

    def confirm(self, token: str) -> bool:
        """Confirm the commit. That commits the candidate again, which must therefore hold nothing new."""
        try:
            self._lock()
        except Busy:  # some routers give no lock while a commit is pending
            if self._whole("candidate") != self._whole("running"):
                raise Busy(self._session.router, "somebody has uncommitted edits in its candidate") from None
        self._discard()
        return self._end("commit", token)

    def cancel(self, token: str) -> bool:
        return self._end("cancel_commit", token)

    def release(self) -> None:
        self._discard()
        if self._locked:
            self._session.call("unlock", target="candidate")
            self._locked = False

    def close(self) -> None:
        self._session.close()

    def _lock(self) -> None:
        if not self._locked:
            self._session.call("lock", target="candidate")
            self._locked = True

    def _discard(self) -> None:
        if self._staged:
            self._session.call("discard_changes")
            self._staged = False

    def _end(self, operation: str, token: str) -> bool:
        try:
            self._session.call(operation, persist_id=token)
        except Refused as error:
            if error.code == _NO_SUCH_COMMIT or (error.code == _VAGUE and self._nothing_pending()):
                return False
            raise
        return True

    def _nothing_pending(self) -> bool:
        """Try an empty commit without a token, which succeeds only if it leaves none pending."""
        try:
            self._lock()
            self._discard()
            self._session.call("commit")
        except Refused:
            return False
        return True

    def _whole(self, datastore: str) -> list[Any]:
        return [etree.tostring(top, method="c14n") for top in self._session.get_config(None, datastore)]
