import pytest

from pathloom.agent.linux.forwarding import Hop
from pathloom.agent.linux.routing import parse_routing

RULES = '[{"priority":20100,"src":"all","fwmark":"0x1eab90","table":"2010000"},{"priority":0,"table":"255"}]'


@pytest.mark.parametrize(
    "push",
    ['"encap":"mpls","dst":"16/17"', '"encap":{"encap_type":"mpls","dst":"16/17"}'],
    ids=["old", "new"],
)
def test_labels_are_told_from_the_destination(push):
    routes = f'[{{"dst":"default",{push},"gateway":"10.0.0.2","dev":"a0","table":"2010000","flags":[]}}]'

    routing = parse_routing(f"{routes}\n{RULES}\n")

    assert routing.holds(2010000, {Hop("10.0.0.2", "a0", (16, 17)): 1})
    assert not routing.holds(2010000, {Hop("10.0.0.2", "a0", (16,)): 1})
    assert not routing.holds(2010001, {})


def test_the_igp_is_the_live_hops_of_the_main_and_label_tables():
    routes = """[
        {"dst":"10.0.0.0/24","dev":"a0","flags":[]},
        {"dst":"10.255.0.4","gateway":"10.0.0.2","dev":"a0","flags":[]},
        {"dst":"10.255.0.5","gateway":"10.0.0.2","dev":"a0","table":"7","flags":[]},
        {"dst":"2001:db8::/32","gateway":"fe80::1","dev":"a0","flags":[]},
        {"dst":"100","nexthops":[
            {"to":"100","via":{"family":"inet","host":"10.0.0.2"},"dev":"a0","flags":[]},
            {"via":{"family":"inet","host":"10.0.1.2"},"dev":"b0","flags":["linkdown"]}]},
        {"dst":"101","via":{"family":"inet","host":"10.0.1.2"},"dev":"b0","flags":["dead"]}]"""

    igp = parse_routing(f"{''.join(routes.split())}\n{RULES}\n").igp

    assert igp.prefixes == {"10.255.0.4/32": (Hop("10.0.0.2", "a0"),)}
    assert igp.labels == {100: (Hop("10.0.0.2", "a0", (100,)),)}
