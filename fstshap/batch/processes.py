"""Workers on this machine, through joblib's process pool.

`joblib.Parallel` would read ahead of a slow consumer without bound, and send the model with every
task, so this uses the executor beneath it.
"""

import contextlib
import functools
import multiprocessing.resource_tracker
import os
import pickle
import queue
import signal
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from typing import Any

import joblib
import threadpoolctl
from joblib.externals import loky

from fstshap.batch.job import ChunkResults, Job
from fstshap.batch.pools import CHUNKS_PER_WORKER, Pool, Promise, count_workers, worker_was_killed

# For the libraries that a worker loads after threadpoolctl has limited the others.
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "BLIS")}
_received: list[bytes] = []


class ProcessPool(Pool):
    """Each worker receives the job once, and keeps the work that it prepares."""

    def __init__(self, job: Job, n_jobs: int) -> None:
        super().__init__(job)
        self._workers = count_workers(n_jobs, joblib.cpu_count())
        self._executor = loky.ProcessPoolExecutor(
            self._workers,
            initializer=_start_worker,
            initargs=(job.pack(), os.getpid()),
            env=_ONE_THREAD,
        )

    @property
    def capacity(self) -> int:
        return CHUNKS_PER_WORKER * self._workers

    def submit(self, xs: list[Any], keys: list[Any] | None = None) -> Promise:
        with _reporting_deaths(), _deaf_children():
            return functools.partial(_wait, self._executor.submit(_solve, xs, keys))

    def close(self) -> None:
        # loky prints a traceback if it kills its workers while chunks still wait for their turn.
        with contextlib.suppress(queue.Empty):
            while True:
                self._executor._work_ids.get_nowait()  # noqa: SLF001
        self._executor.shutdown(kill_workers=True)


def _wait(future: Future[ChunkResults]) -> ChunkResults:
    with _reporting_deaths():
        return future.result()


@contextlib.contextmanager
def _reporting_deaths() -> Iterator[None]:
    try:
        yield
    except loky.process_executor.TerminatedWorkerError:
        raise worker_was_killed() from None


@contextlib.contextmanager
def _deaf_children() -> Iterator[None]:
    """Ctrl-C reaches every process of a terminal's job; workers leave it to their parent."""
    multiprocessing.resource_tracker.ensure_running()  # starting it would undo the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(packed: bytes, parent: int) -> None:
    _received.append(packed)
    # loky would take the prepared work for a leak, and start the worker again.
    loky.process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize  # noqa: SLF001
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """A parent that is killed outright cannot stop its workers."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


@functools.cache
def _job() -> Job:
    job = pickle.loads(_received.pop())  # noqa: S301 - from the parent process
    threadpoolctl.threadpool_limits(1)
    return job


def _solve(xs: list[Any], keys: list[Any] | None) -> ChunkResults:
    return _job().solve(xs, keys)
