"""The planning options of one request, as query parameters or in its body."""

from inspect import Parameter, Signature
from typing import Annotated, Any

from fastapi import Depends, Query

from pathloom.network.planning import FRESH_HELP, KEYS, Stated, read_stated
from pathloom.network.schema import Planning
from pathloom.parsing.fields import Flag


class PlanBody(Planning):
    """The planning options in a body."""

    fresh: Flag = False


def _parameter(name: str, kind: Any, description: str) -> Parameter:
    annotation = Annotated[kind, Query(description=description)]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _stated(fresh: bool | None, **texts: str | None) -> Stated:
    stated = read_stated((key, text) for key, text in texts.items() if text is not None)
    return stated | {"fresh": fresh} if fresh is not None else stated


_stated.__signature__ = Signature(  # type: ignore[attr-defined]
    [
        *(_parameter(name, str | None, key.help) for name, key in KEYS.items()),
        _parameter("fresh", bool | None, FRESH_HELP),
    ]
)

Asked = Annotated[Stated, Depends(_stated)]
