"""What network.yaml and intents.yaml share: top-level keys, and sections of entries.

Entries are validated one by one, so that a fault in one hides nothing in the others.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pydantic import BaseModel

from pathloom.errors import Fault
from pathloom.parsing.documents import Document
from pathloom.parsing.fields import Model, described, salvage
from pathloom.parsing.text import clean_name

EXTENSION_PREFIX = "x-"  # top-level keys that only hold anchors


def header(
    model: type[Model], document: Document, sections: tuple[str, ...], faults: list[Fault]
) -> Model | None:
    """Validate the top level, but for the entries of its sections."""
    if not isinstance(document.value, dict):
        cause = f"expected a mapping with the key '{sections[0]}', found {described(document.value)}"
        faults.append(document.fault((), cause))
        return None
    value = document.value.copy()
    for key in document.value:
        if str(key).lower() in sections:
            value[key] = None
        elif str(key).startswith(EXTENSION_PREFIX):
            del value[key]
    return salvage(model, document.holding(value), faults)


def listed(section: Document, key: str, faults: list[Fault]) -> Iterator[Document]:
    """The entries of a section that is a list."""
    if isinstance(section.value, list):
        yield from (entry for _, entry in section.items())
    elif section.value is not None:
        faults.append(section.fault((), f"{key}: expected a list, found {described(section.value)}"))


def named(section: Document, key: str, faults: list[Fault]) -> Iterator[tuple[str, Document]]:
    """The entries of a section that maps names to settings, or lists names or settings with a `name`."""
    if not isinstance(section.value, dict | list | None):
        faults.append(section.fault((), f"{key}: expected a mapping, found {described(section.value)}"))
    for name, entry in section.items():
        if isinstance(section.value, list) and isinstance(entry.value, dict):
            name = entry.at("name").value
            entry = entry.holding({k: item for k, item in entry.value.items() if str(k).lower() != "name"})
        elif isinstance(section.value, list):
            name, entry = entry.value, replace(entry, value=None)
        try:
            if not isinstance(name, str | int):
                raise ValueError(f"expected a name, found {described(name)}")
            yield clean_name(str(name)), entry
        except ValueError as error:
            faults.append(entry.fault((), f"{key}: {error}"))


def file_schema(model: type[BaseModel]) -> dict[str, Any]:
    """The JSON Schema of a whole file."""
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **model.model_json_schema(),
        "patternProperties": {f"^{EXTENSION_PREFIX}": {"description": "Holds anchors, and is not read."}},
    }
