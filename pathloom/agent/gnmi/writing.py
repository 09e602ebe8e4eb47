"""Set: deletes, then replaces, then updates, as one transaction."""

import time
from functools import partial
from typing import Any

from google.protobuf.unknown_fields import UnknownFieldSet
from pygnmi.spec.v080 import gnmi_pb2

from pathloom.agent.datastore import DEFAULT_CONFIRM_S, NO_SESSION, ConfirmedCommit, Datastore
from pathloom.agent.gnmi import paths
from pathloom.agent.gnmi.paths import Message, Path
from pathloom.openconfig import commit_extension, json_codec
from pathloom.openconfig.commit_extension import CommitExtension
from pathloom.openconfig.schema import ModelError, SchemaNode, Tree
from pathloom.openconfig.tree import Editor, merge, require_writable

_SCALARS = ("string_val", "int_val", "uint_val", "bool_val")


def set_configuration(datastore: Datastore, request: Message) -> Message:
    if len(UnknownFieldSet(request)):
        raise ModelError("only delete, replace and update are supported", "operation-not-supported")
    extension = commit_extension_of(request)
    if extension is not None and extension.seconds is not None and extension.seconds <= 0:
        raise ModelError("the rollback duration must be above zero")
    if extension is None:
        datastore.write(NO_SESSION, _edited(datastore.running, request))
    elif extension.action == "commit":
        pending = ConfirmedCommit(extension.seconds or DEFAULT_CONFIRM_S, extension.id)
        datastore.write(NO_SESSION, _edited(datastore.running, request), pending)
    elif request.delete or request.replace or request.update:
        raise ModelError("a pending commit cannot be amended")
    elif extension.action == "confirm":
        datastore.confirm(extension.id)
    elif extension.action == "cancel":
        datastore.cancel(NO_SESSION, extension.id)
    elif extension.seconds is None:
        raise ModelError("the rollback duration is missing")
    else:
        datastore.postpone(extension.id, extension.seconds)
    return _response(request)


def commit_extension_of(request: Message) -> CommitExtension | None:
    extensions = [commit_extension.decode(extension.SerializeToString()) for extension in request.extension]
    if None in extensions or len(extensions) > 1:
        raise ModelError("the one extension supported is a single commit", "operation-not-supported")
    return extensions[0] if extensions else None


def _edited(running: Tree, request: Message) -> Tree:
    editor = Editor(running)
    for message in request.delete:
        for path in paths.resolve(request.prefix, message):
            require_writable(paths.node_at(path))
            for exact, _ in paths.matches(editor.tree, path):
                editor.change(exact, lambda old: None)
    for update in request.replace:
        _write(editor, request.prefix, update, replacing=True)
    for update in request.update:
        _write(editor, request.prefix, update, replacing=False)
    return editor.tree


def _write(editor: Editor, prefix: Message, update: Message, replacing: bool) -> None:
    path, *others = paths.resolve(prefix, update.path)
    if others or not paths.is_exact(path[:-1]):
        raise ModelError("a path that is written to cannot have wildcards")
    node = paths.node_at(path)
    require_writable(node)
    raw = _unwrapped(node, _raw(update.val))
    values: dict[Path, Any]
    if paths.is_exact(path):
        if node.key is not None and isinstance(raw, list) and len(raw) == 1:
            raw = raw[0]
        value = json_codec.decode(node, raw)
        values = {path: value if node.key is None else value or {}}
    else:  # a whole list
        entries = json_codec.decode_list(node, raw if isinstance(raw, list) else [raw]) or {}
        values = {(*path[:-1], (node, key)): entry for key, entry in entries.items()}
        if replacing:
            editor.change(path, lambda old: None)
    for exact, value in values.items():
        editor.change(exact, partial(_combine, node, value, replacing))


def _combine(node: SchemaNode, new: Any, replacing: bool, old: Any) -> Any:
    return new if replacing else merge(node, old, new)


def _raw(typed: Message) -> Any:
    kind = typed.WhichOneof("value")
    if kind in ("json_ietf_val", "json_val"):
        return json_codec.loads(getattr(typed, kind))
    if kind in _SCALARS:
        return getattr(typed, kind)
    if kind == "leaflist_val":
        return [_raw(element) for element in typed.leaflist_val.element]
    if kind is None:
        raise ModelError("an update has no value")
    raise ModelError(f"a value cannot be given as {kind}", "operation-not-supported")


def _unwrapped(node: SchemaNode, raw: Any) -> Any:
    """Unwrap a value that a client has put under the name of its own node, as RESTCONF does."""
    if isinstance(raw, dict) and len(raw) == 1:
        [(name, inner)] = raw.items()
        if name.rpartition(":")[2] == node.name and name not in node.members:
            return inner
    return raw


def _response(request: Message) -> Message:
    response = gnmi_pb2.SetResponse(timestamp=time.time_ns())
    if request.HasField("prefix"):
        response.prefix.CopyFrom(request.prefix)
    for path in request.delete:
        response.response.add(path=path, op=gnmi_pb2.UpdateResult.DELETE)
    for update in request.replace:
        response.response.add(path=update.path, op=gnmi_pb2.UpdateResult.REPLACE)
    for update in request.update:
        response.response.add(path=update.path, op=gnmi_pb2.UpdateResult.UPDATE)
    return response
