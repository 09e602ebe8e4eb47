"""The `pathloom` command: finds the other modules' commands, and turns every ending into an exit code."""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import chdir, suppress
from itertools import takewhile
from pathlib import Path
from typing import Annotated

import typer

from pathloom.cli import output
from pathloom.cli.commands import Commands
from pathloom.errors import EXIT_BAD_INPUT, EXIT_FAILED, InputError, PathloomError

EXIT_INTERRUPTED = 128 + signal.SIGINT

_MISPLACED = {
    "-C": "-C goes before the command, as in `pathloom -C net plan`",
    "--json": "--json goes after the command, as in `pathloom plan --json`",
}

app = typer.Typer(
    cls=Commands, rich_markup_mode=None, context_settings={"help_option_names": ["-h", "--help"]}
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        output.say(f"pathloom {version('pathloom')}")
        raise typer.Exit


@app.callback(invoke_without_command=True)
def pathloom(
    context: typer.Context,
    directory: Annotated[
        Path | None, typer.Option("-C", metavar="DIR", help="Run as if started in DIR.")
    ] = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Intent-based traffic engineering for hybrid IP/SR-MPLS networks.

    \b
    Examples:
      pathloom demo
      pathloom init net && cd net && pathloom lab up
      pathloom submit intents.yaml && pathloom plan && pathloom commit
      pathloom COMMAND --help
    """
    if context.invoked_subcommand is None:
        typer.echo(context.get_help())
    elif directory is not None:
        try:
            if context.invoked_subcommand == "init":
                directory.mkdir(parents=True, exist_ok=True)
            context.with_resource(chdir(directory))
        except OSError as error:
            raise InputError(f"-C: cannot enter {directory}: {error.strerror}") from None


def run(arguments: Sequence[str]) -> int:
    """Run one command line and give its exit code."""
    output.begin(as_json=_wants_json(arguments))
    try:
        code = typer.main.get_command(app).main(list(arguments), "pathloom", standalone_mode=False)
    except PathloomError as error:
        return output.fail(error, error.exit_code)
    except typer.TyperException as error:
        context = getattr(error, "ctx", None)
        if context and error.format_message() == context.get_help():  # a group, given no command
            output.say(context.get_help())
            return 0
        hint = f"\nsee `{context.command_path} --help`" if context else ""
        cause = _MISPLACED.get(getattr(error, "option_name", "")) if _is_unknown_option(error) else None
        return output.fail(PathloomError((cause or error.format_message()) + hint), EXIT_BAD_INPUT)
    except KeyboardInterrupt:
        code = EXIT_INTERRUPTED
    except Exception as error:
        if os.environ.get("PATHLOOM_DEBUG"):
            raise
        return output.fail(PathloomError(_unforeseen(error)), EXIT_FAILED)
    if code == EXIT_INTERRUPTED:
        return output.fail(PathloomError("interrupted"), EXIT_INTERRUPTED)
    return code if isinstance(code, int) else 0


def _is_unknown_option(error: typer.TyperException) -> bool:
    return error.format_message().startswith("No such option")


def _wants_json(arguments: Sequence[str]) -> bool:
    return "--json" in takewhile(lambda word: word != "--", arguments)


def _reserve_stdout() -> None:
    """Send to stderr whatever C libraries and child processes print, such as Gurobi on Ctrl-C."""
    with suppress(OSError):
        sys.stdout = os.fdopen(os.dup(1), "w", buffering=1)
        os.dup2(2, 1)


def _unforeseen(error: BaseException) -> str:
    if isinstance(error, typer.Abort):  # which typer makes of any EOFError
        error = error.__cause__ or error
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return (
        f"internal error: {type(error).__name__}: {error}\n"
        "this is a bug in Pathloom or a plug-in; PATHLOOM_DEBUG=1 shows where"
    )


def main() -> None:
    # Starting a pool of BLAS threads costs more than our matrices gain from it.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and plans make many objects and little garbage; searching for it takes a tenth of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) == signal.SIG_DFL:  # under nohup, SIGHUP stays ignored
            signal.signal(number, signal.default_int_handler)
    if _wants_json(sys.argv[1:]):
        _reserve_stdout()
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    sys.exit(run(sys.argv[1:]))
