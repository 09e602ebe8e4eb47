"""YAML and JSON as plain values that remember their lines.

Every scalar but null stays text, and the schema says what it means. So `no`, `on` and `010` are names
where a name is expected. The values are built from libyaml's events, without recursion, which lets us
bound nesting and the expansion of aliases before either costs anything.
"""

import contextlib
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import yaml

from pathloom.errors import Fault, InputError
from pathloom.parsing.text import decode, refuse
from pathloom.parsing.units import shown

MAX_DEPTH = 64
MAX_VALUES = 5_000_000
MAX_ALIASED_VALUES = 2_000_000

Location = Sequence[str | int]

_NULLS = frozenset(("", "~", "null", "Null", "NULL"))
_CORE_TAGS = frozenset(
    ("!", *(f"tag:yaml.org,2002:{tag}" for tag in ("str", "int", "float", "bool", "null", "map", "seq")))
)
_TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH} levels"
_TABBED = re.compile(r"^ *\t", re.MULTILINE)
_TAB_WIDTHS = (2, 4, 8)
_Parser = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


class _Map(dict[str, Any]):
    __slots__ = ("lines",)
    lines: dict[str, int]


class _List(list[Any]):
    __slots__ = ("lines",)
    lines: list[int]


@dataclass(frozen=True, slots=True)
class Document:
    """A value and where it stands: a whole document, or a part of one."""

    value: Any
    file: str
    line: int | None = None
    faults: tuple[Fault, ...] = ()  # duplicate keys, which do not stop the rest from being checked

    def at(self, *location: str | int) -> "Document":
        """A part of the value. One that is absent is None, on the line of the nearest that is there."""
        value, line = self.value, self.line
        for step in location:
            if isinstance(value, dict) and step not in value:
                step = next((key for key in value if str(key).lower() == step), step)
            if isinstance(value, dict):
                present = step in value
            else:
                present = isinstance(value, list) and isinstance(step, int) and step < len(value)
            if not present:
                return Document(None, self.file, line)
            lines = getattr(value, "lines", None)
            value, line = value[step], lines[step] if lines else line
        return Document(value, self.file, line)

    def items(self) -> Iterator[tuple[Any, "Document"]]:
        """The entries of a mapping by key, or of a list by position."""
        if isinstance(self.value, dict | list):
            lines = getattr(self.value, "lines", None)
            for step, item in self.value.items() if isinstance(self.value, dict) else enumerate(self.value):
                yield step, Document(item, self.file, lines[step] if lines else self.line)

    def holding(self, mapping: dict[str, Any]) -> "Document":
        """This document with some of its mapping's keys dropped or emptied, and the rest on their lines."""
        value = _Map(mapping)
        value.lines = getattr(self.value, "lines", {})
        return Document(value, self.file, self.line)

    def fault(self, location: Location, cause: str) -> Fault:
        return Fault(cause, self.file, self.at(*location).line)


def read_documents(
    data: bytes | str, name: str, warnings: list[str] | None = None, *, tolerant: bool = False
) -> list[Document]:
    """Read the documents that are not empty. If `tolerant`, the caller must report their `faults`."""
    text = decode(data, name, warnings)
    try:
        documents = list(_Builder(name).documents(_Parser(text)))
    except (yaml.YAMLError, UnicodeError) as error:
        documents = _without_tabs(text, name, warnings) or [_as_json(text, name, error)]
    if not tolerant:
        refuse(fault for document in documents for fault in document.faults)
    return documents


def _without_tabs(text: str, name: str, warnings: list[str] | None) -> list[Document] | None:
    """Read YAML that is indented with tabs, if every usual tab width that parses means the same."""
    readings = []
    for width in _TAB_WIDTHS if _TABBED.search(text) else ():
        with contextlib.suppress(yaml.YAMLError, UnicodeError, InputError):
            readings.append(list(_Builder(name).documents(_Parser(text.expandtabs(width)))))
    if not readings or any(reading != readings[0] for reading in readings):
        return None
    if warnings is not None:
        warnings.append(f"{name}: indented with tabs, which other YAML tools refuse; read as spaces")
    return readings[0]


def read_json(text: bytes | str, name: str) -> Any:
    """Parse JSON, leaving numbers as text and refusing duplicate keys. Bad syntax raises ValueError."""

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(value := dict(pairs)) < len(pairs):
            raise InputError(Fault("an object has a duplicate key", name))
        return value

    return json.loads(text, object_pairs_hook=mapping, parse_int=str, parse_float=str)


def _as_json(text: str, name: str, error: Exception) -> Document:
    """Read as JSON what libyaml refused, such as escaped surrogate pairs."""
    try:
        return Document(read_json(text, name), name)
    except (ValueError, RecursionError) as about_json:
        if isinstance(about_json, json.JSONDecodeError) and name.lower().endswith(".json"):
            cause = f"not valid JSON: {about_json.msg[0].lower()}{about_json.msg[1:]}"
            raise InputError(Fault(cause, name, about_json.lineno)) from None
        raise InputError(_syntax_fault(text, name, error)) from None


def _syntax_fault(text: str, name: str, error: Exception) -> Fault:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        before = text.encode(errors="replace")[: getattr(error, "position", 0)]
        return Fault("not valid YAML: it holds a control character", name, before.count(b"\n") + 1)
    lines = text.removesuffix("\n").split("\n")
    number = min(error.problem_mark.line, len(lines) - 1)
    if "nesting depth" in str(error.problem):  # libyaml looks ahead, and may meet its own limit first
        return Fault(_TOO_DEEP, name, number + 1)
    if "\t" in lines[number][: len(lines[number]) - len(lines[number].lstrip())]:
        return Fault("YAML is indented with spaces, and this line has a tab", name, number + 1)
    if any("\xa0" in line for line in lines[max(number - 1, 0) : number + 1]):
        return Fault("not valid YAML: a no-break space stands here or on the line above", name, number + 1)
    cause = f"not valid YAML: {error.problem}"
    if error.context and error.context_mark:
        cause += f", {error.context} that starts on line {min(error.context_mark.line + 1, len(lines))}"
    return Fault(cause, name, number + 1)


@dataclass(slots=True)
class _Open:
    """A collection whose end has not been read yet."""

    value: Any
    line: int
    anchor: str | None
    values_before: int
    key: str | None = None
    merged: tuple[Any, ...] = ()  # the values of its << keys


class _Builder:
    """Builds documents from the YAML parser's events."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._anchors: dict[str, tuple[Any, int]] = {}  # a value, and how many values it stands for
        self._faults: list[Fault] = []
        self._values = 0
        self._aliased = 0

    def _error(self, cause: str, line: int) -> InputError:
        return InputError([*self._faults, Fault(cause, self._name, line)])

    def documents(self, parser: Any) -> Iterator[Document]:
        while (event := parser.get_event()) is not None:
            if type(event) is yaml.DocumentStartEvent:
                value, line = self._root(parser)
                if value is not None:
                    yield Document(value, self._name, line, tuple(self._faults))
                self._faults.clear()

    def _root(self, parser: Any) -> tuple[Any, int]:
        """Build one document. Every value passes through this loop, so the usual cases take no call."""
        stack: list[_Open] = []
        next_event, one_copy = parser.get_event, dict[str, str]().setdefault
        while True:
            event = next_event()
            kind = type(event)
            if kind is yaml.ScalarEvent:
                value, line = event.value, event.start_mark.line + 1
                value = one_copy(value, value)  # keys and node names repeat
                self._values += 1
                if value in _NULLS or event.anchor or event.tag or self._values > MAX_VALUES:
                    value = self._unusual_scalar(event, line, stack)
            elif kind is yaml.MappingStartEvent or kind is yaml.SequenceStartEvent:
                stack.append(self._open(event, event.start_mark.line + 1, len(stack)))
                continue
            elif kind is yaml.AliasEvent:
                line = event.start_mark.line + 1
                value = self._alias(event.anchor, line)
            else:
                closed = stack.pop()
                value, line = closed.value, closed.line
                if closed.merged or closed.anchor:
                    self._close(closed)
            if not stack:
                return value, line
            parent = stack[-1]
            collection, key = parent.value, parent.key
            if type(collection) is _List:
                collection.append(value)
                collection.lines.append(line)
            elif key is None:
                if type(value) is not str or value in collection:
                    self._refuse_key(value, collection, line)
                parent.key = value
                collection.lines.setdefault(value, line)
            else:
                parent.key = None
                if key == "<<":
                    parent.merged += tuple(value) if type(value) is _List else (value,)
                else:
                    collection.setdefault(key, value)

    def _check(self, event: Any, line: int) -> None:
        if self._values > MAX_VALUES:
            raise self._error(f"more than the limit of {MAX_VALUES:,} values", line)
        if event.tag is not None and event.tag not in _CORE_TAGS:
            raise self._error(f"the YAML tag {shown(event.tag)} is not supported", line)

    def _unusual_scalar(self, event: Any, line: int, stack: list[_Open]) -> str | None:
        self._check(event, line)
        value: str | None = event.value
        if value in _NULLS and not event.style and event.tag is None:
            is_key = bool(stack) and type(stack[-1].value) is _Map and stack[-1].key is None
            value = value if is_key else None
        if event.anchor:
            self._anchors[event.anchor] = value, 1
        return value

    def _alias(self, anchor: str, line: int) -> Any:
        if anchor not in self._anchors:
            raise self._error(f"the alias *{anchor} has no anchor that ends before it", line)
        value, size = self._anchors[anchor]
        self._values += size
        self._aliased += size
        if self._aliased > MAX_ALIASED_VALUES:
            raise self._error(f"aliases expand to more than the limit of {MAX_ALIASED_VALUES:,} values", line)
        return value

    def _open(self, event: Any, line: int, depth: int) -> _Open:
        if depth >= MAX_DEPTH:
            raise self._error(_TOO_DEEP, line)
        value: Any = _Map() if type(event) is yaml.MappingStartEvent else _List()
        value.lines = {} if type(value) is _Map else []
        opened = _Open(value, line, event.anchor, self._values)
        self._values += 1
        self._check(event, line)
        return opened

    def _close(self, closed: _Open) -> None:
        value = closed.value
        for merged in closed.merged:
            if type(merged) is not _Map:
                raise self._error("<< merges a mapping, or a list of mappings", closed.line)
            for key in merged:
                if key not in value:
                    value[key], value.lines[key] = merged[key], merged.lines[key]
        if closed.anchor:
            self._anchors[closed.anchor] = value, self._values - closed.values_before

    def _refuse_key(self, key: Any, mapping: _Map, line: int) -> None:
        if type(key) is not str:
            raise self._error("a key must be text, not a list or a mapping", line)
        cause = f"duplicate key {shown(key)}; it is already on line {mapping.lines[key]}"
        self._faults.append(Fault(cause, self._name, line))
