"""CSV as spreadsheets save it: any delimiter, decimal commas, titles, empty rows and columns."""

import itertools
import re
from collections.abc import Collection

from fstshap._types import AnyPath
from fstshap.errors import FormatError, InputError
from fstshap.formats.files import display_name
from fstshap.formats.tables.cells import as_number
from fstshap.formats.tables.rows import Row, declared_delimiter, find_delimiter, read_rows
from fstshap.formats.text import read_lines

_LINES_SAMPLED = 1000
_PLAIN_DECIMAL = re.compile(r"-?(0|[1-9][0-9]*)\.[0-9]+")
_GROUP_MARKS = " '\N{RIGHT SINGLE QUOTATION MARK}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}"
# The numbers of a locale with each decimal mark; the other mark may group thousands.
_NUMBERS = {
    mark: re.compile(
        rf"[-+\N{{MINUS SIGN}}]?([1-9][0-9]{{0,2}}([{other}{_GROUP_MARKS}][0-9]{{3}})+|[0-9]*)"
        rf"([{mark}][0-9]+)?(?<=[0-9])([eE][-+]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}
_UNGROUPED = {mark: str.maketrans(mark, ".", other + _GROUP_MARKS) for mark, other in (".,", ",.")}


class CsvTable:
    """A table that is read once, as a stream. Its first lines decide the layout.

    Args:
        path: A file, or `-`.
        encoding: For files that are not UTF-8 or UTF-16.
        names: Cells that mark a row as the header.
        labels: Cells that are data, though they are not numbers.

    Attributes:
        first_line: Where the table starts, below any title.
        header: The columns' names, if a row gives them.
        index: Whether each row's first cell is its name, in a column without a name.
        width: The number of columns, that one included.
        rows: The records after the header, empty ones apart.
    """

    def __init__(
        self,
        path: AnyPath,
        encoding: str | None = None,
        names: Collection[str] = (),
        labels: Collection[str] = (),
    ) -> None:
        self.path = path
        self._names = names
        self._labels = labels
        lines = itertools.dropwhile(lambda line: not line[1].strip(), read_lines(path, encoding))
        head = list(itertools.islice(lines, _LINES_SAMPLED))
        declared = declared_delimiter(head[0][1]) if head else None
        self._delimiter = declared or find_delimiter([line for _, line in head])
        body = itertools.chain(head[1:] if declared else head, lines)
        records = read_rows(path, body, self._delimiter)
        sample = list(itertools.islice(records, _LINES_SAMPLED))
        if not sample:
            raise FormatError(f"{display_name(path)} has no rows; give a CSV table.")
        sample = self._without_title(sample)
        self.first_line = sample[0].line
        self.header = sample.pop(0).cells if self._starts_with_header(sample) else None
        if self.header is None:
            self.width = max(row.width for row in sample if len(row.cells) <= len(sample[0][1]))
        else:
            self.header = self.header[: Row(0, self.header).width]
            self.width = len(self.header)
        self.index = self.header is not None and not self.header[0]
        self._mark = self._find_decimal_mark(sample)
        self.rows = itertools.chain(sample, records)

    def cells(self, row: Row) -> list[str]:
        """Return a row's cells, refusing too few or too many."""
        if len(row.cells) < self.width or any(row.cells[self.width :]):
            raise InputError(
                f"the row has {len(row.cells)} cells, and the table has {self.width} columns. "
                f"Give one for each, and quote any that holds {self._delimiter!r}."
            )
        return row.cells[: self.width]

    def number(self, cell: str) -> float | None:
        """Return a cell's number in the file's own notation; NaN if missing, None for a label."""
        if self._mark == "." and _PLAIN_DECIMAL.fullmatch(cell):  # most cells, and much quicker
            return float(cell)
        candidates = _values_by_mark(cell)
        if len(set(candidates.values())) < 2:
            return next(iter(candidates.values())) if candidates else as_number(cell)
        if self._mark is None:
            raise InputError(
                f"{cell!r} may be {candidates['.']} or {candidates[',']}, and the first rows do "
                "not tell which. Save the table with decimal points, commas between the cells and "
                "no thousands separators."
            )
        return candidates[self._mark]

    def _without_title(self, sample: list[Row]) -> list[Row]:
        """Drop the lines of text above the header: lone cells, or comments."""

        def is_title(row: Row) -> bool:
            lone = row.width == 1 and self._is_text(row.cells[0])
            return (lone or row.cells[0].startswith("# ")) and row.cells[0] not in self._names

        rest = list(itertools.dropwhile(is_title, sample))
        if not rest or rest[0].width < 2:
            return sample
        # Without a header, only an empty row below tells a title from a row that lacks values.
        is_set_apart = len(rest) < len(sample) and rest[0].line > sample[-len(rest) - 1].line + 1
        return rest if is_set_apart or self._starts_with_header(rest) else sample

    def _starts_with_header(self, sample: list[Row]) -> bool:
        first = sample[0].cells[: sample[0].width]
        if self._names and set(self._names) <= set(first):
            return True
        below = [
            {row.cells[k] for row in sample[1:] if k < len(row.cells)} - {""}
            for k in range(len(first))
        ]
        if first[not first[0] :] == list(map(str, range(len(first) - (not first[0])))):
            # pandas numbers the columns of an array. Among whole numbers, this may be a row.
            fractions = any(re.search(r"[.,][0-9]", cell) for cells in below for cell in cells)
            return len(first) > 1 and (fractions or not first[0])
        pairs = list(zip(first, below, strict=True))
        if any(
            self._is_text(c) and cells and not any(map(self._is_text, cells)) for c, cells in pairs
        ):
            return True
        return all(self._is_text(c) and c not in cells for c, cells in pairs[not first[0] :])

    def _is_text(self, cell: str) -> bool:
        return cell not in self._labels and as_number(cell) is None and not _values_by_mark(cell)

    def _find_decimal_mark(self, sample: list[Row]) -> str | None:
        """Return the mark that the numbers show, or else the one that the delimiter implies."""
        candidates = [_values_by_mark(cell) for row in sample for cell in row.cells]
        shown = {mark for values in candidates if len(values) == 1 for mark in values}
        if shown:
            return shown.pop() if len(shown) == 1 else None
        commas = any("," in cell and _values_by_mark(cell) for row in sample for cell in row.cells)
        return None if commas or self._delimiter == ";" else "."


def _values_by_mark(cell: str) -> dict[str, float | None]:
    """Return a cell's value under each decimal mark with which it is a number."""
    marks = [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(cell)]
    return {mark: as_number(cell.translate(_UNGROUPED[mark])) for mark in marks}
