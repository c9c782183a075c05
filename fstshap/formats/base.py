"""What a row of the table of formats says."""

import enum
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from fstshap._types import AnyPath
from fstshap.formats.files import display_name
from fstshap.formats.head import Head
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.specifiers import locate
from fstshap.formats.unread import refuse_known


class Holds(enum.Enum):
    """What a format's `read` returns. The layers below go by this, and never by a format's name."""

    MACHINES = "an iterator of (key, ArcTable)"
    NGRAMS = "an Arpa"
    LATTICES = "an iterator of StoredLattice"
    CLAUSES = "clauses, and the number of variables"
    XGBOOST = "XGBoost's document"
    LIGHTGBM = "LightGBM's lines"
    KENLM = "a kenlm.Model"
    FRAMES = "an array of a CTC model's output"
    AUTOMATON = "a saved WeightedAutomaton, which `models.weighted` reads"
    SAVED = "a saved background, which `backgrounds` reads"
    TABLE = "rows, which are read for a background or for a model"
    TEXT = "an iterator of Transcript"


def _never(_head: Head) -> bool:
    return False


def starts_with(*marks: bytes) -> Callable[[Head], bool]:
    """Return the test for a binary format whose files begin with one of these marks."""
    return lambda head: head.data.startswith(marks)


def _path_itself(path: AnyPath, _options: ReadOptions) -> AnyPath:
    return path


class Format(NamedTuple):
    """One row.

    Attributes:
        name: What `file_format` calls it.
        title: What messages call it.
        holds: What `read` returns.
        reader: Reads a file. Call it through `read`.
        by_lines: Recognises a text file, which is not blank.
        by_bytes: Recognises a binary file. These tests come first, and may not ask for lines.
        is_archive: Whether it may hold many machines, each under a key.
        has_numbered_labels: Whether labels without a table are numbers of a word list, and never
            characters.
    """

    name: str
    title: str
    holds: Holds
    reader: Callable[[AnyPath, ReadOptions], Any] = _path_itself
    by_lines: Callable[[Head], bool] = _never
    by_bytes: Callable[[Head], bool] = _never
    is_archive: bool = False
    has_numbered_labels: bool = False

    def read(self, path: AnyPath, options: ReadOptions) -> Any:
        """Return what a file holds. Kaldi's `archive:offset` names one entry, and not the rest."""
        content = self.reader(path, options)
        has_entries = self.holds in (Holds.MACHINES, Holds.LATTICES)
        return _first_only(content) if has_entries and locate(path).offset is not None else content


def _first_only(entries: Iterable[Any]) -> Iterator[Any]:
    yield from itertools.islice(entries, 1)


def first_match(rows: Sequence[Format], head: Head) -> Format | None:
    """Return the first of these formats that recognises a file. Binary formats are tried first."""
    for row in rows:
        if row.by_bytes(head):
            return row
    refuse_known(head.data, display_name(head.path))
    return next((row for row in rows if head.lines and row.by_lines(head)), None)
