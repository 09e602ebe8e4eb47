"""Run many independent computations: in local processes, or on a Dask cluster. The results are the same."""

import math
import multiprocessing
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from pathloom.errors import InputError, PathloomError

Item = TypeVar("Item")
Result = TypeVar("Result")
Batch = Sequence[tuple[int, Any]]  # items or results, each with its position

MAX_BATCHES = 200
POLL_S = 0.1


@dataclass(frozen=True, slots=True)
class Executor:
    """Where a sweep runs: in local processes, or on a Dask cluster."""

    scheduler: str | None = None  # the address of a Dask scheduler; None is this machine
    workers: int | None = None  # local processes; None is one for each core
    answer_s: float = 30.0  # how long the scheduler may take to answer
    unstaffed_s: float = 30.0  # how long the cluster may be without a worker

    def map(
        self,
        function: Callable[[Item], Result],
        items: Sequence[Item],
        on_done: Callable[[], None] = lambda: None,
        *,
        inline_s: float = 0.0,
    ) -> list[Result]:
        """Apply `function` to each item. It must be picklable and pure: a lost worker's items run again.

        `on_done` is called for each item. Local processes are started only for what is left after
        `inline_s` seconds, since starting them costs more than a small job.
        """
        results: dict[int, Result] = {}
        workers = min(self.workers or _cores(), len(items))
        deadline_s = math.inf if workers <= 1 else time.monotonic() + inline_s
        while self.scheduler is None and len(results) < len(items) and time.monotonic() < deadline_s:
            results[len(results)] = function(items[len(results)])
            on_done()
        if left := list(enumerate(items))[len(results) :]:
            count = min(len(left), MAX_BATCHES)
            batches, pickled = [left[start::count] for start in range(count)], pickle.dumps(function)
            if self.scheduler is None:
                finished = _in_processes(pickled, batches, workers)
            else:
                finished = _on_cluster(pickled, batches, self)
            with closing(finished):
                for batch in finished:
                    results.update(batch)
                    for _ in batch:
                        on_done()
        return [results[position] for position in range(len(items))]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _run_batch(batch: Batch, pickled: bytes) -> Batch:
    function = pickle.loads(pickled)
    return [(position, function(item)) for position, item in batch]


def _in_processes(pickled: bytes, batches: Sequence[Batch], workers: int) -> Generator[Batch, None, None]:
    context = multiprocessing.get_context("spawn")  # a fork would inherit the locks of other threads
    watched, lifeline = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(workers, context, _follow_parent, (watched,))
    try:
        for future in as_completed([pool.submit(_run_batch, batch, pickled) for batch in batches]):
            yield future.result()
        pool.shutdown()
    except BrokenProcessPool as error:
        raise PathloomError("a worker process died; if memory ran out, try fewer --workers") from error
    finally:
        lifeline.close()
        pool.shutdown()
        watched.close()


def _follow_parent(lifeline: Connection) -> None:
    """Leave Ctrl-C to the parent, and end as soon as it lets go or dies."""

    def watch() -> None:
        lifeline.poll(None)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _on_cluster(pickled: bytes, batches: Sequence[Batch], executor: Executor) -> Generator[Batch, None, None]:
    address, answer_s = executor.scheduler, executor.answer_s
    try:
        import distributed
    except ImportError as error:
        raise InputError("--scheduler needs Dask: pip install 'pathloom[dask]'") from error
    try:
        client = distributed.Client(address, timeout=answer_s, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"cannot use {address} as a Dask scheduler, such as tcp://HOST:8786: {error}"
        ) from error
    except OSError as error:
        raise PathloomError(f"no Dask scheduler answered at {address} within {answer_s:g} s") from error
    with client:
        # A task and not scattered data, so that the scheduler can make it again if its worker is lost.
        shared = client.submit(bytes, pickled, pure=False)
        waiting = {client.submit(_run_batch, batch, shared, pure=False) for batch in batches}
        try:
            yield from _gather(client, waiting, executor)
        except (distributed.KilledWorker, CancelledError, OSError, ImportError) as error:
            raise PathloomError(f"the Dask cluster at {address} could not finish: {error}") from error


def _gather(client: Any, waiting: set[Any], executor: Executor) -> Iterator[Batch]:
    staffed_s = time.monotonic()
    while waiting:
        time.sleep(POLL_S)
        for future in [future for future in waiting if future.done()]:
            with suppress(TimeoutError):  # its worker was lost just now, so it is running again
                yield future.result(timeout=executor.answer_s)
                waiting.remove(future)
        if client.status == "running" and client.nthreads():
            staffed_s = time.monotonic()
        elif waiting and time.monotonic() - staffed_s > executor.unstaffed_s:
            raise ConnectionError(f"it has had no worker for {executor.unstaffed_s:g} s")
