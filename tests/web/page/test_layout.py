import math
from itertools import pairwise

from pathloom.network.model import Network, Node, duplex
from pathloom.web.page.layout import layout


def chain(**places):
    nodes = tuple(Node(name, latitude=place[0], longitude=place[1]) for name, place in places.items())
    links = (link for one, other in pairwise(nodes) for link in duplex(one.name, other.name))
    placed = layout(Network("n", nodes, tuple(links)))
    return dict(zip(places, placed, strict=True))


def test_north_is_up_and_the_pacific_is_not_cut():
    at = chain(tokyo=(36, 140), unplaced=(None, None), seattle=(48, -122))
    assert at["tokyo"][0] < at["unplaced"][0] < at["seattle"][0]
    assert at["tokyo"][1] > at["seattle"][1]


def test_routers_in_one_place_are_drawn_apart():
    at = chain(one=(52, 5), other=(52, 5), far=(40, -4))
    assert 10 < math.dist(at["one"], at["other"]) < 20


def test_without_positions_neighbours_are_near():
    at = chain(**dict.fromkeys("abcde", (None, None)))
    assert math.dist(at["a"], at["b"]) < math.dist(at["a"], at["c"]) < math.dist(at["a"], at["e"])
    assert chain(alone=(None, None)) == {"alone": (0, 0)}
