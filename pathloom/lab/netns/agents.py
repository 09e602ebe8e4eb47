"""Starts an agent for each configuration file given, and returns once all of them listen.

The agents are forked from one interpreter, because imports are most of an agent's start-up. That
interpreter stays behind and, as a service manager would, starts again an agent that is killed.
"""

import importlib
import os
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from pathloom.agent.main import configure_logging, main

PID_FILE = "agent.pid"
LOG_FILE = "agent.log"

_MODULES = ("netconf.server", "gnmi.server", "linux.dataplane")


def preload() -> None:
    configure_logging()
    for module in _MODULES:
        importlib.import_module(f"pathloom.agent.{module}")


def start(configs: Sequence[Path]) -> int:
    preload()
    reader, writer = os.pipe()
    if os.fork() == 0:
        _supervise(configs, writer)
    os.close(writer)
    with os.fdopen(reader) as news:
        for _ in configs:
            if (line := news.readline().strip()) != "ready":
                print(line or "the agents ended", file=sys.stderr)
                return 1
    return 0


def _supervise(configs: Sequence[Path], news: int) -> NoReturn:
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(news, 1)  # where an agent says that it is ready
    os.dup2(nowhere, 2)
    agents = {_fork(config): config for config in configs}
    while agents:
        pid, status = os.wait()
        config = agents.pop(pid)
        if os.WIFSIGNALED(status):
            agents[_fork(config)] = config
        else:
            said = config.with_name(LOG_FILE).read_text(errors="replace").strip().rpartition("\n")[2]
            print(f"the agent of {config.parent.name} ended: {said}", flush=True)
    os._exit(0)


def _fork(config: Path) -> int:
    if pid := os.fork():
        config.with_name(PID_FILE).write_text(str(pid))
        return pid
    code = 1
    try:
        os.dup2(os.open(config.with_name(LOG_FILE), os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600), 2)
        code = main([str(config)])
    except BaseException:
        traceback.print_exc()
    finally:
        sys.stderr.flush()
        os._exit(code)


if __name__ == "__main__":
    sys.exit(start([Path(argument) for argument in sys.argv[1:]]))
