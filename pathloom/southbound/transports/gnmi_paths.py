"""gNMI paths as text, as messages and as steps. pygnmi's own parser mistakes module prefixes and `=`."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from pygnmi.spec.v080.gnmi_pb2 import Path, PathElem

Step = tuple[str, Mapping[str, str]]  # a name and its keys

_CACHED = 1 << 16  # telemetry names the same paths again and again, and a commit's paths share most steps
_VALUE = r"[^\]\\]*(?:\\.[^\]\\]*)*"
_STEP = re.compile(rf"[^/\[]+(?:\[[^=\]]+={_VALUE}\])*")
_KEY = re.compile(rf"\[([^=\]]+)=({_VALUE})\]")


@lru_cache(_CACHED)
def steps_of(text: str) -> tuple[Step, ...]:
    """Read `/a/b[key=value]/c`. In a value, a backslash escapes `]` and itself."""
    return tuple(map(_step, _STEP.findall(text)))


def path_message(text: str) -> Any:
    return Path.FromString(b"".join(map(_serialised, _STEP.findall(text))))  # which joins their elements


def path_text(*messages: Any) -> str:
    """Join a prefix and a path into text that `steps_of` reads."""
    return "".join([_text(element.SerializeToString()) for message in messages for element in message.elem])


@lru_cache(_CACHED)
def _step(text: str) -> Step:
    name = text.partition("[")[0]
    return name, {key: re.sub(r"\\(.)", r"\1", value) for key, value in _KEY.findall(text)}


@lru_cache(_CACHED)
def _serialised(step: str) -> bytes:
    name, keys = _step(step)
    return bytes(Path(elem=[PathElem(name=name, key=keys)]).SerializeToString())


@lru_cache(_CACHED)
def _text(serialised: bytes) -> str:
    element = PathElem.FromString(serialised)
    return f"/{element.name}" + "".join(
        f"[{key}={_escaped(element.key[key])}]" for key in sorted(element.key)
    )


def _escaped(value: str) -> str:
    return value.replace("\\", "\\\\").replace("]", "\\]")
