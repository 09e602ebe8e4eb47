import pytest

from tests.agent import clients
from tests.agent.harness import AgentFarm


@pytest.fixture
def agent(tmp_path):
    with AgentFarm(tmp_path) as farm:
        yield farm.add("ams", ["eth1", "eth2"])


@pytest.fixture
def connect(agent):
    """Opens NETCONF sessions of our own making, which are quicker than ncclient's and can misbehave."""
    sessions = []

    def opened(**options):
        sessions.append(clients.RawNetconf(agent.management("netconf"), **options))
        return sessions[-1]

    yield opened
    for session in sessions:
        session.close()


@pytest.fixture
def session(connect):
    return connect()


@pytest.fixture
def stub(agent):
    with clients.RawGnmi(agent.management("gnmi")) as opened:
        yield opened
