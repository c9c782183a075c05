"""Cells between tabs, where a quotation mark may be a spreadsheet's or the text's own."""

import itertools
import re
from collections.abc import Iterable, Iterator

from fstshap.formats.tables.rows import Line, Row

_QUOTED = re.compile(r'"((?:[^"]|"")*)"')
_NUMBER = re.compile(r"[-+0-9.,eE]*")
# Stands for a tab within a cell until the row is cut. No text file holds one.
_INNER_TAB = "\0"
_NEEDS_QUOTES = re.compile(r'[",;\n\0]|^ | $')
_CELL_WITH_TAB = re.compile(r'(?<![^\t])"(?!\t)(?:[^"\n]|"")*(?<!\t)"(?![^\t])')
_OPENS_CELL = re.compile(r'(?<![^\t])"(?:[^"\t]|"")+$')
_WITHIN_CELL = re.compile(r'(?:[^"\t]|"")*')
_CLOSES_CELL = re.compile(r'(?:[^"\t]|"")*"(?![^\t])')


def join_quoted(lines: Iterable[Line]) -> Iterator[Line]:
    """Give each row as one line for `split_row`, though a quoted cell has tabs or line breaks.

    Lines that are as wide as the row above are rows as they stand, whatever quotes they hold.
    """
    n_tabs = None
    for group in _spanned_by_quotes(lines):
        if '"' in group[0][1] and any(text.count("\t") != n_tabs for _, text in group):
            row = "\n".join(text for _, text in group)
            row = _CELL_WITH_TAB.sub(lambda cell: cell[0].replace("\t", _INNER_TAB), row)
            if "\t" in row:
                group[:] = [(group[0][0], row)]
        n_tabs = group[-1][1].count("\t") or n_tabs
        yield from group


def _spanned_by_quotes(lines: Iterable[Line]) -> Iterator[list[Line]]:
    """Group the lines from one that opens a cell to one that closes it. Others come alone."""
    held: list[Line] = []
    for line in lines:
        if held and _WITHIN_CELL.fullmatch(line[1]):
            held.append(line)
            continue
        closing = _CLOSES_CELL.match(line[1]) if held else None
        if not closing:
            yield from ([each] for each in held)
            held = []
        held.append(line)
        if not _OPENS_CELL.search(line[1], closing.end() if closing else 0):
            yield held
            held = []
    yield from ([each] for each in held)


def split_row(line: Line, delimiter: str = "\t", *, trim: bool = True) -> Row:
    """Cut one line at every delimiter.

    Tests that are typed between tabs hold quotation marks as plain text. So those around a cell are
    taken off only where a spreadsheet would put them: the cell needs them, or all text has them.
    """
    cells = [cell.strip(" ") if trim else cell for cell in line[1].split(delimiter)]
    quoted = [_QUOTED.fullmatch(cell) for cell in cells]
    all_have = all(map(_NUMBER.fullmatch, itertools.filterfalse(_QUOTED.fullmatch, cells)))
    for k, match in enumerate(quoted):
        if match and (all_have or _NEEDS_QUOTES.search(match[1])):
            cells[k] = match[1].replace('""', '"').replace(_INNER_TAB, "\t")
    return Row(line[0], cells)
