"""What the user hears of a run: its progress, and the inputs that failed."""

import argparse
import contextlib
import dataclasses
import itertools
import os
import sys
from collections.abc import Iterator
from typing import IO

from fstshap._progress import progress_bar
from fstshap.batch.stream import Chunk
from fstshap.cli.messages import tell, was_told
from fstshap.cli.output import Done
from fstshap.cli.status import doing
from fstshap.reports.far import left_out
from fstshap.reports.records import Record, to_record

_ERRORS_TOLD = 10


def shows_bar(arguments: argparse.Namespace) -> bool:
    """Tell whether to draw a bar: by default on a terminal, for inputs that nobody is typing."""
    if arguments.progress is not None:
        return arguments.progress
    typed = arguments.input is None or (arguments.input == "-" and os.isatty(0))
    return sys.stderr.isatty() and not typed


def step(text: str, arguments: argparse.Namespace) -> contextlib.AbstractContextManager[None]:
    """Return a context in which a terminal shows that this takes time, unless someone types."""
    is_typed = "-" in vars(arguments).values() and os.isatty(0)
    return doing(text, shown=getattr(arguments, "progress", None) is not False and not is_typed)


class Watch:
    """Counts records as they pass to `stream`, and keeps a bar below whatever else is printed."""

    def __init__(
        self,
        done: Done,
        total: int | None,
        arguments: argparse.Namespace,
        stream: IO[bytes],
        output_format: str,
    ) -> None:
        self._records, self._failed = done
        self._told, self._arguments = 0, arguments
        self._stream, self._is_far = stream, output_format == "far"
        # Where the user reads the records among the messages, nothing needs saying twice.
        self._is_read = output_format in ("table", "jsonl", "csv") and _is_standard_error(stream)
        self._bar = None
        if shows_bar(arguments):
            self._bar = progress_bar(total, initial=done.records, leave=False)

    def records(self, chunks: Iterator[Chunk]) -> Iterator[Record]:
        """Yield each record to the writer, and flush the stream after each chunk."""
        while chunk := self._next(chunks):
            if self._bar is not None:
                self._bar.clear()
            for kind, run in itertools.groupby(chunk, lambda item: type(item[1])):
                if kind is str:  # records that are already text pass as one
                    yield Record("", text="".join([str(text) for _, text in run]))
                else:
                    yield from map(self._heard, itertools.starmap(to_record, run))
            self._stream.flush()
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
            is_told = self._is_read or self._failed == self._told
            rest = "" if is_told else " A table, JSONL or CSV record gives each reason."
            tell("error", f"{self._failed:,} of {self._records:,} inputs failed.{rest}")
        return int(self._failed > 0)

    def _next(self, chunks: Iterator[Chunk]) -> Chunk | None:
        if self._bar is not None:
            return next(chunks, None)
        with step(f"explaining input {self._records + 1:,}", self._arguments):
            return next(chunks, None)

    def _heard(self, record: Record) -> Record:
        """Tell what the user would miss of a record, and drop the notes that they have seen."""
        explanation = record.result
        if explanation is None:
            self._failed += 1
            if self._told < _ERRORS_TOLD and not self._is_read:
                self._told += 1
                tell("error", f"input {record.key}: {record.error}")
        elif self._is_far and (names := left_out(explanation)):  # type: ignore[arg-type]
            tell("note", f"A FAR has no place for {' and '.join(names)}; --format jsonl has.")
        elif self._is_read and any(map(was_told, explanation.notes)):
            notes = tuple(itertools.filterfalse(was_told, explanation.notes))
            return Record(record.key, dataclasses.replace(explanation, notes=notes))
        return record


def _is_standard_error(stream: IO[bytes]) -> bool:
    try:
        return stream.isatty() and os.path.sameopenfile(stream.fileno(), sys.stderr.fileno())
    except (OSError, ValueError):
        return False
