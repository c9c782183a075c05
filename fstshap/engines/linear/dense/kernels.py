"""`recurrence.advance`, compiled.

BLAS first copies both sides of a product, which for so few states takes as long as multiplying.
These loops read the table and the window where they lie. Columns come in multiples of `LANES`.
"""

# ruff: noqa: FBT001 - compiled calls go by position
from typing import Any

import numpy as np

from fstshap._jit import kernel, replaces
from fstshap._types import Floats, Ints
from fstshap.engines.lanes import add_product, entry, lane_loaders, prefetch, store, times
from fstshap.engines.linear.dense import recurrence
from fstshap.engines.linear.dense.recurrence import LANES

zeros, load, _ = lane_loaders(LANES)
# So many entries of matrices stay in the nearest cache, beside their blocks.
_CACHED_ENTRIES = 2048


@kernel
def _products(
    matrices: Floats, chosen: Ints, blocks: Floats, out: Floats, task: tuple[Any, ...]
) -> None:
    """Sum some chosen matrices times their blocks, in tiles of four rows.

    `task` has the first and the stop of those terms, whether the matrices are transposed, and
    whether the sum is added to `out`. As many later matrices are fetched meanwhile.
    """
    first, stop, transposed, adds = task
    rows, columns = out.shape
    inner = blocks.shape[1]
    down, along = (1, rows) if transposed else (inner, 1)
    for column in range(0, columns, LANES):
        for i in range(0, rows, 4):
            # Past the last row, a tile works that row out again.
            j, k, m = min(i + 1, rows - 1), min(i + 2, rows - 1), min(i + 3, rows - 1)
            a = b = c = d = zeros()
            if adds:
                a, b = load(out, i * columns + column), load(out, j * columns + column)
                c, d = load(out, k * columns + column), load(out, m * columns + column)
            for term in range(first, stop):
                later = min(term + stop - first, len(chosen) - 1)
                start = chosen[term] * rows * inner
                coming = (chosen[later] * rows + i) * inner
                for n in range(inner):
                    lanes = load(blocks, (term * inner + n) * columns + column)
                    prefetch(matrices, coming + 4 * n)
                    a = add_product(a, entry(matrices, start + n * along + i * down), lanes)
                    b = add_product(b, entry(matrices, start + n * along + j * down), lanes)
                    c = add_product(c, entry(matrices, start + n * along + k * down), lanes)
                    d = add_product(d, entry(matrices, start + n * along + m * down), lanes)
            store(out, i * columns + column, a)
            store(out, j * columns + column, b)
            store(out, k * columns + column, c)
            store(out, m * columns + column, d)


@replaces(recurrence.add_products)
def _add_products(
    total: Floats, matrices: Floats, chosen: Ints, blocks: Floats, transposed: bool
) -> None:
    together = max(1, _CACHED_ENTRIES // len(total) ** 2)
    for first in range(0, len(chosen), together):
        task = (first, min(first + together, len(chosen)), transposed, np.bool_(True))
        _products(matrices, chosen, blocks, total, task)


@replaces(recurrence.multiply)
def _multiply(matrices: Floats, blocks: Floats, products: Floats) -> None:
    every = np.arange(len(matrices))
    for term in range(len(matrices)):
        task = (term, term + 1, np.bool_(False), np.bool_(False))
        _products(matrices, every, blocks, products[term], task)


@replaces(recurrence.add_scaled)
def _add_scaled(total: Floats, factor: float, block: Floats) -> None:
    for place in range(0, total.size, LANES):
        store(total, place, add_product(load(total, place), factor, load(block, place)))


@replaces(recurrence.scale_columns)
def _scale_columns(block: Floats, factors: Floats) -> None:
    for start in range(0, block.size, len(factors)):
        for column in range(0, len(factors), LANES):
            store(block, start + column, times(load(block, start + column), load(factors, column)))


advance = kernel(recurrence.advance)
