"""Phrases that refusals and warnings share."""

from pathloom.parsing.units import format_share, format_time
from pathloom.te_engine.paths.performance import DELAY, LOSS, UNBOUNDED, VARIANCE, as_asked

NOUN = {DELAY: "delay", VARIANCE: "jitter", LOSS: "loss"}
BEST = {DELAY: "fastest", VARIANCE: "steadiest", LOSS: "cleanest"}
_VERB = {DELAY: "takes", VARIANCE: "has", LOSS: "loses"}


def amount(metric: int, total: float) -> str:
    value = as_asked(metric, total)
    return format_share(value) if metric == LOSS else format_time(value)


def bound(metric: int, limit: float) -> str:
    return amount(metric, limit) if metric == DELAY else f"{NOUN[metric]} within {amount(metric, limit)}"


def excess(metric: int, total: float, limit: float) -> str:
    """A total that exceeds its limit, with just enough digits to show that it does."""
    if total >= UNBOUNDED / 2:
        return "an unbounded amount"
    if metric == DELAY:
        for digits in range(3, 12):
            if float(text := f"{total:.{digits}g}") > limit and "e" not in text:
                return f"{text} ms"
    return amount(metric, total)


def falls_short(metric: int, total: float, limit: float) -> str:
    """What a path does, as in "takes 9 ms"."""
    return f"{_VERB[metric]} {excess(metric, total, limit)}"
