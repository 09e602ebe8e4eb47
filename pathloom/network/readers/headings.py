"""What the words above a traffic table mean: its columns, its unit and which way a square runs."""

import re

from pathloom.parsing.units import rate_unit_bps

COLUMNS = {
    "source": ("source", "src", "from", "origin", "ingress", "headend", "head end", "a end"),
    "destination": (
        "destination", "dst", "dest", "to", "target", "egress", "endpoint", "tailend", "tail end", "sink",
        "b end", "z end",
    ),
    "bandwidth": ("bandwidth", "bw", "rate", "demand", "traffic", "load", "volume", "throughput", "value"),
}  # fmt: skip
REMARKS = frozenset(("comment", "comments", "note", "notes", "description", "remark", "remarks", "label"))
TOTALS = frozenset(("total", "totals", "sum", "grand total"))
UNIT_COLUMNS = frozenset(("unit", "units"))

_COLUMN_OF = {word: column for column, words in COLUMNS.items() for word in words}
_FILLERS = frozenset(
    ("node", "router", "name", "id", "site", "pop", "in", "peak", "max", "avg", "average", "mean", "offered")
)
_PREFIXES = frozenset(("kilo", "mega", "giga", "tera"))
_WORD = re.compile(r"[^\W_]+(?:/s(?:ec)?\b)?", re.IGNORECASE)
_CAMEL_CASE = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z])")
_BRACKETED = re.compile(r"[(\[]\s*([^()\[\]]*?)\s*[)\]]")
_FIGURE = re.compile(
    r"\b(?!(?:19|20)[0-9]{2}\b)[0-9]+ +\w\S*"
)  # `100 Gbps`, but not a year and its next word


def _words(heading: str) -> list[str]:
    return _WORD.findall(_CAMEL_CASE.sub(" ", heading))


def _may_be_unit(word: str) -> bool:
    """Whether a word may be a unit. Bytes count too, so that they are refused and not passed over."""
    try:
        return rate_unit_bps(word) is not None
    except ValueError:
        return True


def _is_unit(word: str) -> bool:
    """Whether a word among others can only be a unit, as `G` and `mega` cannot."""
    return len(word) > 1 and word.lower() not in _PREFIXES and _may_be_unit(word)


def column_of(heading: str) -> str | None:
    """Which of the three columns a heading names."""
    words = [word for word in _words(_BRACKETED.sub(" ", heading)) if not _is_unit(word)]
    plain = [word.lower() for word in words if word.lower() not in _FILLERS]
    if not plain:
        return "bandwidth" if any(map(_is_unit, _words(heading))) else None
    columns = {_COLUMN_OF.get(word) for word in plain}
    return _COLUMN_OF.get(" ".join(plain)) or (columns.pop() if len(columns) == 1 else None)


def column_units(heading: str) -> list[str]:
    """What a column's heading gives as its unit. What stands in brackets must be one."""
    bracketed = [word for word in _BRACKETED.findall(heading) if word.lower() not in _FILLERS]
    return list(filter(_is_unit, _words(heading))) or bracketed


def corner_units(corner: str) -> list[str]:
    return list(filter(_is_unit, _words(corner))) or list(filter(_may_be_unit, _BRACKETED.findall(corner)))


def title_units(title: str) -> list[str]:
    """Find the units in a title. `Demands in Mbps` has one; `The 100 Gbps core` and `GB backbone` do not."""
    return [word for word in _words(_FIGURE.sub(" ", title)) if len(word) > 2 and _is_unit(word)]


def is_transposed(corner: str) -> bool:
    r"""Whether a square's corner, such as `to\from`, puts the destinations down the side."""
    side, _, top = corner.partition("\\")
    return (column_of(side), column_of(top)) == ("destination", "source")
