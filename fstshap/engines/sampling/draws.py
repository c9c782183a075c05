"""Drawing one string for each coalition along an ordering.

A symbol is drawn by an exponential race, which is the Gumbel-max trick in another form: each symbol
has a random clock, which runs at a rate in proportion to the symbol's chance, and the first to ring
wins. All coalitions of an ordering share their clocks. Neighbouring strings then differ in few
places, and the differences of their scores have far less noise.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from fstshap._types import Bools, Floats, Ints
from fstshap.backgrounds.base import Trellis
from fstshap.backgrounds.matrices import FactoredMatrix, dense_rows
from fstshap.backgrounds.open_chain import as_backoff
from fstshap.engines.base import Query


def coalitions(ranks: Ints) -> Bools:
    """Return the (orderings, players + 1, players) masks along (orderings, players) ranks."""
    return ranks[:, None, :] < np.arange(ranks.shape[1] + 1)[:, None]


def draw_clocks(trellis: Trellis, orderings: int, rng: np.random.Generator) -> list[Floats]:
    """Return, for each position, (orderings, states) exponential draws."""
    return [rng.standard_exponential((orderings, len(emits))) for emits in trellis.emits]


def draw_strings(trellis: Trellis, codes: Ints, shown: Bools, clocks: Sequence[Floats]) -> Ints:
    """Draw a string for each of (orderings, coalitions, positions) masks, given the shown codes."""
    masks = shown.reshape(-1, len(codes))
    # Masks that are alike from a position on share a column of likelihoods there.
    likelihoods: list[tuple[Floats, Ints]] = []
    column: Any = np.zeros(len(masks), np.int64)
    ahead = np.ones((len(trellis.emits[-1]), 1))
    for position in reversed(range(len(codes))):
        kinds, column = np.unique(2 * column + masks[:, position], return_inverse=True)
        fits = (trellis.emits[position] == codes[position])[:, None] | (kinds % 2 == 0)
        likelihoods.append((ahead[:, kinds // 2] * fits, column))
        if masks[:, position:].any():
            ahead = np.maximum(trellis.moves[position] @ likelihoods[-1][0], 0.0)
            ahead /= ahead.max(axis=0)
        else:
            ahead = np.ones((trellis.moves[position].shape[0], 1))
    states = np.zeros(len(masks), dtype=np.int64)
    columns = []
    for move, emits, times in zip(trellis.moves, trellis.emits, clocks, strict=True):
        ahead, column = likelihoods.pop()
        rates = (dense_rows(move, states) * ahead.T[column]).reshape(*shown.shape[:2], -1)
        states = (rates / times[:, None]).argmax(axis=2).ravel()
        columns.append(emits[states])
    return np.column_stack(columns).reshape(shown.shape)


class Bridges:
    """A quicker way to the strings of `draw_strings`, for a Markov chain. It imports numba.

    In a chain, the gap between two shown positions (a bridge) depends on no other gap, so each step
    of an ordering draws only the gap that the new player splits.
    """

    def __init__(self, trellis: Trellis, codes: Ints, query: Query) -> None:
        from fstshap.engines.sampling import draws_kernels

        self._draw = draws_kernels.draw_ordering
        self._codes = codes
        self._moves = draws_kernels.StackedMoves(*_stacked(trellis))
        self._ahead = _likelihoods(trellis, codes)
        stops = np.cumsum(query.groups)
        self._runs = np.column_stack([stops - query.groups, stops])

    @staticmethod
    def n_bytes(trellis: Trellis) -> float:
        """Return the size of the tables for a Markov chain; infinite if they cannot be made."""
        if any(isinstance(move, FactoredMatrix) for move in trellis.moves):
            return np.inf
        return 4 * (len(trellis) + 2) ** 2 * len(trellis.emits[0])

    def draw(self, ranks: Ints, clocks: Sequence[Floats]) -> Any:
        """Return the (orderings, players + 1, positions) codes for (orderings, players) ranks."""
        strings = np.zeros((len(ranks), ranks.shape[1] + 1, len(self._codes)), np.int32)
        each = zip(self._runs[ranks.argsort()], np.stack(clocks, axis=1), strings, strict=True)
        for runs, times, drawn in each:
            self._draw(self._moves, self._ahead, self._codes, runs, times, drawn)
        return strings


def _stacked(trellis: Trellis) -> tuple[Any, ...]:
    distinct = {id(move): move for move in trellis.moves}
    parts = list(map(as_backoff, distinct.values()))
    number = {key: place for place, key in enumerate(distinct)}
    matrix = np.array([number[id(move)] for move in trellis.moves])
    listed = sparse.vstack([part.listed for part in parts], format="csr")
    return (
        np.cumsum([0, *(part.shape[0] for part in parts)])[matrix],
        matrix,
        listed.indptr.astype(np.int64),
        listed.indices.astype(np.int64),
        listed.data.astype(np.float64),
        np.concatenate([part.backoff for part in parts]),
        np.stack([part.unigram for part in parts]),
    )


def _likelihoods(trellis: Trellis, codes: Ints) -> Floats:
    """Return the table `ahead` of `draws_kernels.draw_ordering`."""
    length = len(codes)
    symbols = len(trellis.emits[0])
    tops = np.cumsum(np.arange(length + 1))
    table = np.ones((tops[-1] + length, symbols))
    block = np.zeros((symbols, 0))
    for anchor in range(length - 1, 0, -1):
        block = np.column_stack([np.arange(symbols) == codes[anchor], block])
        block = np.maximum(trellis.moves[anchor] @ block, 0.0)
        block /= block.max(axis=0)
        table[tops[anchor:length] + anchor - 1] = block.T
    return table
