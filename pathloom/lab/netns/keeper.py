"""The first process of a lab: it runs the commands that it is sent, and the lab ends when it does.

It has its own mounts and process tree, so the routers' namespaces and daemons cannot outlive it.
"""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from pathloom.agent.linux.namespace import inside
from pathloom.lab.control import ControlServer

READY = "the keeper listens"

_NOT_RUN = 127
_TIMED_OUT = 124


def _run_all(commands: list[dict[str, Any]]) -> list[Any]:
    with ThreadPoolExecutor(max(len(commands), 1)) as pool:
        return list(pool.map(lambda command: _run(**command), commands))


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
    with ControlServer(address, int(port), Path(secret_file).read_text(), _run_all) as server:
        print(READY, flush=True)
        server.serve_forever(poll_interval=3600)


if __name__ == "__main__":
    main(*sys.argv[1:])
