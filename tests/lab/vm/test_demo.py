import pytest

from tests.lab.vm.support import check_traffic, require_guest


@pytest.mark.timeout(900)
def test_the_demo_commits_to_real_routers_which_forward_as_planned(cli):
    require_guest()

    report = cli("demo", "--runtime", "vm", "--json").json

    check_traffic(report["traffic"])
    protocols = {router["name"]: router["protocol"] for router in report["routers"]}
    headends = {policy["headend"] for policy in report["policies"]}
    assert len(headends) >= 5
    assert {protocols[name] for name in headends} == {"netconf", "gnmi"}
    assert any(len({each["weight"] for each in policy["segment_lists"]}) > 1 for policy in report["policies"])
    assert report["failure"]["delivered"] == report["failure"]["sent"]
    assert report["rollback"]["policies"] == []
