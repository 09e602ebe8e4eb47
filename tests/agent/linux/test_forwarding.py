import random
from fractions import Fraction

import pytest

from pathloom.agent.linux.forwarding import Hop, Igp, resolve
from pathloom.policy.model import LabelList

LEFT, RIGHT = ("10.0.1.1", "eth1"), ("10.0.2.1", "eth2")
IGP = Igp(
    prefixes={
        "10.255.0.4/32": (Hop(*LEFT, (16004,)),),
        "10.9.0.0/16": (Hop(*RIGHT),),
        "0.0.0.0/0": (Hop(*LEFT),),
    },
    labels={
        16002: (Hop(*LEFT),),
        16004: (Hop(*LEFT, (16004,)), Hop(*RIGHT, (16004,))),
        24002: (Hop(*RIGHT),),
    },
)


def route(*lists, endpoint="10.255.0.4", igp=IGP):
    return resolve(endpoint, tuple(LabelList(weight, labels) for weight, labels in lists), igp)


def test_a_neighbours_own_sid_and_an_adjacency_sid_are_left_off_the_stack():
    assert route((70, (16002, 16004)), (30, (24002, 16004))) == {
        Hop(*LEFT, (16004,)): 7,
        Hop(*RIGHT, (16004,)): 3,
    }


def test_equal_cost_first_hops_share_their_lists_weight():
    assert route((3, (16004, 16009)), (1, (24002,))) == {
        Hop(*LEFT, (16004, 16009)): 3,
        Hop(*RIGHT, (16004, 16009)): 3,
        Hop(*RIGHT): 2,
    }


def test_lists_that_come_to_the_same_hop_add_up():
    assert route((2, (16004,)), (1, (16002, 16004))) == {Hop(*LEFT, (16004,)): 2, Hop(*RIGHT, (16004,)): 1}


def test_a_list_without_a_first_hop_drops_out():
    assert route((5, (24999,)), (3, (16002,)), (2, (24002,))) == {Hop(*LEFT): 3, Hop(*RIGHT): 2}
    assert route((5, (24999,))) == {}


@pytest.mark.parametrize(
    ("endpoint", "plain"), [("10.255.0.4", {Hop(*LEFT): 1}), ("10.9.1.1", {Hop(*RIGHT): 1}), ("10.8.0.1", {})]
)
def test_an_empty_list_goes_towards_the_endpoint_without_labels(endpoint, plain):
    assert route((1, ()), (1, (24002, 77)), endpoint=endpoint) == {**plain, Hop(*RIGHT, (77,)): 1}


def test_a_rule_of_plain_ip_needs_no_route():
    assert route((1, ())) == {}


@pytest.mark.parametrize("seed", range(30))
def test_weights_fit_the_kernel_and_keep_their_shares(seed):
    chance = random.Random(seed)
    weights = {100 + index: chance.randint(1, 255) for index in range(chance.randint(1, 8))}
    hops = {
        top: tuple(Hop(f"10.0.{top}.{n}", "eth1") for n in range(chance.randint(1, 5))) for top in weights
    }

    found = route(*((weight, (top,)) for top, weight in weights.items()), igp=Igp({}, hops))

    assert all(1 <= weight <= 256 for weight in found.values())
    for top, weight in weights.items():
        share = Fraction(sum(found[hop] for hop in hops[top]), sum(found.values()))
        assert abs(share - Fraction(weight, sum(weights.values()))) < 0.01
