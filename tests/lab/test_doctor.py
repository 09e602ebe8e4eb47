import socket

import pytest

from pathloom.lab import requirements
from pathloom.lab.vm.kernel import PACKAGE_VARIABLE

ONE_LINK = """\
nodes:
  a: {{management: {{protocol: netconf, host: 127.0.0.1, port: {port}, username: me, password_file: pw}}}}
  b: {{headend: false}}
links: [{{ends: [a, b]}}]
"""


@pytest.fixture
def bare_machine(monkeypatch):
    found = requirements.find_program
    missing = ("zebra", "isisd", "vtysh", "nft", "busybox")
    monkeypatch.setattr(requirements, "find_program", lambda name: None if name in missing else found(name))


def by_name(result):
    return {check["name"]: check for check in result.json["checks"]}


def test_the_solvers_are_tried(cli, tmp_path):
    checks = by_name(cli("-C", tmp_path, "doctor", "--runtime", "sim", "--json"))
    assert checks["HiGHS"]["ok"]
    assert "licence" in checks["Gurobi"]["detail"] or checks["Gurobi"]["remedy"]


def test_missing_packages_are_named_in_one_command(cli, example, bare_machine):
    command = "sudo apt-get install busybox-static frr nftables"
    assert command in cli("-C", example, "doctor", "--runtime", "vm", code=1).out
    assert command in cli("-C", example, "lab", "up", "--runtime", "vm", code=1).err
    assert not (example / ".pathloom" / "lab").exists()


def test_a_kernel_package_that_is_not_there(cli, tmp_path, monkeypatch):
    monkeypatch.setenv(PACKAGE_VARIABLE, str(tmp_path / "linux.deb"))
    check = by_name(cli("-C", tmp_path, "doctor", "--runtime", "vm", "--json", code=1))["guest kernel"]
    assert PACKAGE_VARIABLE in check["remedy"]


def test_the_routers_of_a_lab_answer(cli, lab_example):
    routers = {router["name"] for router in cli("-C", lab_example, "lab", "status", "--json").json["routers"]}
    checks = by_name(cli("-C", lab_example, "doctor", "--runtime", "sim", "--json"))
    assert all("answers" in checks[name]["detail"] for name in routers)


def test_a_router_that_does_not_answer_fails_with_a_remedy(cli, tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        (tmp_path / "network.yaml").write_text(ONE_LINK.format(port=closed.getsockname()[1]))
        (tmp_path / "pw").write_text("secret")
        check = by_name(cli("-C", tmp_path, "doctor", "--runtime", "sim", "--json", code=1))["a"]
    assert not check["ok"] and "management" in check["remedy"]


def test_a_broken_file_is_a_finding(cli, tmp_path):
    (tmp_path / "network.yaml").write_text("nodes: [")
    assert "network.yaml:" in cli("-C", tmp_path, "doctor", "--runtime", "sim", code=1).out


def test_an_unknown_runtime(cli):
    assert "did you mean 'netns'" in cli("doctor", "--runtime", "nets", code=2).err
