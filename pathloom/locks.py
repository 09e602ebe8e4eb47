"""Tells whether a process lives by the file lock that it holds, which dies with it."""

import fcntl
from pathlib import Path


def is_held(path: Path) -> bool:
    """Whether the file is locked exclusively. Asking takes a shared lock for a moment."""
    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except (FileNotFoundError, NotADirectoryError):
        pass
    return False
