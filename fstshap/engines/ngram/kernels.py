"""Sparse products over a large vocabulary, which spend their time waiting for memory.

So the sums stay in registers, the rows that come next are fetched early, and what would be further
passes over the result happens on the way. NumPy makes the arrays: it asks for large pages, and
allocating in a kernel is slow to compile.
"""

import math
from typing import TypeAlias

import numpy as np

from fstshap._jit import kernel
from fstshap._types import Floats, Ints
from fstshap.engines.lanes import add_product, lane_loaders, prefetch, store

WIDTH = 8
zeros, load, load_some = lane_loaders(WIDTH)
_AHEAD = 24
_ROWS_AT_ONCE = 64
_COLUMNS_AT_ONCE = 3 * WIDTH

# Where each row starts, and each entry's column and weight.
Sparse: TypeAlias = tuple[Ints, Ints, Floats]


def step(listed: Sparse, backoff: Floats, shared: Floats, block: Floats, last: Floats) -> Floats:
    """Return listed @ block + outer(backoff, shared), and then a column `last`, if not empty."""
    shape = (len(backoff), len(shared) + (len(last) > 0))
    result = np.empty(math.prod(shape) + WIDTH)
    sums = _sums_for(block)
    rank_one = (np.array(backoff), np.append(shared, np.zeros(WIDTH)))
    _step(_typed(listed), np.ascontiguousarray(block), sums, (*rank_one, last), result)
    return result[:-WIDTH].reshape(shape)


def between(left: Floats, rows: Ints, listed: Sparse, right: Floats) -> Floats:
    """Return left[rows].T @ listed @ right."""
    sums = _sums_for(right)
    result = np.zeros((left.shape[1] + 3, sums.shape[1]))
    chosen = (np.ascontiguousarray(left), rows.astype(np.intp, copy=False))
    _between(_typed(listed), np.ascontiguousarray(right), sums, chosen, result)
    return result[: left.shape[1], : right.shape[1]]


def _typed(listed: Sparse) -> Sparse:
    """Each other type would be compiled anew."""
    starts, indices, weights = listed
    return starts.astype(np.intp, copy=False), indices.astype(np.intc, copy=False), weights


def _sums_for(block: Floats) -> Floats:
    width = math.ceil(block.shape[1] / _COLUMNS_AT_ONCE) * _COLUMNS_AT_ONCE
    return np.empty((_ROWS_AT_ONCE, width))


@kernel
def _row_sums(listed: Sparse, top: int, bottom: int, block: Floats, sums: Floats) -> None:
    """Put some rows of listed @ block into `sums`."""
    starts, indices, weights = listed
    width = block.shape[1]
    last = np.uint64(len(indices) - 1)
    ahead = np.uint64(_AHEAD)
    for column in range(0, width, _COLUMNS_AT_ONCE):
        count = min(width - column, _COLUMNS_AT_ONCE)
        for row in range(top, bottom):
            first = second = third = zeros()
            for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
                coming = indices[min(entry + ahead, last)] * width + column
                place = indices[entry] * width + column
                weight = weights[entry]
                prefetch(block, coming)
                prefetch(block, coming + count - 1)
                if count <= WIDTH:
                    first = add_product(first, weight, load_some(block, place, count))
                    continue
                prefetch(block, coming + WIDTH)
                first = add_product(first, weight, load(block, place))
                second = add_product(second, weight, load_some(block, place + WIDTH, count - WIDTH))
                if count > 2 * WIDTH:
                    rest = load_some(block, place + 2 * WIDTH, count - 2 * WIDTH)
                    third = add_product(third, weight, rest)
            place = (row - top) * sums.shape[1] + column
            store(sums, place, first)
            store(sums, place + WIDTH, second)
            store(sums, place + 2 * WIDTH, third)


@kernel
def _step(
    listed: Sparse, block: Floats, sums: Floats, vectors: tuple[Floats, ...], result: Floats
) -> None:
    backoff, shared, last = vectors
    width = block.shape[1]
    wider = width + (len(last) > 0)
    for top in range(0, len(backoff), _ROWS_AT_ONCE):
        bottom = min(len(backoff), top + _ROWS_AT_ONCE)
        _row_sums(listed, top, bottom, block, sums)
        for row in range(top, bottom):
            # Whole lanes are written. What runs past a row is covered by the next, or cut off.
            for column in range(0, width, WIDTH):
                found = load(sums, (row - top) * sums.shape[1] + column)
                found = add_product(found, backoff[row], load(shared, column))
                store(result, row * wider + column, found)
            if len(last):
                result[row * wider + width] = last[row]


@kernel
def _between(
    listed: Sparse, right: Floats, sums: Floats, chosen: tuple[Floats, Ints], result: Floats
) -> None:
    left, rows = chosen
    stride = sums.shape[1]
    last = left.shape[1] - 1
    for top in range(0, len(rows), _ROWS_AT_ONCE):
        bottom = min(len(rows), top + _ROWS_AT_ONCE)
        _row_sums(listed, top, bottom, right, sums)
        for column in range(0, right.shape[1], WIDTH):
            # Four rows of the result at a time; it has spare ones.
            for k in range(0, last + 1, 4):
                place = k * stride + column
                a = load(result, place)
                b = load(result, place + stride)
                c = load(result, place + 2 * stride)
                d = load(result, place + 3 * stride)
                for row in range(np.uint64(top), np.uint64(bottom)):
                    found = load(sums, (np.intp(row) - top) * stride + column)
                    word = np.uint64(rows[row])
                    a = add_product(a, left[word, np.uint64(k)], found)
                    b = add_product(b, left[word, np.uint64(min(k + 1, last))], found)
                    c = add_product(c, left[word, np.uint64(min(k + 2, last))], found)
                    d = add_product(d, left[word, np.uint64(min(k + 3, last))], found)
                store(result, place, a)
                store(result, place + stride, b)
                store(result, place + 2 * stride, c)
                store(result, place + 3 * stride, d)
