"""gNMI's commit-confirmed extension, which is newer than the messages that pygnmi ships.

Its messages are described here in a pool of their own. To pygnmi's `Extension` they are unknown fields, which
protobuf carries along untouched.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from pathloom.openconfig.schema import ModelError

Action = Literal["commit", "confirm", "cancel", "set_rollback_duration"]

_ACTIONS: tuple[Action, ...] = ("commit", "confirm", "cancel", "set_rollback_duration")
_MESSAGES = {
    "Duration": {"seconds": (1, "int64"), "nanos": (2, "int32")},
    "Action": {"rollback_duration": (1, "Duration")},
    "Commit": {"id": (1, "string")} | {name: (number, "Action") for number, name in enumerate(_ACTIONS, 2)},
    "Extension": {"commit": (4, "Commit")},
}


@dataclass(frozen=True, slots=True)
class CommitExtension:
    """One step of a confirmed commit, as a gNMI Set carries it."""

    id: str
    action: Action
    seconds: float | None = None  # until the router reverts


def encode(extension: CommitExtension) -> bytes:
    """Serialise it as a `gnmi_ext.Extension`."""
    message = _extension_class()()
    message.commit.id = extension.id
    action = getattr(message.commit, extension.action)
    action.SetInParent()
    if extension.seconds is not None:
        duration = action.rollback_duration
        duration.seconds, duration.nanos = divmod(round(extension.seconds * 1e9), 10**9)
    return bytes(message.SerializeToString())


def decode(data: bytes) -> CommitExtension | None:
    """Parse a serialised `gnmi_ext.Extension`; None if it is not the commit extension."""
    try:
        message = _extension_class().FromString(data)
    except DecodeError:
        raise ModelError("the commit extension is malformed") from None
    if not message.HasField("commit"):
        return None
    actions = [name for name in _ACTIONS if message.commit.HasField(name)]
    if len(actions) != 1 or not message.commit.id:
        raise ModelError("the commit extension needs an id and exactly one action")
    action = getattr(message.commit, actions[0])
    duration = action.rollback_duration
    seconds = duration.seconds + duration.nanos / 1e9 if action.HasField("rollback_duration") else None
    return CommitExtension(message.commit.id, actions[0], seconds)


@cache
def _extension_class() -> Any:
    types = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="commit.proto", package="commit", syntax="proto3")
    for message_name, fields in _MESSAGES.items():
        message = file.message_type.add(name=message_name)
        for name, (number, kind) in fields.items():
            field = message.field.add(name=name, number=number, label=types.LABEL_OPTIONAL)
            if kind in _MESSAGES:
                field.type, field.type_name = types.TYPE_MESSAGE, f".commit.{kind}"
            else:
                field.type = getattr(types, f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("commit.Extension"))
