"""Against containerlab's schema, and stand-ins for `containerlab` and `docker` that record their calls."""

import json
import sys
from dataclasses import replace

import jsonschema
import pytest
import regex
import yaml

from pathloom.agent.config import load_config
from pathloom.errors import InputError
from pathloom.lab.containerlab import runtime
from pathloom.lab.containerlab.topology import LICENSE_VARIABLE, TOPOLOGY_FILE
from pathloom.lab.manager import Lab
from pathloom.lab.runtime import LabError, ProbeFlow
from pathloom.network.allocate import allocate
from pathloom.network.load import load_network
from pathloom.network.model import Network, Node, duplex
from pathloom.network.writer import network_yaml
from pathloom.templates.environment import Templates
from tests.support import shared

MIXED = allocate(
    Network(
        "mixed",
        (Node("ams", ("192.0.2.0/24",)), Node("São Paulo"), Node("010", sr=False, platform="srlinux")),
        (*duplex("ams", "São Paulo"), *duplex("ams", "São Paulo", "second"), *duplex("ams", "010")),
    )
)
SRLINUX = "mirror/nokia/srlinux:25.3.1"
STAND_IN = """\
#!{python} -S
import json, os, sys
call = [os.path.basename(sys.argv[0]), *sys.argv[1:]]
with open({log!r}, "a") as log:
    log.write(json.dumps(call) + "\\n")
if os.environ.get("REFUSE") in call:
    sys.exit("the stand-in refuses")
if call[1] == "images":
    print(os.environ["IMAGES"])
"""


def schema_errors(document):
    """The schema's patterns use \\p{...}, which `re` does not have."""

    def pattern(validator, expression, value, schema):
        if isinstance(value, str) and not regex.search(expression, value):
            yield jsonschema.ValidationError(f"{value!r} does not match {expression!r}")

    schema = json.loads(shared("data/containerlab/clab.schema.json").read_text())
    validator = jsonschema.validators.extend(jsonschema.Draft7Validator, {"pattern": pattern})
    schema.pop("$schema")  # or a reference to the root would bring back the stock validator
    return [error.message for error in validator(schema).iter_errors(document)]


def exported(folder, network=MIXED):
    written = runtime.export(folder, network, Templates())
    return written, yaml.safe_load((folder / TOPOLOGY_FILE).read_text())


@pytest.fixture
def calls(tmp_path, monkeypatch):
    folder, log = tmp_path / "bin", tmp_path / "calls"
    folder.mkdir()
    log.touch()
    for name in ("docker", "containerlab"):
        (folder / name).write_text(STAND_IN.format(python=sys.executable, log=str(log)))
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(folder), prepend=":")
    monkeypatch.setenv("IMAGES", f"debian:12\nnokia/srlinux:<none>\n{SRLINUX}\nnokia/srlinux:older")
    monkeypatch.delenv(runtime.IMAGE_VARIABLE, raising=False)
    monkeypatch.setattr(runtime, "require", lambda name: None)
    monkeypatch.setattr(runtime.ContainerlabRuntime, "converge", lambda self: {})
    monkeypatch.setattr(runtime.ContainerlabRuntime, "failed", lambda self: ())
    return lambda: [json.loads(line) for line in log.read_text().splitlines()]


def test_a_mixed_topology_passes_the_schema_and_its_files_exist(tmp_path):
    written, document = exported(tmp_path)

    assert schema_errors(document) == []
    nodes = document["topology"]["nodes"]
    assert [node["kind"] for node in nodes.values()] == ["linux", "linux", "nokia_srlinux"]
    assert (tmp_path / nodes["010"]["startup-config"]).read_text().startswith("set /")
    mounts = dict(reversed(bind.split(":")[:2]) for bind in nodes["ams"]["binds"])
    config = load_config(tmp_path / mounts["/lab"] / "agent.json")
    assert (tmp_path / mounts[str(config.gnmi.cert_file.parent)] / config.gnmi.cert_file.name).exists()
    assert (tmp_path / "image" / "agent" / "pathloom" / "agent" / "main.py").exists()
    assert {router.host for router in written.routers.values()} == {"127.0.0.1"}

    nodes["ams"]["ports"] = ["everywhere"]
    assert schema_errors(document)


def test_the_topology_reads_back_as_the_same_graph(tmp_path):
    exported(tmp_path)
    network = load_network(tmp_path / TOPOLOGY_FILE).network

    assert [node.platform for node in network.nodes] == ["frr", "frr", "srlinux"]
    assert sorted(link.interface for link in network.links) == sorted(link.interface for link in MIXED.links)


def test_public_topologies_can_be_deployed_again(tmp_path, monkeypatch):
    (tmp_path / "licence").touch()
    monkeypatch.setenv(LICENSE_VARIABLE, str(tmp_path / "licence"))
    files = sorted(shared("data/containerlab/topologies").rglob("*.clab.yml"))
    assert len(files) == 8
    for file in files:
        assert schema_errors(exported(tmp_path / file.name, load_network(file).network)[1]) == [], file


def test_a_licensed_type_asks_for_its_licence(tmp_path, monkeypatch):
    monkeypatch.delenv(LICENSE_VARIABLE, raising=False)
    network = replace(MIXED, nodes=tuple(replace(node, sr=True) for node in MIXED.nodes))
    with pytest.raises(InputError, match=f"010 is an SR Linux ixr-x1b, .* set {LICENSE_VARIABLE}"):
        exported(tmp_path, network)
    assert list(tmp_path.iterdir()) == []


def test_up_fail_and_down(tmp_path, calls):
    lab = Lab(tmp_path)
    topology = str(lab.directory / TOPOLOGY_FILE)

    lab.up(MIXED, "containerlab")
    document = yaml.safe_load((lab.directory / TOPOLOGY_FILE).read_text())
    lab.set_link("ams-010", up=False)
    with pytest.raises(LabError, match="only at FRR routers, and not at 010"):
        lab.started().traffic([ProbeFlow("010", "ams", "192.0.2.9", 0, 1, 9)])
    lab.down()

    assert document["topology"]["nodes"]["010"]["image"] == SRLINUX
    _, build, deploy, *_, one, other, destroy = calls()
    assert build[:4] == ["docker", "build", "--tag", document["topology"]["nodes"]["ams"]["image"]]
    assert deploy == ["containerlab", "deploy", "--topo", topology]
    ends = [end.split(":") for end in document["topology"]["links"][-1]["endpoints"]]
    assert sorted([one, other]) == sorted(
        ["docker", "exec", "-i", f"clab-{document['name']}-{node}", "ip", "link", "set", "dev", port, "down"]
        for node, port in ends
    )
    assert destroy == ["containerlab", "destroy", "--topo", topology, "--cleanup"]


def test_without_an_sr_linux_image_the_user_is_asked_for_one(tmp_path, calls, monkeypatch, cli):
    monkeypatch.setenv("IMAGES", "debian:12")
    with pytest.raises(LabError, match=f"no SR Linux image.*{runtime.IMAGE_VARIABLE}"):
        Lab(tmp_path).up(MIXED, "containerlab")
    (tmp_path / "network.yaml").write_text(network_yaml(MIXED))
    assert runtime.IMAGE_VARIABLE in cli("-C", tmp_path, "lab", "export", "unnamed").err

    monkeypatch.setenv(runtime.IMAGE_VARIABLE, "mine:1")
    assert exported(tmp_path / "named")[1]["topology"]["nodes"]["010"]["image"] == "mine:1"


@pytest.mark.parametrize(("refused", "destroyed"), [("build", False), ("deploy", True), ("test", True)])
def test_a_failed_start_destroys_what_may_exist(tmp_path, calls, monkeypatch, refused, destroyed):
    monkeypatch.setenv("REFUSE", refused)

    with pytest.raises(LabError, match=r"stand-in refuses|FRR did not start on ams"):
        Lab(tmp_path).up(MIXED, "containerlab")

    assert (calls()[-1][1] == "destroy") == destroyed
    assert not Lab(tmp_path).directory.exists()
