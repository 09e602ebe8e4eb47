"""The executor on local processes, and on a real Dask cluster on loopback."""

import json
import math
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import pytest

from pathloom.controller.operations.executor import Executor
from pathloom.errors import InputError, PathloomError
from pathloom.network.generate import barabasi_albert, gravity
from pathloom.te_engine import planner
from pathloom.te_engine.analysis.whatif import Scenario, WhatIf, sweep
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.problem import Problem


def test_processes_keep_the_order_and_report_progress():
    done = []
    results = Executor(workers=2).map(math.factorial, range(450), lambda: done.append(1))
    assert (results, len(done)) == (list(map(math.factorial, range(450))), 450)


def test_a_small_job_starts_no_process():
    assert Executor(workers=2).map(lambda _: os.getpid(), range(3), inline_s=600) == [os.getpid()] * 3
    assert Executor().map(abs, []) == []


def test_an_error_in_a_worker_reaches_the_caller():
    with pytest.raises(ValueError, match="negative"):
        Executor(workers=2).map(math.factorial, [1, -1])


def test_a_dead_process_is_an_error_and_no_hang():
    with pytest.raises(PathloomError, match="worker process died"):
        Executor(workers=2).map(os._exit, [1, 1])


def test_a_scheduler_that_is_not_there():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        place = f"127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(PathloomError, match="no Dask scheduler answered"):
            Executor(f"tcp://{place}", answer_s=0.3).map(abs, [1])
        with pytest.raises(InputError, match="cannot use"):
            Executor(f"pigeon://{place}").map(abs, [1])


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address and two worker processes, without a nanny that would restart them."""
    import distributed

    def start(stack, *arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
        stack.callback(process.kill)
        return process

    meeting = ["--scheduler-file", str(tmp_path / "scheduler.json")]
    with ExitStack() as stack:
        scheduler = start(stack, "scheduler", "--port", "0", *meeting)
        worker = ["worker", *meeting, "--no-nanny", "--nthreads", "1", "--local-directory", str(tmp_path)]
        workers = [start(stack, *worker) for _ in range(2)]
        while not (address := announced(tmp_path / "scheduler.json")):
            assert scheduler.poll() is None
            time.sleep(0.1)
        with distributed.Client(address, timeout=180, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=180)
        yield address, workers


def announced(path):
    with suppress(OSError, ValueError):  # not there yet, or half written
        return json.loads(path.read_text())["address"]


def test_a_sweep_on_a_cluster_that_loses_a_worker_gives_the_same_results(cluster):
    address, workers = cluster
    network = barabasi_albert(16, seed=1)
    problem = Problem(network, traffic=gravity(network, 8e10, seed=1))
    what_if = WhatIf(problem, planner.plan(problem), PlanOptions())
    scenarios = sweep(network, "single", Scenario())

    # The worker dies at the first result, holding work that it has not finished.
    results = Executor(address, answer_s=120, unstaffed_s=120).map(what_if, scenarios, workers[0].kill)

    assert workers[0].wait(timeout=60) == -signal.SIGKILL
    assert results == list(map(what_if, scenarios))
    with pytest.raises(PathloomError, match="no worker"):
        Executor(address, answer_s=120, unstaffed_s=0.5).map(time.sleep, [0.3] * 200, workers[1].kill)
