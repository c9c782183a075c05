"""The stream that takes the results of `fstshap explain`, and the files that it must spare."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

from fstshap.batch.feed import Item
from fstshap.batch.job import Job
from fstshap.cli.flags import OWN

# The arguments that name files to read.
FILE_ARGUMENTS = (
    *("input", "versus_file", "model", "background"),
    *("symbols", "output_symbols", "background_symbols"),
)


class Done(NamedTuple):
    """The records of an earlier run that are kept, and how many of them are errors."""

    records: int = 0
    failed: int = 0


class Output:
    """A stream that is written from its beginning."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream

    def skip_done(self, job: Job, items: Iterator[Item]) -> Done:  # noqa: ARG002
        """Take from `items` the inputs that have their records already."""
        return Done()

    def start(self) -> IO[bytes]:
        """Return the stream for new records, once the call is known to be usable."""
        return self._stream


def files_read(arguments: argparse.Namespace) -> dict[str, str | Path]:
    """Return the path that each argument names, for those that name a file to read."""
    paths = {name: getattr(arguments, name) for name in FILE_ARGUMENTS}
    if arguments.background == OWN:
        del paths["background"]
    if isinstance(arguments.target, Path):
        paths["target"] = arguments.target
    return {name: path for name, path in paths.items() if path is not None}
