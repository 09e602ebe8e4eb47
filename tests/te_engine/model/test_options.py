import math
from dataclasses import fields

import numpy as np
import pytest

from pathloom import InputError, PlanOptions, optimal
from tests.te_engine.scenes import G, network, problem


@pytest.mark.parametrize("name", [field.name for field in fields(PlanOptions) if field.name != "fresh"])
@pytest.mark.parametrize("value", ["3", True, np.True_, math.nan, -1, -math.inf, [1], 1j, np.arange(2)])
def test_every_option_refuses_what_none_can_take(name, value):
    with pytest.raises(InputError, match=f"{name}: expected .*, found"):
        PlanOptions(**{name: value})


def test_every_fault_is_told():
    with pytest.raises(InputError) as raised:
        PlanOptions(solver="HiGHS", max_segments=0, max_policies=1.5, max_lists=0, gap=None)
    assert str(raised.value).splitlines() == [
        "solver: expected 'auto', 'gurobi' or 'highs', found 'HiGHS'",
        "max_segments: expected a whole number of 1 or more, found 0",
        "max_policies: expected a whole number of 0 or more, found 1.5",
        "max_lists: expected a whole number of 1 or more, found 0",
        "gap: expected a number of 0 or more, found None",
    ]


@pytest.mark.parametrize(
    "given",
    [
        {"max_lists": np.int64(2), "max_segments": np.uint8(3), "gap": np.float32(0.01)},
        {"max_policies": 4.0, "gap": 0, "time_limit_s": 5, "tunnels": 0},
        {
            "max_policies": math.inf,
            "max_changes": math.inf,
            "max_segments": math.inf,
            "time_limit_s": math.inf,
        },
    ],
)
def test_numbers_of_any_type_plan(given):
    triangle = problem(network("a-b b-c a-c"), traffic=[("a", "c", 10 * G)])
    assert optimal(triangle, PlanOptions(**given)).mlu == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize("given", [{"target": 0}, {"target": 80}, {"max_stretch": 0.5}, {"fresh": 1}])
def test_values_out_of_range_are_refused(given):
    with pytest.raises(InputError, match="expected"):
        PlanOptions(**given)


def test_a_stretch_is_a_delay_or_a_factor():
    by_delay, by_factor = PlanOptions(max_stretch="0.01 s"), PlanOptions(max_stretch=2)
    assert (by_delay.max_added_delay_ms, by_delay.max_stretch_factor) == (10.0, None)
    assert (by_factor.max_added_delay_ms, by_factor.max_stretch_factor) == (None, 2.0)
