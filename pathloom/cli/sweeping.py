"""What the commands that run many computations share: where to run them, and their progress bar."""

from collections.abc import Callable, Sequence
from typing import Annotated, TypeVar

import typer

from pathloom.cli import output
from pathloom.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster, such as tcp://HOST:8786.")
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Run N local processes (default: one for each core).")
]


def run_all(
    title: str,
    function: Callable[[Item], Result],
    items: Sequence[Item],
    scheduler: str | None,
    workers: int | None,
    inline_s: float = 0.0,
) -> list[Result]:
    from pathloom.controller.operations.executor import Executor

    if scheduler is not None and workers is not None:
        raise InputError("--workers counts local processes, so it does not go with --scheduler")
    with output.bar(title, len(items)) as advance:
        return Executor(scheduler, workers).map(function, items, advance, inline_s=inline_s)
