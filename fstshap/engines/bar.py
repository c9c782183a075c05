"""The progress bar of one long input: of its orderings, strings or coalitions."""

import contextlib
import multiprocessing
import sys
import threading
from collections.abc import Iterator

from fstshap._progress import progress_bar

_DELAY_SECONDS = 1.0
# One entry for each open `without_orderings_bar` block. It is global so that forks inherit it.
_open_blocks: list[None] = []


@contextlib.contextmanager
def without_orderings_bar() -> Iterator[None]:
    """Keep these bars off the terminal, for a caller that has a bar of its own or wants none."""
    _open_blocks.append(None)
    try:
        yield
    finally:
        _open_blocks.pop()


class WorkBar(contextlib.AbstractContextManager["WorkBar"]):
    """Shows work that has lasted a second, on a terminal and never in a worker."""

    def __init__(self, total: int, unit: str) -> None:
        self._bar = None
        in_main_thread = threading.current_thread() is threading.main_thread()
        is_wanted = in_main_thread and multiprocessing.parent_process() is None and not _open_blocks
        if is_wanted and sys.stderr is not None and sys.stderr.isatty():
            self._bar = progress_bar(total, unit, leave=False, delay=_DELAY_SECONDS)
            self._bar.mininterval = _DELAY_SECONDS / 10

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def expect(self, total: int) -> None:
        """Change the total."""
        if self._bar is not None:
            self._bar.total = total

    def advance(self) -> None:
        """Move the bar by one."""
        if self._bar is not None:
            self._bar.update()

    def show(self, done: int) -> None:
        """Move the bar to this many."""
        if self._bar is not None:
            self._bar.update(done - self._bar.n)
