"""The options that several commands share, declared once."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from pathloom.errors import InputError
from pathloom.parsing.units import parse_duration_s, parse_rate, parse_share, parsed

if TYPE_CHECKING:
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


@dataclass(frozen=True)
class PlanFlags:
    """How to plan. It is false when no option was given."""

    solver: Annotated[
        Literal["auto", "gurobi", "highs"] | None,
        option("NAME", "auto (default), gurobi or highs.", case_sensitive=False),
    ] = None
    gap: Annotated[str | None, option("SHARE", "Stop this near to the best MLU (default 1%).")] = None
    time_limit: Annotated[str | None, option("TIME", "Stop after this long, such as 60s.")] = None
    max_segments: Annotated[int | None, option("N", "At most N labels in a list.", min=1)] = None
    max_lists: Annotated[int | None, option("N", "At most N lists in a policy (default 8).", min=1)] = None
    max_policies: Annotated[int | None, option("N", "At most N policies.", min=0)] = None
    max_changes: Annotated[int | None, option("N", "Add, change or remove at most N policies.", min=0)] = None
    tunnels: Annotated[int | None, option("K", "Protect over a fixed set of K tunnels a pair.", min=1)] = None
    overlap: Annotated[int | None, option("Q", "At most Q tunnels share a link (default 1).", min=1)] = None
    release: Annotated[list[str] | None, option("INTENT", "Let this pinned intent move, once.")] = None
    strategy: Annotated[str | None, option("NAME", "A TE strategy plug-in (default optimal).")] = None

    def __bool__(self) -> bool:
        return self != PlanFlags()

    def __str__(self) -> str:
        return " ".join(
            f"--{name.replace('_', '-')} {each}"
            for name, value in vars(self).items()
            if value is not None
            for each in (value if isinstance(value, list) else [value])
        )

    def options(self) -> "PlanOptions":
        from pathloom.te_engine.model.options import PlanOptions

        if self.overlap is not None and self.tunnels is None:
            raise InputError("--overlap limits a fixed set of tunnels, so it needs --tunnels")
        plain = ("solver", "max_segments", "max_lists", "max_policies", "max_changes", "tunnels", "overlap")
        given = {name: getattr(self, name) for name in plain}
        if self.gap is not None:
            given["gap"] = parsed("--gap", parse_share, self.gap)
        if self.time_limit is not None:
            given["time_limit_s"] = parsed("--time-limit", parse_duration_s, self.time_limit)
        return PlanOptions(**{name: value for name, value in given.items() if value is not None})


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
