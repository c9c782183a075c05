"""Ending a run in good order when a signal asks for it."""

import contextlib
import signal
import sys
import threading
from collections.abc import Iterator

ENDING = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_RETRY_SECONDS = 0.25


def leave_to_supervisor(*_: object) -> None:
    """Do nothing about a signal: the supervisor learns of it from the wakeup pipe."""


def not_ignored() -> list[int]:
    """Return the signals that end this process. nohup, and a shell's `&`, have some ignored."""
    usual = (signal.SIG_DFL, signal.default_int_handler, leave_to_supervisor)
    return [number for number in ENDING if signal.getsignal(number) in usual]


@contextlib.contextmanager
def ending_cleanly() -> Iterator[None]:
    """Let a batch system's SIGTERM, or a lost terminal, unwind the run as Ctrl-C does.

    Compiled libraries can swallow an exception that a signal raises inside them, so a timer
    raises it again until the run is unwinding.
    """
    with contextlib.ExitStack() as stack:

        def end(number: int, _: object) -> None:
            def stop(*_: object) -> None:
                if not isinstance(sys.exc_info()[1], KeyboardInterrupt | SystemExit):
                    raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)

            stack.callback(signal.signal, signal.SIGALRM, signal.signal(signal.SIGALRM, stop))
            stack.callback(signal.setitimer, signal.ITIMER_REAL, 0)
            signal.setitimer(signal.ITIMER_REAL, _RETRY_SECONDS, _RETRY_SECONDS)
            stop()

        if threading.current_thread() is threading.main_thread():
            for number in not_ignored():
                stack.callback(signal.signal, number, signal.signal(number, end))
        yield
