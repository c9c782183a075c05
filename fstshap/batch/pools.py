"""Where chunks are solved: in this process, or in workers that get the job once."""

import concurrent.futures
import contextlib
import ctypes
import functools
import numbers
import os
import pickle
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from fstshap.batch.job import ChunkResults, Job, Pool
from fstshap.errors import LimitError, OptionError, option

_MAX_WORKERS_PER_CORE = 16
_SECONDS_BETWEEN_CHECKS = 0.5
_PR_SET_PDEATHSIG = 1
# For the libraries that a worker loads after threadpoolctl has limited the others.
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "BLIS")}
_worker_jobs: list[Job] = []


def open_pool(
    job: Job, n_jobs: int = 1, client: Any = None, *, may_fork: bool = False
) -> contextlib.AbstractContextManager[Pool]:
    """Return a context that gives the pool for these options of `explain_many`.

    A fork starts at once and shares its parent's model. `may_fork` says that this is safe: the
    process is ours alone, runs no other thread, and ends if the block fails.
    """
    if not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise OptionError(
            f"{option('n_jobs')} is {n_jobs!r}; give a number of processes, or -1 for every core."
        )
    if client is not None:
        if n_jobs != 1:
            raise OptionError(
                f"With {option('client')}, the Dask cluster's workers do the work; "
                f"leave out {option('n_jobs')}."
            )
        from fstshap.batch.cluster import cluster_pool  # needs distributed

        return cluster_pool(job, client)
    if n_jobs != 1:
        import multiprocessing

        if not multiprocessing.current_process().daemon:  # another pool's worker may start none
            return (_forked_pool if may_fork else _spawned_pool)(job, int(n_jobs))
    return contextlib.nullcontext(Pool(lambda *chunk: functools.partial(job.solve, *chunk)))


@contextlib.contextmanager
def _forked_pool(job: Job, n_jobs: int) -> Iterator[Pool]:
    import multiprocessing

    count = _count_workers(n_jobs, len(os.sched_getaffinity(0)))
    executor = concurrent.futures.ProcessPoolExecutor(
        count, multiprocessing.get_context("fork"), _start_worker, (job, os.getpid())
    )
    with _pool_of(executor, count) as pool:
        yield pool
    executor.shutdown()  # not after an error, when it would wait for chunks that nobody wants


@contextlib.contextmanager
def _spawned_pool(job: Job, n_jobs: int) -> Iterator[Pool]:
    from joblib.externals import loky  # unlike multiprocessing, it does not run __main__ again

    count = _count_workers(n_jobs, loky.cpu_count())
    # Through a pipe, a large job would make each worker wait for the one before.
    with tempfile.NamedTemporaryFile() as packed:
        packed.write(job.pack())
        packed.flush()
        executor = loky.ProcessPoolExecutor(
            count, initializer=_start_spawned, initargs=(packed.name, os.getpid()), env=_ONE_THREAD
        )
        try:
            with _pool_of(executor, count) as pool:
                yield pool
        finally:
            executor.shutdown(kill_workers=True)


@contextlib.contextmanager
def _pool_of(executor: Any, count: int) -> Iterator[Pool]:
    executor.submit(int)  # this starts the workers, before any thread reads the inputs
    # An executor waits for ever for the rest of a result whose worker was killed in sending it.
    workers = list(executor._processes.values())  # noqa: SLF001
    results_pipe = executor._result_queue._writer  # noqa: SLF001

    def wait(future: "concurrent.futures.Future[ChunkResults]") -> ChunkResults:
        while concurrent.futures.wait([future], _SECONDS_BETWEEN_CHECKS).not_done:
            if not all(worker.is_alive() for worker in workers):
                for worker in workers:
                    worker.terminate()
                results_pipe.close()
        return future.result()

    def submit(xs: list[Any], keys: list[Any]) -> Callable[[], ChunkResults]:
        return functools.partial(wait, executor.submit(_solve, xs, keys))

    try:
        yield Pool(submit, lambda: count)
    except concurrent.futures.BrokenExecutor as error:
        raise LimitError(
            "A worker process was killed, most often for lack of memory. "
            f"Lower {option('n_jobs')} or {option('max_memory')}."
        ) from error


def _count_workers(n_jobs: int, cores: int) -> int:
    workers = n_jobs if n_jobs > 0 else max(1, cores + 1 + n_jobs)
    if workers > _MAX_WORKERS_PER_CORE * cores:
        raise LimitError(
            f"{option('n_jobs')} is {n_jobs}, and this machine has {cores} cores. Each worker "
            "holds tables of its own; give -1 for one worker a core."
        )
    return workers


def _start_spawned(packed_job: str, parent: int) -> None:
    from joblib.externals.loky import process_executor

    # loky would take the tables that a worker prepares for a leak, and replace the worker.
    process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize  # noqa: SLF001
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C too
    with Path(packed_job).open("rb") as stream:
        _start_worker(pickle.load(stream), parent)  # noqa: S301 - from the parent


def _start_worker(job: Job, parent: int) -> None:
    """Keep the job, and see that this process ends with its parent, however that ends."""
    import threadpoolctl

    def watch_parent() -> None:
        while os.getppid() == parent:
            time.sleep(_SECONDS_BETWEEN_CHECKS)
        os._exit(1)

    if sys.platform == "linux":  # this works even within a call of OpenFst, as no thread does
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if sys.platform != "linux" or os.getppid() != parent:
        threading.Thread(target=watch_parent, daemon=True).start()
    threadpoolctl.threadpool_limits(1)
    _worker_jobs.append(job)


def _solve(xs: list[Any], keys: list[Any]) -> ChunkResults:
    return _worker_jobs[0].solve(xs, keys)
