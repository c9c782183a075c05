"""Measuring the dependence between columns that a table's chain leaves out.

A chain has the table's own frequencies for neighbouring columns. Columns that lie further apart
depend on each other only through those between them. For each such pair, we compare the table's
frequencies with the chain's, by their Kullback-Leibler divergence.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fstshap._types import Floats, Ints

# So many rows show any dependence that is large enough to report.
SAMPLE_ROWS = 4000
# Two normal columns with a correlation of 0.43 share this much.
_LARGE_NATS = 0.1
# The chance that sampling noise alone gets some pair of a table reported.
_FALSE_ALARM = 0.001
# Finer bins are merged, since too few rows would fall in each pair of them.
_MOST_BINS = 32
# Past so many pairs of bins, only some columns are compared with all the others.
_MOST_BIN_PAIRS = 10_000_000
_MOST_PAIRS_KEPT = 1000


class DroppedDependence(NamedTuple):
    """Two columns, by their numbers in the table, and the nats of dependence that a chain lacks."""

    first: int
    second: int
    nats: float

    @property
    def correlation(self) -> float:
        """The correlation at which two normal columns share as much information."""
        return math.sqrt(-math.expm1(-2 * self.nats))


def find_dropped(
    sample: Ints, order: Sequence[int], moves: Sequence[Floats]
) -> list[DroppedDependence]:
    """Return the pairs of columns whose dependence the chain largely misses, the worst first.

    Args:
        sample: (columns, rows) the bins of some rows, with the columns in the chain's order.
        order: Each of those columns' number in the table.
        moves: Each step's (bins before, bins here) probabilities.
    """
    n_columns, n_rows = sample.shape
    merges = [_merged_bins(move.shape[1]) for move in moves]
    sizes = np.array([merge.shape[1] for merge in merges])
    starts = np.append(0, np.cumsum(sizes))
    # Each row's cell among the merged bins of all columns.
    cells = np.array(
        [merge.argmax(axis=1)[bins] for merge, bins in zip(merges, sample, strict=True)]
    )
    cells += starts[:-1, None]
    rarity = math.log(n_columns**2 / _FALSE_ALARM)
    stride = math.ceil(starts[-1] ** 2 / _MOST_BIN_PAIRS)

    found = []
    marginal = np.ones(1)
    for here in range(n_columns - 2):
        marginal = marginal @ moves[here]
        if here % stride:
            continue
        far = here + 2  # the first column that is no neighbour
        width = starts[-1] - starts[far]
        pairs = (cells[here] - starts[here]) * width + (cells[far:] - starts[far])
        observed = np.bincount(pairs.ravel(), minlength=sizes[here] * width) / n_rows
        joint = (merges[here].T * marginal) @ moves[here + 1]
        onward = itertools.accumulate(moves[far + 1 :], np.matmul, initial=joint @ moves[far])
        expected = np.hstack(list(map(np.matmul, onward, merges[far:])))
        terms = _divergence_terms(observed.reshape(expected.shape), expected).sum(axis=0)
        nats = np.add.reduceat(terms, starts[far:-1] - starts[far])
        # If the chain is right, 2 n_rows nats is about chi-squared. Its tail is bounded as in
        # Laurent and Massart (2000).
        freedom = sizes[here] * sizes[far:] - 1
        nats -= freedom / (2 * n_rows)
        noise = (np.sqrt(freedom * rarity) + rarity) / n_rows
        for k in np.flatnonzero(nats > np.maximum(noise, _LARGE_NATS)).tolist():
            first, second = sorted((order[here], order[far + k]))
            found.append(DroppedDependence(first, second, float(nats[k])))
    return sorted(found, key=lambda pair: -pair.nats)[:_MOST_PAIRS_KEPT]


def _merged_bins(n_bins: int) -> Floats:
    """Return the (bins, merged bins) matrix with a 1 where a bin goes."""
    merged = min(n_bins, _MOST_BINS)
    return np.eye(merged)[np.arange(n_bins) * merged // n_bins]


def _divergence_terms(observed: Floats, expected: Floats) -> Floats:
    ratios = np.divide(
        observed, expected, out=np.ones_like(observed), where=observed * expected > 0
    )
    return observed * np.log(ratios)
