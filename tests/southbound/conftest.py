import pytest

from pathloom.southbound.fleet import Fleet
from tests.agent.harness import AgentFarm
from tests.southbound.samples import MemoryJournal, managed, ring


@pytest.fixture
def farm(tmp_path):
    with AgentFarm(tmp_path) as farm:
        yield farm


@pytest.fixture
def network(farm):
    """Each router is named after the protocol that reaches it."""
    return managed(farm, ring(["netconf", "gnmi"]), ["netconf", "gnmi"])


@pytest.fixture
def fleet(network):
    with Fleet(network, timeout_s=30) as fleet:
        yield fleet


@pytest.fixture
def journal():
    return MemoryJournal()


@pytest.fixture(params=["netconf", "gnmi"])
def router(request):
    return request.param
