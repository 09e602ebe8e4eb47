"""What SR Linux replies, in one form whether it came as JSON or as XML.

As in XML, any name may repeat and any value is text. Names and identities lose their module.
"""

from collections.abc import Iterable
from typing import Any

from pathloom.openconfig.parse import Keyed
from pathloom.openconfig.xml_codec import Element, local_name

Data = dict[str, list[Any]]  # each item is Data or text

_DSCP_NAMES = {"LE": 1, "EF": 46} | {f"CS{n}": 8 * n for n in range(8)}
_DSCP_NAMES |= {f"AF{n}{drop}": 8 * n + 2 * drop for n in range(1, 5) for drop in range(1, 4)}


def from_json(document: dict[str, Any]) -> Data:
    data: Data = {}
    for member, value in document.items():
        name = member.rpartition(":")[2]
        items = value.values() if isinstance(value, Keyed) else value if isinstance(value, list) else [value]
        data[name] = [from_json(item) if isinstance(item, dict) else _scalar(name, item) for item in items]
    return data


def from_xml(parent: Element) -> Data:
    data: Data = {}
    for element in parent.iterchildren("*"):
        name, text = local_name(element), (element.text or "").strip()
        data.setdefault(name, []).append(_scalar(name, text) if text else from_xml(element))
    return data


def below(data: Data, *names: str) -> list[Any]:
    """Everything at a path of names."""
    items: list[Any] = [data]
    for name in names:
        items = [child for item in items if isinstance(item, dict) for child in item.get(name, ())]
    return items


def text(data: Data, *names: str) -> str:
    """The leaf at a path; empty if there is none."""
    return next((item for item in below(data, *names) if isinstance(item, str)), "")


def number(data: Data, *names: str) -> int:
    digits = text(data, *names)
    return int(digits) if digits.isdecimal() else 0


def in_order(entries: Iterable[Data], key: str) -> list[Data]:
    return sorted(entries, key=lambda entry: number(entry, key))


def holds(found: Any, wanted: Any) -> bool:
    """Whether `found` has all that `wanted` has. It may have more leaves: routers add their defaults."""
    if not isinstance(wanted, dict) or not isinstance(found, dict):
        return bool(found == wanted)
    for name, items in wanted.items():
        others = found.get(name, [])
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


def _scalar(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if name == "dscp-set":
        return str(_DSCP_NAMES.get(value, value))
    word = str(value)
    return word.partition(":")[2] if word.startswith("srl_nokia") and ":" in word else word
