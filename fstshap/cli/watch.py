"""What the user hears of a run: its progress, and the inputs that failed."""

import argparse
import itertools
import os
import sys
from collections.abc import Iterable, Iterator
from typing import IO

from fstshap.batch import progress_bar
from fstshap.batch.job import Result
from fstshap.batch.stream import Chunk
from fstshap.cli.messages import tell
from fstshap.cli.output import Done
from fstshap.errors import BackgroundError, FstShapError, ModelError, OptionError
from fstshap.reports.records import Record

_ERRORS_TOLD = 10
_OPENING_FAILURES = 20
_SET_UP_ERRORS = (OptionError, ModelError, BackgroundError)


def shows_bar(arguments: argparse.Namespace) -> bool:
    """Tell whether to draw a bar: by default on a terminal, for inputs that nobody is typing."""
    if arguments.progress is not None:
        return arguments.progress
    typed = arguments.input is None or (arguments.input == "-" and os.isatty(0))
    return sys.stderr.isatty() and not typed


def check_opening(chunks: Iterator[Chunk], *, is_live: bool) -> Iterator[Chunk]:
    """Wait for a first explanation, and refuse the call if its set-up allows none.

    Some faults of the set-up, such as a missing reject cost, show only when an input is solved.
    They may spare other lengths, so once any input has been explained they fail just their own.
    """
    held: Chunk = []
    for chunk in chunks:
        held += chunk
        results = [result for _, result in held]
        if any(not isinstance(result, FstShapError) and result.tokens for result in results):
            return itertools.chain([held], chunks)
        if is_live or len(held) >= _OPENING_FAILURES:
            break
    for _, result in held:
        if isinstance(result, _SET_UP_ERRORS):
            raise result
    return itertools.chain([held], chunks)


def to_record(key: str, result: Result) -> Record:
    """Return the record of one input."""
    if isinstance(result, FstShapError):
        return Record(key, error=str(result))
    return Record(key, result)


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
