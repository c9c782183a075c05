"""The rows to explain, from a CSV file, a data frame or an array."""

import itertools
import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fstshap._types import AnyPath, Bools, Floats, Symbols
from fstshap.errors import FormatError, InputError, OptionError
from fstshap.formats.files import display_name
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.tables.cells import MISSING, plain
from fstshap.formats.tables.csv_table import CsvTable
from fstshap.formats.tables.rows import Row
from fstshap.models.base import Model
from fstshap.models.sums import Sum
from fstshap.models.trees.features import Feature
from fstshap.models.trees.model import BoxModel


def read_rows(path: AnyPath, model: Model, options: ReadOptions) -> Iterator[tuple[str, Any]]:
    """Stream (key, row) pairs from a CSV file; a bad row gives its error in the row's place.

    The key is the row's number, from 1, or its first cell if the header leaves that unnamed.
    Columns that the model does not name are left out.
    """
    if isinstance(model, Sum):  # its terms read the same features
        model = model.leaves[0]
    if not isinstance(model, BoxModel):
        raise OptionError(f"{display_name(path)} is a table, and the model reads text.")
    spellings = [set(map(str, feature.labels or ())) for feature in model.features]
    table = CsvTable(path, options.encoding, model.feature_names, set().union(*spellings))
    columns = table.header and table.header[table.index :]
    skipped = int(table.index)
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


class TableCells(NamedTuple):
    """A table that a model has read column by column.

    Attributes:
        features: The model's.
        columns: For each feature, an array of numbers or a list of canonical symbols.
        numbers: (rows, features) as the splits see them.
    """

    features: Sequence[Feature]
    columns: list[Any]
    numbers: Floats

    def tokens(self) -> list[Symbols]:
        """Return the rows as `BoxModel.tokenize` would."""
        columns = (
            column.tolist()
            if isinstance(column, np.ndarray)
            else [math.nan if symbol is MISSING else symbol for symbol in column]
            for column in self.columns
        )
        return list(zip(*columns, strict=True))

    def has_unknown(self) -> Bools:
        """Tell for each row whether it holds a category that the model lacks."""
        found = np.zeros(len(self.numbers), bool)
        for feature, column in zip(self.features, self.columns, strict=True):
            if feature.labels is not None:
                found |= [not feature.knows(symbol) for symbol in column]
        return found


def read_table(xs: Any, model: BoxModel) -> TableCells | None:
    """Read a NumPy array or a pandas data frame of rows; return None for anything else.

    Raises:
        InputError: The model cannot read a cell. The message does not say which row has it.
    """
    if len(getattr(xs, "shape", ())) != 2 or not xs.shape[0]:
        return None
    if hasattr(xs, "iloc") and xs.columns.is_unique:
        given = [_series_cells(xs.iloc[:, k]) for k in model.places(list(xs.columns), xs.shape[1])]
    elif type(xs) is np.ndarray:
        given = [xs[:, place] for place in model.places(None, xs.shape[1])]
    else:
        return None
    columns = list(map(_read_column, model.features, given))
    numbers = np.column_stack(list(map(Feature.numbers, model.features, columns)))
    return TableCells(model.features, columns, numbers)


def _series_cells(series: Any) -> Any:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "if":
        return series.to_numpy()
    return [math.nan if cell is None else cell for cell in series]  # to pandas, None is missing


def _read_column(feature: Feature, cells: Any) -> Any:
    is_numeric = isinstance(cells, np.ndarray) and cells.dtype.kind in "if" and cells.itemsize <= 8
    if (
        is_numeric
        and feature.labels is None
        and (feature.takes_missing or not np.isnan(cells).any())
    ):
        return cells
    if any(cell is None or not isinstance(cell, Hashable) for cell in cells):
        raise InputError(f"{feature.name} is None or a list in some row.")
    return [feature.symbol(plain(cell)) for cell in cells]


def _value(cell: str, labels: set[str], table: CsvTable) -> Any:
    number = None if cell in labels else table.number(cell)
    return cell if number is None else number


def _is_row(text: str, model: BoxModel) -> bool:
    try:
        model.tokenize(text)
    except InputError:
        return False
    return True
