"""Running commands on a lab's routers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from pathloom.lab.runtime import LabError

DEFAULT_TIMEOUT_S = 600.0  # an emulated CPU on a busy host can be very slow


@dataclass(frozen=True, slots=True)
class Command:
    node: str | None  # None is the machine that holds the routers
    argv: Sequence[str]
    stdin: str = ""
    timeout_s: float = DEFAULT_TIMEOUT_S


@dataclass(frozen=True, slots=True)
class Result:
    returncode: int
    stdout: str
    stderr: str


class Shell(Protocol):
    def run(self, commands: Sequence[Command]) -> list[Result]:
        """Run these side by side. Raise LabError only if the lab cannot be reached."""


def outputs(shell: Shell, commands: Sequence[Command], purpose: str) -> list[str]:
    """What the commands print, all of which must succeed."""
    results = shell.run(commands)
    for command, result in zip(commands, results, strict=True):
        if result.returncode != 0:
            place = "" if command.node is None else f" on {command.node}"
            said = last_lines(result.stderr or result.stdout) or f"exit code {result.returncode}"
            raise LabError(f"cannot {purpose}{place}: {said}")
    return [result.stdout for result in results]


def last_lines(text: str, count: int = 12) -> str:
    return "\n".join(text.strip().splitlines()[-count:])
