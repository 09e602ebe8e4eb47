"""Tenants: slices, their delay bounds, the forecast and re-slicing."""

import pytest

from pathloom.intents.model import Intent, Tenant
from pathloom.te_engine.planner import plan
from tests.te_engine.scenes import G, admitted, network, paths, problem, verdict

THREE_WAYS = network(
    {"a-x": {}, "x-b": {}, "a-y": {"delay_ms": 2}, "y-b": {}, "a-z": {"delay_ms": 5}, "z-b": {"delay_ms": 5}}
)


def links(result):
    return {piece.tenant: set(piece.links) for piece in result.slices}


def one_each(*tenants, gigabits=1):
    return [
        Intent(tenant.name, "a", "b", bandwidth_bps=gigabits * G, tenant=tenant.name) for tenant in tenants
    ]


def test_tenants_get_slices_of_their_own_and_the_first_the_fastest():
    tenants = Tenant("gold", 300), Tenant("silver", 200), Tenant("bronze", 100)
    result = plan(problem(THREE_WAYS, *one_each(*tenants), tenants=tenants))
    assert links(result) == {"gold": {"a-x", "x-b"}, "silver": {"a-y", "y-b"}, "bronze": {"a-z", "z-b"}}
    assert result.shared_links == 0
    assert [paths(result, tenant.name) for tenant in tenants] == [["a-x-b"], ["a-y-b"], ["a-z-b"]]


def test_a_slice_is_repaired_to_its_delay_bound_on_free_links():
    tenants = Tenant("gold", 300), Tenant("bronze", 100, max_delay_ms=4)
    result = plan(problem(THREE_WAYS, *one_each(*tenants), tenants=tenants))
    assert paths(result, "bronze") == ["a-y-b"]
    assert verdict(result, "bronze").max_delay_ms == 4
    assert result.shared_links == 0


def test_links_are_shared_and_counted_where_there_is_no_other_way():
    tenants = Tenant("gold", 300), Tenant("bronze", 100)
    result = plan(problem(network("a-m m-b m-b-2"), *one_each(*tenants), tenants=tenants))
    assert result.shared_links == 1
    assert [piece.shared_links for piece in result.slices] == [1, 1]


def test_a_full_slice_grows_onto_free_links_before_anothers():
    tenants = Tenant("gold", 300), Tenant("bronze", 100)
    more = Intent("more", "a", "b", bandwidth_bps=9.5 * G, tenant="bronze")
    result = plan(problem(THREE_WAYS, *one_each(*tenants), more, tenants=tenants))
    assert admitted(result) == {"gold", "bronze", "more"}
    assert links(result)["bronze"] == {"a-y", "y-b", "a-z", "z-b"}
    assert result.shared_links == 0


def test_the_tenants_priority_decides_between_intents_of_equal_priority():
    tenants = Tenant("a-low", 100), Tenant("b-high", 300)
    assert admitted(plan(problem(network("a-b"), *one_each(*tenants, gigabits=6), tenants=tenants))) == {
        "b-high"
    }


@pytest.mark.parametrize(("expected_at", "taken"), [("b", "a-d-c"), ("d", "a-b-c")])
def test_an_intent_leaves_most_room_for_the_forecast(expected_at, taken):
    tenant = Tenant("t", max_delay_ms=2.5, nodes=("a", "b", "c", "d"), forecast=(("a", expected_at, 5 * G),))
    intent = Intent("x", "a", "c", bandwidth_bps=4 * G, tenant="t")
    result = plan(problem(network("a-b b-c c-d d-a"), intent, tenants=[tenant]))
    assert len(links(result)["t"]) == 4
    assert paths(result, "x") == [taken]


def wheel(msd):
    """A hub, and a rim of slightly faster links that the IGP never takes for more than one hop."""
    rim = {f"r{n}-r{(n + 1) % 8}": {"metric": 30, "delay_ms": 1 + n / 100} for n in range(8)}
    spokes = {f"hub-r{n}": {"metric": 20, "delay_ms": 1.1} for n in range(8)}
    return network(rim | spokes, **{f"r{n}": {"msd": msd} for n in range(8)})


@pytest.mark.parametrize(("msd", "follows_the_rim"), [(8, True), (3, False)])
def test_a_tree_is_the_lightest_unless_its_paths_need_too_many_labels(msd, follows_the_rim):
    tenant = Tenant("t", nodes=("hub", *(f"r{n}" for n in range(8))))
    intents = [Intent(f"to-{n}", "r0", f"r{n}", bandwidth_bps=G, tenant="t") for n in range(1, 8)]
    result = plan(problem(wheel(msd), *intents, tenants=[tenant]))
    assert len(admitted(result)) == 7
    assert len(links(result)["t"]) == 8  # still a tree: no intent had to leave it
    assert (sum(name.startswith("r") for name in links(result)["t"]) == 7) == follows_the_rim


def test_a_tenant_that_must_share_leaves_the_others_their_own_links():
    tenants = [Tenant(f"t{rank}", rank) for rank in range(4)]
    result = plan(problem(network("a-b a-b-2"), *one_each(*tenants), tenants=tenants))
    assert sorted(piece.shared_links for piece in result.slices) == [0, 1, 1, 1]


@pytest.mark.parametrize(("busy", "shared"), [("a", "b-c"), ("c", "a-b")])
def test_a_tree_that_must_share_takes_the_link_with_the_least_forecast(busy, shared):
    gold = Tenant("gold", 300, nodes=("a", "b", "c"), forecast=((busy, "b", 5 * G),))
    tenants = gold, Tenant("bronze", 100, nodes=("a", "b", "c"))
    triangle = network({"a-b": {}, "b-c": {}, "c-a": {"delay_ms": 2}})
    assert links(plan(problem(triangle, *one_each(*tenants), tenants=tenants)))["bronze"] == {"c-a", shared}
