"""Every user of match precedence, against trying each packet on each match."""

from ipaddress import ip_address, ip_network
from itertools import product
from random import Random

import pytest

from pathloom.intents.matching import HeadendMatch, find_conflicts
from pathloom.intents.model import Match
from pathloom.intents.precedence import MatchTable
from pathloom.policy.compiler import rules_for
from tests.southbound.samples import plan_of, policy, ring

PREFIXES = ["0.0.0.0/0", "10.0.0.0/29", "10.0.0.0/30", "10.0.0.4/30", "10.0.0.2/31", "10.0.0.3/32", "::/0"]
ADDRESSES = [*(f"10.0.0.{host}" for host in range(9)), "::a00:3"]
PACKETS = list(product(ADDRESSES, range(5)))  # matches list at most DSCP 0 to 3, or all 64


def draw(seed):
    random = Random(seed)
    matches = []
    for _ in range(random.randint(2, 7)):
        dscp = range(64) if random.random() < 0.15 else random.sample(range(4), random.randint(0, 3))
        matches.append(Match(tuple(random.sample(PREFIXES, random.randint(1, 2))), tuple(sorted(dscp))))
    return matches


def sizes(match, address, dscp):
    """The addresses and the DSCP values that it covers, for each prefix with which it takes the packet."""
    values = match.dscp or range(64)
    subnets = [subnet for subnet in map(ip_network, match.prefixes) if ip_address(address) in subnet]
    return {(subnet.num_addresses, len(values)) for subnet in subnets if dscp in values}


def winners(matches, packet):
    best = {owner: min(found) for owner, match in enumerate(matches) if (found := sizes(match, *packet))}
    return [owner for owner, size in best.items() if size == min(best.values())]


@pytest.mark.parametrize("seed", range(40))
def test_the_table_and_a_routers_rules_pick_the_narrowest_match(seed):
    matches, network = draw(seed), ring("ab", prefixes=())
    table = MatchTable(enumerate(matches))
    plan = plan_of(policy(network, "a", "b", 1 + n, m.prefixes, m.dscp) for n, m in enumerate(matches))
    rules = rules_for(network, plan)["a"]
    for packet in PACKETS:
        expected = winners(matches, packet)
        assert next(table.matching(*packet), None) == next(iter(expected), None)
        taken = [rule.policy.color - 1 for rule in rules if sizes(Match((rule.prefix,), rule.dscp), *packet)]
        assert taken[0] in expected if expected else not taken


@pytest.mark.parametrize("seed", range(40))
def test_a_match_is_shadowed_by_those_that_are_broader_on_one_of_its_packets(seed):
    own, *others = draw(seed)
    expected = {
        owner
        for (owner, other), packet in product(enumerate(others), PACKETS)
        if any(theirs > mine for theirs, mine in product(sizes(other, *packet), sizes(own, *packet)))
    }
    assert set(MatchTable(enumerate(others)).shadowing(own)) == expected


@pytest.mark.parametrize("seed", range(40))
def test_two_matches_conflict_when_they_are_equally_narrow_on_a_packet(seed):
    first, *others = draw(seed)
    for second in others:
        pair = [HeadendMatch("a", name, m.prefixes, m.dscp) for name, m in (("x", first), ("y", second))]
        tied = any(sizes(first, *packet) & sizes(second, *packet) for packet in PACKETS)
        assert bool(find_conflicts(pair)) == tied
