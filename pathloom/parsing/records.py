"""Dataclasses as JSON values and back, by pydantic, with a schema that follows from their annotations.

The schema is given straight to pydantic's core. `TypeAdapter` would do the same, but its import and its
build add 0.14 s to every `pathloom plan`, so it is left to the types that the models do not have yet.
"""

from collections.abc import Mapping
from dataclasses import MISSING, Field, fields, is_dataclass
from types import NoneType
from typing import Any, Generic, Literal, TypeVar, get_args, get_origin, get_type_hints

from pydantic_core import CoreSchema, SchemaSerializer, SchemaValidator
from pydantic_core import core_schema as core

T = TypeVar("T")
_SCALARS = {str: "str", bool: "bool", int: "int", float: "float"}


class Records(Generic[T]):
    """The reader and writer of one dataclass. A key may be absent if its field has a default.

    `schemas` replaces the schema of a type. `rules` gives arguments of `core_schema.dataclass_field`, such
    as an alias or another schema, to every field of a name, or else to one `Class.field`.
    """

    def __init__(
        self,
        root: type[T],
        schemas: Mapping[object, CoreSchema] | None = None,
        rules: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        self._schemas, self._rules = schemas or {}, rules or {}
        schema = self._schema(root)
        self._reader = SchemaValidator(schema)
        self._writer = SchemaSerializer(schema, {"ser_json_inf_nan": "null"})

    def read(self, document: object) -> T:
        """Build the value. Raises pydantic's ValidationError, which is a ValueError."""
        value: T = self._reader.validate_python(document)
        return value

    def write(self, value: T, **options: Any) -> dict[str, Any]:
        """Give the value as JSON values. `options` are those of pydantic's `model_dump`."""
        return dict(self._writer.to_python(value, mode="json", by_alias=True, warnings=False, **options))

    def _schema(self, hint: Any) -> Any:
        inner = get_args(hint)
        if hint in self._schemas or hint in _SCALARS:
            return self._schemas.get(hint) or {"type": _SCALARS[hint]}
        if isinstance(hint, type) and is_dataclass(hint):
            hints, name = get_type_hints(hint), hint.__name__
            keys = core.dataclass_args_schema(name, [self._key(name, f, hints) for f in fields(hint)])
            return core.dataclass_schema(
                hint, keys, [f.name for f in fields(hint)], slots="__slots__" in vars(hint)
            )
        if get_origin(hint) is Literal:
            return core.literal_schema(list(inner))
        if inner[1:] == (...,):
            return core.tuple_variable_schema(self._schema(inner[0]))
        if inner[1:] == (NoneType,):
            return core.nullable_schema(self._schema(inner[0]))
        if get_origin(hint) is tuple:
            return core.tuple_schema([self._schema(each) for each in inner])
        from pydantic import TypeAdapter

        return TypeAdapter(hint).core_schema

    def _key(self, owner: str, field: Field[Any], hints: Mapping[str, Any]) -> core.DataclassField:
        schema = self._schema(hints[field.name])
        if field.default is not MISSING:
            schema = core.with_default_schema(schema, default=field.default)
        elif field.default_factory is not MISSING:
            schema = core.with_default_schema(schema, default_factory=field.default_factory)
        rules = self._rules.get(f"{owner}.{field.name}", self._rules.get(field.name, {}))
        return core.dataclass_field(field.name, **{"schema": schema, **rules})
