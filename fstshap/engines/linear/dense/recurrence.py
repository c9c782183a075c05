"""The inner loop of `dense.conditional`, in terms of four operations on arrays.

`advance` runs as it stands, on NumPy. For long work, `kernels` compiles it, with loops of its own
in place of those operations. So it keeps to what numba can compile.
"""

# ruff: noqa: FBT001 - compiled calls go by position
from typing import NamedTuple

import numpy as np

from fstshap._types import Floats, Ints

# The kernels take this many columns at a time: four such sums nearly fill the registers of AVX2.
LANES = 12


class Span(NamedTuple):
    """The positions between two rescalings, in the order in which the pass meets them.

    A row is one input, with one strip of the columns.

    Attributes:
        start: How many positions came before.
        codes: (rows, positions)
        odds: (strips, positions, columns)
        segments: (inputs, positions, depth) the operator from each of the positions before.
        window: (rows, depth + positions or more, states, columns) the vectors of the positions
            before, and then the terms that each of these starts from.
    """

    start: int
    codes: Ints
    odds: Floats
    segments: Ints
    window: Floats


class SharedVector(NamedTuple):
    """The mass of the paths whose last anchor the chain has forgotten.

    Where the tables cover every gap, no such vector is needed, and these arrays have no symbols.

    Attributes:
        mass: (rows, symbols, states, columns)
        spare: (symbols, states, columns)
        chain: (1, symbols, symbols), with "to" first, like `model`.
        model: (symbols, states, states)
        reciprocals: (symbols,) 1 over the chain's limit.
    """

    mass: Floats
    spare: Floats
    chain: Floats
    model: Floats
    reciprocals: Floats


def advance(operators: Floats, span: Span, shared: SharedVector, forward: bool) -> None:
    """Finish the span's vectors in its window, and move the shared vector along."""
    _, count, depth = span.segments.shape
    size, states, columns = shared.spare.shape
    spare = shared.spare
    flat = (1, size, states * columns)
    for row in range(len(span.window)):
        window = span.window[row]
        mass = shared.mass[row]
        owner, strip = divmod(row, len(span.odds))
        odds = span.odds[strip]
        segments = span.segments[owner]
        mass_by_symbol = mass.reshape(flat)
        spare_by_symbol = spare.reshape(flat)
        for offset in range(count):
            here = depth + offset
            reach = min(span.start + offset, depth)
            vector = window[here]
            chosen = segments[offset, depth - reach :]
            add_products(vector, operators, chosen, window[here - reach : here], forward)
            if not size:
                scale_columns(vector, odds[offset])
                continue
            if span.start + offset and forward:
                multiply(shared.chain, mass_by_symbol, spare_by_symbol)
                multiply(shared.model, spare, mass)
            elif span.start + offset:
                multiply(shared.model, mass, spare)
                multiply(shared.chain, spare_by_symbol, mass_by_symbol)
            code = span.codes[row, offset]
            add_scaled(vector, shared.reciprocals[code] if forward else 1.0, mass[code])
            scale_columns(vector, odds[offset])
            add_scaled(mass[code], 1.0 if forward else shared.reciprocals[code], vector)


def add_products(
    total: Floats, matrices: Floats, chosen: Ints, blocks: Floats, transposed: bool
) -> None:
    """Add each chosen matrix, or its transpose, times its block."""
    states, columns = total.shape
    stack = matrices.take(chosen, axis=0)
    side_by_side = stack.reshape(-1, states).T if transposed else stack.swapaxes(0, 1)
    total += np.matmul(side_by_side.reshape(states, -1), blocks.reshape(-1, columns))


def multiply(matrices: Floats, blocks: Floats, products: Floats) -> None:
    """Multiply each matrix by its block."""
    np.matmul(matrices, blocks, out=products)


def add_scaled(total: Floats, factor: float, block: Floats) -> None:
    """Add a multiple of a block."""
    total += factor * block


def scale_columns(block: Floats, factors: Floats) -> None:
    """Multiply each column by its factor."""
    block *= factors
