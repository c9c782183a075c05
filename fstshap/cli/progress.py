"""Showing that a run is under way: a bar for its inputs, or a line for the present step.

The line is drawn as a step begins, since no thread could draw it during a call of OpenFst. That of
a quick step is gone before anyone sees it.
"""

import argparse
import contextlib
import os
import sys
from collections.abc import Iterator
from typing import Any, TextIO

from fstshap.reports.escape import for_terminal

_ERASE = "\r\x1b[K"
# The line of each step that is under way, the innermost last.
_lines: list[str] = []


def shows_bar(arguments: argparse.Namespace) -> bool:
    """Tell whether to draw a bar: by default on a terminal, for inputs that nobody is typing."""
    if arguments.progress is not None:
        return arguments.progress
    return sys.stderr.isatty() and arguments.input is not None and not _is_typed(arguments)


@contextlib.contextmanager
def step(text: str, arguments: argparse.Namespace) -> Iterator[None]:
    """Have a terminal name this step while it lasts, unless someone types there."""
    is_wanted = getattr(arguments, "progress", None) is not False and not _is_typed(arguments)
    if not (is_wanted and _is_in_foreground() and os.environ.get("TERM") != "dumb"):
        yield
        return
    with contextlib.ExitStack() as stack:
        if not _lines:
            stack.enter_context(contextlib.redirect_stderr(_SharedTerminal(sys.stderr)))
            if sys.stdout.isatty():
                stack.enter_context(contextlib.redirect_stdout(_SharedTerminal(sys.stdout)))
        room = (os.get_terminal_size(2).columns or 80) - 16  # a wrapped line cannot be erased
        text = for_terminal(text)
        _lines.append(f"fstshap: {text[: room if text.isascii() else room // 2]}...")
        stack.callback(_draw)
        stack.callback(_lines.pop)
        _draw()
        yield


class _SharedTerminal:
    """A terminal's stream that erases the step's line before it writes, and then restores it."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._is_mid_line = False

    def __getattr__(self, name: str) -> Any:
        if name == "buffer":  # bytes are about to be written
            os.write(2, _ERASE.encode())
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        if not self._is_mid_line:
            os.write(2, _ERASE.encode())
        count = self._stream.write(text)
        self._stream.flush()
        self._is_mid_line = not text.endswith(("\n", "\r"))
        if not self._is_mid_line:
            _draw()
        return count


def _draw() -> None:
    os.write(2, "".join([_ERASE, *_lines[-1:]]).encode())


def _is_in_foreground() -> bool:
    try:
        return sys.stderr.isatty() and os.tcgetpgrp(2) == os.getpgrp()
    except OSError:  # it is not our controlling terminal, so no shell shares it
        return True


def _is_typed(arguments: argparse.Namespace) -> bool:
    values = vars(arguments).values()
    return ("-" in values or ["-"] in values) and os.isatty(0)
