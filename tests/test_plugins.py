import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from pathloom import Controller, Settings, plugins
from pathloom.controller.workspace import Workspace
from pathloom.errors import InputError
from tests.controller.service.bench import NETWORK, eventually, install, intent

EXAMPLE = Path(__file__).parents[1] / "examples" / "plugin"


@pytest.fixture
def register(tmp_path, monkeypatch):
    """Makes a distribution of one module visible, as installing it would."""

    def forget():
        plugins.load.cache_clear()
        plugins._entries.cache_clear()

    def add(name, source, entry_points):
        info = tmp_path / f"{name}-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(entry_points)
        (tmp_path / f"{name}.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path)
        forget()

    yield add
    forget()


def test_the_built_in_ones_are_plug_ins_too():
    for kind, name in (("compilers", "PointToPointIntent"), ("strategies", "optimal"), ("drivers", "frr")):
        assert plugins.load(kind, name).__module__.startswith("pathloom.")


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'optimal'"):
        plugins.load("strategies", "optimum")


@pytest.mark.parametrize(
    ("module", "source", "name", "cause"),
    [
        ("broken", "import no_such_library", "mine", r"from broken \(broken:it\).*no_such_library"),
        ("constant", "it = 3", "mine", "not a class or a function"),
        ("rival", "def it(): pass", "optimal", "registered by both pathloom .* and rival"),
    ],
)
def test_a_faulty_plug_in_is_named_and_harms_no_other(register, module, source, name, cause):
    register(module, source, f"[pathloom.strategies]\n{name} = {module}:it\n")
    with pytest.raises(plugins.PluginError, match=cause):
        plugins.load("strategies", name)
    assert plugins.load("drivers", "frr")


def test_an_outside_platform_driver_is_planned_for_committed_to_and_watched(register, cli, tmp_path):
    source = Path(__file__).with_name("notebook_platform.py").read_text()
    register("notebook", source, "[pathloom.drivers]\nnotebook = notebook:Notebook\n")
    root = tmp_path / "net"
    root.mkdir()
    own = "platform: notebook, management: {protocol: gnmi, host: 127.0.0.1}"
    (root / "network.yaml").write_text(NETWORK.replace("a: {", f"a: {{{own}, "))
    (root / "traffic.csv").write_text("source,destination,bandwidth\na,d,12G\n")

    def run(*arguments, code=0):
        return cli("-C", root, *arguments, "--json", code=code).json

    run("commit", "--yes")
    (policy,) = run("show")["policies"]
    assert len(policy["segment_lists"]) == 2  # its limit, where three would do better
    run("render", "--out", tmp_path / "out")
    assert (tmp_path / "out" / "a.txt").read_text() == f"steer 10.4.0.0/16 color {policy['color']}\n"
    (root / "a.rules").unlink()
    assert run("verify", code=4)["differences"].keys() == {"a"}
    run("verify", "--repair")
    assert run("show")["policies"] == [policy]
    run("rollback", "--yes")
    assert run("show")["policies"] == []

    port = next(link.interface for link in Workspace(root).network().links if link.name == "a-c")
    with Controller(root, Settings(telemetry={"interval": 0.05})) as controller:
        install(controller, intent("x", 1, via=["c"], max_delay="11ms"))
        (root / "a.down").write_text(port)
        eventually(lambda: controller.status("x").state == "FAILED")


def test_the_example_plug_in_installs_and_runs(example, tmp_path):
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    install = [sys.executable, "-m", "pip", "install", *offline, "--target", tmp_path / "site", EXAMPLE]
    subprocess.run(install, check=True, capture_output=True)
    mesh = "{type: Mesh, name: vpn, sites: [ams, mad], bandwidth: 1G, match: {dscp: [af11]}, pinned: true}"
    (example / "mesh.yaml").write_text(f"intents: [{mesh}]")

    files = ["--network", "network.yaml", "--traffic", "traffic.csv", "--intents", "mesh.yaml"]
    output = subprocess.check_output(
        [Path(sys.executable).with_name("pathloom"), "plan", *files, "--strategy", "two-labels", "--json"],
        cwd=example,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
    )

    plan = json.loads(output)
    assert [each["name"] for each in plan["intents"] if each["admitted"]] == ["vpn-ams-mad", "vpn-mad-ams"]
    assert plan["mlu"] < plan["igp_mlu"]
    assert max(len(each["labels"]) for policy in plan["policies"] for each in policy["segment_lists"]) <= 2
