"""Worker processes on this machine, each with a socket of its own.

The standard library's executor can hang when a worker is killed in the middle of a message, and
cannot start inside another pool's worker. `joblib.Parallel` reads ahead of a slow consumer without
bound, and sends the model with every task. Here a worker gets the job once, and keeps the work that
it prepares; if it dies, its socket simply ends.
"""

import contextlib
import pickle
import queue
import socket
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

from fstshap.batch.job import ChunkResults, Job
from fstshap.batch.pools import CHUNKS_PER_WORKER, Pool, Promise
from fstshap.errors import LimitError, option

# A worker's next chunk is on its way while it solves one.
_SENT_AHEAD = 2
_MAX_WORKERS_PER_CORE = 16


class Process(NamedTuple):
    """A worker that has been started.

    Attributes:
        link: Our end of its socket.
        kill: Ends it, and waits until it has gone.
        opening: What it must be sent before any chunk.
    """

    link: socket.socket
    kill: Callable[[], None]
    opening: bytes = b""


class WorkerPool(Pool):
    """Sends each chunk to whichever process is free.

    Args:
        job: What the workers do.
        processes: The workers, which this pool ends when it is closed.
        pack: Pickles a chunk for them.
    """

    def __init__(
        self, job: Job, processes: Sequence[Process], pack: Callable[[Any], bytes]
    ) -> None:
        super().__init__(job)
        self._pack = pack
        self._workers = list(map(_Worker, processes))
        self._free: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
        for worker in self._workers * _SENT_AHEAD:
            self._free.put(worker)
        self._threads = ThreadPoolExecutor(len(processes) * _SENT_AHEAD)

    @property
    def capacity(self) -> int:
        return CHUNKS_PER_WORKER * len(self._workers)

    def submit(self, xs: list[Any], keys: list[Any] | None = None) -> Promise:
        # Pickled twice, so that a worker which cannot load a chunk can still say so, and go on.
        future = self._threads.submit(self._solve, pickle.dumps(self._pack((xs, keys))))

        def wait() -> ChunkResults:
            try:
                return future.result()
            except (EOFError, OSError, pickle.UnpicklingError):
                raise LimitError(
                    "A worker process was killed, most often for lack of memory. "
                    f"Lower {option('n_jobs')} or {option('max_memory')}."
                ) from None

        return wait

    def close(self) -> None:
        for worker in self._workers:
            worker.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers:
            worker.release()

    def _solve(self, chunk: bytes) -> ChunkResults:
        worker = self._free.get()
        try:
            return worker.solve(chunk)
        finally:
            self._free.put(worker)


def count_workers(n_jobs: int, cores: int) -> int:
    """Return the number of processes that `n_jobs` asks for."""
    workers = n_jobs if n_jobs > 0 else max(1, cores + 1 + n_jobs)
    if workers > _MAX_WORKERS_PER_CORE * cores:
        raise LimitError(
            f"{option('n_jobs')} is {n_jobs}, and this machine has {cores} cores. Each worker "
            "holds tables of its own; give -1 for one worker a core."
        )
    return workers


class _Worker:
    """Our side of one process, which answers chunks in the order in which they were sent."""

    def __init__(self, process: Process) -> None:
        self.kill = process.kill
        self._link = process.link
        self._unsent = process.opening
        self._answers = process.link.makefile("rb")
        self._sending = threading.Lock()
        self._receiving = threading.Lock()

    def solve(self, chunk: bytes) -> ChunkResults:
        with contextlib.ExitStack() as stack:
            with self._sending:
                self._link.sendall(self._unsent)
                self._unsent = b""
                self._link.sendall(chunk)
                stack.enter_context(self._receiving)
            answer = pickle.load(self._answers)  # noqa: S301 - from our own worker
        if not isinstance(answer, ChunkResults):
            raise RuntimeError(f"A worker failed:\n{answer}")  # noqa: TRY004 - a fault of ours
        return answer

    def release(self) -> None:
        self._answers.close()
        self._link.close()
