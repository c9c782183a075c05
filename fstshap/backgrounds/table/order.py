"""The order in which a chain visits the columns of a table.

Of all chains with the data's pair frequencies, the most likely is the one whose neighbours share
the most information. Finding it is a travelling salesman's problem, so this is a heuristic.
"""

import itertools
import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from fstshap._types import Floats, Ints
from fstshap.errors import LimitError, OptionError, listing, option

_MOST_ROWS = 20_000
_MOST_BINS_IN_ALL = 12_000
_ROWS_AT_ONCE = 2_000
_STARTS_TRIED = 16


def given_order(order: Any, names: Sequence[str] | None, count: int) -> list[int]:
    """Return the columns' numbers for "table", or for a user's list of names or numbers."""
    if isinstance(order, str) and order == "table":
        return list(range(count))
    known: dict[str, int] = {str(k): k for k in range(count)}
    known |= {name: k for k, name in enumerate(names or ())}
    items = [order] if isinstance(order, str) or not isinstance(order, Iterable) else list(order)
    places = [
        int(item) if isinstance(item, numbers.Integral) else known.get(str(item).strip(), -1)
        for item in items
    ]
    if sorted(places) != list(range(count)):
        raise OptionError(
            f'{option("column_order")} is {listing(items)}; give "auto", "table", or each of the '
            f"{count} columns once: {listing(names or range(count), 12)}."
        )
    return places


def find_order(codes: Sequence[Ints], marks: Sequence[str]) -> list[int]:
    """Return an order that keeps much dependence, given each column's (rows,) bins.

    `marks` tell apart the columns whose bins are alike.
    """
    # The search starts from an order of the columns' contents, so that the table's does not count.
    by_content = sorted(range(len(codes)), key=lambda k: (codes[k].tobytes(), marks[k]))
    shared = _mutual_information([codes[column] for column in by_content])
    starts = np.argsort(shared.sum(axis=1), kind="stable")[:_STARTS_TRIED]
    paths = [_untangled(shared, _greedy_path(shared, start)) for start in starts]

    def kept(path: Ints) -> float:
        return float(shared[path[:-1], path[1:]].sum())

    best = [by_content[place] for place in max(paths, key=kept)]
    return best if best[0] <= best[-1] else best[::-1]


def _mutual_information(codes: Sequence[Ints]) -> Floats:
    """Return the (columns, columns) nats, less what chance alone would give."""
    rng = np.random.default_rng(0)
    sample = rng.permutation(len(codes[0]))[:_MOST_ROWS]
    sizes = np.array([column.max() + 1 for column in codes])
    starts = np.cumsum(sizes) - sizes
    total = int(sizes.sum())
    if total > _MOST_BINS_IN_ALL:
        raise LimitError(
            f"Finding an order takes up to {_MOST_BINS_IN_ALL:,} bins in all, and the table has "
            f"{total:,}. Lower {option('bins')}, list the columns in {option('column_order')}, or "
            f"keep their order with {option('column_order', 'table')}."
        )
    pairs = np.zeros((total, total), np.float32)
    for first in range(0, len(sample), _ROWS_AT_ONCE):
        rows = sample[first : first + _ROWS_AT_ONCE]
        hot = np.zeros((len(rows), total), np.float32)
        np.put_along_axis(hot, np.column_stack([c[rows] for c in codes]) + starts, 1, axis=1)
        pairs += hot.T @ hot
    entropies = np.empty((len(codes), len(codes)))
    for column, (start, end) in enumerate(itertools.pairwise([*starts, total])):
        shares = pairs[start:end].astype(np.float64) / len(sample)
        terms = shares * np.log(np.where(shares > 0, shares, 1.0))
        entropies[column] = -np.add.reduceat(terms.sum(axis=0), starts)
    alone = entropies.diagonal()
    chance = np.outer(sizes - 1, sizes - 1) / (2 * len(sample))
    shared = np.maximum(alone[:, None] + alone - entropies - chance, 0.0)
    np.fill_diagonal(shared, 0.0)
    return shared


def _greedy_path(shared: Floats, start: int) -> Ints:
    path = [start]
    free = np.ones(len(shared), bool)
    for _ in range(len(shared) - 1):
        free[path[-1]] = False
        path.append(int(np.where(free, shared[path[-1]], -1.0).argmax()))
    return np.array(path)


def _untangled(shared: Floats, path: Ints) -> Ints:
    """Reverse stretches of the path for as long as that helps (2-opt)."""
    # One more stop, which shares nothing, stands before the first column and after the last.
    gains = np.pad(shared, (0, 1))
    tour = np.pad(path, 1, constant_values=len(path))
    improved = True
    while improved:
        improved = False
        for first in range(1, len(path)):
            before = tour[first - 1]
            head = tour[first]
            tails = tour[first:-1]
            afters = tour[first + 1 :]
            change = gains[before, tails] + gains[head, afters] - gains[tails, afters]
            if change.max() > gains[before, head] + 1e-12:
                stretch = slice(first, first + int(change.argmax()) + 1)
                tour[stretch] = tour[stretch][::-1].copy()
                improved = True
    return tour[1:-1]
