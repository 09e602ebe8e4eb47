"""`pathloom serve` as a process."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def serving(workspace, *flags, token=""):
    """Gives the process and what it announced. Its log goes to serve.log in the workspace."""
    command = [Path(sys.executable).with_name("pathloom"), "serve", "--port", "0", "--json", *flags]
    environment = os.environ | {"PATHLOOM_TOKEN": token}
    with (
        (workspace / "serve.log").open("a") as log,
        subprocess.Popen(
            command, cwd=workspace, env=environment, stdout=subprocess.PIPE, stderr=log
        ) as server,
    ):
        try:
            announced = json.loads(server.stdout.readline())
            assert "url" in announced, announced
            yield server, announced
        finally:
            server.terminate()


def events(response):
    return (json.loads(line[5:]) for line in response.iter_lines() if line.startswith("data:"))
