"""All that 0.1.0 offered is still offered. More may be."""

from pathlib import Path

import pytest

from tests.released.surface import EMPTY, PARTS

ADJACENCY = ".segments[].link"


@pytest.mark.parametrize("part", PARTS)
def test_nothing_that_was_released_is_gone(part, tmp_path):
    released = (Path(__file__).with_name("recorded") / f"{part}.txt").read_text().splitlines()

    today = set(PARTS[part](tmp_path))

    # Another plan, as good, may leave a list empty, and so hide the keys of its entries.
    empty = [fact.removesuffix(EMPTY) for fact in today if fact.endswith(EMPTY)]
    hidden = tuple(path for path in empty if not any(fact.startswith(f"{path}.") for fact in today))
    # It may also have its adjacency segments in other policies. Each answer must still show some.
    answers = {fact.partition(": ")[0] for fact in today if fact.endswith(ADJACENCY)}
    today |= {fact for fact in released if fact.endswith(ADJACENCY) and fact.partition(": ")[0] in answers}
    assert released
    assert [fact for fact in released if fact not in today and not fact.startswith(hidden)] == []
