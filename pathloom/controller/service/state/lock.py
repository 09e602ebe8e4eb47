"""Whether a controller runs in a workspace. It holds a lock, which dies with its process."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from pathloom.controller.errors import Locked
from pathloom.controller.planning import ignore
from pathloom.controller.store.lock import exclusive
from pathloom.locks import is_held

_LOCK_FILE = "serve.lock"
_PROBE_S = 1.0  # `is_serving` holds the lock for a moment


@contextmanager
def serving(state_dir: Path) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            stack.enter_context(exclusive(state_dir / _LOCK_FILE, _PROBE_S, ignore))
        except Locked:
            holder = (state_dir / _LOCK_FILE).read_text(errors="replace")
            raise Locked(f"a controller is already running in this workspace: {holder}") from None
        yield


def is_serving(state_dir: Path) -> bool:
    return is_held(state_dir / _LOCK_FILE)
