"""What is wrong at present, and when to try again."""

import logging
import math
import threading
import time
from collections.abc import Callable

from pathloom.errors import PathloomError

log = logging.getLogger("pathloom")


def describe_error(error: Exception) -> str:
    """Put an error on one line. One that is not ours comes from a fault in the code or in a plug-in."""
    text = str(error) if isinstance(error, PathloomError) else f"internal error: {error!r}"
    return " ".join(text.split())


class Alarms:
    """The active alarms, one for each topic. One that lasts is logged once, however often it is raised."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._present: dict[str, str] = {}
        self.listener: Callable[[str, str], None] = lambda topic, message: None

    def report(self, topic: str, message: str, cause: BaseException | None = None) -> None:
        with self._lock:
            if self._present.get(topic) == message:
                return
            self._present[topic] = message
        log.warning("%s", message)
        if cause is not None:
            log.debug("the cause", exc_info=cause)
        self.listener(topic, message)

    def clear(self, topic: str) -> None:
        with self._lock:
            self._present.pop(topic, None)

    def present(self) -> dict[str, str]:
        with self._lock:
            return dict(self._present)


class Backoff:
    """A retry timer. Each failure doubles the wait before the next try."""

    def __init__(self, first_s: float, longest_s: float) -> None:
        self._first_s = first_s
        self._longest_s = longest_s
        self.reset()

    def reset(self) -> None:
        self._delay_s = self._first_s
        self._due_s = -math.inf

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._due_s

    def failed(self) -> None:
        self._due_s = time.monotonic() + self._delay_s
        self._delay_s = min(2 * self._delay_s, self._longest_s)
