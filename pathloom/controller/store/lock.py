"""The locks of a workspace: one for changing its routers, one for `serve`. Each dies with its process."""

import fcntl
import getpass
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from pathloom.controller.errors import Locked, StoreError
from pathloom.controller.planning import Notify, ignore
from pathloom.controller.store.database import make_state_dir

DEFAULT_WAIT_S = 60.0

_POLL_S = 0.01
_QUIET_WAIT_S = 2.0
_PROBE_S = 1.0  # `is_held` holds a lock for a moment
SERVE_LOCK = "serve.lock"


def current_user() -> str:
    """Who is at work, for the history: the one behind sudo, if that is how they came."""
    try:
        return os.environ.get("PATHLOOM_AUTHOR") or os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):
        return f"uid {os.getuid()}"


@contextmanager
def exclusive(path: Path, wait_s: float, warn: Notify) -> Iterator[None]:
    try:
        make_state_dir(path.parent)
        file = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise StoreError(f"cannot open the lock {path}: {error.strerror}") from error
    try:
        if not _acquired(file, min(wait_s, _QUIET_WAIT_S)):
            if wait_s > _QUIET_WAIT_S:
                warn(f"waiting for {_holder(file)}, which is talking to the routers")
            if not _acquired(file, wait_s - _QUIET_WAIT_S):
                raise Locked(f"nothing was changed, because {_holder(file)} is still talking to the routers")
        with suppress(OSError):  # recovery must work on a full disk too
            os.ftruncate(file, 0)
            os.pwrite(file, f"process {os.getpid()} of {current_user()}".encode(errors="replace"), 0)
        yield
    finally:
        os.close(file)


@contextmanager
def serving(state_dir: Path) -> Iterator[None]:
    """Hold the lock that marks a running controller."""
    with ExitStack() as stack:
        try:
            stack.enter_context(exclusive(state_dir / SERVE_LOCK, _PROBE_S, ignore))
        except Locked:
            holder = (state_dir / SERVE_LOCK).read_text(errors="replace")
            raise Locked(f"a controller is already running in this workspace: {holder}") from None
        yield


def _acquired(file: int, wait_s: float) -> bool:
    deadline = time.monotonic() + wait_s
    while True:
        with suppress(BlockingIOError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        if time.monotonic() >= deadline:
            return False
        time.sleep(_POLL_S)


def _holder(file: int) -> str:
    return os.pread(file, 200, 0).decode(errors="replace") or "another command"
