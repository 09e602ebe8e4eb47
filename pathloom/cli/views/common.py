"""Wording that the views share."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import TypeVar

from pathloom.cli import output

T = TypeVar("T")

_NAMES_LISTED = 8
_PAINTS = {"+": output.good, "-": output.bad, "~": output.caution, " ": output.dim}


def signed(sign: str, text: str) -> output.Styled:
    """A line of a diff."""
    return _PAINTS[sign](f"{sign} {text}")


def local_time(seconds: float) -> str:
    return datetime.fromtimestamp(seconds).astimezone().strftime("%Y-%m-%d %H:%M:%S %Z")


def listed(names: Iterable[str], everything: bool = False) -> str:
    names = list(names)
    if everything or len(names) <= _NAMES_LISTED + 1:
        return ", ".join(names)
    return f"{', '.join(names[:_NAMES_LISTED])} and {len(names) - _NAMES_LISTED:,} more"


def first(items: Sequence[T], limit: int, everything: bool) -> Sequence[T]:
    return items if everything else items[:limit]


def say_rest(total: int, shown: int) -> None:
    if shown < total:
        output.say(output.dim(f"  and {total - shown:,} more; --all lists them"))


def match_text(prefixes: Sequence[str], dscp: Sequence[int]) -> str:
    return " ".join([*prefixes, *([f"dscp {','.join(map(str, dscp))}"] if dscp else [])])


def labels_text(labels: Sequence[int]) -> str:
    return " ".join(map(str, labels)) or "plain IP"


def shares(weights: Sequence[int]) -> list[str]:
    return [f"{weight / (sum(weights) or 1):.0%}" for weight in weights]
