"""`pathloom-agent` as a process, and its configuration file."""

import json
import socket
import subprocess
import sys
from contextlib import contextmanager

import pytest

from pathloom.agent.config import load_config
from pathloom.agent.main import main
from pathloom.errors import InputError
from pathloom.lab.credentials import Credentials
from pathloom.lab.routers.files import reserved_ports
from tests.agent.clients import RawGnmi, rule, rule_json, rule_path, status


@pytest.fixture
def credentials(tmp_path):
    return Credentials.generate(tmp_path / "keys", ["ams"])


def write(tmp_path, credentials, netconf_port=0, gnmi_port=0, **changes):
    settings = credentials.agent_settings("ams", netconf_port, gnmi_port, root="keys")
    path = tmp_path / "agent.json"
    path.write_text(json.dumps(settings | {"state_dir": "state", "dataplane": {"kind": "memory"}} | changes))
    return path


def command(path):
    return [sys.executable, "-m", "pathloom.agent.main", str(path)]


@contextmanager
def running(path):
    with subprocess.Popen(
        command(path), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            assert process.stdout.readline() == "ready\n", process.stderr.read()
            yield process
        finally:
            process.kill()


@pytest.fixture
def port():
    with reserved_ports(1) as (port,):
        yield port


def test_a_killed_agent_keeps_only_what_was_confirmed(tmp_path, credentials, port):
    path = write(tmp_path, credentials, gnmi_port=port)
    way = credentials.management("ams", "gnmi", "127.0.0.1", port)
    with running(path), RawGnmi(way) as stub:
        stub.set(replace=[(rule_path(1), rule_json(rule(1)))])
        stub.set(replace=[(rule_path(2), rule_json(rule(2)))], commit=("a", "commit"))
    with running(path) as process, RawGnmi(way) as stub:
        assert (status(stub.get, rule_path(1), "STATE"), status(stub.get, rule_path(2))) == (
            "OK",
            "NOT_FOUND",
        )
        process.terminate()
        assert (process.wait(60), process.stderr.read()) == (0, "")


def test_a_port_in_use_is_reported(tmp_path, credentials):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        path = write(tmp_path, credentials, taken.getsockname()[1], None)
        done = subprocess.run(command(path), capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    assert done.stderr.endswith("Address already in use\n")
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("name", ["router1_ssh", "client_ssh.pub", "router1.pem", "router1.key", "ca.pem"])
def test_a_bad_credential_file_is_named(tmp_path, credentials, capsys, name):
    (credentials.directory / name).write_text("nonsense\n")
    assert main(["--check", str(write(tmp_path, credentials))]) == 2
    assert name in capsys.readouterr().err


def test_every_fault_of_the_file_is_reported(tmp_path, credentials):
    gnmi = {"port": "57400", "cert_file": "a", "key_fiel": "b"}
    with pytest.raises(InputError) as caught:
        load_config(write(tmp_path, credentials, gnmi=gnmi, listen="any", password_file=None))
    assert [fault.cause for fault in caught.value.faults] == [
        "listen: expected an IP address, found 'any'",
        "unknown key 'gnmi.key_fiel'; did you mean 'key_file'?",
        "gnmi.key_file: missing",
        "gnmi.port: expected a number from 0 to 65535, found '57400'",
        "anybody could log in: give password_file or gnmi.client_ca_file",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [('{\n"name": ams}', "agent.json:2: not JSON"), ('{"a": 1, "a": 2}', "given twice"), ("[]", "an object")],
)
def test_a_file_that_is_no_configuration(tmp_path, text, message):
    (tmp_path / "agent.json").write_text(text)
    with pytest.raises(InputError, match=message):
        load_config(tmp_path / "agent.json")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, credentials, encoding):
    path = write(tmp_path, credentials)
    clean = load_config(path)
    path.write_text(path.read_text().replace(", ", ",\r\n"), encoding)
    assert load_config(path) == clean
