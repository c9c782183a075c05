"""A second process that ends a run when a signal asks for it, whatever the run is doing.

Python handles a signal only between its own instructions, and one call of OpenFst can last for
minutes. So the command forks: the child does the work, and the parent only listens. It passes a
signal on, and kills a child that has not ended in good order a moment later. It also draws the
line that tells of a slow step, which a busy child could not.
"""

import contextlib
import json
import os
import select
import shutil
import signal
import socket
import sys
import threading
import time
from pathlib import Path
from typing import Any, NoReturn

from fstshap.batch.processes import die_with_parent
from fstshap.cli import signals, status
from fstshap.cli.journal import tidy_journal
from fstshap.cli.messages import tell
from fstshap.formats.files import scratch_listeners

_GRACE_SECONDS = 1.0
_TICK_SECONDS = 0.25
_LONGEST_MESSAGE = 1 << 16


def can_supervise() -> bool:
    """Tell whether this process is a plain command, which a fork cannot harm."""
    is_plain = threading.active_count() == 1 and sys.stderr is sys.__stderr__
    return sys.platform == "linux" and is_plain and sys.stderr is not None


def fork_supervised() -> None:
    """Return in a child, which does the work. This process exits when it does, with its status."""
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    signal_pipe, wakeup_end = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
    # Even with the GIL held, each signal's number is written there: in the child too.
    signal.set_wakeup_fd(wakeup_end, warn_on_full_buffer=False)
    handlers = {
        number: signal.signal(number, signals.leave_to_supervisor)
        for number in signals.not_ignored()
    }
    # Where that is ignored, a child's status is thrown away.
    on_child = signal.signal(signal.SIGCHLD, signals.leave_to_supervisor)
    parent = os.getpid()
    try:
        child = os.fork()
    except OSError:  # no room for a second process, and the work may still fit
        signal.set_wakeup_fd(-1)
        for number, handler in {**handlers, signal.SIGCHLD: on_child}.items():
            signal.signal(number, handler)
        return
    if child:
        theirs.close()
        _Supervisor(child, ours, signal_pipe).watch()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    ours.close()
    os.close(signal_pipe)
    die_with_parent(parent)
    status.connect(theirs)
    scratch_listeners.append(lambda path: status.report("scratch", str(path.absolute())))


class _Supervisor:
    """Reads signals from `signal_pipe`, and the child's reports from `link`."""

    def __init__(self, child: int, link: socket.socket, signal_pipe: int) -> None:
        self._child = child
        self._link = link
        self._signal_pipe = signal_pipe
        self._sources: list[Any] = [link, signal_pipe]
        self._line = status.StatusLine()
        self._reported: dict[str, list[Any]] = {"scratch": [], "journal": [], "status": []}
        self._signal = 0
        self._deadline = float("inf")

    def watch(self) -> NoReturn:
        while not (ended := os.waitpid(self._child, os.WNOHANG))[0]:
            if time.monotonic() > self._deadline:
                os.kill(self._child, signal.SIGKILL)
            self._listen(_TICK_SECONDS)
            self._line.draw()
        while self._listen(0):
            pass
        code = os.waitstatus_to_exitcode(ended[1])
        if code < 0:
            self._line.clear()
            code = self._after_kill(-code)
        os._exit(code)

    def _listen(self, seconds: float) -> bool:
        ready = select.select(self._sources, [], [], seconds)[0]
        if self._signal_pipe in ready:
            for number in os.read(self._signal_pipe, 256):
                if number in signals.ENDING and not self._signal:
                    self._signal = number
                    self._deadline = time.monotonic() + _GRACE_SECONDS
                    with contextlib.suppress(ProcessLookupError):
                        os.kill(self._child, number)
        if self._link in ready:
            try:
                self._receive(*json.loads(self._link.recv(_LONGEST_MESSAGE)))
            except (OSError, ValueError):  # the child has gone
                self._sources.remove(self._link)
        return bool(ready)

    def _receive(self, subject: str, value: Any) -> None:
        if subject == "doing":
            self._line.set(value)
            self._link.send(b".")
        else:
            self._reported[subject].append(value)

    def _after_kill(self, number: int) -> int:
        """Do what the child would have done on its way out, and return the exit status."""
        if self._reported["status"]:  # only Python's own clearing up was cut short
            return int(self._reported["status"][0])
        for path in map(Path, self._reported["scratch"]):
            shutil.rmtree(path, ignore_errors=True)
            with contextlib.suppress(OSError):
                path.unlink()
        for partial in self._reported["journal"]:
            with contextlib.suppress(OSError):
                tidy_journal(Path(partial))
        with contextlib.suppress(OSError):  # the terminal may be what was lost
            if self._signal == signal.SIGINT:
                tell("error", "Interrupted.")
            elif not self._signal:
                cause = ", most often for lack of memory" if number == signal.SIGKILL else ""
                tell("error", f"The run was ended by a signal ({signal.strsignal(number)}){cause}.")
        return 128 + (self._signal or number)
