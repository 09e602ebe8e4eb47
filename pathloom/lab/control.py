"""How commands reach a lab's background process.

A client sends the lab's secret on one line and a JSON request on the next, and gets one JSON reply.
"""

import hmac
import json
import socket
import socketserver
from collections.abc import Callable
from contextlib import suppress
from typing import Any

LOOPBACK = "127.0.0.1"

_GREETING_S = 60


class ControlServer(socketserver.ThreadingTCPServer):
    """Passes each request that comes with the secret to `answer`, in a thread of its own."""

    allow_reuse_address = daemon_threads = True

    def __init__(self, host: str, port: int, secret: str, answer: Callable[[Any], object]) -> None:
        super().__init__((host, port), socketserver.BaseRequestHandler)
        self._greeting, self._answer = f"{secret}\n".encode(), answer

    def finish_request(self, request: Any, client_address: Any) -> None:
        request.settimeout(_GREETING_S)
        request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        with suppress(OSError), request.makefile("rb") as lines:
            if hmac.compare_digest(lines.readline(len(self._greeting)), self._greeting):
                request.sendall(json.dumps(self._answer(json.loads(lines.readline()))).encode() + b"\n")


def ask(port: int, secret: str, request: object, timeout_s: float) -> Any:
    """Send a request and return the reply. Raises OSError or ValueError if there is none."""
    with socket.create_connection((LOOPBACK, port), timeout_s) as connection:
        connection.sendall(f"{secret}\n{json.dumps(request)}\n".encode())
        connection.shutdown(socket.SHUT_WR)
        with connection.makefile("rb") as reply:
            return json.loads(reply.readline())
