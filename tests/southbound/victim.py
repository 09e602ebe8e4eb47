"""A controller in a process of its own, which can be killed or given a full disk."""

import multiprocessing
import os
import resource
import signal
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from unittest.mock import patch

from pathloom.controller.operations import deploy
from pathloom.controller.planning import Proposal
from pathloom.controller.store.journal import SqliteJournal
from pathloom.controller.workspace import Workspace
from pathloom.errors import PathloomError
from pathloom.southbound.fleet import Fleet
from pathloom.te_engine.model.plan import Plan
from pathloom.templates.environment import Templates

KILLED = -signal.SIGKILL
PATIENT_S = 60.0
TEMPLATES = Templates()


@dataclass
class Result:
    exit_code: int
    message: str = ""
    writes: list = field(default_factory=list)  # to the store


class Victim:
    """Each command opens the workspace and the connections anew, as the command line does."""

    def __init__(self, root):
        self._root = root
        self._context = multiprocessing.get_context("forkserver")
        self._context.set_forkserver_preload(["tests.southbound.warm_up"])
        self._start()

    def _start(self):
        self._pool = ProcessPoolExecutor(1, self._context)
        self._pid = self._pool.submit(os.getpid).result()

    def close(self):
        self._pool.shutdown()

    def kill(self):
        os.kill(self._pid, signal.SIGKILL)

    def run(self, command, *arguments, timeout_s=PATIENT_S, store_fault=None):
        """`store_fault` is the number of a write to the store, and what happens there."""
        try:
            return self._pool.submit(_run, self._root, command, arguments, timeout_s, store_fault).result()
        except BrokenProcessPool:
            self.close()
            self._start()
            return Result(KILLED)


def commit(workspace, fleet, rules, confirm_s=None):
    plan = Plan("highs", 0.0, 0.0, 0.0, 0.0, (), (), ())
    deploy.commit(
        workspace, Proposal(workspace.inputs(), plan, rules=rules), confirm_s=confirm_s, fleet=fleet
    )


def commit_and_confirm(workspace, fleet, rules):
    commit(workspace, fleet, rules, confirm_s=600)
    fleet.close()
    confirm(workspace, fleet)


def confirm(workspace, fleet):
    deploy.confirm(workspace, fleet=fleet)


def cancel(workspace, fleet):
    deploy.cancel(workspace, fleet=fleet)


def verify(workspace, fleet):
    """Without repair, so that it is recovery alone that must leave the routers right."""
    found = deploy.verify(workspace, fleet=fleet)
    if not found.clean:
        raise PathloomError(str(found.as_json()))


def _run(root, command, arguments, timeout_s, store_fault):
    workspace = Workspace(root)
    network = workspace.managed(workspace.network())
    with (
        closing(workspace.store),
        Fleet(network, templates=TEMPLATES, timeout_s=timeout_s) as fleet,
        _store(store_fault) as writes,
    ):
        try:
            command(workspace, fleet, *arguments)
        except PathloomError as error:
            return Result(error.exit_code, str(error), writes)
        return Result(0, "", writes)


@contextmanager
def _store(fault):
    """`decide` calls `doubt`, so some of these faults strike in the middle of an SQLite transaction."""
    writes = []
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    def watched(write):
        def call(*arguments):
            number = len(writes)
            writes.append(write.__name__)
            if fault == (number, "kill-before"):
                os.kill(os.getpid(), signal.SIGKILL)
            if fault == (number, "disk-full"):  # from now on the kernel refuses every write to a file
                resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
            write(*arguments)
            if fault == (number, "kill-after"):
                os.kill(os.getpid(), signal.SIGKILL)

        return call

    with ExitStack() as stack:
        stack.callback(resource.setrlimit, resource.RLIMIT_FSIZE, limits)
        for name in ("begin", "hold", "decide", "doubt", "reconciled"):
            stack.enter_context(patch.object(SqliteJournal, name, watched(getattr(SqliteJournal, name))))
        yield writes
