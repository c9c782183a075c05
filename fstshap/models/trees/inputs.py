"""The rows to explain, from a CSV file or a data frame."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from fstshap._types import AnyPath
from fstshap.errors import FormatError, InputError, OptionError
from fstshap.formats.files import display_name
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.tables.csv_table import CsvTable, Row
from fstshap.models.base import Model
from fstshap.models.trees.model import BoxModel


def read_rows(path: AnyPath, model: Model, options: ReadOptions) -> Iterator[tuple[str, Any]]:
    """Stream (key, row) pairs from a CSV file; a bad row gives its error in the row's place.

    The key is the row's number, from 1, or its first cell if the header leaves that unnamed.
    Columns that the model does not name are left out.
    """
    if not isinstance(model, BoxModel):
        raise OptionError(f"{display_name(path)} is a table, and the model reads text.")
    spellings = [set(map(str, feature.labels or ())) for feature in model.features]
    table = CsvTable(path, options.encoding, model.feature_names, set().union(*spellings))
    columns, skipped = table.header and table.header[table.index :], int(table.index)
    # A lone cell may hold a whole row, such as "1 0 1" or a string of bases.
    packed = table.width == 1 < len(model.features)
    try:
        places = [] if packed else model.places(columns, table.width - skipped)
    except InputError as error:
        raise FormatError(f"{display_name(path)}: {error}") from None
    unread = (
        [Row(table.first_line, columns)]
        if packed and columns and _is_row(columns[0], model)
        else []
    )
    for number, row in enumerate(itertools.chain(unread, table.rows), 1):
        key = (table.index and row.cells[0]) or str(number)
        try:
            cells = table.cells(row)[skipped:]
            values = [_value(cells[k], spellings[f], table) for f, k in enumerate(places)]
        except InputError as error:
            yield key, InputError(f"{display_name(path)}, line {row.line}: {error}")
        else:
            yield key, cells[0] if packed else values


def rows_of(xs: Any) -> Iterable[Any]:
    """Return the rows of a data frame, with their columns' names, or any other iterable as is."""
    if len(getattr(xs, "shape", ())) != 2:
        return xs
    if hasattr(xs, "iloc"):
        if not xs.columns.is_unique:
            raise InputError("The data frame has two columns of one name; rename one of them.")
        rows = xs.itertuples(index=False, name=None)
    elif hasattr(xs, "columns"):
        rows = np.asarray(xs, dtype=object)
    else:
        return xs
    names = list(xs.columns)
    return ({n: math.nan if v is None else v for n, v in zip(names, r, strict=True)} for r in rows)


def _value(cell: str, labels: set[str], table: CsvTable) -> Any:
    number = None if cell in labels else table.number(cell)
    return cell if number is None else number


def _is_row(text: str, model: BoxModel) -> bool:
    try:
        model.tokenize(text)
    except InputError:
        return False
    return True
