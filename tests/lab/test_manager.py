"""A sim lab's life as a background process, through the commands."""

import json
import os
import shutil
import signal
import socket
import stat
from pathlib import Path

import pytest

from pathloom.lab.manager import Lab
from pathloom.lab.runtime import LabError
from pathloom.lab.sim.runtime import SimRuntime
from pathloom.network.generate import barabasi_albert
from pathloom.openconfig.parse import parse_state
from tests.agent.clients import RawGnmi, eventually


def pid_of(workspace):
    return int((workspace / ".pathloom/lab/sim.pid").read_text())


def gone(pid):
    return not Path(f"/proc/{pid}").exists()


def test_traffic_follows_a_commit_a_failure_and_a_rollback(cli, lab_example):
    def run(*arguments, **options):
        return cli("-C", lab_example, *arguments, **options)

    def measured():
        report = run("lab", "traffic", "--json").json
        assert report["sent"] == 4000
        assert all(abs(link["planned_share"] - link["measured_share"]) < 0.02 for link in report["links"])
        assert report["delivered"] == 4000
        return {(link["from"], link["name"]): link["measured_share"] for link in report["links"]}

    run("submit", "intents.yaml")
    on_igp = measured()
    run("commit", "--yes")
    assert measured() != on_igp
    run("rollback", "--yes")
    run("submit", "intents.yaml")
    assert measured() == on_igp
    _, busiest = max(on_igp, key=on_igp.get)
    run("lab", "fail", "-".join(reversed(busiest.split("-"))))
    assert run("lab", "status", "--json").json["failed"] == [busiest]
    assert busiest not in {name for _, name in measured()}
    run("lab", "restore", busiest)
    assert measured() == on_igp
    assert "did you mean" in run("lab", "fail", busiest + "x", code=2).err


def test_counters_rise_with_the_load_and_stop_without_it(cli, lab_example):
    routers = Lab(lab_example).status().routers
    assert {way.protocol for way in routers.values()} == {"netconf", "gnmi"}
    name = next(name for name, way in routers.items() if way.protocol == "gnmi")
    (lab_example / "shift.csv").write_text(f"source,destination,bandwidth\n{name},{next(iter(routers))},1G\n")
    with RawGnmi(routers[name]) as stub:

        def octets():
            return sum(count.octets for count in parse_state(stub.get("/", "STATE")[0]).destinations.values())

        cli("-C", lab_example, "lab", "load", "--scale", "0")
        idle = octets()
        assert octets() == idle
        assert (
            cli("-C", lab_example, "lab", "load", "shift.csv", "--scale", "2", "--json").json["total_bps"]
            == 2e9
        )
        eventually(lambda: octets() > idle)


def test_up_twice_is_harmless_and_down_leaves_nothing(cli, example):
    before = set(example.rglob("*"))
    first = cli("-C", example, "lab", "up", "--json").json
    pid = pid_of(example)
    try:
        assert cli("-C", example, "lab", "up", "--json").json == first
        assert "lab down" in cli("-C", example, "lab", "up", "--runtime", "vm", code=1).err
        secrets = list((example / ".pathloom/lab/credentials").iterdir())
        assert {stat.S_IMODE(path.stat().st_mode) for path in secrets} == {0o600}
        control = json.loads((example / ".pathloom/lab/sim.control").read_text())
        with socket.create_connection(("127.0.0.1", control["port"]), 60) as stranger:
            stranger.sendall(b"guess\n")
            assert stranger.recv(100) == b""
        (example / "network.yaml").write_text("broken: [")
    finally:
        cli("-C", example, "lab", "down")
    eventually(lambda: gone(pid))
    assert set(example.rglob("*")) == before
    assert cli("-C", example, "lab", "down", "--json").json["removed"] is False
    assert "no lab is running" in cli("-C", example, "lab", "traffic", code=1).err


def test_a_lab_that_died_is_replaced_and_one_whose_workspace_went_ends(tmp_path):
    lab, network = Lab(tmp_path), barabasi_albert(4)
    lab.up(network)
    os.kill(killed := pid_of(tmp_path), signal.SIGKILL)
    eventually(lambda: gone(killed))  # its sockets close a moment before its lock is free
    assert not lab.status().running
    with pytest.raises(LabError, match="has stopped"):
        lab.set_link(network.links[0].name, up=False)
    assert lab.up(network).running
    pid = pid_of(tmp_path)
    shutil.rmtree(tmp_path / ".pathloom")
    eventually(lambda: gone(pid))


@pytest.mark.parametrize("failure", [LabError("no"), KeyboardInterrupt()])
def test_a_failed_start_leaves_nothing(tmp_path, monkeypatch, failure):
    pids = []

    def fail(self, demands):
        pids.append(pid_of(tmp_path))
        raise failure

    monkeypatch.setattr(SimRuntime, "offer", fail)
    with pytest.raises(type(failure)):
        Lab(tmp_path).up(barabasi_albert(4))
    eventually(lambda: gone(pids[0]))
    assert list((tmp_path / ".pathloom").iterdir()) == []
