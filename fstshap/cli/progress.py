"""What the user hears of a run: its progress, and the inputs that failed."""

import argparse
import itertools
import os
import sys
from collections.abc import Iterable, Iterator
from typing import IO

from fstshap._progress import progress_bar
from fstshap.batch.stream import Chunk
from fstshap.cli.messages import tell
from fstshap.cli.output import Done
from fstshap.reports.records import Record, to_record

_ERRORS_TOLD = 10


def shows_bar(arguments: argparse.Namespace) -> bool:
    """Tell whether to draw a bar: by default on a terminal, for inputs that nobody is typing."""
    if arguments.progress is not None:
        return arguments.progress
    typed = arguments.input is None or (arguments.input == "-" and os.isatty(0))
    return sys.stderr.isatty() and not typed


class Watch:
    """Counts records as they pass, and keeps a bar below whatever else is printed."""

    def __init__(self, done: Done, total: int | None, *, bar: bool) -> None:
        self._records, self._failed = done
        self._told = 0
        self._bar = progress_bar(total, initial=done.records, leave=False) if bar else None

    def records(self, chunks: Iterable[Chunk], stream: IO[bytes]) -> Iterator[Record]:
        """Yield each record to the writer of `stream`, and flush that after each chunk."""
        for chunk in chunks:
            if self._bar is not None:
                self._bar.clear()
            for record in itertools.starmap(to_record, chunk):
                if record.error is not None:
                    self._tell_of(record)
                yield record
            stream.flush()
            self._records += len(chunk)
            if self._bar is not None:
                self._bar.update(len(chunk))

    def close(self) -> None:
        """Take the bar away."""
        if self._bar is not None:
            self._bar.close()

    def conclude(self) -> int:
        """Sum up the failures, and return the exit status."""
        if self._failed and self._records > 1:
            rest = (
                " A table, JSONL or CSV record gives each reason."
                if self._failed > self._told
                else ""
            )
            tell("error", f"{self._failed:,} of {self._records:,} inputs failed.{rest}")
        return int(self._failed > 0)

    def _tell_of(self, record: Record) -> None:
        self._failed += 1
        if self._told < _ERRORS_TOLD:
            self._told += 1
            tell("error", f"input {record.key}: {record.error}")
