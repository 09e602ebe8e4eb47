"""Everything that commands print. Text is never read as markup, and control characters in it are escaped.

Results go to stdout; warnings, notes and progress to stderr. Under `--json`, stdout gets one document only.
"""

import itertools
import json
import os
import select
import shutil
import sys
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TextIO

from pathloom.cli.layout import Part as Part
from pathloom.cli.layout import Styled as Styled
from pathloom.cli.layout import escaped, folded_text, line_text, table_lines
from pathloom.errors import Fault, InputError, PathloomError

_LOG_EVERY_S = 10
_SIGNAL_CHECK_S = 0.2
_HOT, _FULL = 0.8, 1 + 1e-9


@dataclass
class _Run:
    as_json: bool = False
    emitted: bool = False
    spinner: Any = None
    omitted: frozenset[str] = frozenset()  # warnings


_run = _Run()


def begin(*, as_json: bool) -> None:
    """Start a command. With `as_json`, whatever is meant for people goes to stderr."""
    _run.as_json, _run.emitted, _run.omitted = as_json, False, frozenset()


good = partial(Styled, color="green")
bad = partial(Styled, color="red")
caution = partial(Styled, color="yellow")
dim = partial(Styled, dim=True)
bold = partial(Styled, bold=True)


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


def emit(document: object, *, indented: bool = False) -> None:
    """Print the one JSON document of a command: indented for a person, compact for a program."""
    text = json.dumps(document, indent=2 if indented or sys.stdout.isatty() else None, allow_nan=False)
    _run.emitted = True
    _write(sys.stdout, text + "\n")


def say(*parts: Part) -> None:
    _write(_results(), line_text(parts, _coloured(_results())))


def result(as_json: bool, document: object, *parts: Part) -> None:
    """Print a command's result: its JSON document, or else one line."""
    if as_json:
        emit(document)
    else:
        say(*parts)


def heading(text: str) -> None:
    say("\n", bold(text))


def note(*parts: Part) -> None:
    _write(sys.stderr, line_text(parts, _coloured(sys.stderr)))


def warn(*texts: str) -> None:
    for text in texts:
        if text not in _run.omitted:
            note(caution("warning: "), text)


def omit_warnings(texts: Iterable[str]) -> None:
    """Leave out warnings that would repeat the results, if both go to the terminal."""
    if _results().isatty() and sys.stderr.isatty():
        _run.omitted |= set(texts)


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
    """Ask a question, and raise unless the answer is yes."""
    _write(sys.stderr, f"{escaped(question)} [y/N] ")
    answer = _answer() if sys.stdin else ""
    if not answer or not sys.stdin.isatty():
        note()
    if not answer:
        raise PathloomError("nothing was changed, because nobody answered; pass --yes to go ahead unasked")
    if answer.strip().lower() not in ("y", "yes"):
        raise PathloomError("nothing was changed, because the answer was not yes")


def fold(part: Part) -> None:
    """Print a line that may be long. On a terminal it breaks between phrases."""
    _write(_results(), folded_text(part, _columns(), _coloured(_results())))


def table(
    headers: Sequence[str],
    rows: Iterable[Sequence[Part]],
    *,
    right: Collection[int] = (),
    below: Iterable[Iterable[str]] = (),
) -> None:
    """Aligned columns. On a terminal the last one wraps; in a pipe each row is one line, for grep.

    `below` has, for each row, lines to print under it.
    """
    stream, columns = _results(), _columns()
    lines = table_lines([[dim(header) for header in headers], *rows], right, columns, _coloured(stream))
    for row, notes in enumerate(below, bool(headers)):
        lines[row] += "".join(folded_text(f"    {text}", columns, False) for text in notes)
    _write(stream, "".join(lines))


@contextmanager
def progress(title: str) -> Iterator[Callable[[str], None]]:
    """A spinner on a terminal, whose text the yielded function replaces. A log gets a line now and then."""
    if not sys.stderr.isatty() or _run.spinner is not None:
        yield _occasional(title)
        return
    from rich.progress import SpinnerColumn, TextColumn, TimeElapsedColumn

    with _live(SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)) as live:
        task = live.add_task(escaped(title))
        yield lambda text: live.update(task, description=escaped(f"{title}: {text}"))


@contextmanager
def bar(title: str, total: int) -> Iterator[Callable[[], None]]:
    """A bar on a terminal, which the yielded function moves on by one."""
    if not sys.stderr.isatty() or _run.spinner is not None:
        tell, done = _occasional(title), itertools.count(1)
        yield lambda: tell(f"{next(done):,} of {total:,}")
        return
    from rich.progress import BarColumn, MofNCompleteColumn, TextColumn, TimeRemainingColumn

    label = TextColumn("{task.description}", markup=False)
    with _live(label, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()) as live:
        task = live.add_task(escaped(title), total=total)
        yield lambda: live.advance(task)


def write_file(path: Path, text: str) -> None:
    """Replace a file whole or not at all."""
    try:
        if path.exists() and not path.is_file():  # such as a pipe; a folder fails here
            path.write_text(text, encoding="utf-8")
            return
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".pathloom-{os.getpid()}.part")
        try:
            draft.write_text(text, encoding="utf-8")
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except (IsADirectoryError, NotADirectoryError, FileExistsError):
        raise InputError(
            Fault("cannot be written: it is a folder, or lies inside a file", str(path))
        ) from None
    except OSError as error:
        raise PathloomError(f"cannot write {path}: {error.strerror}") from None


def _answer() -> str:
    """Read a line of stdin by polling, since Gurobi makes a blocking read sit out Ctrl-C."""
    with suppress(OSError, ValueError):  # stdin is no real file
        while not select.select([sys.stdin], [], [], _SIGNAL_CHECK_S)[0]:
            pass
    return sys.stdin.readline()


def _occasional(title: str) -> Callable[[str], None]:
    """Report progress without a terminal: a line now and then, and none for short work."""
    due = time.monotonic() + _LOG_EVERY_S

    def tell(text: str) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _LOG_EVERY_S
            note(f"{title}: {text}")

    return tell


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


def _columns() -> int | None:
    return shutil.get_terminal_size().columns if _results().isatty() else None


def _results() -> TextIO:
    return sys.stderr if _run.as_json else sys.stdout


def _write(stream: TextIO, text: str) -> None:
    """Write and flush. A reader that has gone, such as `head`, stops no commit and changes no exit code."""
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
