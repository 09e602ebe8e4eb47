"""Everything that commands print. Text is never read as markup, and control characters in it are escaped.

Results go to stdout; warnings, notes and progress to stderr. Under `--json`, stdout gets one document only.
"""

import json
import os
import re
import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import typer

from pathloom.errors import Fault, InputError, PathloomError

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_NARROWEST_COLUMN = 24
_HANGING_INDENT = 6
_HOT, _FULL = 0.8, 1 + 1e-9


class Styled(NamedTuple):
    text: str
    color: str | None = None
    bold: bool = False
    dim: bool = False


Part = str | Styled


@dataclass
class _Run:
    as_json: bool = False
    emitted: bool = False
    spinner: Any = None


_run = _Run()


def begin(*, as_json: bool) -> None:
    """Start a command. With `as_json`, whatever is meant for people goes to stderr."""
    _run.as_json, _run.emitted = as_json, False


def good(text: str) -> Styled:
    return Styled(text, "green")


def bad(text: str) -> Styled:
    return Styled(text, "red")


def caution(text: str) -> Styled:
    return Styled(text, "yellow")


def dim(text: str) -> Styled:
    return Styled(text, dim=True)


def bold(text: str) -> Styled:
    return Styled(text, bold=True)


def percent(share: float | None) -> str:
    return "unknown" if share is None else f"{share:.1%}"


def load(utilization: float | None) -> Styled:
    """A utilisation, coloured by how full the link is."""
    if utilization is None:
        return dim("unknown")
    paint = bad if utilization > _FULL else caution if utilization > _HOT else good
    return paint(percent(utilization))


def count(number: int, singular: str, plural: str | None = None) -> str:
    return f"{number:,} {singular if number == 1 else plural or singular + 's'}"


def emit(document: object) -> None:
    """Print the one JSON document of a command: indented for a person, compact for a program."""
    text = json.dumps(document, indent=2 if sys.stdout.isatty() else None, allow_nan=False)
    _run.emitted = True
    _write(sys.stdout, text + "\n")


def say(*parts: Part) -> None:
    _line(_results(), parts)


def heading(text: str) -> None:
    say("\n", bold(text))


def note(*parts: Part) -> None:
    _line(sys.stderr, parts)


def warn(text: str) -> None:
    note(caution("warning: "), text)


def fail(error: PathloomError, exit_code: int) -> int:
    """Report the error that ends a command, and give back its exit code."""
    from pathloom.southbound.errors import InDoubt

    faults = error.faults if isinstance(error, InputError) else ()
    for message in map(str, faults or [error]):
        note(bad("error: "), message)
    if _run.as_json and not _run.emitted:
        places = [{"cause": fault.cause, "file": fault.file, "line": fault.line} for fault in faults]
        document = {"error": str(error), "faults": places, "exit_code": exit_code}
        if isinstance(error, InDoubt):
            document |= {"in_doubt": error.routers, "committed": error.committed}
        emit(document)
    return exit_code


def ask(question: str) -> None:
    """Go on only after a yes."""
    _write(sys.stderr, f"{_escaped(question)} [y/N] ")
    answer = sys.stdin.readline() if sys.stdin else ""
    if not answer or not sys.stdin.isatty():
        note()
    if not answer:
        raise PathloomError("nothing was changed, because nobody answered; pass --yes to go ahead unasked")
    if answer.strip().lower() not in ("y", "yes"):
        raise PathloomError("nothing was changed, because the answer was not yes")


def table(headers: Sequence[str], rows: Iterable[Sequence[Part]], *, right: Collection[int] = ()) -> None:
    """Aligned columns. On a terminal the last one wraps; in a pipe each row is one line, for grep."""
    stream = _results()
    lines = [[_cell(part) for part in row] for row in ([dim(header) for header in headers], *rows) if row]
    if not lines:
        return
    widths = [max(_width(cell.text) for cell in column) for column in zip(*lines, strict=True)]
    indent = sum(widths[:-1]) + 2 * len(widths)
    columns = shutil.get_terminal_size().columns if stream.isatty() else None
    coloured, text = _coloured(stream), []
    for cells in lines:
        if columns is not None and indent + widths[-1] > columns and len(widths) - 1 not in right:
            cells[-1] = cells[-1]._replace(text=_wrapped(cells[-1].text, indent, columns))
        padded = []
        for column, cell in enumerate(cells):
            painted, gap = _painted(cell, coloured), " " * (widths[column] - _width(cell.text))
            padded.append(gap + painted if column in right else painted + gap)
        text.append(("  " + "  ".join(padded)).rstrip() + "\n")
    _write(stream, "".join(text))


@contextmanager
def progress(title: str) -> Iterator[Callable[[str], None]]:
    """A spinner on a terminal, whose text the yielded function replaces. Elsewhere it is silent."""
    if not sys.stderr.isatty() or _run.spinner is not None:
        yield lambda text: None
        return
    from rich.progress import SpinnerColumn, TextColumn, TimeElapsedColumn

    with _live(SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)) as live:
        task = live.add_task(_escaped(title))
        yield lambda text: live.update(task, description=_escaped(f"{title}: {text}"))


@contextmanager
def bar(title: str, total: int) -> Iterator[Callable[[], None]]:
    """A bar on a terminal, which the yielded function moves on by one. Elsewhere it is silent."""
    if not sys.stderr.isatty() or _run.spinner is not None:
        yield lambda: None
        return
    from rich.progress import BarColumn, MofNCompleteColumn, TextColumn, TimeRemainingColumn

    label = TextColumn("{task.description}", markup=False)
    with _live(label, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()) as live:
        task = live.add_task(_escaped(title), total=total)
        yield lambda: live.advance(task)


def write_file(path: Path, text: str) -> None:
    """Replace a file whole or not at all."""
    try:
        if path.exists() and not path.is_file():  # such as a pipe; a folder fails here
            path.write_text(text, encoding="utf-8")
            return
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(f".pathloom-{os.getpid()}.part")
        try:
            partial.write_text(text, encoding="utf-8")
            if target.exists():
                shutil.copymode(target, partial)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except (IsADirectoryError, NotADirectoryError, FileExistsError):
        raise InputError(
            Fault("cannot be written: it is a folder, or lies inside a file", str(path))
        ) from None
    except OSError as error:
        raise PathloomError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def _live(*columns: Any) -> Iterator[Any]:
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    live = Progress(*columns, console=console, transient=True, redirect_stdout=False, redirect_stderr=False)
    _run.spinner = live
    try:
        with live:
            yield live
    finally:
        _run.spinner = None


def _results() -> TextIO:
    return sys.stderr if _run.as_json else sys.stdout


def _line(stream: TextIO, parts: Iterable[Part]) -> None:
    coloured = _coloured(stream)
    styled = (Styled(part) if isinstance(part, str) else part for part in parts)
    _write(
        stream, "".join(_painted(each._replace(text=_escaped(each.text)), coloured) for each in styled) + "\n"
    )


def _write(stream: TextIO, text: str) -> None:
    """A reader that has gone, such as `head`, must not stop a commit halfway or change the exit code."""
    erase = "\r\x1b[2K" if _run.spinner is not None and stream.isatty() else ""
    try:
        stream.write(erase + text)
        stream.flush()
    except OSError as error:
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, stream.fileno())
        os.close(nowhere)
        if stream is sys.stdout and not isinstance(error, BrokenPipeError):
            raise PathloomError(f"cannot write the output: {error.strerror}") from None


def _coloured(stream: TextIO) -> bool:
    if os.environ.get("NO_COLOR"):
        return False
    return bool(os.environ.get("FORCE_COLOR")) or (stream.isatty() and os.environ.get("TERM") != "dumb")


def _painted(part: Styled, coloured: bool) -> str:
    if not coloured or not part.text or part == Styled(part.text):
        return part.text
    return typer.style(part.text, fg=part.color, bold=part.bold or None, dim=part.dim or None)


def _escaped(text: str) -> str:
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def _cell(part: Part) -> Styled:
    styled = Styled(part) if isinstance(part, str) else part
    return styled._replace(text=_escaped(styled.text).replace("\n", " ").replace("\t", " "))


def _wrapped(text: str, indent: int, columns: int) -> str:
    """A last cell goes on in its column, or under its row where that is too narrow."""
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
