"""Cutting the lines that a spreadsheet saved into rows of cells."""

import collections
import csv
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

from fstshap._types import AnyPath
from fstshap.formats.text import line_error

Line: TypeAlias = tuple[int, str]  # its number and its text

DELIMITERS = "\t;|,"
# Titles are looked for in this many lines that are not blank.
HEAD_LINES = 20
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)
_FENCE = re.compile(r"```\w*[ \t]*")
_RULE = re.compile(r"(\|:?-{2,}:?)+\|")


class Row(NamedTuple):
    """The trimmed cells of one record, and the line on which it starts."""

    line: int
    cells: list[str]

    @property
    def n_filled(self) -> int:
        """The number of cells that are not empty."""
        return sum(map(bool, self.cells))

    @property
    def width(self) -> int:
        """The number of cells up to the last that is not empty."""
        return max((k for k, cell in enumerate(self.cells, 1) if cell), default=0)

    @property
    def is_markdown(self) -> bool:
        """Whether it is a fence around a pasted table, or the rule below the titles."""
        text = "|".join(self.cells)
        return is_fence(text) or _RULE.fullmatch(text) is not None


def is_fence(line: str) -> bool:
    """Tell whether this is the line that Markdown puts above or below pasted text."""
    return _FENCE.fullmatch(line) is not None


def declared_delimiter(line: str) -> str | None:
    """Return the delimiter that a first line such as Excel's `sep=;` names."""
    declared = _SEPARATOR_LINE.fullmatch(line)
    return declared[1] if declared else None


def find_delimiter(lines: list[str]) -> str:
    """Return the delimiter that gives most rows one width; a comma may be a decimal mark."""
    bare = [line for line in re.sub(r'"[^"]*"', "x", "\n".join(lines)).split("\n") if line.strip()]

    def agreeing(delimiter: str) -> float:
        counts = collections.Counter(line.count(delimiter) for line in bare)
        rows = max((rows for count, rows in counts.items() if count), default=0)
        return rows if delimiter == "," else rows * 1.25

    best = max(DELIMITERS, key=agreeing)
    return best if agreeing(best) > len(bare) / 3 else ","


def read_rows(
    path: AnyPath, lines: Iterable[Line], delimiter: str, *, strict: bool = False
) -> Iterator[Row]:
    """Stream the rows of a file's numbered lines, but for the empty ones.

    With `strict`, text after a cell's closing quote is refused, and not joined to the cell.
    """
    pending: list[int] = []

    def texts() -> Iterator[str]:
        for number, line in lines:
            pending.append(number)
            yield line.rstrip(" ") + "\n"
        if pending:
            raise line_error(path, pending[0], "a quote is never closed; close it.")

    try:
        for cells in csv.reader(texts(), delimiter=delimiter, skipinitialspace=True, strict=strict):
            row = Row(pending[0], [cell.strip() for cell in cells])
            pending.clear()
            if any(row.cells):
                yield row
    except (csv.Error, ValueError) as error:
        problem = f"this is not CSV ({error}); check its quotes and its delimiter."
        raise line_error(path, pending[0] if pending else 1, problem) from None
