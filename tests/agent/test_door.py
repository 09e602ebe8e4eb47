"""Wrong credentials and malformed messages are turned away, and change nothing."""

from dataclasses import replace
from pathlib import Path

import grpc
import paramiko
import pytest
from pygnmi.spec.v080 import gnmi_pb2, gnmi_pb2_grpc

from pathloom.agent.netconf import framing, operations
from pathloom.lab.credentials import Credentials
from tests.agent.clients import NC, POLICY, RawGnmi, edit, rule, rule_json, rule_path, rule_xml, status

WRITE = edit(rule_xml(rule()), target="running")
RPC = f'<rpc xmlns="{NC}" message-id="1">{{}}</rpc>'


@pytest.fixture(autouse=True)
def nothing_changes(agent):
    yield
    assert agent.dataplane.rules == ()
    assert not (agent.state_dir / "running.json").exists()


@pytest.fixture
def stranger(tmp_path):
    return Credentials.generate(tmp_path / "stranger", ["ams"])


@pytest.fixture
def ssh(agent):
    with paramiko.Transport(("127.0.0.1", agent.ports["netconf"])) as transport:
        transport.start_client()
        yield transport


def key_of(credentials):
    return paramiko.PKey.from_path(credentials.directory / "client_ssh")


def password_of(credentials):
    return (credentials.directory / "password").read_text().strip()


@pytest.mark.parametrize("wrong", ["key", "password", "user with key", "user with password", "nothing"])
def test_ssh_refuses(agent, ssh, stranger, wrong):
    attempt = {
        "key": lambda: ssh.auth_publickey("pathloom", key_of(stranger)),
        "password": lambda: ssh.auth_password("pathloom", password_of(stranger)),
        "user with key": lambda: ssh.auth_publickey("root", key_of(agent.credentials)),
        "user with password": lambda: ssh.auth_password("root", password_of(agent.credentials)),
        "nothing": lambda: ssh.auth_none("pathloom"),
    }
    with pytest.raises(paramiko.AuthenticationException):
        attempt[wrong]()


def test_ssh_hangs_up_after_three_wrong_passwords(agent, ssh):
    for password in ("a", "b", "c", password_of(agent.credentials)):
        with pytest.raises((paramiko.SSHException, EOFError)):
            ssh.auth_password("pathloom", password)
    assert not ssh.is_authenticated()


def test_ssh_offers_nothing_but_netconf(agent, ssh, tmp_path):
    ssh.auth_password("pathloom", password_of(agent.credentials))
    channel = ssh.open_session()
    channel.exec_command(f"touch {tmp_path}/ran")
    assert channel.recv_exit_status() == 1
    assert not (tmp_path / "ran").exists()
    with pytest.raises(paramiko.SSHException):
        paramiko.SFTPClient.from_transport(ssh)
    with pytest.raises(paramiko.ChannelException):
        ssh.open_channel("direct-tcpip", ("127.0.0.1", agent.ports["gnmi"]), ("127.0.0.1", 0))


@pytest.mark.parametrize(
    "wrong", ["no certificate", "another certificate", "password", "no password", "user"]
)
def test_gnmi_refuses(agent, stranger, wrong):
    way, other = agent.management("gnmi"), stranger.management("ams", "gnmi", "127.0.0.1", 1)
    client, code = {
        "no certificate": (lambda: RawGnmi(way, certificate=False), "UNAVAILABLE"),
        "another certificate": (
            lambda: RawGnmi(replace(way, cert_file=other.cert_file, key_file=other.key_file)),
            "UNAVAILABLE",
        ),
        "password": (lambda: RawGnmi(way, password="guess"), "UNAUTHENTICATED"),
        "no password": (lambda: RawGnmi(way, password=""), "UNAUTHENTICATED"),
        "user": (lambda: RawGnmi(replace(way, username="root")), "UNAUTHENTICATED"),
    }[wrong]
    with client() as stub:
        assert status(stub.set, replace=[(rule_path(10), rule_json(rule()))]) == code
        assert status(stub.get, "/") == code
        assert status(stub.call, "Capabilities", gnmi_pb2.CapabilityRequest()) == code
        assert status(lambda: next(stub.call("Subscribe", iter([gnmi_pb2.SubscribeRequest()])))) == code


def test_gnmi_needs_tls(agent):
    with grpc.insecure_channel(
        f"127.0.0.1:{agent.ports['gnmi']}", [("grpc.enable_http_proxy", 0)]
    ) as channel:
        assert status(gnmi_pb2_grpc.gNMIStub(channel).Get, gnmi_pb2.GetRequest(), timeout=30) == "UNAVAILABLE"


def test_gnmi_refuses_deep_and_huge_messages(stub):
    assert status(stub.set, update=[(POLICY, b"[" * 200_000)]) == "INVALID_ARGUMENT"
    assert status(stub.set, update=[(POLICY, b" " * (64 * 2**20 + 1))]) == "RESOURCE_EXHAUSTED"
    assert status(stub.get, "/..." * 33) == "INVALID_ARGUMENT"
    assert len(stub.get("/..." * 32)) == 1


def bad_messages(secret):
    laughs = "".join(f'<!ENTITY a{n + 1} "{f"&a{n};" * 10}">' for n in range(12))
    external = f'<!DOCTYPE rpc [<!ENTITY x SYSTEM "{secret.as_uri()}">]>'
    return {
        "expanding entities": f'<!DOCTYPE rpc [<!ENTITY a0 "ha">{laughs}]>' + RPC.format(edit("", "&a12;")),
        "an external entity": external + RPC.format(edit("", "&x;", "running")),
        "an entity in UTF-16": (external + RPC.format(edit("", "&x;", "running"))).encode("utf-16"),
        "an undeclared entity": RPC.format(edit("", "&x;", "running")),
        "deep nesting": RPC.format("<get><filter>" + "<a>" * 100_000 + "</a>" * 100_000 + "</filter></get>"),
        "half a message": RPC.format(WRITE)[:-20],
        "not UTF-8": RPC.format(WRITE).encode().replace(b"DEFAULT", b"\xff\x00"),
        "two operations": RPC.format(WRITE + WRITE),
        "no rpc": WRITE,
    }


@pytest.mark.parametrize("version", ["1.0", "1.1"])
def test_bad_xml_gets_an_error_and_the_session_goes_on(connect, tmp_path, version):
    secret = Path(tmp_path / "secret")
    secret.write_text("leaked")
    session = connect(version=version)
    for name, message in bad_messages(secret).items():
        session.send(message)
        reply = session.receive()
        assert reply.findtext(".//{*}error-tag") == "malformed-message", name
        assert "leaked" not in "".join(reply.itertext())
    session.send(f'<rpc xmlns="{NC}">{WRITE}</rpc>')
    assert session.receive().findtext(".//{*}error-tag") == "missing-attribute"


@pytest.mark.parametrize(
    ("data", "tag"),
    [
        (b"\n#0\n", "malformed-message"),
        (b"\n#-1\n", "malformed-message"),
        (b"\n#01\nx", "malformed-message"),
        (b"\n##\n", "malformed-message"),
        (b"\n#2\nabc\n##\n", "malformed-message"),
        (b"\n#99999999999", "malformed-message"),
        (RPC.format(WRITE).encode() + b"]]>]]>", "malformed-message"),
        (b"\n#4294967295\n", "too-big"),
    ],
    ids=lambda value: repr(value[:14]),
)
def test_bad_framing_gets_an_error_and_ends_the_session(session, data, tag):
    session.channel.sendall(data)
    assert session.receive().findtext(".//{*}error-tag") == tag
    assert session.receive() is None


def test_a_message_without_end_is_cut_off(connect, monkeypatch):
    monkeypatch.setattr(framing, "MAX_MESSAGE_BYTES", 10_000)
    session = connect(version="1.0")
    session.channel.sendall(b"<a>" * 5000)
    assert session.receive().findtext(".//{*}error-tag") == "too-big"
    assert session.receive() is None


def test_a_flood_of_tags_is_not_parsed(session, monkeypatch):
    monkeypatch.setattr(operations, "MAX_TAGS", 1000)
    assert session.error(f"<get><filter>{'<a/>' * 1000}</filter></get>") == "too-big"


def test_nothing_is_done_before_a_hello(connect):
    session = connect(version=None)
    session.send(RPC.format(WRITE))
    assert session.receive().findtext(".//{*}error-tag") == "malformed-message"
    assert session.receive() is None
