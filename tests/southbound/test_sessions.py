"""Who the transports trust, and how they fail."""

import logging
import socket
from dataclasses import replace
from pathlib import Path

import pytest

from pathloom.southbound.change import RuleChange
from pathloom.southbound.errors import Refused, TimedOut
from pathloom.southbound.fleet import Fleet
from pathloom.southbound.transports.gnmi_paths import path_message, path_text, steps_of
from pathloom.southbound.transports.gnmi_session import GnmiSession
from tests.southbound.samples import rule


def failure(network, router, timeout_s=30, **settings):
    node = network.node(router)
    node = replace(node, management=replace(node.management, **settings))
    with Fleet(replace(network, nodes=(node,)), timeout_s=timeout_s) as fleet:
        return fleet.read().errors.get(router)


def test_a_changed_or_unknown_host_key_is_refused(farm, network, tmp_path):
    management = network.node("netconf").management
    other = farm["gnmi"].management("netconf")
    key = Path(other.known_hosts_file).read_text().splitlines()[0].split(maxsplit=1)[1]
    for text in ("", "not a key at all\n", f"[127.0.0.1]:{management.port} {key}\n"):
        (tmp_path / "known").write_text(text)
        assert "host key" in failure(network, "netconf", known_hosts_file=str(tmp_path / "known")).cause


def test_a_wrong_ssh_key_is_refused(farm, network):
    other = farm["gnmi"].management("netconf").key_file
    assert "refused the credentials" in failure(network, "netconf", key_file=other, password_file=None).cause


def test_a_certificate_is_checked_for_its_authority_and_its_name(farm, network):
    other = farm["netconf"].management("gnmi").ca_file
    assert "not signed by" in failure(network, "gnmi", ca_file=other).cause
    assert "another name" in failure(network, "gnmi", tls_name="another").cause
    assert "needs `ca_file`" in failure(network, "gnmi", ca_file=None).cause
    without_client_certificate = failure(network, "gnmi", ca_file=other, cert_file=None, key_file=None)
    assert "not signed by" in without_client_certificate.cause


def test_missing_credentials_are_named(network, router, tmp_path):
    assert "UNSET_SECRET" in failure(network, router, password_env="UNSET_SECRET", password_file=None).cause
    assert f"cannot read {tmp_path}/no" in failure(network, router, key_file=str(tmp_path / "no")).cause


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_password_file_saved_on_windows_logs_in(network, router, tmp_path, encoding, farm):
    password = Path(farm[router].management("gnmi").password_file).read_text().strip()
    (tmp_path / "password").write_bytes(f"{password}\r\n".encode(encoding))
    no_key = {"key_file": None} if router == "netconf" else {}
    assert failure(network, router, password_file=str(tmp_path / "password"), **no_key) is None


def test_a_password_is_never_logged(network, router, monkeypatch, caplog):
    monkeypatch.setenv("SECRET", "swordfish")
    caplog.set_level(logging.DEBUG)
    no_key = {"key_file": None} if router == "netconf" else {}
    error = failure(network, router, password_env="SECRET", **no_key)
    assert isinstance(error, Refused)
    assert "swordfish" not in caplog.text + str(error)


def test_a_port_that_never_speaks_times_out(network, router):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        assert isinstance(failure(network, router, timeout_s=0.3, port=mute.getsockname()[1]), TimedOut)


def test_a_call_that_hangs_times_out(farm, network, router):
    farm[router].intercept = lambda operation: "hang"
    assert isinstance(failure(network, router, timeout_s=0.5), TimedOut)


def test_connections_are_kept_and_reopened_when_stale(farm, network, fleet, router):
    def driver():
        return fleet.run([router], lambda _, driver: driver).values[router]

    first = driver()
    fleet.update(replace(network, name="edited"))
    assert driver() is first
    farm[router].restart()
    assert fleet.read([router]).values == {router: ()}


def test_an_unmanaged_router_says_so(network):
    with Fleet(replace(network, nodes=(replace(network.nodes[0], management=None),))) as fleet:
        assert "has no `management`" in fleet.read(["netconf"]).causes["netconf"]


def test_a_router_that_ignores_the_commit_extension_is_not_changed(fleet, monkeypatch):
    send = GnmiSession.set
    monkeypatch.setattr(GnmiSession, "set", lambda session, edit, commit: send(session, edit))
    results = fleet.run(
        ["gnmi"], lambda _, driver: driver.stage(RuleChange.between((), (rule(1).at("gnmi"),)))
    )
    assert "ignores gNMI's commit extension" in results.causes["gnmi"]


@pytest.mark.parametrize(
    ("text", "steps"),
    [
        ("/m:a/b", [("m:a", {}), ("b", {})]),
        ("/a[k=10.0.0.0/8]/b", [("a", {"k": "10.0.0.0/8"}), ("b", {})]),
        (r"/a[j=x=y][k=[\]\\]", [("a", {"j": "x=y", "k": "[]\\"})]),
    ],
)
def test_paths_keep_prefixes_and_awkward_keys(text, steps):
    assert list(steps_of(text)) == steps
    assert path_text(path_message(text)) == text
