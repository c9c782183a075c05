"""The columns of an array, a data frame or a CSV file.

Each reader returns the names, if there are any, and for each column either an array of floats, in
which NaN is missing, or a list of labels.
"""

import array
import itertools
import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from fstshap._types import AnyPath
from fstshap.errors import BackgroundError, InputError, listing
from fstshap.formats.tables.cells import as_number, plain
from fstshap.formats.tables.csv_table import CsvTable
from fstshap.formats.text import line_error

Columns: TypeAlias = tuple[list[str] | None, list[Any]]


def split_columns(rows: Any) -> Columns:
    """Read a data frame, a mapping of columns, an array or a list of rows."""
    if hasattr(rows, "columns") or isinstance(rows, Mapping):
        keys = list(rows if isinstance(rows, Mapping) else rows.columns)
        return _checked_names(keys), [_cells(rows[key], key) for key in keys]
    if hasattr(rows, "toarray"):
        raise BackgroundError("fit_table takes no sparse matrix; pass rows.toarray().")
    table = np.asarray(rows, dtype=None if isinstance(rows, np.ndarray) else object)
    if table.ndim != 2:
        raise BackgroundError(
            f"fit_table takes rows of one length, and found an array of shape {table.shape}. "
            "Give a two-dimensional array or a data frame; read a file with load_background."
        )
    return None, list(map(_cells, table.T, itertools.count()))


def read_columns(path: AnyPath, encoding: str | None) -> Columns:
    """Read a CSV file. A column is numeric if every cell is a number or missing."""
    table = CsvTable(path, encoding)
    columns = [_CsvColumn() for _ in range(table.width - table.index)]
    line = table.first_line
    try:
        for row in table.rows:
            line = row.line
            for column, cell in zip(columns, table.cells(row)[table.index :], strict=True):
                column.add(cell, table.number(cell))
    except InputError as error:
        raise line_error(path, line, str(error)) from None
    names = table.header and _checked_names(table.header[table.index :])
    return names, [column.cells() for column in columns]


class _CsvColumn:
    """Keeps numbers compactly, and the text of any cell that may be a label, such as NA or 01."""

    def __init__(self) -> None:
        self._numbers = array.array("d")
        self._texts = dict[int, str]()
        self._has_label = False

    def add(self, cell: str, number: float | None) -> None:
        if number is None or (
            cell != str(number) if cell.isdigit() else cell and math.isnan(number)
        ):
            self._texts[len(self._numbers)] = cell
        self._has_label = self._has_label or number is None
        self._numbers.append(math.nan if number is None else number)

    def cells(self) -> Any:
        if not self._has_label:
            return np.array(self._numbers)
        numbers = (int(n) if n.is_integer() else n for n in self._numbers)
        return [self._texts.get(row, number) for row, number in enumerate(numbers)]


def _checked_names(keys: list[Any]) -> list[str]:
    names = list(map(str, keys))
    if len(set(names)) < len(names):
        twice = [name for name in dict.fromkeys(names) if names.count(name) > 1]
        raise BackgroundError(f"Several columns are named {listing(twice)}; rename the others.")
    return names


def _cells(column: Any, name: Any) -> Any:
    if str(getattr(column, "dtype", "")) == "category":
        return column.tolist()
    values = np.asarray(column, dtype=None if hasattr(column, "dtype") else object)
    if values.ndim != 1:
        raise BackgroundError(f"Column {name!r} is not a flat list; give one value for each row.")
    if values.dtype.kind in "biuf":
        return values.astype(np.float64)
    labels = list(map(plain, values))
    numbers = list(map(as_number, labels))
    # NumPy turns a mixed table's numbers into text. A word such as "NA" may be a label.
    words = (isinstance(label, str) and label.isalpha() and label != "nan" for label in labels)
    return labels if None in numbers or any(words) else np.array(numbers, np.float64)
