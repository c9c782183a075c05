"""What the user hears of a batch: its progress, the inputs that failed, and the totals."""

import argparse
import collections
import dataclasses
import itertools
import json
import os
import sys
from collections.abc import Iterable, Iterator
from typing import IO, TYPE_CHECKING, Any, Protocol, cast

from fstshap._progress import progress_bar
from fstshap.batch.stream import Chunk
from fstshap.cli.destination import choose_format
from fstshap.cli.messages import tell, was_told
from fstshap.cli.progress import shows_bar, step
from fstshap.reports.blocks import Block
from fstshap.reports.escape import for_terminal
from fstshap.reports.terminal.blocks import draw
from fstshap.reports.terminal.layout import join_lines
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.explanation import Explanation
from fstshap.results.records import Record, ResultKind, to_record
from fstshap.results.stored_diagnosis import read_diagnosis

if TYPE_CHECKING:
    from fstshap.reports.diagnosis.totals import Totals

_ERRORS_TOLD = 10
# Memory stays flat: a note past the first _MOST_NOTES distinct ones is shown wherever it occurs.
_MOST_NOTES = 1000
_KEYS_NAMED = 8


class Afterword(Protocol):
    """Hears of each diagnosis of a run, kept or new, and speaks after the totals."""

    def add(self, diagnosis: Diagnosis, /) -> None:
        """Take note of one diagnosis."""

    def blocks(self) -> Iterable[Block]:
        """Give what there is to say. This may take seconds."""


class Watch:
    """Counts records as they pass to `stream`, and keeps a bar below whatever else is printed."""

    def __init__(
        self,
        arguments: argparse.Namespace,
        stream: IO[bytes],
        kind: ResultKind,
        afterword: Afterword | None,
    ) -> None:
        self._arguments = arguments
        self._stream = stream
        self._format = output_format = choose_format(arguments)
        self._afterword = afterword
        self._kind = kind
        self._records = self._failed = self._told = 0
        self._totals: Totals | None = None
        self._notes: collections.Counter[str] = collections.Counter()
        self._first_keys: dict[str, str] = {}  # of the inputs that have each note
        self._last_blocks: list[Block] | None = None
        self._bar: Any = None
        self._is_table_shown = output_format == "table" and arguments.output is None
        self._is_lone_text = len(arguments.texts) == 1
        # Where the user reads the records among the messages, nothing needs saying twice.
        self._is_read = output_format in ("table", "jsonl", "csv") and _is_standard_error(stream)

    def count_kept(self, line: bytes) -> None:
        """Count a record of an earlier run, which is part of this one's result."""
        self._records += 1
        if self._kind == "diagnosis":
            self._count(read_diagnosis(json.loads(line), Diagnosis))

    def records(self, chunks: Iterator[Chunk], total: int | None) -> Iterator[Record]:
        """Yield each record to the writer, and flush the stream after each chunk."""
        if shows_bar(self._arguments):
            self._bar = progress_bar(total, leave=False)
        while chunk := self._next(chunks):
            if self._bar is not None:
                self._bar.clear()
            for kind, run in itertools.groupby(chunk, lambda item: type(item[1])):
                if kind is str:  # records that are already text pass as one
                    yield Record("", text="".join([str(text) for _, text in run]))
                else:
                    yield from filter(None, map(self._heard, itertools.starmap(to_record, run)))
            self._stream.flush()
            self._records += len(chunk)
            if self._bar is not None:
                self._bar.update(self._records - self._bar.n)
        self.close()

    def close(self) -> None:
        """Take the bar away."""
        if self._bar is not None:
            self._bar.close()

    def end_table(self, *, color: bool) -> None:
        """Write what follows a table's records: the notes that were repeated, and the totals."""
        lines = [
            for_terminal(f"note, for {count:,} inputs ({self._first_keys[note]}): {note}")
            for note, count in self._notes.items()
            if count > 1
        ]
        for block in ("\n".join(lines), self._totals_text(color=color)):
            if block:
                self._stream.write(f"\n{block}\n".encode())
        self._stream.flush()

    def conclude(self) -> int:
        """Sum up on standard error what the user has not seen, and return the exit status."""
        if not self._is_table_shown and (totals := self._totals_text(color=False)):
            sys.stderr.write(totals + "\n")
        if self._failed and self._records > 1:
            is_told = self._is_read or self._failed == self._told
            rest = "" if is_told else " A table, JSONL or CSV record gives each reason."
            tell("error", f"{self._failed:,} of {self._records:,} inputs had an error.{rest}")
        has_wrong = self._totals is not None and self._totals.passed < self._totals.cases
        return int(self._failed > 0 or has_wrong)

    def _count(self, diagnosis: Diagnosis) -> None:
        if self._totals is None:
            from fstshap.reports.diagnosis.totals import Totals  # no explanation needs it

            self._totals = Totals()
        self._totals.add(diagnosis)
        if self._afterword is not None:
            self._afterword.add(diagnosis)

    def _totals_text(self, *, color: bool) -> str:
        if self._records < 2 or self._totals is None:
            return ""
        from fstshap.reports.diagnosis.report import format_totals

        totals = format_totals(self._totals, failed=self._failed, color=color)
        if self._afterword is not None and self._last_blocks is None:
            with step("summing up", self._arguments):
                self._last_blocks = list(self._afterword.blocks())
        if not self._last_blocks:
            return totals
        return f"{totals}\n\n{join_lines(list(draw(self._last_blocks, color=color)))}"

    def _next(self, chunks: Iterator[Chunk]) -> Chunk | None:
        if self._bar is not None:
            return next(chunks, None)
        with step(f"working on input {self._records + 1:,}", self._arguments):
            return next(chunks, None)

    def _heard(self, record: Record) -> Record | None:
        """Tell what the user would miss of a record, and take out what they have seen."""
        result = cast("Explanation | Diagnosis | None", record.result)
        if result is None:
            return self._heard_failure(record)
        if isinstance(result, Diagnosis):
            result = dataclasses.replace(result, key=record.key)
            self._count(result)
        elif self._format == "far":
            from fstshap.reports.far import left_out

            if names := left_out(result):
                tell("note", f"A FAR has no place for {' and '.join(names)}; --format jsonl has.")
        if self._format == "table" and result.notes:
            result = self._without_repeated_notes(result, record.key)
        return record._replace(result=result)

    def _heard_failure(self, record: Record) -> Record | None:
        self._failed += 1
        if self._is_lone_text and self._is_table_shown:
            tell("error", record.error)
            return None  # its table would only say the same
        if self._told < _ERRORS_TOLD and not self._is_read:
            self._told += 1
            is_placed = record.place is None or str(record.error).startswith(record.place)
            place = "" if is_placed else f" ({record.place})"
            tell("error", f"input {record.key}{place}: {record.error}")
        return record

    def _without_repeated_notes(
        self, result: Explanation | Diagnosis, key: str
    ) -> Explanation | Diagnosis:
        new = []
        for note in result.notes:
            if self._is_table_shown and was_told(note):
                continue
            if note not in self._notes:
                new.append(note)
                if len(self._notes) == _MOST_NOTES:
                    continue
                self._first_keys[note] = key
            elif self._notes[note] <= _KEYS_NAMED:
                self._first_keys[note] += f", {key}" if self._notes[note] < _KEYS_NAMED else ", ..."
            self._notes[note] += 1
        return dataclasses.replace(result, notes=tuple(new))


def _is_standard_error(stream: IO[bytes]) -> bool:
    """Tell whether both lead to one terminal, pipe or file."""
    try:
        return os.path.sameopenfile(stream.fileno(), sys.stderr.fileno())
    except (OSError, ValueError):
        return False
