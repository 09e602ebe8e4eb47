"""Numbers and units as people write them. Parsers raise ValueError with a cause that a user can act on."""

import math
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Literal

from pathloom.errors import InputError

DecimalMark = Literal[".", ","]

_QUANTITY = re.compile(r"([-+−]?)\s*([0-9.,][0-9.,'’_\s]*?)(?:[eE]([-+]?[0-9]{1,4}))?\s*([^-+0-9.,'’_\s].*)?")
_GROUPED = {mark: re.compile(rf"[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+") for mark in (".", ",", " ")}
_SPACERS = re.compile(r"['’_\s]")
_PLAIN = re.compile(r"[0-9]+\.?[0-9]*|\.[0-9]+")
_RATE_UNIT = re.compile(r"(k|m|g|t|kilo|mega|giga|tera)?(?:(b|bits?|bytes?)(ps|/s|/sec)?)?", re.IGNORECASE)
_USUAL_RATE = re.compile(r"([0-9]{1,15}(?:\.[0-9]{1,20})?)(?: ?([kMGT])(?:bps|bit/s)?)?")
_GIGABIT_ETHERNET = re.compile(r"gb?e|gige?", re.IGNORECASE)  # as in 100GE and 10GbE
_POWERS = {"": 0, "k": 3, "m": 6, "g": 9, "t": 12}
_MILLISECONDS = {
    "ns": "1e-6", "us": "1e-3", "µs": "1e-3", "μs": "1e-3", "usec": "1e-3", "ms": "1", "msec": "1",
    "s": "1e3", "sec": "1e3", "min": "6e4", "h": "36e5", "d": "864e5",
    "microseconds": "1e-3", "milliseconds": "1", "seconds": "1e3", "minutes": "6e4", "hours": "36e5",
}  # fmt: skip
_KILOMETRES = {"m": "1e-3", "km": "1", "mi": "1.609344"}
_LONGEST = 64
_LARGEST = Decimal("1e18")


def shown(text: object) -> str:
    """A user's value, quoted and cut to a length that suits a message."""
    text = str(text)
    return repr(text if len(text) <= _LONGEST else text[: _LONGEST - 1] + "…")


def decimal_mark_of(text: str) -> DecimalMark | None:
    """The decimal mark that this value proves its writer to use, if it proves one."""
    found = _QUANTITY.fullmatch(text) if len(text) <= _LONGEST else None
    digits = found[2] if found else ""
    last = max(digits.rfind("."), digits.rfind(","))
    if last < 0:
        return None
    mark: DecimalMark = "." if digits[last] == "." else ","
    if not _GROUPED[mark].fullmatch(digits):
        return mark
    if digits.count(mark) == 1:
        return None
    return "," if mark == "." else "."


def _plain_digits(digits: str, text: str, mark: DecimalMark | None) -> str:
    """Drop the grouping of thousands and make the decimal mark a point."""
    if _GROUPED[","].fullmatch(digits) and digits.count(",") == 1 and mark is None:
        whole, fraction = digits.replace(",", ""), digits.replace(",", ".").rstrip("0").rstrip(".")
        raise ValueError(f"{shown(text)} is ambiguous: write {whole} or {fraction} for {digits}")
    point = decimal_mark_of(digits) or mark or "."
    whole, _, fraction = digits.partition(point)
    whole = _SPACERS.sub(" ", whole).replace("," if point == "." else ".", " ")
    if _GROUPED[" "].fullmatch(whole):
        whole = whole.replace(" ", "")
    return f"{whole}.{fraction}"


def _split(text: str, expected: str, mark: DecimalMark | None = None) -> tuple[Decimal, str]:
    """A signed, finite number and the unit that follows it."""
    text = text.strip()
    if text.lower().lstrip("+-.") in ("inf", "infinity", "∞"):
        raise ValueError(f"expected {expected}, found {shown(text)}, which is not finite")
    found = _QUANTITY.fullmatch(text) if len(text) <= _LONGEST else None
    digits = found[2] if found else ""
    if digits and not digits.isdigit():
        digits = _plain_digits(digits, text, mark)
    if not found or not _PLAIN.fullmatch(digits):
        raise ValueError(f"expected {expected}, found {shown(text)}")
    number = Decimal(f"{digits}e{found[3] or 0}")
    if number > _LARGEST:
        raise ValueError(f"{shown(text)} is too large")
    return -number if found[1] in ("-", "−") else number, "".join((found[4] or "").split())


def _amount(text: str, expected: str, mark: DecimalMark | None = None) -> tuple[Decimal, str]:
    number, unit = _split(text, expected, mark)
    if number < 0:
        raise ValueError(f"{shown(text)} is negative")
    return number, unit


def parse_number(text: str, expected: str = "a number") -> float:
    """Read a finite number of either sign, without a unit."""
    number, unit = _split(text, expected)
    if unit:
        raise ValueError(f"expected {expected}, found {shown(text)}")
    return float(number)


def rate_unit_bps(unit: str) -> int | None:
    """What `Mbps`, `G` or `kbit/s` stands for; None if it is no unit of rate. Bytes are refused."""
    found = _RATE_UNIT.fullmatch("".join(unit.split()))
    if not found:
        return None
    prefix, base = (found[1] or "")[:1], found[2] or ""
    if base.lower().startswith("byte") or (base == "B" and found[3] != "PS"):
        raise ValueError(
            f"{shown(unit)} reads as bytes, and rates are in bits: "
            f"write {prefix}bit/s, after multiplying by 8 if you do mean bytes"
        )
    return int(10 ** _POWERS[prefix.lower()])


def parse_rate(text: str, *, bare_bps: int = 1, mark: DecimalMark | None = None) -> float:
    """Read a rate as bit/s. A bare number counts in `bare_bps`; `mark` decides values such as `1,500`."""
    if (usual := _USUAL_RATE.fullmatch(text)) and (mark != "," or "." not in text):  # most cells of a matrix
        return float(Decimal(usual[1]) * (10 ** _POWERS[usual[2].lower()] if usual[2] else bare_bps))
    expected = "a rate such as 500M or 2.5 Gbps"
    number, unit = _amount(text, expected, mark)
    if _GIGABIT_ETHERNET.fullmatch(unit):
        unit = "G"
    scale = rate_unit_bps(unit) if unit else bare_bps
    if scale is None:
        raise ValueError(f"expected {expected}, found {shown(text)}")
    return float(number * scale)


def _scaled(text: str, expected: str, units: dict[str, str]) -> Decimal:
    number, unit = _amount(text, expected)
    if not unit and not number:
        return number
    if unit.lower() not in units:
        hint = "" if unit else ", which has no unit"
        raise ValueError(f"expected {expected}, found {shown(text)}{hint}")
    return number * Decimal(units[unit.lower()])


def parse_time_ms(text: str) -> float:
    """Read a delay. The unit is required, since a bare 12 could be seconds or milliseconds."""
    return float(_scaled(text, "a time such as 12ms", _MILLISECONDS))


def parse_duration_s(text: str) -> float:
    """Read a period or a deadline. A bare number is seconds, and `m` is minutes."""
    units = _MILLISECONDS | {"": "1e3", "m": "6e4"}
    return float(_scaled(text, "a duration such as 60s or 5m", units) / 1000)


def parse_distance_km(text: str) -> float:
    return float(_scaled(text, "a distance such as 430km", _KILOMETRES))


def parse_share(text: str, expected: str = "a share such as 0.01% or 0.0001") -> float:
    """Read `1%` or `0.01`. A bare number above 1 is refused: it is most likely a percentage."""
    share = _scaled(text, expected, {"": "1", "%": "1e-2", "ppm": "1e-6"})
    if share > 1 and "%" not in text:
        raise ValueError(f"{shown(text)} is above 1: for a percentage, write {text.strip()}%")
    return float(share)


def format_rate(bps: float) -> str:
    for scale, prefix in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")):
        if math.isfinite(bps) and abs(bps) >= scale * 0.99995:
            return f"{bps / scale:.4g} {prefix}bit/s"
    return f"{bps:.4g} bit/s"


def format_time(ms: float) -> str:
    if 0 < abs(ms) < 0.1:
        return f"{ms * 1000:.4g} µs"
    return f"{ms:.0f} ms" if abs(ms) >= 1000 else f"{ms:.4g} ms"


def format_share(share: float) -> str:
    return f"{share * 100:.4g}%"


def exact_rate(bps: float) -> str:
    """The short form that `parse_rate` reads back as the same number."""
    for prefix in "TGMk":
        if bps >= 10 ** _POWERS[prefix.lower()]:
            return f"{Decimal(repr(float(bps))).scaleb(-_POWERS[prefix.lower()]).normalize():f}{prefix}"
    return repr(float(bps)).removesuffix(".0")


def exact_time(ms: float) -> str:
    """The form that `parse_time_ms` reads back as the same number."""
    return repr(float(ms)).removesuffix(".0") + "ms"


def parsed(name: str, parse: Callable[[str], float], text: str) -> float:
    """Parse the value of a flag or a parameter, and name it in the error."""
    try:
        return parse(text)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
