"""Reads SR Linux's replies, alike whether they came as JSON or as XML.

As in XML, any name may repeat and any value is text. Names and identities lose their module.
"""

from typing import Any

from pathloom.intents.schema import DSCP_NAMES
from pathloom.openconfig.parse import Document, entries_of, member_at


def below(data: Document, *names: str) -> list[Any]:
    """List everything at a path of names: containers, and leaves as text."""
    items: list[Any] = [data]
    for member in names:
        name, parents = member.rpartition(":")[2], [item for item in items if isinstance(item, dict)]
        items = [_plain(name, child) for item in parents for child in entries_of(member_at(item, name))]
    return items


def text(data: Document, *names: str) -> str:
    """Give the leaf at a path; empty if there is none."""
    return next((item for item in below(data, *names) if isinstance(item, str)), "")


def number(data: Document, *names: str) -> int:
    digits = text(data, *names)
    return int(digits) if digits.isdecimal() else 0


def holds(found: Any, wanted: Any) -> bool:
    """Say whether `found` has all that `wanted` has. It may have more leaves: routers add defaults."""
    if not isinstance(wanted, dict) or not isinstance(found, dict):
        return bool(found == wanted)
    for name in wanted:
        items, others = below(wanted, name), below(found, name)
        if len(others) != len(items):
            return False
        if name != "statement" and len(items) > 1:  # only statements have an order of their own
            key = next(iter(items[0])) if isinstance(items[0], dict) else ""
            items, others = _by_key(items, key), _by_key(others, key)
        if not all(map(holds, others, items)):
            return False
    return True


def _by_key(items: list[Any], key: str) -> list[Any]:
    return sorted(items, key=lambda item: text(item, key) if isinstance(item, dict) else str(item))


def _plain(name: str, value: Any) -> Any:
    if isinstance(value, dict) or value == "":  # XML's empty element is an empty container
        return value or {}
    word = str(value).lower() if isinstance(value, bool) else str(value)
    if name == "dscp-set":
        return str(DSCP_NAMES.get(word.lower(), word))
    return word.partition(":")[2] if word.startswith("srl_nokia") and ":" in word else word
