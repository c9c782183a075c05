"""Everything but results goes to standard error."""

import collections
import contextlib
import sys
import warnings
from collections.abc import Iterator

from fstshap.reports.escape import for_terminal

# How often each note and warning of this run was given, by its kind and its text.
counts: collections.Counter[tuple[str, str]] = collections.Counter()


def tell(kind: str, message: object) -> None:
    """Print one line: an "error", or a "note" or a "warning", which is printed once in a run."""
    if kind != "error":
        counts[kind, str(message)] += 1
        if counts[kind, str(message)] > 1:
            return
    sys.stderr.write(f"fstshap: {kind}: {for_terminal(str(message))}\n")


def was_told(note: str) -> bool:
    """Tell whether this run has printed a note."""
    return ("note", note) in counts


@contextlib.contextmanager
def messages_of_a_run() -> Iterator[None]:
    """Begin the counts again, and within this block tell Python's warnings as our own."""
    counts.clear()
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: tell("warning", message)
        yield
