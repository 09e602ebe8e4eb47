import re
from itertools import combinations
from random import Random

import pytest

from pathloom.intents.model import Intent, IntentSet
from pathloom.network.traffic import Traffic
from pathloom.te_engine.analysis.transition import transition_warnings
from pathloom.te_engine.evaluator.evaluate import evaluate
from pathloom.te_engine.model.plan import Verdict
from tests.southbound.samples import plan_of, policy, ring

NETWORK = ring("abcd")


def swap(rate_bps):
    """a and b both send to c, and trade the path through b for the path through d."""
    intents = IntentSet((Intent("x", "a", "c", bandwidth_bps=rate_bps),))
    traffic = Traffic.of(NETWORK, [("b", "c", rate_bps)])

    def plan(from_a, from_b):
        policies = [
            policy(NETWORK, "a", "c", 1, paths={from_a: 1}, intents=["x"], reserved_bps=rate_bps),
            policy(NETWORK, "b", "c", 1, paths={from_b: 1}),
        ]
        return plan_of(policies, [Verdict("x", True)])

    before, after = plan(("d", "c"), ("c",)), plan(("b", "c"), ("a", "d", "c"))
    return transition_warnings(NETWORK, before, after, intents, traffic)


def test_two_head_ends_that_swap_paths_get_a_warning():
    assert (
        "link l1 from b could reach 120% in the commit (60% before, 60% after), if a should switch before b"
        in swap(6e8)
    )


def test_a_swap_that_fits_gets_none():
    assert swap(5e8) == []


@pytest.mark.parametrize("seed", range(20))
def test_the_worst_link_agrees_with_trying_every_order(seed):
    random, names = Random(seed), "abcde"
    network = ring(names)
    pairs = [(a, b) for a in names for b in names if a != b]
    traffic = Traffic.of(network, [(a, b, random.uniform(1e8, 4e8)) for a, b in pairs])

    def detour(a, b):
        return policy(network, a, b, 1, paths={(random.choice(sorted(set(names) - {a, b})), b): 2, (b,): 1})

    old, new = ([detour(*pair) for pair in random.sample(pairs, 10)] for _ in range(2))

    def loads(switched):
        mixed = [p for p in old if p.headend not in switched] + [p for p in new if p.headend in switched]
        return [link.utilization for link in evaluate(network, IntentSet(), traffic, mixed, ()).links]

    moments = [loads(switched) for count in range(6) for switched in combinations(names, count)]
    peaks = [
        max(link)
        for link in zip(*moments, strict=True)
        if max(link) > max(1, link[0] + 0.005, link[-1] + 0.005)
    ]
    warnings = transition_warnings(network, plan_of(old), plan_of(new), IntentSet(), traffic)
    assert re.findall(r"reach (\d+%)", "".join(warnings)) == [
        f"{peak:.0%}" for peak in sorted(peaks)[::-1][:5]
    ]
