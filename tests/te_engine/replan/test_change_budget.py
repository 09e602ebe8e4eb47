import random
from collections import namedtuple

import pytest

from pathloom.errors import InputError
from pathloom.te_engine.replan.change_budget import ChangeBudget, choose

Point = namedtuple("Point", "changes mlu")
FRONTIER = [Point(0, 0.9), Point(2, 0.8), Point(10, 0.7), Point(50, 0.69)]


@pytest.mark.parametrize(
    ("backlog", "changes"),
    [
        (0, 10),  # 1000·0.7 + 10² = 800 beats 804 and 900
        (18, 2),  # 10 stay queued: 800 + 12² = 944 beats 1000 and 1100
        (48, 0),  # 40 stay queued: 900 + 40² = 2500 beats 2564
    ],
)
def test_a_longer_queue_buys_fewer_changes(backlog, changes):
    assert choose(FRONTIER, backlog, ChangeBudget(gap_weight=1000)).changes == changes


def test_the_cap_of_one_period_holds_however_much_is_gained():
    assert choose(FRONTIER, 0, ChangeBudget(max_per_period=9, gap_weight=1e12)).changes == 2


def test_forced_changes_are_made_even_without_a_budget():
    assert choose(FRONTIER[1:], 0, ChangeBudget(average_per_minute=0)).changes == 2


@pytest.mark.parametrize("rate", [0.002, 0.3, 1.6])
def test_a_day_of_temptation_spends_the_budget_and_at_most_the_burst(rate):
    rng, budget = random.Random(1), ChangeBudget(rate, gap_weight=1e9)
    backlog, spent = 0.0, 0
    for _ in range(288):
        point = choose([Point(n, 1 - n * rng.uniform(1e-3, 2e-3)) for n in range(100)], backlog, budget)
        backlog, spent = budget.next_backlog(backlog, point.changes), spent + point.changes
    assert rate * 1440 <= spent <= rate * 1440 + max(rate * 120, 1)


@pytest.mark.parametrize("keys", [{"average_per_minute": -1}, {"period_minutes": 0}, {"gap_weight": -1}])
def test_a_senseless_budget_is_refused(keys):
    with pytest.raises(InputError):
        ChangeBudget(**keys)
