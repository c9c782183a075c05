"""Where a stream takes its next input from."""

import contextvars
import queue
import sys
import threading
from collections.abc import Iterable
from typing import Any, TypeAlias

Item: TypeAlias = tuple[Any, Any]  # a key, and an input or the error that stands for it

_READ_AHEAD = 4096


class Feed:
    """Items that never keep the reader waiting, as those of a list or a file."""

    def __init__(self, items: Iterable[Item]) -> None:
        self._items = iter(items)

    def take(self, *, wait: bool) -> Item | None:  # noqa: ARG002
        """Return the next item; None at the end or, without `wait`, if none has come yet."""
        return next(self._items, None)


class LiveFeed(Feed):
    """Items from a pipe. A thread reads them, so that results never wait for later inputs."""

    def __init__(self, items: Iterable[Item]) -> None:
        super().__init__(items)
        self._arrived: queue.Queue[Item | Exception | None] = queue.Queue(_READ_AHEAD)
        self._ended = False
        self._failure: Exception | None = None
        # Python aborts if it closes standard input at exit while the thread still reads it.
        self._keep_open = sys.stdin
        in_context = contextvars.copy_context().run  # it holds how messages name options
        threading.Thread(target=in_context, args=(self._read,), daemon=True).start()

    def take(self, *, wait: bool) -> Item | None:
        if not self._ended and (wait or not self._arrived.empty()):
            item = self._arrived.get()
            if isinstance(item, tuple):
                return item
            self._ended = True
            self._failure = item
        if wait and self._failure is not None:  # by now, all that came before it is answered
            raise self._failure
        return None

    def _read(self) -> None:
        try:
            for item in self._items:
                self._arrived.put(item)
        except Exception as error:  # noqa: BLE001 - raised again by `take`
            self._arrived.put(error)
        else:
            self._arrived.put(None)
