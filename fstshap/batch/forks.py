"""Workers that are forks of this process, on Linux: they start at once, and share its model.

A fork is safe only where no other thread runs, so this serves the command line and no library call.
The standard library's executor can hang when a worker is killed in the middle of a message. Here
each worker has a socket of its own, which then simply ends.
"""

import contextlib
import ctypes
import os
import pickle
import queue
import signal
import socket
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NoReturn

from fstshap.batch.job import ChunkResults, Job
from fstshap.batch.pools import CHUNKS_PER_WORKER, Pool, Promise, count_workers, worker_was_killed

_PR_SET_PDEATHSIG = 1
# A worker's next chunk is on its way while it solves one.
_SENT_AHEAD = 2


def die_with_parent(parent: int) -> None:
    """Have Linux kill this process when its parent ends, even if that is killed outright."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() != parent:
        os._exit(1)


class ForkPool(Pool):
    """Each worker keeps the work that it prepares."""

    def __init__(self, job: Job, n_jobs: int) -> None:
        import threadpoolctl

        super().__init__(job)
        count = count_workers(n_jobs, len(os.sched_getaffinity(0)))
        self._limits = threadpoolctl.threadpool_limits(1)
        self._workers = [_Fork(job) for _ in range(count)]
        self._free: queue.SimpleQueue[_Fork] = queue.SimpleQueue()
        for worker in self._workers * _SENT_AHEAD:
            self._free.put(worker)
        self._threads = ThreadPoolExecutor(count * _SENT_AHEAD)

    @property
    def capacity(self) -> int:
        return CHUNKS_PER_WORKER * len(self._workers)

    def submit(self, xs: list[Any], keys: list[Any] | None = None) -> Promise:
        future = self._threads.submit(self._solve, pickle.dumps((xs, keys)))

        def wait() -> ChunkResults:
            try:
                return future.result()
            except (EOFError, OSError, pickle.UnpicklingError):
                raise worker_was_killed() from None

        return wait

    def close(self) -> None:
        for worker in self._workers:
            os.kill(worker.pid, signal.SIGKILL)
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers:
            worker.release()
        self._limits.restore_original_limits()

    def _solve(self, chunk: bytes) -> ChunkResults:
        worker = self._free.get()
        try:
            return worker.solve(chunk)
        finally:
            self._free.put(worker)


class _Fork:
    """One worker, which answers chunks in the order in which they were sent."""

    def __init__(self, job: Job) -> None:
        self._socket, theirs = socket.socketpair()
        parent = os.getpid()
        before = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        try:
            self.pid = os.fork()
            if not self.pid:
                _serve(job, theirs, parent)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
        theirs.close()
        self._answers = self._socket.makefile("rb")
        self._sending, self._receiving = threading.Lock(), threading.Lock()

    def solve(self, chunk: bytes) -> ChunkResults:
        with contextlib.ExitStack() as stack:
            with self._sending:
                self._socket.sendall(chunk)
                stack.enter_context(self._receiving)
            answer = pickle.load(self._answers)  # noqa: S301 - from our own fork
        if not isinstance(answer, ChunkResults):
            raise RuntimeError(f"A worker failed:\n{answer}")  # noqa: TRY004 - a fault of ours
        return answer

    def release(self) -> None:
        self._answers.close()
        self._socket.close()
        os.waitpid(self.pid, 0)


def _serve(job: Job, link: socket.socket, parent: int) -> NoReturn:
    """Never return, so that none of the parent's files is flushed or removed from here."""
    try:
        die_with_parent(parent)
        # Ctrl-C reaches every process of a terminal's job; workers leave it to their parent.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_SETMASK, {signal.SIGINT, signal.SIGHUP})
        chunks = link.makefile("rb")
        while True:
            xs, keys = pickle.load(chunks)  # noqa: S301 - from the parent
            try:
                answer = pickle.dumps(job.solve(xs, keys))
            except Exception:  # noqa: BLE001 - raised again by the parent
                answer = pickle.dumps(traceback.format_exc())
            link.sendall(answer)
    finally:
        os._exit(1)
