"""A gNMI session through pygnmi, with a verified certificate and a deadline on everything.

pygnmi opens the channel and provides the messages. Requests go through its stub, because its own `get` and
`set` take no deadline and drop the commit-confirmed extension.
"""

import json
import logging
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from threading import Event
from typing import Any, Literal

os.environ.setdefault("GRPC_VERBOSITY", "NONE")  # gRPC reads it on import; it would print failed handshakes

import grpc
from pydantic_core import to_json
from pygnmi.client import gNMIclient
from pygnmi.spec.v080 import gnmi_pb2

from pathloom.openconfig.commit_extension import CommitExtension, encode
from pathloom.openconfig.parse import Document, graft, prune
from pathloom.southbound.access import Access
from pathloom.southbound.driver import JsonEdit
from pathloom.southbound.errors import Refused, TimedOut, Unreachable
from pathloom.southbound.transports.gnmi_paths import path_message, path_text, steps_of

_MAX_MESSAGE_BYTES = 256 << 20
_OPTIONS = (
    ("grpc.max_receive_message_length", _MAX_MESSAGE_BYTES),
    ("grpc.enable_retries", 0),
    ("grpc.enable_http_proxy", 0),
    ("grpc.use_local_subchannel_pool", 1),  # or a new channel inherits the back-off of a failed one
)
_UNSURE = ("UNAVAILABLE", "CANCELLED", "UNKNOWN", "INTERNAL", "DATA_LOSS")
_CONNECTION_FAULTS = {  # what gRPC says, and what it means
    "CERTIFICATE_VERIFY_FAILED": "its certificate is not signed by `ca_file`, or has expired",
    "peer certificate|verification": "its certificate is for another name; set `tls_name`",
    "Failed to create security handshaker": "`ca_file`, `cert_file` or `key_file` is not valid PEM",
    "WRONG_VERSION_NUMBER": "that port does not speak TLS",
    "Connection refused": "Connection refused",
}

logging.getLogger("pygnmi.client").handlers[:] = [logging.NullHandler()]  # its own writes to stdout


@dataclass(frozen=True, slots=True)
class Notice:
    """The updates and deletes of one reply, or of one message of a subscription."""

    updates: Sequence[tuple[str, Any]] = ()
    deletes: Sequence[str] = ()
    synced: bool = False  # everything has now been sent once

    def apply_to(self, document: Document) -> Document:
        for path in self.deletes:
            prune(document, steps_of(path))
        for path, value in self.updates:
            graft(document, steps_of(path), value)
        return document


class _Client(gNMIclient):  # type: ignore[misc]
    def capabilities(self) -> dict[str, Any]:
        """Answer `connect` without asking the router, since pygnmi's own request can wait for ever."""
        return {"supported_encodings": ["json_ietf"]}


class GnmiSession:
    """A gNMI channel to one router, which the first call opens. Every failure is a RouterError."""

    def __init__(self, access: Access) -> None:
        self.router = access.router
        self.timeout_s = access.timeout_s
        self._access = access
        self._closed = Event()
        management = access.management
        authority, certificate, key = map(
            access.file, (management.ca_file, management.cert_file, management.key_file)
        )
        if authority is None:
            raise Refused(self.router, "its `management` needs `ca_file`, to verify the router's certificate")
        if (certificate is None) != (key is None):
            raise Refused(self.router, "its `management` needs both `cert_file` and `key_file`, or neither")
        login = {"username": management.username, "password": access.password()}
        self._metadata = [(name, value) for name, value in login.items() if value is not None]
        if not all(value.isascii() and value.isprintable() for _, value in self._metadata):
            raise Refused(self.router, "gNMI carries only printable ASCII in user names and passwords")
        self._client = _Client(
            access.address.rsplit(":", 1),
            path_cert=certificate or authority,  # given `path_root` alone, pygnmi trusts anybody
            path_key=key,
            path_root=authority,
            override=management.tls_name,
            grpc_options=list(_OPTIONS),
        )
        self._stub = self._client.connect(timeout=0)._gNMIclient__stub

    def get(self, paths: Sequence[str], kind: Literal["config", "state", "all"]) -> Document:
        """Read paths into one document from the root. What does not exist is left out."""
        found = self._found(self._ask(paths, kind))
        if found is None and len(paths) > 1:  # one missing path fails the whole request
            calls = [self._ask([path], kind) for path in paths]
            found = [update for call in calls for update in self._found(call) or ()]
        return Notice(found or ()).apply_to({})

    def set(self, edit: JsonEdit, commit: CommitExtension | None = None) -> None:
        request = gnmi_pb2.SetRequest(
            delete=map(path_message, edit.delete),
            replace=[_update(path, value) for path, value in edit.replace],
            update=[_update(path, value) for path, value in edit.update],
        )
        if commit is not None:
            request.extension.add().MergeFromString(encode(commit))
        with self._translating("Set"):
            self._stub.Set(request, metadata=self._metadata, timeout=self.timeout_s)

    def subscribe(
        self, on_change: Sequence[str], sampled: Sequence[str], interval_s: float
    ) -> Iterator[Notice]:
        """Stream until `close`. It has no deadline: the caller judges silence.

        The first of the `sampled` paths comes every time, and of the others only what has changed.
        """
        subscriptions = [
            gnmi_pb2.Subscription(path=path_message(path), mode="ON_CHANGE") for path in on_change
        ]
        subscriptions += [
            gnmi_pb2.Subscription(
                path=path_message(path),
                mode="SAMPLE",
                sample_interval=int(interval_s * 1e9),
                suppress_redundant=position > 0,
            )
            for position, path in enumerate(sampled)
        ]
        wanted = gnmi_pb2.SubscriptionList(subscription=subscriptions, mode="STREAM", encoding="JSON_IETF")
        ended = Event()

        def requests() -> Iterator[Any]:
            yield gnmi_pb2.SubscribeRequest(subscribe=wanted)
            ended.wait()  # some routers end the stream when the client's half ends

        try:
            with self._translating("Subscribe"):
                for reply in self._stub.Subscribe(requests(), metadata=self._metadata):
                    deletes = [path_text(reply.update.prefix, path) for path in reply.update.delete]
                    yield Notice(_updates(reply.update), deletes, reply.sync_response)
        finally:
            ended.set()

    def close(self) -> None:
        self._closed.set()
        with suppress(Exception):
            self._client.close()

    def _ask(self, paths: Sequence[str], kind: str) -> Any:
        request = gnmi_pb2.GetRequest(path=map(path_message, paths), type=kind.upper(), encoding="JSON_IETF")
        with self._translating("Get"):
            return self._stub.Get.future(request, metadata=self._metadata, timeout=self.timeout_s)

    def _found(self, call: Any) -> list[tuple[str, Any]] | None:
        if call.code() is grpc.StatusCode.NOT_FOUND:
            return None
        with self._translating("Get"):
            return [
                update for notification in call.result().notification for update in _updates(notification)
            ]

    @contextmanager
    def _translating(self, method: str) -> Iterator[None]:
        try:
            yield
        except grpc.RpcError as error:
            code, details = error.code().name, " ".join((error.details() or "").split())
            address = self._access.address
            if code == "DEADLINE_EXCEEDED":
                cause = f"no answer to {method} within {self.timeout_s:g} s"
                raise TimedOut(self.router, cause) from error
            if code in _UNSURE:
                faults = (meaning for sign, meaning in _CONNECTION_FAULTS.items() if re.search(sign, details))
                cause = f"{method} to {address} failed: {next(faults, details or code)}"
                raise Unreachable(self.router, cause) from error
            raise Refused(self.router, f"refused {method}: {details or code}", code) from error
        except ValueError as error:
            cause = "the session is closed" if self._closed.is_set() else f"its reply is not valid: {error}"
            raise Unreachable(self.router, cause) from error


def _update(path: str, value: Any) -> Any:
    encoded = to_json(value)
    return gnmi_pb2.Update(path=path_message(path), val=gnmi_pb2.TypedValue(json_ietf_val=encoded))


def _updates(notification: Any) -> list[tuple[str, Any]]:
    prefix = path_text(notification.prefix)
    return [
        (prefix + path_text(update.path), _value(update.val))
        for update in notification.update
        if update.val.WhichOneof("value")
    ]


def _value(typed: Any) -> Any:
    kind = typed.WhichOneof("value")
    value = getattr(typed, kind)
    if kind in ("json_ietf_val", "json_val"):
        return json.loads(value)
    return [_value(element) for element in value.element] if kind == "leaflist_val" else value
