"""What can be shown without MPLS. The vm lab's tests run the rest of this runtime."""

import os
import socket
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from pathloom.lab.manager import Lab
from pathloom.lab.netns import runtime
from pathloom.lab.netns.process import ProcessGroup
from pathloom.lab.runtime import LabError
from pathloom.network.allocate import allocate
from pathloom.network.model import Network, Node, duplex
from tests.support import require


def processes_in(folder):
    found = []
    for entry in Path("/proc").iterdir():
        with suppress(OSError):
            if (entry / "cwd").readlink().is_relative_to(folder):
                found.append(entry.name)
    return found


def test_a_failed_start_names_the_router_and_leaves_nothing(tmp_path, monkeypatch):
    require("ip", "iproute2")
    if subprocess.run(["unshare", "--net", "--mount", "true"], capture_output=True).returncode != 0:
        pytest.skip("needs the right to make namespaces")
    monkeypatch.setattr(runtime, "require", lambda name: None)
    script = tmp_path / "templates" / "frr" / "start.sh.j2"
    script.parent.mkdir(parents=True)
    script.write_text(
        "setsid sleep 600 > /dev/null 2>&1 &\necho no luck with $(ip -brief link) >&2; exit 1\n"
    )
    network = allocate(
        Network("n", (Node("left-router"), Node("right-router")), duplex("left-router", "right-router"))
    )
    interfaces = socket.if_nameindex()

    with pytest.raises(LabError, match=f"on left-router: no luck with .*{network.links[0].interface}"):
        Lab(tmp_path).up(network, "netns")

    assert processes_in(tmp_path) == []
    assert socket.if_nameindex() == interfaces
    assert not Path("/run/netns/left-router").exists()
    assert list((tmp_path / ".pathloom").iterdir()) == []


def test_stopping_ends_the_whole_group(tmp_path):
    ProcessGroup(tmp_path).start(["sh", "-c", "sleep 600 & sleep 600"], os.environ)
    assert ProcessGroup(tmp_path).running()

    ProcessGroup(tmp_path).stop()

    assert not ProcessGroup(tmp_path).running()
    assert processes_in(tmp_path) == []


def test_a_number_that_has_passed_to_another_process_is_not_signalled(tmp_path):
    with subprocess.Popen(["sleep", "600"], start_new_session=True) as other:
        (tmp_path / "keeper.pid").write_text(f"{other.pid} 1 an-earlier-boot")
        assert not ProcessGroup(tmp_path).running()
        ProcessGroup(tmp_path).stop()
        assert other.poll() is None
        other.kill()
