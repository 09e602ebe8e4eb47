"""The planning options as people write them, stated once.

The flags, `planning:` in network.yaml and in serve.yaml, and the REST parameters are all made from `KEYS`.
Each of those gives only the keys that it states, so that one can be laid over another.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from pathloom.errors import Fault, InputError
from pathloom.parsing import units
from pathloom.parsing.units import shown

DEFAULT_STRATEGY = "optimal"
OFF = "none"

Stated = dict[str, Any]  # parsed values by key; None switches a limit off


@dataclass(frozen=True, slots=True)
class Key:
    """One planning option. If it has no default, it also takes `none`."""

    metavar: str
    help: str
    parse: Callable[[str], object]
    default: object = None
    choices: tuple[str, ...] = ()

    def read(self, text: str) -> object:
        """Parse a value. Raises ValueError with the cause."""
        return None if self.default is None and text.strip().lower() in (OFF, "off") else self.parse(text)


def _choice(help: str, *choices: str) -> Key:
    """Make a key that takes one of some words, by default the first."""

    def parse(text: str) -> str:
        if (word := text.strip().lower()) not in choices:
            raise ValueError(f"expected {', '.join(choices[:-1])} or {choices[-1]}, found {shown(text)}")
        return word

    return Key(
        "NAME", f"{help}: {choices[0]} (default), {' or '.join(choices[1:])}.", parse, choices[0], choices
    )


def _count(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        expected = f"a whole number of {least} or more"
        if (number := units.parse_number(text, expected)) % 1 or number < least:
            raise ValueError(f"expected {expected}, found {shown(text)}")
        return int(number)

    return parse


def _target(text: str) -> float:
    if not 0 < (share := units.parse_share(text, "a share of capacity such as 80%, or none")) <= 1:
        raise ValueError(f"expected above 0% and up to 100%, or none, found {shown(text)}")
    return share


def _stretch(text: str) -> float | str:
    """Read a factor as a number, and a delay as the text that PlanOptions takes."""
    expected = "a delay such as 10ms, a factor such as 1.5, or none"
    try:
        if text.strip()[-1:].isalpha():
            return units.exact_time(units.parse_time_ms(text))
        factor = units.parse_number(text)
    except ValueError:
        raise ValueError(f"expected {expected}, found {shown(text)}") from None
    if factor < 1:
        raise ValueError(f"a factor is 1 or more, found {shown(text)}; a delay needs its unit, as in 10ms")
    return factor


def _strategy(text: str) -> str:
    if not text.strip():
        raise ValueError("expected a name, found nothing")
    return text.strip()


KEYS = {
    "target": Key("SHARE", "Leave links at or under this alone, such as 80%; or none.", _target),
    "max_stretch": Key("LIMIT", "The most delay that steering adds: 10ms, a factor 1.5, or none.", _stretch),
    "prefer": _choice("What to keep low", "balanced", "policies", "delay"),
    "failures": _choice("Link and SRLG failures to plan for", "none", "single"),
    "solver": _choice("The LP solver", "auto", "gurobi", "highs"),
    "gap": Key("SHARE", "Stop this near to the best MLU (default 1%).", units.parse_share, 0.01),
    "time_limit": Key("TIME", "Stop after this long, such as 60s.", units.parse_duration_s),
    "max_segments": Key("N", "At most N labels in a list.", _count(1)),
    "max_lists": Key("N", "At most N lists in a policy (default 8).", _count(1), 8),
    "max_policies": Key("N", "At most N policies.", _count(0)),
    "max_changes": Key("N", "Add, change or remove at most N policies.", _count(0)),
    "tunnels": Key("K", "Protect over a fixed set of K tunnels a pair.", _count(1)),
    "overlap": Key("Q", "At most Q tunnels share a link (default 1).", _count(1), 1),
    "strategy": Key("NAME", "A TE strategy plug-in (default optimal).", _strategy, DEFAULT_STRATEGY),
}
FRESH_HELP = "Ignore the committed plan, pins aside."  # `fresh` holds for one request, so it is no key


def flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def read_stated(texts: Iterable[tuple[str, str]], spell: Callable[[str], str] = str) -> Stated:
    """Parse pairs of key and value. `spell` gives the name of a key in an error."""
    stated, faults = {}, []
    for key, text in texts:
        try:
            stated[key] = KEYS[key].read(text)
        except ValueError as error:
            faults.append(Fault(f"{spell(key)}: {error}"))
    if faults:
        raise InputError(faults)
    return stated
