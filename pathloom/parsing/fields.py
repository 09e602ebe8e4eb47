"""The types that input schemas are made of, and validation that reports files and lines."""

import ipaddress
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from socket import inet_aton
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import ErrorDetails

from pathloom.errors import Fault
from pathloom.parsing import units
from pathloom.parsing.documents import Document, Location
from pathloom.parsing.suggest import Names, unknown
from pathloom.parsing.text import MAX_FAULTS, clean_name, refuse
from pathloom.parsing.units import shown

FORMAT_VERSION = 1
MAX_ITEMS = 100_000

Item = TypeVar("Item")
Model = TypeVar("Model", bound=BaseModel)

_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_EXPECTED = {
    "dict_type": "a mapping",
    "model_type": "a mapping",
    "list_type": "a list",
    "tuple_type": "a list",
    "string_type": "text",
}
_OCTET = "(?:25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9]?[0-9])"
_PLAIN_PREFIX = re.compile(rf"({_OCTET}(?:\.{_OCTET}){{3}})/(3[0-2]|[12]?[0-9])")
_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}


def described(value: object) -> str:
    """What was found, for an `expected X, found Y` message."""
    if value is None:
        return "nothing"
    if isinstance(value, Mapping | list | tuple):
        return "a mapping" if isinstance(value, Mapping) else "a list"
    return shown(value)


def scalar(parse: Callable[[str], object], expected: str) -> BeforeValidator:
    """Read a field from its text. Numbers and booleans, which JSON may bring, count as their text."""
    remembered = lru_cache(maxsize=4096)(parse)

    def read(value: object) -> object:
        if type(value) is str:
            return remembered(value)
        if not isinstance(value, str | int | float):
            raise ValueError(f"expected {expected}, found {described(value)}")
        return remembered(str(value))

    return BeforeValidator(read)


def json_types(*types: str, **more: Any) -> WithJsonSchema:
    """What an editor, which reads YAML by its own rules, may see in a field."""
    return WithJsonSchema({"type": list(types) if len(types) > 1 else types[0], **more})


def within(low: float, high: float) -> AfterValidator:
    def check(value: float) -> float:
        if not low <= value <= high:
            raise ValueError(f"expected {low:,} to {high:,}, found {value:.15g}")
        return value

    return AfterValidator(check)


def _above_zero(value: float) -> float:
    if value <= 0:
        raise ValueError("must be above zero")
    return value


def _below_all(share: float) -> float:
    if share >= 1:
        raise ValueError("must be below 100%")
    return share


def parse_flag(text: str) -> bool:
    if text.strip().lower() not in _FLAGS:
        raise ValueError(f"expected true or false, found {shown(text)}")
    return _FLAGS[text.strip().lower()]


def parse_whole(text: str) -> int:
    number = units.parse_number(text, "a whole number")
    if number != math.floor(number):
        raise ValueError(f"expected a whole number, found {shown(text)}")
    return int(number)


def parse_interface_address(text: str) -> ipaddress.IPv4Interface:
    try:
        address = ipaddress.ip_interface(text.strip())
    except ValueError:
        raise ValueError(f"{shown(text)} is not an IPv4 address or prefix, such as 192.0.2.0/24") from None
    if not isinstance(address, ipaddress.IPv4Interface):
        raise ValueError(f"{shown(text)} is IPv6, and only IPv4 is supported")
    return address


def _prefix(text: str) -> str:
    plain = _PLAIN_PREFIX.fullmatch(text)  # ipaddress takes ten times as long
    if plain and int.from_bytes(inet_aton(plain[1])) % (1 << 32 - int(plain[2])) == 0:
        return text
    address = parse_interface_address(text)
    if address.ip != address.network.network_address:
        raise ValueError(f"{shown(text)} has host bits set; did you mean '{address.network}'?")
    return str(address.network)


def _version(text: str) -> int:
    if text.strip() not in (f"{FORMAT_VERSION}", f"{FORMAT_VERSION}.0"):
        raise ValueError(f"this Pathloom reads version {FORMAT_VERSION}, not {shown(text)}")
    return FORMAT_VERSION


def _listed(value: object) -> object:
    if not isinstance(value, list):
        return () if value is None else value if isinstance(value, tuple | Mapping) else (value,)
    if len(value) > MAX_ITEMS:
        raise ValueError(f"a list of {len(value):,} is longer than the limit of {MAX_ITEMS:,}")
    return tuple(value)


class _OneOrMany:
    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        many = handler(schema)
        return {"anyOf": [many, many["items"], {"type": "null"}]}


Positive = AfterValidator(_above_zero)
Name = Annotated[str, scalar(clean_name, "a name"), json_types("string", "number", "boolean")]
Flag = Annotated[bool, scalar(parse_flag, "true or false")]
Whole = Annotated[int, scalar(parse_whole, "a whole number")]
Number = Annotated[float, scalar(units.parse_number, "a number")]
Rate = Annotated[float, scalar(units.parse_rate, "a rate"), json_types("string", "number", examples=["500M"])]
TimeMs = Annotated[
    float, scalar(units.parse_time_ms, "a time"), json_types("string", "number", examples=["12ms"])
]
DurationS = Annotated[float, scalar(units.parse_duration_s, "a duration"), json_types("string", "number")]
Share = Annotated[
    float, scalar(units.parse_share, "a share"), json_types("string", "number", examples=["0.01%"])
]
Loss = Annotated[Share, AfterValidator(_below_all)]
Prefix = Annotated[str, scalar(_prefix, "a prefix"), json_types("string", examples=["192.0.2.0/24"])]
Version = Annotated[int, scalar(_version, "a version"), WithJsonSchema({"const": FORMAT_VERSION})]
Many = Annotated[tuple[Item, ...], BeforeValidator(_listed), _OneOrMany()]  # a list, or one bare item


@dataclass(frozen=True, slots=True)
class _Stray:
    """Stands in for the value of a key that is refused, which may be a secret, and carries the cause."""

    cause: str


@cache
def _keys(model: type[BaseModel]) -> tuple[frozenset[str], Names]:
    keys = [field.alias or name for name, field in model.model_fields.items()]
    return frozenset(keys), Names("key", keys)


class Strict(BaseModel):
    """A mapping whose keys may be in any letter case, and whose unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    synonyms: ClassVar[Mapping[str, str]] = {}  # what people write, and the key that they mean

    @classmethod
    def advice(cls, key: str) -> str:
        """What to say of an unknown key."""
        if meant := cls.synonyms.get(key.lower()):
            return f"unknown key {shown(key)}; did you mean '{meant}'?"
        keys, _ = _keys(cls)
        return unknown("key", key, keys, listed=len(keys))

    @model_validator(mode="before")
    @classmethod
    def _fold_keys(cls, data: Any) -> Any:
        exact, names = _keys(cls)
        if isinstance(data, (list, str)):
            keys = ", ".join(sorted(exact))
            raise ValueError(f"expected a mapping, found {described(data)}; its keys are {keys}")
        if not isinstance(data, dict) or data.keys() <= exact:
            return data
        folded: dict[str, Any] = {}
        for key, value in data.items():
            known = names.find(key := str(key))
            if known is None and value is None and key[:1].isdigit():
                cause = f"stray {shown(key)}: inside braces a comma ends a value, so use a decimal point"
                folded[key] = _Stray(cause)
            elif known is None:
                folded[key] = _Stray(cls.advice(key))
            elif known != key and (known in data or known in folded):
                folded[key] = _Stray(f"duplicate key {shown(key)}, in another letter case")
            else:
                folded[known] = value
        return folded


def _explained(error: ErrorDetails) -> tuple[Location, str]:
    """The keys that lead to the fault, and its cause."""
    location, kind, context = error["loc"], error["type"], error.get("ctx", {})
    if isinstance(error["input"], _Stray):
        return location[:-1], error["input"].cause
    if kind == "missing":
        return location[:-1], f"{shown(location[-1])} is missing"
    if kind == "value_error":
        return location, str(context["error"])
    bounds = [f"{_BOUNDS[key]} {bound}" for key, bound in context.items() if key in _BOUNDS]
    if expected := _EXPECTED.get(kind) or context.get("expected") or "".join(bounds):
        return location, f"expected {expected}, found {described(error['input'])}"
    return location, error["msg"][:1].lower() + error["msg"][1:]


def _faults(error: ValidationError, document: Document, subject: str) -> Iterator[Fault]:
    for details in error.errors(include_url=False)[: MAX_FAULTS + 1]:
        location, cause = _explained(details)
        keys = ".".join(step for step in location if isinstance(step, str) and step != "[key]")
        yield document.fault(details["loc"], ": ".join(filter(None, (subject, keys, cause))))


def validate(model: type[Model], document: Document, faults: list[Fault], subject: str = "") -> Model | None:
    """Check a document against a model. If it fails, add every fault to `faults` and give None."""
    try:
        return model.model_validate(document.value)
    except ValidationError as error:
        faults.extend(_faults(error, document, subject))
        return None


def salvage(model: type[Model], document: Document, faults: list[Fault], subject: str = "") -> Model | None:
    """Validate, but give the keys that are sound, so that later checks can add their faults."""
    value = {} if document.value is None else document.value
    try:
        return model.model_validate(value)
    except ValidationError as error:
        faults.extend(_faults(error, document, subject))
        if len(faults) > MAX_FAULTS:
            refuse(faults)
        bad = {str(details["loc"][0]).lower() for details in error.errors() if details["loc"]}
    if not isinstance(value, dict):
        return None
    try:
        return model.model_validate({key: item for key, item in value.items() if str(key).lower() not in bad})
    except ValidationError:
        return None
