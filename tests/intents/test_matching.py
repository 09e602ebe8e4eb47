import ipaddress
import itertools
import random

from pathloom.intents.matching import HeadendMatch, ambiguities, find_conflicts
from pathloom.intents.model import Intent, Match
from pathloom.intents.precedence import specificity
from pathloom.network.model import Network, Node

NETWORK = Network(
    "n",
    (
        Node("a", ("192.0.2.0/24",)),
        Node("b", ("198.51.100.0/24",)),
        Node("c", ("198.51.100.0/24",)),
        Node("d"),
    ),
    (),
)


def test_the_longer_prefix_wins_and_then_the_fewer_dscp_values():
    ranked = [("10.0.0.0/28", ()), ("10.0.0.0/24", (46,)), ("10.0.0.0/24", (10, 46)), ("10.0.0.0/24", ())]
    assert sorted(ranked[2:] + ranked[:2], key=lambda match: specificity(*match)) == ranked


def ties_on_some_packet(first, second):
    for address, dscp in itertools.product(("10.0.0.1", "10.0.0.129"), range(5)):
        ranks = [
            {
                specificity(prefix, match.dscp)
                for prefix in match.prefixes
                if ipaddress.ip_address(address) in ipaddress.ip_network(prefix)
                and dscp in (match.dscp or [dscp])
            }
            for match in (first, second)
        ]
        if first.headend == second.headend and ranks[0] & ranks[1]:
            return True
    return False


def test_clashes_agree_with_trying_every_packet():
    generator = random.Random(0)
    prefixes = ["10.0.0.0/24", "10.0.0.0/25", "10.0.0.128/25"]
    for _ in range(150):
        matches = {
            owner: HeadendMatch(
                generator.choice("xy"),
                owner,
                tuple(generator.sample(prefixes, generator.randint(1, 2))),
                tuple(generator.sample(range(4), generator.randint(0, 2))),
            )
            for owner in "pqrs"
        }
        tied = {
            pair
            for pair in itertools.combinations(matches, 2)
            if ties_on_some_packet(*map(matches.get, pair))
        }
        found = {(conflict.first, conflict.second) for conflict in find_conflicts(matches.values())}
        assert found <= tied
        assert set(itertools.chain(*found)) == set(itertools.chain(*tied))


def test_many_equal_intents_give_one_clash_each():
    intents = [Intent(f"i{number}", "a", "d") for number in range(3000)]
    assert len(ambiguities(NETWORK, intents)) == 2999


def test_the_matrix_shared_prefixes_and_the_way_back():
    intents = [Intent("bulk", "d", "a"), Intent("voice", "a", "b", Match(dscp=(46,)), bidirectional=True)]
    intents.append(Intent("reply", "b", "a", Match(dscp=(46,))))
    found = ambiguities(NETWORK, intents, [("d", "a"), ("a", "b"), ("a", "c"), ("b", "a")])
    assert list(map(str, found)) == [
        "b cannot tell voice from reply: both match traffic to 192.0.2.0/24 with DSCP 46",
        "d cannot tell bulk from the traffic matrix's entry from d to a: "
        "both match traffic to 192.0.2.0/24 with any DSCP",
        "a cannot tell the traffic matrix's entry from a to b from the traffic matrix's entry from a to c: "
        "both match traffic to 198.51.100.0/24 with any DSCP",
    ]
