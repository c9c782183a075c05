"""What the loops of both games share, as plain Python that numba can also compile.

`summation` chooses between the two, which give the same bits.

The five operations on rows, from `combine` to `multiply_add`, set the first `width` columns.
`kernels` replaces them with versions that work on whole vectors and check no bounds. So the rows
that they are given must be contiguous and of `padded` length.
"""

from typing import NamedTuple

import numpy as np

from fstshap._types import Bools, Floats, Ints

LANES = 16


class FlatFactors(NamedTuple):
    """The factors of all features, as flat arrays. Each is a weighted sum of conditions.

    Attributes:
        starts: (factors + 1,) where each factor's terms start.
        weights: (terms,)
        conditions: (terms,)
        low: (conditions,) a condition holds above this number, and up to `high`.
        high: (conditions,)
        allowed_starts: (conditions,) where each condition's part of `allowed` starts.
        allowed: Whether a condition holds for each category of its feature. Category 0 is False.
    """

    starts: Ints
    weights: Floats
    conditions: Ints
    low: Floats
    high: Floats
    allowed_starts: Ints
    allowed: Bools


class FlatBoxes(NamedTuple):
    """The boxes and the chain, as flat arrays. An entry is one box's factor at one position.

    Attributes:
        values: (boxes,)
        starts: (boxes + 1,) where each box's entries start. It has at least one, and they are in
            the chain's order.
        positions: (entries,)
        factors: (entries,) each entry's number in `definitions`.
        definitions: The factors.
        mean_starts: (entries,) where the entry's part of `means` starts.
        means: The mean of each factor in each state of the chain.
        sizes: (positions,) how many states the chain has there.
        hops: (spans, moves, states before, states after) probabilities over 1, 2, ... steps.
        hop_from: (positions - 1,) which of the moves leaves each position.
        marginals: (positions, states) probabilities when nothing is shown.
    """

    values: Floats
    starts: Ints
    positions: Ints
    factors: Ints
    definitions: FlatFactors
    mean_starts: Ints
    means: Floats
    sizes: Ints
    hops: Floats
    hop_from: Ints
    marginals: Floats


class FlatRows(NamedTuple):
    """The rows to explain. A cell is a number or a category; a missing value is a category.

    Attributes:
        numbers: (positions, rows) NaN where there is a category.
        categories: (positions, rows) 0 where there is a number.
        has_categories: (positions,) whether any row has one there.
    """

    numbers: Floats
    categories: Ints
    has_categories: Bools


def padded(length: int) -> int:
    """Round up to whole vectors."""
    return (length + LANES - 1) // LANES * LANES


def aligned_zeros(shape: tuple[int, int, int]) -> Floats:
    """Return an array that starts on a cache line. A vector across two lines is slow to load."""
    size = shape[0] * shape[1] * shape[2]
    memory = np.zeros(size + 7)
    start = (8 - np.intp(memory.ctypes.data) // 8 % 8) % 8
    return memory[start : start + size].reshape(shape)


def factor_value(layout: FlatBoxes, entry: int, rows: FlatRows, row: int) -> float:
    """Return the value that one row gives an entry's factor."""
    factors = layout.definitions
    factor = layout.factors[entry]
    number = rows.numbers[layout.positions[entry], row]
    category = rows.categories[layout.positions[entry], row]
    value = 0.0
    for term in range(factors.starts[factor], factors.starts[factor + 1]):
        condition = factors.conditions[term]
        in_range = (factors.low[condition] < number) & (number <= factors.high[condition])
        holds = in_range | factors.allowed[factors.allowed_starts[condition] + category]
        value += factors.weights[term] * holds
    return value


def combine(out: Floats, weights: Floats, rows: Floats, span: tuple[int, int], width: int) -> None:
    """Set `out` to the weighted sum of a span of rows."""
    out[:width] = 0.0
    for row in range(*span):
        out[:width] += weights[row] * rows[row, :width]


def multiply(out: Floats, first: Floats, second: Floats, factor: float, width: int) -> None:
    """Set `out` to the product of two rows and a number."""
    out[:width] = first[:width] * second[:width] * factor


def scale(out: Floats, row: Floats, factor: float, width: int) -> None:
    """Set `out` to a multiple of a row."""
    out[:width] = row[:width] * factor


def subtract(out: Floats, first: Floats, second: Floats, width: int) -> None:
    """Set `out` to the difference of two rows."""
    out[:width] = first[:width] - second[:width]


def multiply_add(out: Floats, first: Floats, second: Floats, base: Floats, width: int) -> None:
    """Set `out` to the product of two rows, plus `base`."""
    out[:width] = first[:width] * second[:width] + base[:width]


def hop(layout: FlatBoxes, blocks: Floats, side: int, ends: tuple[int, int], width: int) -> int:
    """Move a (states, columns) block along the chain, between two positions in either order.

    The block starts as `blocks[side]`, and each step writes it to the other of the two sides.
    Return the side that it ends on.
    """
    here, goal = ends
    while here != goal:
        steps = min(abs(goal - here), len(layout.hops))
        there = here + steps if goal > here else here - steps
        move = layout.hops[steps - 1, layout.hop_from[min(here, there)]]
        states = (0, layout.sizes[here])
        for state in range(layout.sizes[there]):
            if there > here:
                combine(blocks[1 - side, state], move[:, state], blocks[side], states, width)
            else:
                combine(blocks[1 - side, state], move[state], blocks[side], states, width)
        here = there
        side = 1 - side
    return side
