"""Every error that a user may see, with the exit code that it ends a command with."""

from collections.abc import Iterable
from dataclasses import dataclass

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2
EXIT_NOT_ADMITTED = 3
EXIT_DRIFT = 4


class PathloomError(Exception):
    """The root of our errors: the work failed and nothing changed."""

    exit_code = EXIT_FAILED


@dataclass(frozen=True, slots=True)
class Fault:
    """One thing that is wrong with an input, and where it stands."""

    cause: str
    file: str | None = None
    line: int | None = None

    def __str__(self) -> str:
        if self.file is None:
            return self.cause
        place = self.file if self.line is None else f"{self.file}:{self.line}"
        return f"{place}: {self.cause}"


class InputError(PathloomError):
    """Bad input. It carries every fault that was found, not only the first."""

    exit_code = EXIT_BAD_INPUT

    def __init__(self, faults: str | Fault | Iterable[Fault]) -> None:
        if isinstance(faults, str):
            faults = Fault(faults)
        self.faults = (faults,) if isinstance(faults, Fault) else tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class DriftError(PathloomError):
    """Routers differ from the store, or may."""

    exit_code = EXIT_DRIFT
