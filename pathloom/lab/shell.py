"""Running programs, on this machine or on a lab's routers."""

import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pathloom.agent.linux.tools import find_program
from pathloom.lab.runtime import LabError, Result

DEFAULT_TIMEOUT_S = 600.0  # an emulated CPU on a busy host can be very slow


@dataclass(frozen=True, slots=True)
class Command:
    """A program to run on a router or, where `node` is None, on the machine that holds the routers."""

    node: str | None
    argv: Sequence[str]
    stdin: str = ""
    timeout_s: float = DEFAULT_TIMEOUT_S


def program(name: str) -> str:
    """The path of a program, which may lie outside PATH."""
    return find_program(name) or name


def call(argv: Sequence[str], **options: Any) -> Result:
    """Run a program on this machine, with the options of `subprocess.run`, and capture its output."""
    try:
        command = [program(argv[0]), *argv[1:]]
        return subprocess.run(command, capture_output=True, text=True, errors="replace", **options)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise LabError(f"cannot run {argv[0]}: {error}") from error


def succeeded(result: Result, failure: str) -> Result:
    """Return the result, or raise `failure` with the program's last words if it failed."""
    if result.returncode != 0:
        said = last_lines(result.stderr or result.stdout) or f"exit code {result.returncode}"
        raise LabError(f"{failure}: {said}")
    return result


def last_lines(text: str, count: int = 12) -> str:
    return "\n".join(text.strip().splitlines()[-count:])
