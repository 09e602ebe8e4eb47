"""The NETCONF operations of one session. They run on the device's worker."""

from collections.abc import Callable

from pathloom.agent.datastore import DEFAULT_CONFIRM_S, ConfirmedCommit, Target, log
from pathloom.agent.device import Device
from pathloom.agent.netconf import subtree
from pathloom.agent.netconf.edit import edit
from pathloom.agent.netconf.messages import BASE, OK, reply, rpc_error
from pathloom.errors import PathloomError
from pathloom.openconfig import xml_codec
from pathloom.openconfig.model import ROOT
from pathloom.openconfig.schema import ModelError, SchemaNode, Tree, choice, shorten, unsigned
from pathloom.openconfig.xml_codec import Element, local_name

MAX_TAGS = 4_000_000  # bounds the memory that parsing one message takes

_OUR_NAMESPACES = "{urn:ietf:params:xml:ns:netconf:"  # some clients put validate in one of its own

Parameters = dict[str, Element]


class Operations:
    """Answers the RPCs of one NETCONF session."""

    def __init__(self, device: Device, session: int, kill: Callable[[int], bool]) -> None:
        """Take `kill`, which disconnects another session and says whether there was one."""
        self.closing = False
        self._device, self._session, self._kill = device, session, kill
        self._handlers: dict[str, tuple[Callable[[Parameters], str | None], tuple[str, ...]]] = {
            "get": (self._get, ("filter",)),
            "get-config": (self._get_config, ("source", "filter")),
            "edit-config": (
                self._edit,
                ("target", "default-operation", "test-option", "error-option", "config"),
            ),
            "copy-config": (self._copy, ("target", "source")),
            "delete-config": (self._delete, ("target",)),
            "lock": (self._lock, ("target",)),
            "unlock": (self._unlock, ("target",)),
            "validate": (self._validate, ("source",)),
            "commit": (self._commit, ("confirmed", "confirm-timeout", "persist", "persist-id")),
            "cancel-commit": (self._cancel, ("persist-id",)),
            "discard-changes": (self._discard, ()),
            "close-session": (self._close, ()),
            "kill-session": (self._kill_session, ("session-id",)),
        }

    def answer(self, message: bytes) -> bytes:
        rpc, name = None, ""
        try:
            if message.count(b"<") > MAX_TAGS:
                raise ModelError(f"a message may have at most {MAX_TAGS} tags", "too-big")
            root = xml_codec.parse_xml(message)
            if root.tag not in (f"{BASE}rpc", "rpc"):
                raise ModelError("expected an rpc element", "malformed-message")
            rpc = root
            if rpc.get("message-id") is None:
                raise ModelError("the rpc has no message-id", "missing-attribute", "rpc")
            if len(rpc) != 1:
                raise ModelError("an rpc holds exactly one operation", "malformed-message")
            name = local_name(rpc[0]) if rpc[0].tag.startswith(_OUR_NAMESPACES) else rpc[0].tag
            body = self._dispatch(name, rpc[0]) or OK
        except PathloomError as error:
            body = rpc_error(error, name)
        except Exception:
            log.exception("%s: %s failed", self._device.name, name)
            body = rpc_error(PathloomError("an internal error; the agent's log says more"))
        return reply(rpc, body)

    def _dispatch(self, name: str, operation: Element) -> str | None:
        if name not in self._handlers:
            raise ModelError(f"{shorten(local_name(operation))} is not supported", "operation-not-supported")
        handler, known = self._handlers[name]
        parameters = {}
        for element in operation:
            parameter = shorten(local_name(element))
            if parameter not in known or parameter in parameters:
                raise ModelError(f"{name}: {parameter} is not expected", "unknown-element", parameter)
            parameters[parameter] = element
        return handler(parameters)

    def _get(self, parameters: Parameters) -> str:
        criteria = _filter(parameters)
        tree = self._device.read("all", lambda path: criteria is None or subtree.reaches(criteria, path))
        return _data(tree, criteria)

    def _get_config(self, parameters: Parameters) -> str:
        return _data(self._device.datastore.get(_target(parameters, "source")), _filter(parameters))

    def _edit(self, parameters: Parameters) -> None:
        datastore, target = self._device.datastore, _target(parameters, "target")
        default = _option(parameters, "default-operation", "merge", "replace", "none")
        test = _option(parameters, "test-option", "test-then-set", "set", "test-only")
        errors = _option(
            parameters, "error-option", "stop-on-error", "rollback-on-error", "continue-on-error"
        )
        if errors == "continue-on-error":
            raise ModelError("an edit is made whole or not at all", "operation-not-supported")
        tree = edit(datastore.get(target), _required(parameters, "config"), default)
        if test == "test-only":
            datastore.validate(tree)
        else:
            self._write(target, tree)

    def _copy(self, parameters: Parameters) -> None:
        self._write(_target(parameters, "target"), self._source(parameters))

    def _delete(self, parameters: Parameters) -> None:
        raise ModelError(f"the {_target(parameters, 'target')} configuration cannot be deleted")

    def _lock(self, parameters: Parameters) -> None:
        self._device.datastore.lock(self._session, _target(parameters, "target"))

    def _unlock(self, parameters: Parameters) -> None:
        self._device.datastore.unlock(self._session, _target(parameters, "target"))

    def _validate(self, parameters: Parameters) -> None:
        self._device.datastore.validate(self._source(parameters))

    def _commit(self, parameters: Parameters) -> None:
        pending = None
        token = _token(parameters, "persist-id")
        if "confirmed" in parameters:
            seconds = _number(parameters, "confirm-timeout") if "confirm-timeout" in parameters else None
            pending = ConfirmedCommit(
                seconds or DEFAULT_CONFIRM_S, _token(parameters, "persist") or token, self._session
            )
        elif "confirm-timeout" in parameters or "persist" in parameters:
            raise ModelError("confirm-timeout and persist need confirmed", "missing-element", "confirmed")
        self._device.datastore.commit(self._session, token, pending)

    def _cancel(self, parameters: Parameters) -> None:
        self._device.datastore.cancel(self._session, _token(parameters, "persist-id"))

    def _discard(self, parameters: Parameters) -> None:
        self._write("candidate", self._device.datastore.running)

    def _close(self, parameters: Parameters) -> None:
        self.closing = True
        self._device.datastore.end_session(self._session)

    def _kill_session(self, parameters: Parameters) -> None:
        session = _number(parameters, "session-id")
        if session == self._session or not self._kill(session):
            raise ModelError(f"there is no other session {session}", element="session-id")
        self._device.datastore.end_session(session)

    def _source(self, parameters: Parameters) -> Tree:
        inline = _required(parameters, "source").find("{*}config")
        if inline is not None:
            return edit({}, inline, "replace")
        return self._device.datastore.get(_target(parameters, "source"))

    def _write(self, target: Target, tree: Tree) -> None:
        if target == "candidate":
            self._device.datastore.edit_candidate(self._session, tree)
        else:
            self._device.datastore.write(self._session, tree)


def _required(parameters: Parameters, name: str) -> Element:
    if name not in parameters:
        raise ModelError(f"{name} is missing", "missing-element", name)
    return parameters[name]


def _target(parameters: Parameters, name: str) -> Target:
    names = [local_name(element) for element in _required(parameters, name)]
    if names == ["running"]:
        return "running"
    if names == ["candidate"]:
        return "candidate"
    raise ModelError(f"{name}: expected running or candidate", element=name)


def _option(parameters: Parameters, name: str, *values: str) -> str:
    """Read a parameter that takes one of some values, of which the first is the default."""
    return (
        str(SchemaNode(name, parse=choice(*values)).value(parameters[name].text))
        if name in parameters
        else values[0]
    )


def _number(parameters: Parameters, name: str) -> int:
    return int(SchemaNode(name, parse=unsigned(2**32 - 1, 1)).value(_required(parameters, name).text))


def _token(parameters: Parameters, name: str) -> str | None:
    return (parameters[name].text or "") if name in parameters else None


def _filter(parameters: Parameters) -> Element | None:
    criteria = parameters.get("filter")
    if criteria is not None and criteria.get("type", criteria.get(f"{BASE}type", "subtree")) != "subtree":
        raise ModelError("only subtree filters are supported", "operation-not-supported")
    return criteria


def _data(tree: Tree, criteria: Element | None) -> str:
    selected = tree if criteria is None else subtree.select(tree, criteria)
    return f"<data>{xml_codec.encode(ROOT, selected)}</data>"
