"""The part of YANG that the agent needs: containers, lists with one key, leaves and their types.

Data is a tree of plain values. A container is a dict by child name, a list is a dict by key, and a leaf-list
is a tuple. Trees are never changed in place, so versions of one share whatever they have in common.
"""

import ipaddress
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from pathloom.errors import PathloomError

Tree = dict[Any, Any]
Parser = Callable[[Any], Any]  # from XML text or a JSON scalar; raises ValueError

MAX_TEXT = 1024
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")  # what XML cannot carry unchanged
_INTEGER = re.compile(r"\s*\+?[0-9]{1,20}\s*")


class ModelError(PathloomError):
    """Data that the model does not allow. `tag` is the NETCONF error-tag."""

    def __init__(self, message: str, tag: str = "invalid-value", element: str | None = None) -> None:
        super().__init__(message)
        self.tag = tag
        self.element = element


class Memo(dict[Any, Any]):
    """A container that is sent often, and so keeps its encodings."""

    xml: str | None = None
    json: str | None = None


@dataclass(frozen=True, slots=True)
class Module:
    """A YANG module."""

    name: str
    namespace: str
    revision: str
    version: str


@dataclass(eq=False, slots=True)
class SchemaNode:
    """A leaf if it has `parse`, a list if it has `key`, and otherwise a container."""

    name: str
    children: dict[str, "SchemaNode"] = field(default_factory=dict)
    key: str | None = None
    parse: Parser | None = None
    many: bool = False  # a leaf-list
    wide: bool = False  # 64 bits, which JSON writes as a string
    identities: Module | None = None  # where the values of an identityref are defined
    writable: bool = True
    memo: bool = False  # whether entries keep their encodings
    module: Module | None = None  # inherited from the parent unless given
    members: dict[str, "SchemaNode"] = field(default_factory=dict)  # children by JSON name and by XML tag

    def child(self, name: str) -> "SchemaNode":
        found = self.members.get(name)
        if found is None:
            local = shorten(name.rpartition("}")[2])
            where = f"in {self.name}" if self.name else "at the top level"
            if local in self.children:
                raise ModelError(f"{local} {where} is in the wrong namespace", "unknown-namespace", local)
            raise ModelError(f"there is no {local!r} {where}", "unknown-element", local)
        return found

    def value(self, raw: Any) -> Any:
        """Give the checked, canonical value of this leaf."""
        assert self.parse is not None
        try:
            return self.parse(raw)
        except ValueError as error:
            found = shorten(repr(raw))
            raise ModelError(f"{self.name}: expected {error}, found {found}", element=self.name) from None

    def link(self, module: Module | None = None, writable: bool = True) -> "SchemaNode":
        """Hand modules and writability down the schema, and index the children."""
        self.module = self.module or module
        self.writable = self.writable and writable
        for name, child in self.children.items():
            owner = child.link(self.module, self.writable).module
            assert owner is not None
            for alias in (name, f"{owner.name}:{name}", f"{{{owner.namespace}}}{name}"):
                self.members[alias] = child
        return self


def shorten(text: str) -> str:
    """Outside text, cut to a length that suits an error message."""
    return text if len(text) <= 80 else text[:77] + "..."


def unsigned(highest: int, lowest: int = 0) -> Parser:
    def parse(raw: Any) -> int:
        if type(raw) is str and _INTEGER.fullmatch(raw):
            raw = int(raw)
        if type(raw) is not int or not lowest <= raw <= highest:
            raise ValueError(f"a whole number from {lowest} to {highest}")
        return raw

    return parse


def text(raw: Any) -> str:
    if not isinstance(raw, str) or len(raw) > MAX_TEXT or _CONTROL.search(raw):
        raise ValueError(f"printable text of at most {MAX_TEXT} characters")
    return raw


def boolean(raw: Any) -> bool:
    if isinstance(raw, bool):
        return raw
    if isinstance(raw, str) and raw.strip() in ("true", "false"):
        return raw.strip() == "true"
    raise ValueError("true or false")


def choice(*names: str) -> Parser:
    """Make the parser of an enumeration, or of identities, whose prefix it drops."""

    def parse(raw: Any) -> str:
        name = raw.strip().rpartition(":")[2] if isinstance(raw, str) else None
        if name is None or name not in names:
            raise ValueError("one of " + ", ".join(names))
        return name

    return parse


def pattern(expression: str, what: str) -> Parser:
    compiled = re.compile(expression)

    def parse(raw: Any) -> str:
        if not isinstance(raw, str) or not compiled.fullmatch(raw.strip()):
            raise ValueError(what)
        return raw.strip()

    return parse


def either(first: Parser, second: Parser) -> Parser:
    def parse(raw: Any) -> Any:
        try:
            return first(raw)
        except ValueError as one:
            try:
                return second(raw)
            except ValueError as other:
                raise ValueError(f"{one} or {other}") from None

    return parse


def ipv6(with_length: bool) -> Parser:
    def parse(raw: Any) -> str:
        try:
            if not isinstance(raw, str) or ("/" in raw) != with_length or "%" in raw:
                raise ValueError
            return str((ipaddress.IPv6Interface if with_length else ipaddress.IPv6Address)(raw.strip()))
        except ValueError:
            raise ValueError("an IPv6 prefix" if with_length else "an IPv6 address") from None

    return parse


_OCTET = "(?:25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9]?[0-9])"
ipv4_address = pattern(rf"{_OCTET}(?:\.{_OCTET}){{3}}", "an IPv4 address")
ipv4_prefix = pattern(rf"{_OCTET}(?:\.{_OCTET}){{3}}/(?:3[0-2]|[12]?[0-9])", "an IPv4 prefix")
