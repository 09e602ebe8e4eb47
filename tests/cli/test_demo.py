import tempfile

import pytest

from pathloom.cli import story
from pathloom.lab.manager import Lab


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path


def test_the_demo_delivers_traffic_as_planned_and_cleans_up(cli, scratch):
    report = cli("demo", "--json").json
    protocols = {router["name"]: router["protocol"] for router in report["routers"]}
    changed = report["commit"]["routers"]
    assert len(changed) >= 5 and {protocols[name] for name in changed} == {"netconf", "gnmi"}
    traffic = report["traffic"]
    assert traffic["delivered"] == traffic["sent"] >= 2000
    assert max(abs(link["planned_share"] - link["measured_share"]) for link in traffic["links"]) < 0.04
    assert report["failure"]["delivered"] == report["failure"]["sent"] > 0
    assert len(report["policies"]) == len(report["plan"]["policies"]) and report["rollback"]["policies"] == []
    assert list(scratch.iterdir()) == []


def test_an_interrupted_demo_takes_its_lab_down(cli, scratch, monkeypatch):
    runtimes = []

    def interrupt(workspace):
        runtimes.append(Lab(workspace.root).started())
        assert Lab(workspace.root).status().running
        raise KeyboardInterrupt

    ended, down = [], Lab.down
    monkeypatch.setattr(story, "_plan", interrupt)
    monkeypatch.setattr(Lab, "down", lambda lab: ended.append(down(lab)))
    cli("demo", code=130)
    assert ended == [True] and list(scratch.iterdir()) == []


def test_an_unknown_runtime_is_bad_input(cli, scratch):
    assert "choose from" in cli("demo", "--runtime", "cloud", code=2).err
    assert list(scratch.iterdir()) == []
