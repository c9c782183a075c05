"""Everything but results goes to standard error."""

import sys

from fstshap.reports.escape import for_terminal

_notes: set[str] = set()


def tell(kind: str, message: object) -> None:
    """Print one line, such as an "error". A "note" is told once in a run."""
    if kind == "note":
        if was_told(str(message)):
            return
        _notes.add(str(message))
    sys.stderr.write(f"fstshap: {kind}: {for_terminal(str(message))}\n")


def was_told(note: str) -> bool:
    """Tell whether this run has printed a note."""
    return note in _notes


def forget_notes() -> None:
    """Begin another run."""
    _notes.clear()
