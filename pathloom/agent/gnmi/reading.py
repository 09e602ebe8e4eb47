"""Replies to Get, and the notifications of subscriptions."""

import time
from collections.abc import Iterable, Mapping
from typing import Any

from pygnmi.spec.v080 import gnmi_pb2

from pathloom.agent.device import Device
from pathloom.agent.gnmi import paths
from pathloom.agent.gnmi.paths import Message, Path
from pathloom.agent.view import Content
from pathloom.openconfig import json_codec
from pathloom.openconfig.schema import ModelError

ENCODINGS = (gnmi_pb2.JSON, gnmi_pb2.JSON_IETF, gnmi_pb2.PROTO)
UPDATES_PER_NOTIFICATION = 1000

_CONTENTS: dict[int, Content] = {gnmi_pb2.GetRequest.ALL: "all", gnmi_pb2.GetRequest.CONFIG: "config"}


def require_encoding(encoding: int) -> None:
    if encoding not in ENCODINGS:
        raise ModelError("the encodings are JSON, JSON_IETF and PROTO", "operation-not-supported")


def get(device: Device, request: Message) -> Message:
    """Answer a Get with one notification for each path. Only an exact path without data is an error."""
    require_encoding(request.encoding)
    asked = [paths.resolve(request.prefix, path) for path in request.path or [gnmi_pb2.Path()]]
    tree = device.read(
        _CONTENTS.get(request.type, "state"), paths.wanting(p for group in asked for p in group)
    )
    response, now_ns = gnmi_pb2.GetResponse(), time.time_ns()
    for group in asked:
        found = [match for path in group for match in paths.matches(tree, path)]
        if not found and len(group) == 1 and paths.is_exact(group[0]):
            raise ModelError(f"there is no data at {paths.describe(group[0])}", "data-missing")
        if request.encoding == gnmi_pb2.PROTO:
            found = list(paths.leaves(tree, group).items())
        notification = paths.notification(request.prefix, now_ns)
        for path, value in found:
            update, node = notification.update.add(), paths.node_at(path)
            paths.fill(update.path, path)
            if request.encoding == gnmi_pb2.PROTO:
                _fill_scalar(update.val, value)
            elif request.encoding == gnmi_pb2.JSON_IETF:
                update.val.json_ietf_val = json_codec.encode(node, value).encode()
            else:
                update.val.json_val = json_codec.encode(node, value).encode()
        response.notification.append(notification)
    return response


def notifications(
    prefix: Message, updates: Mapping[Path, Any], deletes: Iterable[Path] = ()
) -> list[Message]:
    """Build subscription responses. Leaves of one list share one, whose prefix is the list's parent."""
    groups: dict[Path, list[tuple[Path, Any]]] = {}
    for path, value in (*((path, None) for path in deletes), *updates.items()):
        split = len(path) - 1
        while split and path[split][1] is None:
            split -= 1
        groups.setdefault(path[:split], []).append((path[split:], value))
    responses, now_ns = [], time.time_ns()
    for parent, items in groups.items():
        for start in range(0, len(items), UPDATES_PER_NOTIFICATION):
            response = gnmi_pb2.SubscribeResponse(update=paths.notification(prefix, now_ns))
            notification = response.update
            paths.fill(notification.prefix, parent)
            for path, value in items[start : start + UPDATES_PER_NOTIFICATION]:
                if value is None:
                    paths.fill(notification.delete.add(), path)
                else:
                    update = notification.update.add()
                    paths.fill(update.path, path)
                    _fill_scalar(update.val, value)
            responses.append(response)
    return responses


def _fill_scalar(typed: Message, value: Any) -> None:
    if isinstance(value, tuple):
        for item in value:
            _fill_scalar(typed.leaflist_val.element.add(), item)
    elif isinstance(value, bool):
        typed.bool_val = value
    elif isinstance(value, int):
        typed.uint_val = value
    else:
        typed.string_val = value
