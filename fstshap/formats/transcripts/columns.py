"""Transcripts as a spreadsheet saves them: a column of keys, and a column of words."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import PureWindowsPath
from typing import NamedTuple

from fstshap._types import AnyPath
from fstshap.formats.files import display_name
from fstshap.formats.tables import rows as tables
from fstshap.formats.tables.rows import HEAD_LINES, Line, Row
from fstshap.formats.tables.tabs import join_quoted, split_row
from fstshap.formats.text import line_error
from fstshap.formats.transcripts.key import Key
from fstshap.formats.transcripts.lines import looks_like_key, split_key
from fstshap.formats.transcripts.transcript import Audio, Transcript

# Whole titles, in lower case and without spaces or dashes. Of keys, the earliest title decides.
_ID_TITLES = ("uttid", "utteranceid", "segmentid", "utt", "id", "key")
_FILE_TITLES = ("audiofilepath", "wavfilename", "filename", "file", "path", "audio", "wav")
_SPOKEN_TITLES = ("text", "transcript", "transcription", "sentence", "reference", "ref", "wrd")
_RECOGNISED_TITLES = ("hypothesis", "hyp", "prediction", "predtext")
_NO_LETTER = re.compile(r"[\W_]")


class _Columns(NamedTuple):
    """Which cells of a row hold what.

    Attributes:
        key: The column of keys.
        sides: The column of words; or that of what was recognised, and that of what was said.
        width: The most cells that a row may have.
        names_audio: Whether the keys are the paths of recordings.
    """

    key: int = 0
    sides: tuple[int, ...] = (1,)
    width: int = 2
    names_audio: bool = False


def has_titles(head: Sequence[str]) -> bool:
    """Tell whether one of the first lines has a title for keys and a title for words."""
    return _find_titles(list(enumerate(head[:HEAD_LINES]))) is not None


def has_two_columns(head: Sequence[str]) -> bool:
    """Tell whether, below any heading, each of the first lines is a key and cells of words."""
    rows = first_rows(head)
    # Kaldi's lines may have tabs between their words too.
    if any("\t" in line for line in head) and any(row.width > 2 for row in rows):
        return False
    return any(row.width > 1 for row in rows) and not any(" " in row.cells[0] for row in rows)


def first_rows(head: Sequence[str]) -> list[Row]:
    """Cut the first lines of a table without titles, well enough to find their keys."""
    lines = list(enumerate(head))
    delimiter = _delimiter(lines)
    return list(_below_heading(split_row(line, delimiter) for line in lines))


def parse(lines: Iterable[Line], path: AnyPath) -> Iterator[Transcript]:
    """Stream the rows below the titles. Without titles, a row is a key and its words."""
    name = display_name(path)
    lines, ahead = itertools.tee(lines)
    head = list(itertools.islice((line for line in ahead if line[1].strip()), HEAD_LINES))
    delimiter, titles = _find_titles(head) or (_delimiter(head), None)
    columns = _columns(titles, path) if titles else _Columns()
    body = (line for line in lines if titles is None or line[0] > titles.line)
    if delimiter == "\t":
        rows: Iterable[Row] = map(split_row, join_quoted(body))
    else:
        rows = tables.read_rows(path, body, delimiter, strict=True)
    for row in _below_heading(rows):
        is_kaldi_s = titles is None and len(row.cells) == 1  # where two files were joined
        cells = [*(split_key(row.cells[0]) if is_kaldi_s else row.cells), *[""] * columns.width]
        if row.width > columns.width or not cells[columns.key]:
            raise line_error(
                path,
                row.line,
                "this row has no key, or has too many cells. Put quotes around words with a "
                f"{delimiter!r} among them. Or give every column a title, with `id` above the key "
                "and `text` above the words.",
            )
        key = cells[columns.key]
        text, *spoken = (cells[side] for side in columns.sides)
        audio = Audio(PureWindowsPath(key).stem) if columns.names_audio else None
        yield Transcript(Key(key, text, name, row.line), text, next(iter(spoken), None), audio)


def _delimiter(head: list[Line]) -> str:
    declared = tables.declared_delimiter(head[0][1]) if head else None
    return declared or tables.find_delimiter([text for _, text in head])


def _below_heading(rows: Iterable[Row]) -> Iterator[Row]:
    """A key alone is an empty transcript, so a top row is a heading only if it has a space."""

    def is_heading(row: Row) -> bool:
        word, space, _ = row.cells[0].partition(" ")
        is_words = row.width == 1 and bool(space) and not looks_like_key(word)
        return is_words or word == "#" or word.startswith("sep=")

    filled = (row for row in rows if row.width and not row.is_markdown)
    return itertools.dropwhile(is_heading, filled)


def _find_titles(head: list[Line]) -> tuple[str, Row] | None:
    """A sentence may list such words too, so most lines below must have cells."""
    for (place, (number, text)), delimiter in itertools.product(enumerate(head), tables.DELIMITERS):
        cells = [_NO_LETTER.sub("", cell).lower() for cell in text.split(delimiter)]
        has_key = not set(cells).isdisjoint(_ID_TITLES + _FILE_TITLES)
        if has_key and not set(cells).isdisjoint(_SPOKEN_TITLES + _RECOGNISED_TITLES):
            below = [delimiter in text for _, text in head[place + 1 :]]
            if 2 * sum(below) >= len(below):
                return delimiter, Row(number, cells)
    return None


def _columns(titles: Row, path: AnyPath) -> _Columns:
    key = next(title for title in _ID_TITLES + _FILE_TITLES if title in titles.cells)
    sides = []
    for known in (_RECOGNISED_TITLES, _SPOKEN_TITLES):
        found = [k for k, title in enumerate(titles.cells) if title in known]
        if len(found) > 1:
            problem = f"columns {found[0] + 1} and {found[1] + 1} may each hold the words"
            raise line_error(path, titles.line, f"{problem}. Give one another title.")
        sides += found
    return _Columns(titles.cells.index(key), tuple(sides), len(titles.cells), key in _FILE_TITLES)
