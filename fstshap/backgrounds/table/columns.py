"""One column of a table: its values, how often each occurs, and the bin that each falls in."""

import bisect
import dataclasses
import functools
import itertools
import math
from collections import Counter
from typing import Any

import numpy as np

from fstshap._numeric import offsets
from fstshap._types import Floats, Ints, Symbols
from fstshap.errors import BackgroundError
from fstshap.formats.tables.cells import is_missing

# Rarer categories share one bin.
_MOST_CATEGORY_BINS = 32
_MOST_DEFAULT_BINS = 10
# By default, a numeric column with this few values, each met a few times, is not binned.
_MOST_DISCRETE_VALUES = 16
_ROWS_PER_DISCRETE_VALUE = 4


@dataclasses.dataclass(frozen=True, eq=False)
class Column:
    """The chain draws a bin, and then a value of that bin by its frequency.

    Attributes:
        values: The distinct values, bin by bin: sorted numbers, or a tuple of labels.
        counts: (values,) rows.
        starts: (bins + 1,) where each bin starts in `values`.
        missing: The rows without a value. If there are any, they make one more bin, the last.
    """

    values: Floats | Symbols
    counts: Floats
    starts: Ints
    missing: int

    @property
    def is_numeric(self) -> bool:
        """Whether the values are ordered, so that any number has a nearest bin."""
        return isinstance(self.values, np.ndarray)

    @property
    def n_bins(self) -> int:
        """The number of states that the chain has here."""
        return len(self.starts) - 1 + bool(self.missing)

    def bins(self) -> list[tuple[Floats | Symbols, Floats]]:
        """Return each bin's values and their counts."""
        spans = itertools.pairwise(self.starts.tolist())
        filled = [(self.values[start:end], self.counts[start:end]) for start, end in spans]
        return filled + [((math.nan,), np.ones(1))] * bool(self.missing)

    def nearest_bin(self, number: float) -> int | None:
        """Return the bin of the value that is nearest to a number, if there is any value."""
        return bisect.bisect_left(self._edges, float(number)) if len(self.values) else None

    @functools.cached_property
    def _edges(self) -> list[float]:
        values = np.asarray(self.values)
        inner = self.starts[1:-1]
        with np.errstate(invalid="ignore"):
            edges = np.nan_to_num(values[inner - 1] / 2 + values[inner] / 2)
        # Rounding may not move a value that occurs out of its own bin.
        return np.clip(edges, values[inner - 1], np.nextafter(values[inner], -np.inf)).tolist()


def fit_column(cells: Any, bins: int | None, name: str) -> tuple[Column, Ints]:
    """Bin an array of numbers, or a list of labels. Also return each row's bin."""
    if isinstance(cells, np.ndarray):
        return _fit_numbers(cells, bins)
    try:
        tally = Counter(cell for cell in cells if not is_missing(cell)).most_common()
    except TypeError:
        raise BackgroundError(
            f"Column {name} holds lists or the like; give plain values."
        ) from None
    labels = tuple(label for label, _ in tally)
    counts = np.array([c for _, c in tally], float)
    bin_of = np.minimum(np.arange(len(labels)), max(bins or 0, _MOST_CATEGORY_BINS) - 1)
    filled = int(bin_of.max(initial=-1)) + 1
    lookup = dict(zip(labels, bin_of, strict=True))
    column = Column(labels, counts, offsets(bin_of, filled), len(cells) - int(counts.sum()))
    return column, np.array([lookup.get(cell, filled) for cell in cells])


def _fit_numbers(cells: Floats, bins: int | None) -> tuple[Column, Ints]:
    present = ~np.isnan(cells)
    values, value_of, counts = np.unique(cells[present], return_inverse=True, return_counts=True)
    rows = len(value_of)
    if bins is None:
        discrete = len(values) <= min(_MOST_DISCRETE_VALUES, rows / _ROWS_PER_DISCRETE_VALUE)
        bins = len(values) if discrete else min(max(2, round(rows ** (1 / 3))), _MOST_DEFAULT_BINS)
    bin_of = np.arange(len(values))
    if len(values) > bins:
        middles = (np.cumsum(counts) - counts / 2) / rows
        quantiles = np.floor(middles * bins).astype(np.int64)
        # A value that fills a bin by itself, as 0 often does, gets one of its own.
        heavy = (counts * bins >= rows) & (bins > 1)
        bin_of = np.append(0, np.cumsum((np.diff(quantiles) > 0) | heavy[1:] | heavy[:-1]))
    filled = int(bin_of.max(initial=-1)) + 1
    codes = np.full(len(cells), filled)
    codes[present] = bin_of[value_of]
    return Column(values, counts.astype(float), offsets(bin_of, filled), len(cells) - rows), codes
