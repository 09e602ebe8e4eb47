"""gNMI paths as text, as messages and as steps. pygnmi's own parser mistakes module prefixes and `=`."""

import re
from collections.abc import Mapping
from typing import Any

from pygnmi.spec.v080.gnmi_pb2 import Path, PathElem

Steps = list[tuple[str, Mapping[str, str]]]  # names, each with its keys

_VALUE = r"(?:\\.|[^\]\\])*"
_STEP = re.compile(rf"([^/\[]+)((?:\[[^=\]]+={_VALUE}\])*)")
_KEY = re.compile(rf"\[([^=\]]+)=({_VALUE})\]")


def steps_of(text: str) -> Steps:
    """Read `/a/b[key=value]/c`. In a value, a backslash escapes `]` and itself."""
    return [
        (name, {key: re.sub(r"\\(.)", r"\1", value) for key, value in _KEY.findall(keys)} if keys else {})
        for name, keys in _STEP.findall(text)
    ]


def path_message(text: str) -> Any:
    return Path(elem=[PathElem(name=name, key=keys) for name, keys in steps_of(text)])


def path_text(*messages: Any) -> str:
    """A prefix and a path joined, as `steps_of` reads them."""
    return "".join(
        f"/{element.name}" + "".join(f"[{key}={_escaped(element.key[key])}]" for key in sorted(element.key))
        for message in messages
        for element in message.elem
    )


def _escaped(value: str) -> str:
    return value.replace("\\", "\\\\").replace("]", "\\]")
