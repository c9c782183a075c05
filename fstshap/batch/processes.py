"""Starting a worker, and what it then does.

A fork starts at once and shares its parent's model, but is safe only where no other thread runs.
So the command line forks, on Linux, and a library call starts new interpreters.
"""

import contextlib
import ctypes
import functools
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from typing import IO, NoReturn

from fstshap.batch.job import Job
from fstshap.batch.workers import Process

_PR_SET_PDEATHSIG = 1
# For the libraries that a worker loads after threadpoolctl has limited the others.
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "BLIS")}
# The arguments are the socket, the parent, and then the parent's module path.
_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[3:]; from fstshap.batch.processes import serve_spawned; "
    "serve_spawned(int(sys.argv[1]), int(sys.argv[2]))"
)
_SECONDS_BETWEEN_CHECKS = 0.5


def fork_worker(job: Job) -> Process:
    """Start a copy of this process, which shares its memory."""
    ours, theirs = socket.socketpair()
    parent = os.getpid()
    with theirs, _signals_held(signal.valid_signals()):
        pid = os.fork()
        if not pid:
            _serve_forked(job, theirs, parent)

    def kill() -> None:
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)

    return Process(ours, kill)


def spawn_worker(packed_job: bytes) -> Process:
    """Start a new interpreter, which gets the job with its first chunk."""
    ours, theirs = socket.socketpair()
    arguments = [str(theirs.fileno()), str(os.getpid()), *map(str, sys.path)]
    # Ctrl-C reaches every process of a terminal's job; workers leave it to their parent.
    with theirs, _signals_held({signal.SIGINT}):
        process = subprocess.Popen(  # noqa: S603 - our own interpreter
            [sys.executable, "-c", _PROGRAM, *arguments],
            stdin=subprocess.DEVNULL,
            pass_fds=[theirs.fileno()],
            env=os.environ | _ONE_THREAD,
        )

    def kill() -> None:
        process.kill()
        process.wait()

    return Process(ours, kill, opening=pickle.dumps(packed_job))


def die_with_parent(parent: int) -> None:
    """Have Linux kill this process when its parent ends, even if that is killed outright."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() != parent:
        os._exit(1)


def serve_spawned(descriptor: int, parent: int) -> NoReturn:
    """Be the worker that `spawn_worker` started."""
    try:
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
        link = socket.socket(fileno=descriptor)
        chunks = link.makefile("rb")
        packed_job = [pickle.load(chunks)]  # noqa: S301 - from the parent
        _answer_chunks(lambda: pickle.loads(packed_job.pop()), chunks, link)  # noqa: S301
    finally:
        os._exit(1)


def _serve_forked(job: Job, link: socket.socket, parent: int) -> NoReturn:
    """Never return, so that none of the parent's files is flushed or removed from here."""
    try:
        die_with_parent(parent)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_SETMASK, {signal.SIGINT, signal.SIGHUP})
        _answer_chunks(lambda: job, link.makefile("rb"), link)
    finally:
        os._exit(1)


def _answer_chunks(load_job: Callable[[], Job], chunks: IO[bytes], link: socket.socket) -> NoReturn:
    import threadpoolctl

    @functools.cache
    def job() -> Job:
        loaded = load_job()
        threadpoolctl.threadpool_limits(1)  # after loading, which may bring more libraries
        return loaded

    while True:
        packed_chunk = pickle.load(chunks)  # noqa: S301 - from the parent
        try:
            answer = pickle.dumps(job().solve(*pickle.loads(packed_chunk)))  # noqa: S301
        except Exception:  # noqa: BLE001 - raised again by the parent
            answer = pickle.dumps(traceback.format_exc())
        link.sendall(answer)


def _end_with(parent: int) -> None:
    """A parent that is killed outright cannot stop its workers."""
    while os.getppid() == parent:
        time.sleep(_SECONDS_BETWEEN_CHECKS)
    os._exit(1)


@contextlib.contextmanager
def _signals_held(numbers: set[int] | set[signal.Signals]) -> Iterator[None]:
    """A process that starts within this block begins with these signals blocked."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, numbers)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
