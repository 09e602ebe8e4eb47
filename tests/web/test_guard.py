"""The door of a server that this test starts, with TLS and a token of its own making."""

import socket
import ssl
from pathlib import Path

import httpx
import pytest

from pathloom.controller.operations.example.create import create_example
from pathloom.lab.credentials import Credentials
from tests.web.serving import serving

LIMIT = 4096


@pytest.fixture(scope="module")
def door(tmp_path_factory):
    root = tmp_path_factory.mktemp("door")
    create_example(root)
    (root / "serve.yaml").write_text(f"listen: {{max_body_bytes: {LIMIT}}}")
    credentials = Credentials.generate(root / "keys", ["api"])
    tls = credentials.agent_settings("api", None, 1)["gnmi"]
    with serving(root, "--tls-cert", tls["cert_file"], "--tls-key", tls["key_file"]) as (_, announced):
        trust = ssl.create_default_context(cafile=tls["client_ca_file"])
        trust.check_hostname = False  # the certificate names a router, not this address
        with httpx.Client(base_url=announced["url"], verify=trust, timeout=60, trust_env=False) as client:
            yield client, Path(announced["token_file"])


@pytest.fixture
def token(door):
    return {"Authorization": f"Bearer {door[1].read_text()}"}


def test_a_generated_token_is_private(door):
    client, file = door
    assert client.base_url.host == "127.0.0.1"
    assert file.stat().st_mode & 0o777 == 0o600
    assert len(file.read_text()) >= 32
    assert file.read_text() not in (file.parents[1] / "serve.log").read_text() + client.get("/").text


def test_every_route_but_health_needs_the_token(door):
    client, _ = door
    paths = client.get("/api/v1/openapi.json").json()["paths"]
    routes = [(method, path) for path, methods in paths.items() for method in methods]
    assert len(routes) > 20
    for method, path in [*routes, ("get", "/metrics"), ("get", "/api/v1/view")]:
        expected = 200 if path == "/api/v1/health" else 401
        assert client.request(method, path).status_code == expected, (method, path)
    assert client.head("/health").status_code == 200


@pytest.mark.parametrize(
    "header", [b"Bearer", b"Bearer wrong", b"Basic TOKEN", b"Bearer TOKENx", b"Bearer \xe9"]
)
def test_wrong_tokens(door, header):
    client, file = door
    reply = client.get(
        "/api/v1/intents", headers={"Authorization": header.replace(b"TOKEN", file.read_bytes())}
    )
    assert (reply.status_code, reply.headers["WWW-Authenticate"]) == (401, "Bearer")
    assert "token" in reply.json()["error"]


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize(("size", "status"), [(LIMIT, 200), (LIMIT + 1, 413), (2_000_000, 413)])
def test_the_body_limit(door, token, chunked, size, status):
    body = b"{name: x, from: ams, to: mil, match: {dscp: [1]}}".ljust(size)
    content = (body[start : start + 1000] for start in range(0, size, 1000)) if chunked else body
    assert door[0].post("/api/v1/intents/dry-run", content=content, headers=token).status_code == status


def test_without_routers_an_intent_fails_and_says_why(door, token):
    body = "{name: x, from: ams, to: mil, match: {dscp: [1]}, pinned: true}"
    (row,) = door[0].post("/api/v1/intents?wait=60", content=body, headers=token).json()["intents"]
    assert row["state"] == "FAILED"
    assert "pathloom lab up" in row["reason"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--host", "0.0.0.0"], "clear text"),
        (["--tls-key", "network.yaml"], "needs its certificate"),
        (["--tls-cert", "absent.pem"], "cannot read"),
        (["--tls-cert", "network.yaml"], "not a PEM certificate"),
        (["--period", "soon"], "period"),
        (["--window", "never"], "expected a window"),
        (["--strategy", "optimum", "--port", "0"], "did you mean 'optimal'"),
    ],
)
def test_bad_flags_stop_it_before_it_starts(cli, example, flags, cause):
    assert cause in cli("-C", example, "serve", *flags, code=2).err


def test_a_port_in_use(cli, example):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "in use" in cli("-C", example, "serve", "--port", taken.getsockname()[1], code=1).err
