"""The rows of a `string_file` or a `string_map`, and the lines on which they stand.

A `string_map` is given its rows by Python code. They are looked for in the files that the code
had opened, and then among the lists in the code itself.
"""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import pynini

from fstshap.sources.files import SourceFiles
from fstshap.sources.record import Labels, Line, Node, Spot

_COMMENT = re.compile(r"(?<!\\)#.*")


@dataclasses.dataclass(frozen=True)
class Table:
    """What `string_file` or `string_map` was given.

    Attributes:
        token_types: Those of the input and the output, if the call named them.
        file: The file of a `string_file`.
        listed: The rows of a `string_map`.
        opened: The files that the program had last opened by then.
    """

    token_types: tuple[Any, Any]
    file: str | None = None
    listed: Sequence[tuple[Any, ...]] = ()
    opened: tuple[str, ...] = ()


class Row(NamedTuple):
    """One row.

    Attributes:
        cells: Its input, and perhaps its output and its weight, as pynini was given them.
        line: Where it stands, if that was found.
        spot: Its expression, if it stands in the code.
    """

    cells: tuple[Any, ...]
    line: Line | None = None
    spot: Spot | None = None

    @property
    def pair(self) -> tuple[str, str]:
        """Its input and its output."""
        return self.cells[0], self.cells[min(1, len(self.cells) - 1)]

    @property
    def cost(self) -> float:
        """Its weight."""
        return float(self.cells[2]) if self.cells[2:] else 0.0


class Rows:
    """A table's rows, with their lines.

    Attributes:
        rows: Each row, in order.
        file: The data file that holds them, if one does.
        is_swapped: Whether that file has the output before the input.
    """

    def __init__(self, node: Node, files: SourceFiles) -> None:
        self._table: Table = node.detail
        self.file, self.is_swapped = self._table.file, False
        if self.file is not None:
            lines = _cells_by_line(files, self.file, has_comments=True)
            self.rows = [Row(cells, line) for line, cells in lines.items()]
        else:
            self.rows = self._in_opened_file(files) or self._in_code(node, files)

    def machine(self, rows: Sequence[Row]) -> pynini.Fst:
        """Compile some rows as the table was compiled."""
        return pynini.string_map([row.cells for row in rows], "standard", *self._table.token_types)

    def cheapest(self, ilabels: Labels, olabels: Labels, label_type: Any) -> Row | None:
        """Return the row that gives a pair."""
        types = [own or label_type for own in self._table.token_types]
        matching = [
            row
            for row in self.rows
            if labels_of(row.pair[0], types[0]) == ilabels
            and labels_of(row.pair[1], types[1]) == olabels
        ]
        return min(matching, key=lambda row: row.cost, default=None)

    def _in_opened_file(self, files: SourceFiles) -> list[Row] | None:
        """Take the file whose lines are most nearly these rows, whatever their letter case."""
        listed = [Row(cells) for cells in self._table.listed]
        keys = [_folded(row.pair) for row in listed]
        best, found = 0.25, None
        for file in dict.fromkeys(reversed(self._table.opened)):
            pairs = {line: Row(cells).pair for line, cells in _cells_by_line(files, file).items()}
            for step in (1, -1):
                lines = {_folded(pair[::step]): line for line, pair in pairs.items()}
                shared = len(lines.keys() & set(keys))
                share = 2 * shared / max(1, len(lines) + len(set(keys)))
                if share > best:
                    best, self.file, self.is_swapped = share, file, step < 0
                    exact = {pair[::step]: line for line, pair in pairs.items()}
                    found = [
                        Row(row.cells, exact.get(row.pair) or lines.get(key))
                        for row, key in zip(listed, keys, strict=True)
                    ]
        return found

    def _in_code(self, node: Node, files: SourceFiles) -> list[Row]:
        spots = files.listed(node)
        found = [(cells, spots.get(cells)) for cells in self._table.listed]
        return [Row(cells, spot and spot.start, spot) for cells, spot in found]


def labels_of(text: str, label_type: Any) -> Labels:
    """Return the labels that pynini makes of a string, in which brackets are syntax."""
    if label_type == "byte" and "[" not in text and "\\" not in text:
        return tuple(text.encode())
    return tuple(filter(None, pynini.accep(text, token_type=label_type).paths().ilabels()))


def _folded(pair: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(str(cell).casefold().strip() for cell in pair)


def _cells_by_line(
    files: SourceFiles, file: str, *, has_comments: bool = False
) -> dict[Line, tuple[str, ...]]:
    """Split a file at tabs. `string_file` takes `#` for a comment, and keeps a carriage return."""
    rows = {}
    for number, line in enumerate(files.lines(file), 1):
        text = line.decode("utf-8", "replace").removesuffix("\n")
        if not has_comments:
            text = text.removesuffix("\r")
        elif "#" in text:
            text, n_comments = _COMMENT.subn("", text)
            text = (text.rstrip() if n_comments else text).replace("\\#", "#")
        if text:
            rows[Line(file, number)] = tuple(text.split("\t"))
    return rows
