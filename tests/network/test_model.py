"""The fingerprint of a topology, which saved plans hold."""

from dataclasses import dataclass

from pathloom.network.model import Network, Node, duplex

LINKS = duplex("a", "b", capacity_bps=10**9, metric=5, srlgs=("y", "x"))


@dataclass(frozen=True, slots=True)
class LaterNode(Node):
    blocks: tuple[tuple[int, int], ...] = ()


def fingerprint(kind=Node, **values):
    return Network("n", (kind("b", sid=2, **values), kind("a", sr=False, latitude=1.0)), LINKS).fingerprint


def test_it_is_the_one_that_released_plans_hold():
    assert fingerprint() == "92ae2ce8eb3beb34fe22f2bd645b96d8"


def test_a_later_field_counts_only_when_it_is_set():
    assert fingerprint(LaterNode) == fingerprint()
    blocks = ((1, 2), (5, 6))
    assert fingerprint(LaterNode, blocks=blocks) != fingerprint(LaterNode, blocks=blocks[::-1])
