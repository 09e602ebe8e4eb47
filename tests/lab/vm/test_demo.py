import pytest

from tests.lab.vm.support import check_traffic, require_guest


@pytest.mark.timeout(900)
def test_the_demo_commits_to_real_routers_which_forward_as_planned(cli):
    require_guest()

    report = cli("demo", "--runtime", "vm", "--json").json

    check_traffic(report["traffic"])
