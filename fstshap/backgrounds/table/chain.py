"""A Markov chain across the columns of a table.

The chain runs over a few bins for each column, which little data can estimate, and a value is
then drawn from its bin by its frequency. That is still a Markov chain on the values.

Smoothing swaps about `smoothing` rows of each bin for rows of other bins. So every pair of bins
can occur, each column keeps its frequencies, and independent columns stay independent.
"""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fstshap._types import AnyPath, Floats, Ints
from fstshap.backgrounds.base import Background
from fstshap.backgrounds.counts import check_smoothing
from fstshap.backgrounds.table.columns import Column, fit_column
from fstshap.backgrounds.table.dependence import SAMPLE_ROWS, DroppedDependence, find_dropped
from fstshap.backgrounds.table.order import find_order, given_order
from fstshap.backgrounds.table.sources import read_columns
from fstshap.errors import BackgroundError, OptionError, listing, option
from fstshap.formats.damage import refusing_damage
from fstshap.formats.files import display_name
from fstshap.formats.overwrite import save_document
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.tables.cells import is_missing
from fstshap.formats.versioned import (
    check_version,
    symbol_from_json,
    symbol_to_json,
)
from fstshap.options import check_count

FORMAT = "fstshap-table"
VERSION = 1
_MOST_BINS = 256
# A saved chain can do without this many columns in a row, such as an id and the label.
_MOST_BRIDGED = 2


class TableChain(Background):
    """What `MarkovChain.fit_table` returns.

    Attributes:
        columns: In the table's order.
        names: The columns' names, if the table has any.
        order: The columns' numbers, as the chain visits them.
        pairs: For each step of the chain, the (bins before, bins here) rows. One bin comes
            before the first column.
        smoothing: About how many rows of each bin are swapped for rows of other bins.
        order_was_found: Whether the order was found, and not given.
        bridges: For a found order of named columns, the rows of two columns that are nearly
            neighbours in it, by their numbers.
    """

    family = "table"

    def __init__(  # noqa: PLR0913 - options are keywords
        self,
        columns: Sequence[Column],
        names: Sequence[str] | None,
        order: Sequence[int],
        pairs: Sequence[Floats],
        smoothing: float,
        *,
        order_was_found: bool = False,
        codes: Ints | None = None,
    ) -> None:
        self.columns = tuple(columns)
        self.names = None if names is None else tuple(names)
        self.order = tuple(order)
        self.pairs = tuple(pairs)
        self.smoothing = float(smoothing)
        self.order_was_found = order_was_found
        self.bridges: dict[tuple[int, int], Floats] = {}
        self._codes = codes  # (columns, rows) bins; a saved chain has none

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"dropped": self.dropped, "_codes": None}

    def __repr__(self) -> str:
        return f"<TableChain: {len(self.columns):,} columns, {self.pairs[0].sum():,.0f} rows>"

    @functools.cached_property
    def dropped(self) -> list[DroppedDependence]:
        """The pairs of columns whose dependence the chain largely misses, the worst first."""
        if self._codes is None:
            return []
        n_rows = self._codes.shape[1]
        rows = np.random.default_rng(0).choice(n_rows, min(n_rows, SAMPLE_ROWS), replace=False)
        return find_dropped(self._codes[np.ix_(self.order, rows)], self.order, self.moves())

    def over(self, kept: Sequence[int]) -> "TableChain":
        """Return the chain of only some named columns, given by their sorted numbers.

        Another column, such as the label, would make its two neighbours depend on each other.
        """
        order = [k for k in self.order if k in kept]
        columns = [self.columns[k] for k in kept]
        names = [(self.names or ())[k] for k in kept]
        places = list(map(kept.index, order))
        if self._codes is not None:
            given = None if self.order_was_found else places
            return _fit_bins(columns, names, self._codes[list(kept)], self.smoothing, given)
        if not self.bridges:  # its order was the user's choice
            return self
        counts = dict(zip(itertools.pairwise(self.order), self.pairs[1:], strict=True))
        counts |= self.bridges
        if not counts.keys() >= set(itertools.pairwise(order)):
            raise BackgroundError(
                f"The saved chain links two features through over {_MOST_BRIDGED} columns that the "
                f"model lacks. Give the table itself as {option('background')}, or fit the chain "
                "on the model's features alone."
            )
        first = self.pairs[self.order.index(order[0])].sum(axis=0, keepdims=True)
        pairs = [first, *map(counts.__getitem__, itertools.pairwise(order))]
        chain = TableChain(columns, names, places, pairs, self.smoothing, order_was_found=True)
        chain.dropped = [
            DroppedDependence(kept.index(one), kept.index(other), nats)
            for one, other, nats in self.dropped
            if one in kept and other in kept
        ]
        return chain

    def moves(self) -> list[Floats]:
        """Return each step's (bins before, bins here) probabilities."""
        joints = [
            self._swaps(pairs.sum(axis=1)).T @ pairs @ self._swaps(pairs.sum(axis=0))
            for pairs in self.pairs
        ]
        return [joint / joint.sum(axis=1, keepdims=True) for joint in joints]

    def describe(self) -> dict[str, str]:
        names = self.names or range(len(self.columns))
        return {
            "rows": f"{self.pairs[0].sum():,.0f}",
            "columns": f"{len(self.columns):,}",
            "chain order": listing((names[k] for k in self.order), 12),
            "bins": listing((self.columns[k].n_bins for k in self.order), 12),
        }

    def save(self, path: AnyPath) -> None:
        """Write versioned JSON, which holds every column's distinct values."""
        columns = [
            {
                "numbers" if column.is_numeric else "labels": list(
                    map(symbol_to_json, column.values)
                ),
                "counts": column.counts.astype(np.int64).tolist(),
                "starts": column.starts.tolist(),
                "missing": column.missing,
            }
            for column in self.columns
        ]
        fields = {
            "names": self.names,
            "order": self.order,
            "order_was_found": self.order_was_found,
            "dropped": list(map(list, self.dropped)),
            "smoothing": self.smoothing,
            "pairs": [counts.astype(np.int64).tolist() for counts in self.pairs],
            "bridges": [[*ends, n.astype(np.int64).tolist()] for ends, n in self.bridges.items()],
            "columns": columns,
        }
        save_document(path, FORMAT, VERSION, fields)

    def _swaps(self, counts: Floats) -> Floats:
        """Return the chance that smoothing moves a row from each bin to each."""
        leaves = self.smoothing / (counts + self.smoothing)
        pool = counts * leaves
        return np.diag(1 - leaves) + np.outer(leaves, pool / (pool.sum() or 1.0))


def read_table_background(path: AnyPath, options: ReadOptions) -> TableChain:
    """Fit on a CSV file."""
    options.allow_fitting("a table", "smoothing", "bins", "column_order")
    names, cells = read_columns(path, options.encoding)
    smoothing = 1.0 if options.smoothing is None else options.smoothing
    try:
        return fit_columns(names, cells, options.bins, smoothing, options.column_order)
    except BackgroundError as error:
        raise BackgroundError(f"{display_name(path)}: {error}") from None


def table_from_document(document: Mapping[str, Any], name: str) -> TableChain:
    """Return the chain in a document that `TableChain.save` wrote; `name` is the file's."""
    check_version(document, FORMAT, VERSION, name)
    with refusing_damage(f"{name} is not a whole saved table", "Fit it again"):
        columns = list(map(_column_from_json, document["columns"]))
        pairs = [np.array(counts, np.float64) for counts in document["pairs"]]
        names = document["names"] and list(map(str, document["names"]))
        table = TableChain(columns, names, document["order"], pairs, document["smoothing"])
        # Files of releases up to 0.2.0 lack these two, which change no value.
        table.order_was_found = bool(document.get("order_was_found"))
        table.dropped = [
            DroppedDependence(int(first), int(second), float(nats))
            for first, second, nats in document.get("dropped", ())
        ]
        table.bridges = {
            (first, second): np.array(counts, np.float64)
            for first, second, counts in document.get("bridges", ())
        }
        _check_parts(table)
    return table


def fit_columns(
    names: Sequence[str] | None,
    cells: Sequence[Any],
    bins: int | None,
    smoothing: float,
    order: Any,
) -> TableChain:
    """Fit a chain on what a reader of sources.py returns; see `MarkovChain.fit_table`."""
    check_count("bins", 1 if bins is None else bins)
    check_smoothing(smoothing)
    if bins is not None and bins > _MOST_BINS:
        raise OptionError(f"{option('bins')} is {bins}; give at most {_MOST_BINS}.")
    if len(set(map(len, cells))) != 1 or not len(cells[0]):
        raise BackgroundError("The table is empty or ragged; give at least one whole row.")
    titles = list(map(repr, names or range(len(cells))))
    columns, codes = zip(*map(fit_column, cells, itertools.repeat(bins), titles), strict=True)
    is_auto = order is None or (isinstance(order, str) and order == "auto")
    places = None if is_auto else given_order(order, names, len(cells))
    if names is not None and list(names) == list(map(str, range(len(names)))):
        names = None  # pandas numbers the columns that have no names
    return _fit_bins(columns, names, np.array(codes, np.int16), smoothing, places)


def _fit_bins(
    columns: Sequence[Column],
    names: Sequence[str] | None,
    codes: Ints,
    smoothing: float,
    given: Sequence[int] | None,
) -> TableChain:
    """Count the pairs of (columns, rows) bins, in the given order or in one that is found."""
    order = given or find_order(list(codes), [str(list(c.values[:5])) for c in columns])

    def count(first: int, second: int) -> Floats:
        shape = columns[first].n_bins, columns[second].n_bins
        cells = codes[first].astype(np.int64) * shape[1] + codes[second]
        return np.bincount(cells, minlength=math.prod(shape)).reshape(shape).astype(np.float64)

    start = count(order[0], order[0]).sum(axis=0, keepdims=True)
    pairs = [start, *itertools.starmap(count, itertools.pairwise(order))]
    table = TableChain(
        columns, names, order, pairs, smoothing, order_was_found=not given, codes=codes
    )
    for gap in range(1, _MOST_BRIDGED + 1) if names and not given else ():
        table.bridges |= {ends: count(*ends) for ends in zip(order, order[gap + 1 :], strict=False)}
    return table


def _column_from_json(fields: Mapping[str, Any]) -> Column:
    values: Any = tuple(map(symbol_from_json, fields.get("numbers", fields.get("labels"))))
    if len(set(values)) < len(values) or any(map(is_missing, values)):
        raise ValueError("a column repeats a value")
    if "numbers" in fields:
        values = np.array(values, np.float64)
        if values.ndim != 1 or not (values[1:] > values[:-1]).all():
            raise ValueError("a column's numbers are out of order")
    counts = np.array(fields["counts"], np.float64)
    starts = np.array(fields["starts"], np.int64)
    spans = starts.ndim == 1 and starts[0] == 0 and starts[-1] == len(values)
    if not (spans and (np.diff(starts) > 0).all() and counts.shape == (len(values),)):
        raise ValueError("a column's bins do not cover its values")
    if not ((counts > 0) & (counts < 2**53)).all():
        raise ValueError("a count is not positive")
    return Column(values, counts, starts, int(fields["missing"]))


def _check_parts(table: TableChain) -> None:
    count = len(table.columns)
    if (
        not count
        or sorted(table.order) != list(range(count))
        or not 0 <= table.smoothing < math.inf
    ):
        raise ValueError("its order or its smoothing is wrong")
    for first, second, nats in table.dropped:
        if not (0 <= first < second < count and 0 <= nats < math.inf):
            raise ValueError("its list of dropped dependence is wrong")
    if table.names is not None and not len(set(table.names)) == len(table.names) == count:
        raise ValueError("its names do not match its columns")
    totals: dict[int | None, Floats] = dict(enumerate(map(_rows_by_bin, table.columns)))
    totals[None] = np.array([table.pairs[0].sum()])
    steps = zip(itertools.pairwise((None, *table.order)), table.pairs, strict=True)
    for ends, pairs in (*steps, *table.bridges.items()):
        before, here = (totals[column] for column in ends)
        fits = pairs.shape == (len(before), len(here)) and (pairs >= 0).all() and here.min() > 0
        if not (fits and (pairs.sum(axis=1) == before).all() and (pairs.sum(axis=0) == here).all()):
            raise ValueError("its counts do not add up")


def _rows_by_bin(column: Column) -> Floats:
    rows = np.array([counts.sum() for _, counts in column.bins()])
    rows[len(column.starts) - 1 :] = column.missing
    return rows
