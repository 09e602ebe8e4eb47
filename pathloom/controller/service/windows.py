"""Weekly maintenance windows, such as `sat,sun 22:00-04:00`."""

import re
from dataclasses import dataclass
from datetime import datetime

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_FORM = re.compile(r"(?:(?P<days>[a-z][a-z, -]*)\s)?(?P<start>\d\d?:[0-5]\d) ?- ?(?P<end>\d\d?:[0-5]\d)")
_DAY_MINUTES = 24 * 60


@dataclass(frozen=True, slots=True)
class Window:
    """A weekly maintenance window. One that passes midnight belongs to its opening day; Monday is 0."""

    days: frozenset[int]
    start_minute: int
    end_minute: int

    @classmethod
    def parse(cls, text: str) -> "Window":
        form = _FORM.fullmatch(" ".join(text.lower().split()))
        if form is None:
            raise ValueError(
                f"expected a window such as '02:00-04:00' or 'mon-fri 22:00-06:00', found {text!r}"
            )
        start_minute, end_minute = _minute(form["start"]), _minute(form["end"])
        if start_minute in (end_minute, _DAY_MINUTES):
            raise ValueError(f"the window {text!r} has no length; a whole day is 00:00-24:00")
        return cls(_days(form["days"] or "mon-sun"), start_minute, end_minute)

    def holds(self, local: datetime) -> bool:
        minute, day = 60 * local.hour + local.minute, local.weekday()
        if self.start_minute < self.end_minute:
            return day in self.days and self.start_minute <= minute < self.end_minute
        if minute >= self.start_minute:
            return day in self.days
        return minute < self.end_minute and (day - 1) % 7 in self.days


def _minute(clock: str) -> int:
    hours, minutes = map(int, clock.split(":"))
    if 60 * hours + minutes > _DAY_MINUTES:
        raise ValueError(f"{clock} is not a time of day")
    return 60 * hours + minutes


def _days(text: str) -> frozenset[int]:
    days: set[int] = set()
    for span in text.split(","):
        first, dash, last = span.partition("-")
        start = _day(first)
        length = (_day(last) - start) % 7 if dash else 0
        days.update((start + step) % 7 for step in range(length + 1))
    return frozenset(days)


def _day(word: str) -> int:
    for number, day in enumerate(_DAYS):
        if word.strip() in (day, day[:3]):
            return number
    raise ValueError(f"expected a day from mon to sun, found {word.strip()!r}")
