"""Finds intent compilers, TE strategies and platform drivers through entry points.

The built-in ones are registered in the same way as anybody else's. A plug-in is imported only when it is
asked for by name, so a broken one cannot stop work that does not use it.
"""

from difflib import get_close_matches
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal

from pathloom.errors import InputError, PathloomError

Kind = Literal["compilers", "strategies", "drivers"]

_NOUNS: dict[Kind, str] = {
    "compilers": "intent compiler",
    "strategies": "TE strategy",
    "drivers": "platform driver",
}


class PluginError(PathloomError):
    """A plug-in is installed but cannot be used."""


def names(kind: Kind) -> list[str]:
    """The installed plug-ins of one kind. None of them is imported."""
    return sorted({entry.name for entry in _entries(kind)})


@cache
def load(kind: Kind, name: str) -> Any:
    """The class or function that is registered under this name."""
    noun = _NOUNS[kind]
    found = {entry.value: entry for entry in _entries(kind) if entry.name == name}
    if not found:
        known = names(kind)
        hint = "".join(f"; did you mean {close!r}?" for close in get_close_matches(name, known, n=1))
        raise InputError(f"unknown {noun} {name!r} (installed: {', '.join(known) or 'none'}){hint}")
    if len(found) > 1:
        origins = " and ".join(sorted(map(_origin, found.values())))
        raise PluginError(f"the {noun} {name!r} is registered by both {origins}; uninstall one of them")
    (entry,) = found.values()
    try:
        plugin = entry.load()
    except Exception as error:
        raise PluginError(
            f"cannot load the {noun} {name!r} from {_origin(entry)}: {type(error).__name__}: {error}"
        ) from error
    if not callable(plugin):
        raise PluginError(f"the {noun} {name!r} from {_origin(entry)} is not a class or a function")
    return plugin


@cache
def _entries(kind: Kind) -> tuple[EntryPoint, ...]:
    return tuple(entry_points(group=f"pathloom.{kind}"))


def _origin(entry: EntryPoint) -> str:
    return entry.value if entry.dist is None else f"{entry.dist.name} ({entry.value})"
