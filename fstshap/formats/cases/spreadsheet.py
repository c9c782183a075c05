"""Suites that were saved from a spreadsheet: a column of inputs, and one of expected outputs."""

import csv
import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from fstshap.errors import FormatError, InputError
from fstshap.formats.cases.case import Entry, GrammarCase, Line

# The first that a row has, of each.
_INPUT_TITLES = ("input", "text", "written", "source")
_EXPECTED_TITLES = ("expected", "output", "spoken", "target")
_DELIMITERS = "\t;,"
_LINES_BEFORE_TITLES = 10


class Layout(NamedTuple):
    """Where a table keeps its cases.

    Attributes:
        delimiter: What separates cells.
        titles: The cells of the row of titles, in lower case; none if there is no such row.
        skipped: How many lines come before the first case.
    """

    delimiter: str
    titles: tuple[str, ...] = ()
    skipped: int = 0


def find_titles(lines: Iterable[str]) -> Layout | None:
    """Find a row such as `input,expected` among the first lines. It may have more columns."""
    for count, line in enumerate(itertools.islice(lines, _LINES_BEFORE_TITLES), 1):
        for delimiter in _DELIMITERS:
            titles = tuple(cell.strip(' "').lower() for cell in line.split(delimiter))
            if set(titles) & set(_INPUT_TITLES) and set(titles) & set(_EXPECTED_TITLES):
                return Layout(delimiter, titles, count)
    return None


def read_spreadsheet(lines: Iterator[Line], name: str) -> Iterator[Entry]:
    """Stream the cases of the file that messages call `name`. Without titles it has two columns."""
    head = list(itertools.islice(filter(lambda line: line[1].strip(), lines), _LINES_BEFORE_TITLES))
    texts = [text for _, text in head]
    layout = find_titles(texts) or Layout(_delimiter_of(texts))
    if "verdict" in layout.titles:
        raise FormatError(f"{name} has a row for each finding of a run; give that run's JSONL.")
    titles = layout.titles or ("input", "expected")
    of_input = titles.index(next(title for title in _INPUT_TITLES if title in titles))
    of_expected = titles.index(next(title for title in _EXPECTED_TITLES if title in titles))
    for number, line in itertools.chain(head[layout.skipped :], lines):
        if not line.strip(f" {layout.delimiter}"):
            continue
        cells = _cells(line, layout.delimiter)
        if len(cells) > max(of_input, of_expected) and not any(cells[len(titles) :]):
            yield Entry(number, GrammarCase(cells[of_input], (cells[of_expected],)))
        else:
            problem = f"The row {line[:80]!r} has not the {len(titles)} cells of the others."
            yield Entry(number, InputError(f"{problem} Check its quotes, and keep it on one line."))


def _delimiter_of(lines: list[str]) -> str:
    return next((each for each in _DELIMITERS if all(each in line for line in lines)), ",")


def _cells(line: str, delimiter: str) -> list[str]:
    """A grammar's text is full of quotation marks, and those between tabs are seldom escaped."""
    if delimiter == "\t":
        return split_at_tabs(line)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return []


def split_at_tabs(line: str) -> list[str]:
    """Return a line's cells. Quotes are taken off only if every cell has them."""
    cells = line.split("\t")
    if len(cells) > 1 and all(len(cell) > 1 and cell[0] == cell[-1] == '"' for cell in cells):
        return [cell[1:-1].replace('""', '"') for cell in cells]
    return cells
