"""The first process of a lab: it runs the commands that it is sent, and the lab ends when it does.

It has its own mounts and process tree, so the routers' namespaces and daemons cannot outlive it. A client
sends the lab's secret on one line and a JSON list of commands on the next, and gets a list of results.
"""

import hmac
import json
import socketserver
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from pathloom.agent.linux.namespace import inside

READY = "the keeper listens"

_NOT_RUN = 127
_TIMED_OUT = 124
_GREETING_S = 60


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    secret: bytes


class _Handler(socketserver.StreamRequestHandler):
    server: _Server
    timeout = _GREETING_S
    disable_nagle_algorithm = True

    def handle(self) -> None:
        expected = self.server.secret + b"\n"
        if not hmac.compare_digest(self.rfile.readline(len(expected)), expected):
            return
        commands = json.loads(self.rfile.readline())
        with ThreadPoolExecutor(max(len(commands), 1)) as pool:
            results = list(pool.map(lambda command: _run(**command), commands))
        self.wfile.write(json.dumps(results).encode() + b"\n")


def _run(namespace: str | None, argv: list[str], stdin: str, timeout_s: float) -> list[Any]:
    try:
        with inside(namespace):
            done = subprocess.run(
                argv, input=stdin, capture_output=True, text=True, errors="replace", timeout=timeout_s
            )
    except subprocess.TimeoutExpired:
        return [_TIMED_OUT, "", f"{argv[0]} did not finish in {timeout_s:.0f} s\n"]
    except OSError as error:
        return [_NOT_RUN, "", f"{error.filename or argv[0]}: {error.strerror}\n"]
    return [done.returncode, done.stdout, done.stderr]


def main(address: str, port: str, secret_file: str) -> None:
    with _Server((address, int(port)), _Handler) as server:
        server.secret = Path(secret_file).read_bytes()
        print(READY, flush=True)
        server.serve_forever(poll_interval=3600)


if __name__ == "__main__":
    main(*sys.argv[1:])
