"""Turns text into what a terminal may be sent: escaped, coloured and aligned."""

import re
import textwrap
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import typer

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_PHRASE = re.compile(r"(?<=[,:;>])(?= )|(?<=\S)(?=  \S)")  # where a long line may break
_NARROWEST_COLUMN = 24
_HANGING_INDENT = 6


class Styled(NamedTuple):
    """A piece of text with its colour and weight."""

    text: str
    color: str | None = None
    bold: bool = False
    dim: bool = False


Part = str | Styled


def escaped(text: str) -> str:
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def line_text(parts: Iterable[Part], coloured: bool) -> str:
    return "".join(_painted(_safe(part), coloured) for part in parts) + "\n"


def folded_text(part: Part, columns: int | None, coloured: bool) -> str:
    """Lay out one line. At `columns`, if given, it breaks between phrases and goes on further in."""
    styled = _cell(part)
    first, *phrases = _PHRASE.split(styled.text)
    margin, lines = " " * (len(first) - len(first.lstrip()) + _HANGING_INDENT), [first]
    for phrase in phrases:
        if columns is not None and _width(lines[-1] + phrase) > columns:
            lines.append(margin + phrase.lstrip())
        else:
            lines[-1] += phrase
    return _painted(styled._replace(text="\n".join(lines)), coloured) + "\n"


def table_lines(
    rows: Iterable[Sequence[Part]], right: Collection[int], columns: int | None, coloured: bool
) -> list[str]:
    """Lay out each row. The columns in `right` are aligned right; the last wraps at `columns`, if given."""
    lines = [[_cell(part) for part in row] for row in rows if row]
    widths = [max(_width(cell.text) for cell in column) for column in zip(*lines, strict=True)]
    indent, text = sum(widths[:-1]) + 2 * len(widths), []
    for cells in lines:
        if columns is not None and len(widths) - 1 not in right:
            cells[-1] = cells[-1]._replace(text=_wrapped(cells[-1].text, indent, columns))
        padded = []
        for column, cell in enumerate(cells):
            painted, gap = _painted(cell, coloured), " " * (widths[column] - _width(cell.text))
            padded.append(gap + painted if column in right else painted + gap)
        text.append(("  " + "  ".join(padded)).rstrip() + "\n")
    return text


def _safe(part: Part) -> Styled:
    return Styled(escaped(part)) if isinstance(part, str) else part._replace(text=escaped(part.text))


def _cell(part: Part) -> Styled:
    styled = _safe(part)
    return styled._replace(text=styled.text.replace("\n", " ").replace("\t", " "))


def _painted(part: Styled, coloured: bool) -> str:
    if not coloured or not part.text or part == Styled(part.text):
        return part.text
    return typer.style(part.text, fg=part.color, bold=part.bold or None, dim=part.dim or None)


def _wrapped(text: str, indent: int, columns: int) -> str:
    """Wrap a row's last cell: in its column, or under the row where that is too narrow."""
    if indent + len(text) <= columns:
        return text
    below = columns - indent < _NARROWEST_COLUMN
    margin = _HANGING_INDENT if below else indent
    pieces = textwrap.wrap(text, max(columns - margin, 1), break_on_hyphens=False, break_long_words=False)
    return ("\n" + " " * margin).join(["", *pieces] if below else pieces)


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(
        0 if unicodedata.combining(letter) else 1 + (unicodedata.east_asian_width(letter) in "WF")
        for letter in text
    )
