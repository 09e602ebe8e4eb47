"""Dataclasses as JSON values."""

from dataclasses import dataclass, field
from typing import Literal

import pytest

from pathloom.parsing.records import Records


@dataclass(frozen=True, slots=True)
class Change:
    link: str
    metric: int = 10


@dataclass(frozen=True, slots=True)
class Grown:
    name: str
    changes: tuple[Change, ...] = ()
    protect: Literal["links", "nodes"] = "links"
    blocks: tuple[tuple[int, int], ...] = ()
    mlu: float | None = None
    extra: dict[str, float] = field(default_factory=dict)


def test_a_field_with_a_default_may_be_absent():
    assert Records(Grown).read({"name": "old"}) == Grown("old")


def test_every_kind_of_field_reads_back():
    value = Grown("new", (Change("a-b"),), "nodes", ((1, 2),), 0.5, {"x": 1.0})
    document = Records(Grown).write(value)
    assert document["changes"] == [{"link": "a-b", "metric": 10}] and document["blocks"] == [[1, 2]]
    assert Records(Grown).read(document) == value


def test_a_field_without_a_default_is_required():
    with pytest.raises(ValueError, match=r"changes\.0\.link"):
        Records(Grown).read({"name": "x", "changes": [{}]})
