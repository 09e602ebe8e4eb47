"""A process group that outlives the command that started it, and is found again through a file."""

import os
import signal
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pathloom.lab.runtime import LabError

_STOP_S = 60.0
_STATE, _GROUP, _THREADS, _START = 0, 2, 17, 19  # among the fields of /proc/PID/stat that follow the name


@dataclass(frozen=True, slots=True)
class ProcessGroup:
    """A lab's background processes, with their log and their id in `directory`."""

    directory: Path

    @property
    def log(self) -> Path:
        return self.directory / "console.log"

    @property
    def _record(self) -> Path:
        return self.directory / "keeper.pid"

    def start(self, argv: Sequence[str], environment: Mapping[str, str]) -> None:
        actions = [
            (os.POSIX_SPAWN_OPEN, 0, os.devnull, os.O_RDONLY, 0),
            (os.POSIX_SPAWN_OPEN, 1, str(self.log), os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600),
            (os.POSIX_SPAWN_DUP2, 1, 2),
        ]
        command = ["env", f"--chdir={self.directory}", *argv]
        pid = os.posix_spawnp(command[0], command, environment, file_actions=actions, setsid=True)
        self._record.write_text(f"{pid} {_identity(pid)}")

    def output(self) -> str:
        return self.log.read_text(errors="replace")

    def running(self) -> bool:
        pid = self._pid()
        return pid is not None and _is_alive(_stat(pid))

    def stop(self) -> None:
        """Kill the group and wait for it. A lab has nothing to save."""
        pid = self._pid()
        if pid is None:
            return
        try:
            os.killpg(pid, signal.SIGKILL)
        except ProcessLookupError:
            return
        except PermissionError as error:
            raise LabError("the lab was started by another user; stop it as that user") from error
        deadline = time.monotonic() + _STOP_S
        while _has_members(pid):
            if time.monotonic() > deadline:
                raise LabError(f"the lab's process {pid} does not end")
            time.sleep(0.05)
        with suppress(ChildProcessError):
            os.waitpid(pid, os.WNOHANG)

    def _pid(self) -> int | None:
        """The recorded number, unless it has passed to another process since."""
        try:
            number, _, identity = self._record.read_text().partition(" ")
            return int(number) if identity and identity == _identity(int(number)) else None
        except (OSError, ValueError):
            return None


def _stat(pid: int) -> list[str]:
    try:
        return Path(f"/proc/{pid}/stat").read_text(errors="replace").rpartition(")")[2].split()
    except OSError:
        return []


def _is_alive(stat: list[str]) -> bool:
    """Whether a process has a thread left. It shows as a zombie once its first one has ended."""
    return bool(stat) and (stat[_STATE] != "Z" or int(stat[_THREADS]) > 1)


def _identity(pid: int) -> str:
    stat = _stat(pid)
    return f"{stat[_START]} {Path('/proc/sys/kernel/random/boot_id').read_text()}" if stat else ""


def _has_members(group: int) -> bool:
    stats = (_stat(int(entry.name)) for entry in Path("/proc").iterdir() if entry.name.isdecimal())
    return any(_is_alive(stat) and int(stat[_GROUP]) == group for stat in stats)
