"""The options that several commands share, declared once."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass, make_dataclass, replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from pathloom.errors import InputError
from pathloom.network.planning import FRESH_HELP, KEYS, Stated, flag, read_stated
from pathloom.parsing.units import parse_rate, parsed

if TYPE_CHECKING:
    from pathloom.controller.planning import Method
    from pathloom.network.model import Network
    from pathloom.te_engine.model.options import PlanOptions


Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")]
Message = Annotated[str, typer.Option("--message", "-m", metavar="TEXT", help="Why, for the history.")]
All = Annotated[bool, typer.Option("--all", help="List everything, however long.")]


def option(metavar: str, help: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, show_default=False, **more)


@dataclass(frozen=True)
class Overrides:
    """What to plan from in place of the workspace's own."""

    intents: Annotated[list[Path] | None, option("FILE", "Intents, in place of the candidate.")] = None
    traffic: Annotated[Path | None, option("FILE", "Traffic matrix, in place of traffic.csv.")] = None
    default_capacity: Annotated[str | None, option("RATE", "Capacity of links that state none.")] = None

    @property
    def other_files(self) -> bool:
        return bool(self.intents or self.traffic)

    def default_capacity_bps(self) -> float | None:
        text = self.default_capacity
        return None if text is None else parsed("--default-capacity", parse_rate, text)


@dataclass(frozen=True)
class Source(Overrides):
    """The same, or a network that needs no workspace."""

    network: Annotated[
        str | None, option("FILE", "Use no workspace: YAML, *.clab.yml, GraphML, .graph or topohub:NAME.")
    ] = None


def _key_flag(name: str) -> Any:
    key = KEYS[name]
    kind: Any = Literal[key.choices] if key.choices else str
    return Annotated[kind | None, option(key.metavar, key.help, flag(name), case_sensitive=False)]


def _key_flags(*without: str) -> Any:
    """Make the dataclass that has `--fresh`, and a flag for each planning key."""
    flags = [(name, _key_flag(name), None) for name in KEYS if name not in without]
    fresh = "fresh", Annotated[bool, typer.Option("--fresh", help=FRESH_HELP)], False
    return make_dataclass("KeyFlags", [*flags, fresh], frozen=True)


_AllKeyFlags = _key_flags()
_ServeKeyFlags = _key_flags("max_changes")  # there, that flag is the budget of a period


def key_texts(flags: object) -> dict[str, str]:
    """The planning keys that were given as flags, as they were typed."""
    return {name: text for name, text in vars(flags).items() if name in KEYS and text is not None}


@dataclass(frozen=True)
class ServePlanFlags(_ServeKeyFlags):  # type: ignore[misc, valid-type]
    """How the running controller plans."""


@dataclass(frozen=True)
class PlanFlags(_AllKeyFlags):  # type: ignore[misc, valid-type]
    """How to plan. It is false when no option was given."""

    release: Annotated[list[str] | None, option("INTENT", "Let this pinned intent move, once.")] = None

    def __post_init__(self) -> None:
        self._stated()  # a bad value is refused before any work is done

    def __bool__(self) -> bool:
        return self != PlanFlags()

    def __str__(self) -> str:
        words = [f"{flag(name)} {text}" for name, text in key_texts(self).items()]
        return " ".join([*words, *["--fresh"] * self.fresh, *(f"--release {n}" for n in self.release or ())])

    def method(self, network: "Network") -> "Method":
        """Lay these flags over the network's `planning:`."""
        from pathloom.controller.planning import Method

        method = Method.of(network, self._stated())
        if self.overlap is not None and method.options.overlap > 1 and method.options.tunnels is None:
            raise InputError("--overlap limits a fixed set of tunnels, so it needs --tunnels")
        return method

    def replanning(self, network: "Network") -> "PlanOptions":
        """The options for a study that starts from the plan, which it must therefore not ignore."""
        return replace(self.method(network).options, fresh=False)

    def _stated(self) -> Stated:
        return read_stated(key_texts(self).items(), flag) | {"fresh": self.fresh}


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Turn each parameter whose type is a dataclass, such as Source or PlanFlags, into one option a field."""
    signature = inspect.signature(command)
    groups: dict[str, Any] = {
        name: parameter.annotation
        for name, parameter in signature.parameters.items()
        if is_dataclass(parameter.annotation)
    }
    own = [parameter for name, parameter in signature.parameters.items() if name not in groups]
    shared = [member for group in groups.values() for member in inspect.signature(group).parameters.values()]
    parameters = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in own + shared]

    @wraps(command)
    def gathered(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{field.name: values.pop(field.name) for field in fields(group)})
        command(**values)

    gathered.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return gathered
