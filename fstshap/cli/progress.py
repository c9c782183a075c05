"""Showing that a run is under way: a bar for its inputs, or a line for a slow step."""

import argparse
import contextlib
import os
import sys

from fstshap.cli.status import doing


def shows_bar(arguments: argparse.Namespace) -> bool:
    """Tell whether to draw a bar: by default on a terminal, for inputs that nobody is typing."""
    if arguments.progress is not None:
        return arguments.progress
    return sys.stderr.isatty() and arguments.input is not None and not _is_typed(arguments)


def step(text: str, arguments: argparse.Namespace) -> contextlib.AbstractContextManager[None]:
    """Return a context in which a terminal shows that this takes time, unless someone types."""
    is_wanted = getattr(arguments, "progress", None) is not False
    return doing(text, shown=is_wanted and not _is_typed(arguments))


def _is_typed(arguments: argparse.Namespace) -> bool:
    values = vars(arguments).values()
    return ("-" in values or ["-"] in values) and os.isatty(0)
