"""The listening socket, its TLS and its token."""

import ipaddress
import os
import secrets
import socket
import ssl
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import uvicorn

from pathloom.controller.service.controller import Controller
from pathloom.controller.service.settings import Listen
from pathloom.errors import InputError, PathloomError
from pathloom.web.app import create_app

TOKEN_VARIABLE = "PATHLOOM_TOKEN"
TOKEN_FILE = "token"

_GOODBYE_S = 3


@dataclass(frozen=True, slots=True)
class ServerAddress:
    """Where the server listens, and the token that opens it."""

    url: str
    token: str = field(repr=False)
    token_file: Path | None  # None where the environment gave the token


def serve(controller: Controller, ready: Callable[[ServerAddress], None]) -> None:
    """Run the controller and its API until a signal comes. No router is touched unless the API can start."""
    settings = controller.settings.listen
    tls = _tls_files(settings, controller.workspace.root)
    with _listen(settings) as listener, controller:
        token, token_file = _token(controller.workspace.state_dir)
        config = uvicorn.Config(
            create_app(controller, token, lambda: server.should_exit),
            ssl_certfile=tls and tls[0],
            ssl_keyfile=tls and tls[1],
            ws="none",
            lifespan="off",
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            timeout_graceful_shutdown=_GOODBYE_S,
        )
        server: uvicorn.Server = uvicorn.Server(config)
        host, port = listener.getsockname()[:2]
        url = f"{'https' if tls else 'http'}://{f'[{host}]' if ':' in host else host}:{port}"
        listener.listen()
        ready(ServerAddress(url, token, token_file))
        server.run([listener])


def _token(state_dir: Path) -> tuple[str, Path | None]:
    """Get the token and its file. One that is generated is kept, so that clients outlive a restart."""
    if token := os.environ.get(TOKEN_VARIABLE, "").strip():
        return token, None
    path = state_dir / TOKEN_FILE
    try:
        with open(
            path, "a+", errors="replace", opener=lambda name, flags: os.open(name, flags, 0o600)
        ) as file:
            file.seek(0)
            if not (token := file.read().strip()):
                token = secrets.token_urlsafe(32)
                file.write(token)
    except OSError as error:
        raise PathloomError(f"cannot keep the token in {path}: {error.strerror}") from error
    return token, path


def _tls_files(settings: Listen, root: Path) -> tuple[str, str] | None:
    if settings.tls_cert is None:
        if settings.tls_key is not None:
            raise InputError("a TLS key needs its certificate: give --tls-cert too")
        return None
    certificate, key = str(root / settings.tls_cert), str(root / (settings.tls_key or settings.tls_cert))
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key, password="")
    except ssl.SSLError:
        raise InputError(
            f"{certificate} and {key} are not a PEM certificate and its unencrypted key"
        ) from None
    except OSError as error:
        raise InputError(f"cannot read {certificate} or {key}: {error.strerror}") from None
    return certificate, key


def _listen(settings: Listen) -> socket.socket:
    """Bind the socket, which takes no connections yet."""
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(
            settings.host, settings.port, type=socket.SOCK_STREAM
        )[0]
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot listen on {settings.host}: {error}") from None
    if not (ipaddress.ip_address(address[0]).is_loopback or settings.tls_cert or settings.plain_http):
        raise InputError(
            f"on {settings.host} the token would cross the network in clear text: "
            "give --tls-cert and --tls-key, or --plain-http behind a proxy that does TLS"
        )
    listener = socket.socket(family, kind, protocol)
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except OSError as error:
        listener.close()
        raise PathloomError(
            f"cannot listen on {settings.host} port {settings.port}: {error.strerror}; see --port"
        ) from None
    return listener
