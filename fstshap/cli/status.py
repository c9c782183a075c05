"""What a run reports to its supervisor, and the line on a terminal that tells of a slow step.

Without a supervisor, as when `main` is called from Python, reports go nowhere.
"""

import contextlib
import json
import os
import re
import socket
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any, TextIO

from fstshap.reports.escape import for_terminal

_QUIET_SECONDS = 1.0
_ERASE = "\r\x1b[K"
_links: list[socket.socket] = []
_steps: list[str] = []
_one_at_a_time = threading.RLock()


def connect(link: socket.socket) -> None:
    """Send this process's reports through `link`."""
    _links.append(link)
    os.register_at_fork(after_in_child=_links.clear)


def is_supervised() -> bool:
    """Tell whether this process is the command's own."""
    return bool(_links)


def report(subject: str, value: Any) -> None:
    """Tell the supervisor of a "scratch" path, a "journal", or the exit "status"."""
    for link in _links:
        with contextlib.suppress(OSError):
            link.send(json.dumps([subject, value]).encode())


@contextlib.contextmanager
def doing(step: str, *, shown: bool = True) -> Iterator[None]:
    """Have a terminal show this step and its time so far, if it turns out to be slow."""
    if not (shown and _links and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"):
        yield
        return
    with contextlib.ExitStack() as stack:
        if not _steps:
            stack.enter_context(contextlib.redirect_stderr(_SharedTerminal(sys.stderr)))
            if sys.stdout.isatty():
                stack.enter_context(contextlib.redirect_stdout(_SharedTerminal(sys.stdout)))
        _steps.append(step)
        stack.callback(_show_step)
        stack.callback(_steps.pop)
        _show_step()
        yield


def _show_step(*, paused: bool = False) -> None:
    """Return once the supervisor has erased its line."""
    with _one_at_a_time, contextlib.suppress(OSError):
        report("doing", _steps[-1][:200] if _steps and not paused else None)
        for link in _links:
            link.recv(1)


class _SharedTerminal:
    """A terminal's stream that erases the status line before each write, and then restores it."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with _one_at_a_time:
            _show_step(paused=True)
            count = self._stream.write(text)
            self._stream.flush()
            if re.search(r"[\r\n]\Z", text):  # nothing of it is left on the line
                _show_step()
        return count


class StatusLine:
    """The supervisor's end: one line on standard error, drawn again and again."""

    def __init__(self) -> None:
        self._step: str | None = None
        self._since = 0.0
        self._drawn = ""

    def set(self, step: str | None) -> None:
        """Erase the line, and start timing another step, or none."""
        self.clear()
        self._step = step
        self._since = time.monotonic()

    def clear(self) -> None:
        """Erase the line."""
        if self._drawn:
            self._drawn = ""
            with contextlib.suppress(OSError):
                os.write(2, _ERASE.encode())

    def draw(self) -> None:
        """Show a step that is slow, unless the command runs in the background."""
        seconds = time.monotonic() - self._since
        if self._step is None or seconds < _QUIET_SECONDS:
            return
        with contextlib.suppress(OSError):
            if os.tcgetpgrp(2) != os.getpgrp():
                return
        with contextlib.suppress(OSError):
            room = (os.get_terminal_size(2).columns or 80) - 20
            step = for_terminal(self._step)
            step = step[: room if step.isascii() else room // 2]  # a wrapped line cannot be erased
            if (text := f"fstshap: {step}... {seconds:.0f} s") != self._drawn:
                self._drawn = text
                os.write(2, (_ERASE + text).encode())
