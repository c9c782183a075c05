"""The compiled loop that draws a string for each coalition of an ordering, for `Bridges`."""

from typing import Any, NamedTuple

import numpy as np

from fstshap._jit import kernel
from fstshap._types import Floats, Ints


class StackedMoves(NamedTuple):
    """The rows of a chain's distinct matrices, each as sparse plus rank one.

    Attributes:
        top_row: (positions,) the first row of each position's matrix.
        matrix: (positions,) its row of `unigrams`.
        first: (rows + 1,) where each row's listed entries start.
        symbols: (entries,)
        weights: (entries,)
        backoffs: (rows,)
        unigrams: (matrices, symbols)
    """

    top_row: Ints
    matrix: Ints
    first: Ints
    symbols: Ints
    weights: Floats
    backoffs: Floats
    unigrams: Floats


@kernel
def draw_ordering(  # noqa: PLR0913, PLR0917
    moves: StackedMoves, ahead: Floats, codes: Ints, runs: Ints, clocks: Floats, strings: Any
) -> None:
    """Fill the (players + 1, positions) strings that one ordering's coalitions draw.

    Args:
        moves: The chain.
        ahead: Row k (k + 1) / 2 + j is, for each symbol at j < k, in proportion to the chance that
            the input's symbol follows at k. For k at the end it is 1.
        codes: (positions,) the input.
        runs: (players, 2) the start and stop of each player, in the order of their showing.
        clocks: (positions, symbols) exponential draws.
        strings: The result.
    """
    length = len(codes)
    rates = np.empty(clocks.shape[1])
    anchor_after = np.empty(length, np.int64)
    anchor_after[:] = length
    for step in range(len(strings)):
        string = strings[step]
        start = length
        stop = length
        position = 0
        if step:
            start = runs[step - 1, 0]
            stop = runs[step - 1, 1]
            for place in range(length):
                string[place] = codes[place] if start <= place < stop else strings[step - 1, place]
            position = stop
            while position and anchor_after[position - 1] != position - 1:
                position -= 1
                anchor_after[position] = max(position, start)
        while position < length:
            anchor = anchor_after[position]
            if anchor != position:
                row = moves.top_row[position] + (string[position - 1] if position else 0)
                unigram = moves.unigrams[moves.matrix[position]]
                for symbol in range(len(rates)):
                    rates[symbol] = moves.backoffs[row] * unigram[symbol]
                for entry in range(moves.first[row], moves.first[row + 1]):
                    rates[moves.symbols[entry]] += moves.weights[entry]
                likelihood = ahead[anchor * (anchor + 1) // 2 + position]
                string[position] = _first_to_ring(rates, likelihood, clocks[position])
            # Right of the new anchor, draws that meet the last string's stay with them.
            if position >= stop - 1 and string[position] == strings[step - 1, position]:
                break
            position += 1


@kernel
def _first_to_ring(rates: Floats, likelihood: Floats, clocks: Floats) -> int:
    first = 0
    fastest = -1.0
    for symbol in range(len(rates)):
        speed = rates[symbol] * likelihood[symbol] / clocks[symbol]
        if speed > fastest:
            first = symbol
            fastest = speed
    return first
