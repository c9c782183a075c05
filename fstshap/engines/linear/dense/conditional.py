"""The conditional pass on tabulated segments: one matrix product per position and direction.

    a_k = odds_k (start_k + sum over g of a_(k-1-g) operator[g, w_k, w_(k-1-g)] + shared_k[w_k])

The recent a_j lie one under another, so the sum over g is a single product with the operators
laid side by side. The backward pass is the same recurrence on the transposed tables.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from fstshap._types import Floats, Ints
from fstshap.engines.linear.dense.tables import DenseProblem, SegmentTables
from fstshap.engines.quadrature import Shares
from fstshap.engines.threads import Defer

# Positions between rescalings. Odds of 1e6 and a rare symbol can grow a column 1e6-fold a step.
_BLOCK = 20
_SMALLEST, _LARGEST = 1e-100, 1e140

# (inputs, positions, states, columns) vectors, and their (inputs, columns) powers of two.
Block: TypeAlias = tuple[Floats, Ints]


class OutOfRangeError(ArithmeticError):
    """A column moved too far between two rescalings; the channel pass has to take over."""


def segment_shares(
    problem: DenseProblem, tables: SegmentTables, codes: Ints, odds: Floats, defer: Defer
) -> Shares:
    """Return the shares of (inputs, positions) codes at (positions, columns) odds.

    The two directions may run side by side. They meet in the middle, so each stores only its
    first half.
    """
    length = codes.shape[1]
    count = 2 * math.ceil(length / _BLOCK / 2) if length > _BLOCK else 1
    cuts = [length * piece // count for piece in range(count + 1)]
    forward = _Direction(problem, tables, codes, odds, forward=True)
    backward = _Direction(problem, tables, codes[:, ::-1], odds[::-1], forward=False)
    ahead, behind = forward.blocks(cuts), backward.blocks([length - cut for cut in cuts[::-1]])
    half = count // 2
    stored = defer(lambda: _store(behind, count - half))
    left, right = _store(ahead, half), stored()
    met = defer(lambda: _meet(behind, left))
    late, early = _meet(ahead, right), met()
    pieces = [(dots[:, ::-1], twos) for dots, twos in reversed(early)] + late
    shown = np.concatenate([dots for dots, _ in pieces], axis=1)
    # Both directions have multiplied by a position's odds.
    np.divide(shown, odds, out=shown, where=odds > 0)
    twos = np.repeat(np.stack([twos for _, twos in pieces], axis=1), np.diff(cuts), axis=1)
    scale = problem.scale_at(length)
    return Shares.align(*forward.total(), shown, twos, scale)


def _store(blocks: Iterator[Block], count: int) -> list[Block]:
    return [(vectors.copy(), twos) for vectors, twos in itertools.islice(blocks, count)]


def _meet(blocks: Iterator[Block], stored: list[Block]) -> list[Block]:
    dots: list[Block] = []
    for vectors, twos in blocks:
        others, other_twos = stored.pop()
        dots.append((np.einsum("bksc,bksc->bkc", vectors, others[:, ::-1]), twos + other_twos))
    return dots


class _Direction:
    """One half of the pass. Going backward, `codes` and `odds` come reversed."""

    def __init__(
        self,
        problem: DenseProblem,
        tables: SegmentTables,
        codes: Ints,
        odds: Floats,
        *,
        forward: bool,
    ) -> None:
        self._problem, self._tables, self._forward = problem, tables, forward
        self._codes, self._odds = codes, odds
        (inputs, length), (size, states) = codes.shape, problem.first.shape
        self._depth = min(tables.depth, length - 1)
        self._window = np.zeros((inputs, self._depth + _BLOCK, states, odds.shape[1]))
        self._next_window = np.empty_like(self._window)
        self._twos = np.zeros((inputs, odds.shape[1]), dtype=np.int64)
        self._endings: list[Block] = []
        self._shared: Floats | None = None
        if tables.limit is not None:
            edge = problem.first if forward else problem.form.final
            self._shared = np.empty((inputs, size, states, odds.shape[1]))
            self._shared[...], self._spare = edge[..., None], np.empty_like(self._shared)
            self._slots = (codes + size * np.arange(inputs)[:, None]).T.copy()
            self._reciprocals = (1 / tables.limit[codes.T])[:, :, None, None]

    def blocks(self, cuts: list[int]) -> Iterator[Block]:
        """Yield the vectors between each two cuts. Each view lasts until the next is asked for."""
        depth, (inputs, _, states, columns) = self._depth, self._window.shape
        for start, stop in itertools.pairwise(cuts):
            window = self._window
            operands, sources = self._operands(start, stop), self._sources(start, stop)
            with np.errstate(over="ignore", invalid="ignore"):
                for offset, position in enumerate(range(start, stop)):
                    here, reach = depth + offset, min(position, depth)
                    recent = window[:, here - reach : here].reshape(inputs, -1, columns)
                    vector = np.matmul(operands(offset, reach), recent, out=window[:, here])
                    if offset < sources.shape[1]:
                        vector += sources[:, offset]
                    self._anchor(position, vector)
            vectors = window[:, depth : depth + stop - start]
            if self._forward and self._shared is None:
                gaps = self._codes.shape[1] - 1 - np.arange(start, stop)
                ends = self._tables.ends[gaps, self._codes[:, start:stop]].reshape(inputs, 1, -1)
                ending = ends @ vectors.reshape(inputs, (stop - start) * states, columns)
                self._endings.append((ending[:, 0], self._twos))
            shift = self._shift(start, stop)
            yield vectors, self._twos
            if stop < cuts[-1]:
                self._rescale(stop - start, shift)

    def total(self) -> Block:
        """Return the sum over all coalitions, once the forward blocks are used up."""
        if self._shared is not None:
            return self._problem.form.final @ self._shared.sum(axis=1), self._twos
        mean = np.full(self._twos.shape, self._tables.means[self._codes.shape[1] - 1])
        parts = [*self._endings, (mean, np.zeros_like(self._twos))]
        top = np.max([twos for _, twos in parts], axis=0)
        return np.sum([np.ldexp(sums, twos - top) for sums, twos in parts], axis=0), top

    def _operands(self, start: int, stop: int) -> Callable[[int, int], Floats]:
        """Return what fetches a position's (inputs, states, gaps x states) operators."""
        codes, depth, operators = self._codes, self._depth, self._tables.operators
        _, tabulated, size, states, _ = operators.shape
        gaps = np.arange(depth)[::-1]
        there = codes[:, np.maximum(np.arange(start, stop)[:, None] - 1 - gaps, 0)]
        here = codes[:, start:stop, None]
        right, left = (here, there) if self._forward else (there, here)
        index = ((left * tabulated + gaps) * size + right).swapaxes(0, 1)
        if self._forward:
            matrices = operators.reshape(-1, states, states)
            return lambda offset, reach: (
                matrices.take(index[offset, :, depth - reach :], axis=0)
                .reshape(len(codes), reach * states, states)
                .swapaxes(1, 2)
            )
        # Fetching row by row lays the transposes side by side without a second table.
        rows = operators.reshape(-1, states)
        row_index = index[:, :, None] * states + np.arange(states)[:, None]
        return lambda offset, reach: rows.take(
            row_index[offset, :, :, depth - reach :], axis=0
        ).reshape(len(codes), states, reach * states)

    def _sources(self, start: int, stop: int) -> Floats:
        """Return the terms without an earlier anchor that the shared channel does not hold."""
        covered = 0 if self._shared is not None and not self._forward else self._depth + 1
        positions = np.arange(start, min(stop, covered))
        table = self._tables.starts if self._forward else self._tables.ends
        terms = table[positions, self._codes[:, positions]]
        return terms[..., None] * np.ldexp(1.0, (-self._twos).clip(None, 900))[:, None, None]

    def _anchor(self, position: int, vector: Floats) -> None:
        """Finish a position's vector in place, and move the shared channel on."""
        if self._shared is None:
            vector *= self._odds[position]
            return
        shared, spare, problem = self._shared, self._spare, self._problem
        inputs, size, states, columns = shared.shape
        by_slot, slots = shared.reshape(-1, states, columns), self._slots[position]
        # One input's slot is a view, which saves copying it out and back.
        held = by_slot[slots[0] if inputs == 1 else slots].reshape(vector.shape)
        reciprocal = self._reciprocals[position]
        vector += held * reciprocal if self._forward else held
        vector *= self._odds[position]
        held += vector if self._forward else vector * reciprocal
        if inputs > 1:
            by_slot[slots] = held
        if position + 1 == self._codes.shape[1]:
            return
        flat, spare_flat = shared.reshape(inputs, size, -1), spare.reshape(inputs, size, -1)
        if self._forward:
            np.matmul(problem.transitions.T, flat, out=spare_flat)
            np.matmul(problem.matrices.swapaxes(1, 2), spare, out=shared)
        else:
            np.matmul(problem.matrices, shared, out=spare)
            np.matmul(problem.transitions, spare_flat, out=flat)

    def _shift(self, start: int, stop: int) -> Ints:
        """Return the powers of two to take out after a block."""
        recent = slice(max(0, self._depth - start), self._depth + stop - start)
        # The shared channel holds every anchor so far, so it shows how large they have become.
        live = self._window[:, recent] if self._shared is None else self._shared
        peaks = np.abs(live).reshape(len(live), -1, live.shape[-1]).max(axis=1)
        idle = (peaks == 0) & (self._shared is None) & ~self._odds.any(axis=0)
        if not (idle | ((peaks > _SMALLEST) & (peaks < _LARGEST))).all():
            raise OutOfRangeError
        return np.frexp(peaks)[1].astype(np.int64)

    def _rescale(self, count: int, shift: Ints) -> None:
        factors = np.ldexp(1.0, -shift)[:, None, None]
        kept = self._window[:, count : count + self._depth]
        np.multiply(kept, factors, out=self._next_window[:, : self._depth])
        self._window, self._next_window = self._next_window, self._window
        if self._shared is not None:
            self._shared *= factors
        self._twos = self._twos + shift
