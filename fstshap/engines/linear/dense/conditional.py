"""The conditional pass on tabulated segments: one matrix product per position and direction.

    a_k = odds_k (start_k + sum over g of a_(k-1-g) operator[g, w_k, w_(k-1-g)] + shared_k[w_k])

Here a_k is the forward vector of the paths that show position k, and g is the gap since the anchor
before. `tables` describes the three terms, and `recurrence` takes the steps. This module cuts the
input into spans, and rescales between them. The backward pass is the same recurrence on the
transposed tables.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fstshap._types import Floats, Ints
from fstshap.engines.linear.dense.recurrence import SharedVector, Span
from fstshap.engines.linear.dense.tables import SegmentTables
from fstshap.engines.quadrature import CoalitionSums
from fstshap.engines.threads import Defer

# Positions between rescalings. Odds of 1e6 and a rare symbol can grow a column 1e6-fold a step.
_BLOCK = 20
_SMALLEST = 1e-100
_LARGEST = 1e140
_CACHE_LINE = 8

# (inputs, positions, states, columns) vectors, and their (inputs, columns) powers of two.
Block: TypeAlias = tuple[Floats, Ints]
Advance: TypeAlias = Callable[[Floats, Span, SharedVector, bool], None]


class Stepper(NamedTuple):
    """`recurrence.advance`, compiled or not, and the columns that it best takes at a time."""

    advance: Advance
    strip: int


class OutOfRangeError(ArithmeticError):
    """A column grew or shrank too far between two rescalings, so the general pass takes over."""


def tabulated_pass(
    tables: SegmentTables, codes: Ints, odds: Floats, stepper: Stepper, defer: Defer
) -> CoalitionSums:
    """Return the coalition sums of (inputs, positions) codes at (positions, columns) odds.

    The two directions may run side by side. They meet in the middle, so each stores only its
    first half. The columns are split into strips that fit the cache, and each strip of an input
    then counts as an input of its own.
    """
    length, columns = odds.shape
    advance, strip = stepper
    inputs = len(codes)
    padded = np.minimum(np.arange(columns + -columns % strip), columns - 1).reshape(-1, strip)
    codes = np.repeat(codes, len(padded), axis=0)
    strips = odds[:, padded].swapaxes(0, 1)
    count = 2 * math.ceil(length / _BLOCK / 2) if length > _BLOCK else 1
    cuts = [length * piece // count for piece in range(count + 1)]
    forward = _Direction(tables, codes, strips, advance, forward=True)
    backward = _Direction(tables, codes[:, ::-1], strips[:, ::-1], advance, forward=False)
    ahead = forward.blocks(cuts)
    behind = backward.blocks([length - cut for cut in cuts[::-1]])
    half = count // 2
    stored = defer(lambda: _store(behind, count - half))
    left = _store(ahead, half)
    right = stored()
    met = defer(lambda: _meet(behind, left))
    late = _meet(ahead, right)
    early = met()
    pieces = [(dots[:, ::-1], exponents) for dots, exponents in reversed(early)] + late

    def whole(parts: Any) -> Any:
        """Put each input's strips side by side again."""
        by_input = parts.reshape(inputs, len(padded), -1, strip).swapaxes(1, 2)
        return by_input.reshape(inputs, -1, padded.size)[..., :columns]

    shown = whole(np.concatenate([dots for dots, _ in pieces], axis=1))
    # Both directions have multiplied by a position's odds.
    np.divide(shown, odds, out=shown, where=odds > 0)
    # A block's positions share their powers of two, so only its peaks need aligning.
    peaks = np.maximum.reduceat(np.abs(shown), cuts[:-1], axis=1)
    exponents = whole(np.stack([exponents for _, exponents in pieces], axis=1))
    total, total_exponents = (whole(part)[:, 0] for part in forward.total())
    aligned = CoalitionSums.align(
        total, total_exponents, peaks, exponents, tables.problem.scale_at(length)
    )
    peaks[peaks == 0] = 1.0
    shown /= np.repeat(peaks, np.diff(cuts), axis=1)
    return aligned._replace(shown=shown * np.repeat(aligned.shown, np.diff(cuts), axis=1))


def _store(blocks: Iterator[Block], count: int) -> list[Block]:
    """Copy blocks into one array, which is large enough to be given large pages."""
    stored = list[Block]()
    room = np.empty(0)
    for place, (vectors, exponents) in enumerate(itertools.islice(blocks, count)):
        if not place:  # blocks differ by one position at most
            room = np.empty((count, len(vectors), vectors.shape[1] + 1, *vectors.shape[2:]))
        stored.append((room[place, :, : vectors.shape[1]], exponents))
        stored[-1][0][...] = vectors
    return stored


def _meet(blocks: Iterator[Block], stored: list[Block]) -> list[Block]:
    """Return the dot products of one direction's vectors with those that the other has stored."""
    dots: list[Block] = []
    for vectors, exponents in blocks:
        others, other_exponents = stored.pop()
        dots.append(
            (np.einsum("bksc,bksc->bkc", vectors, others[:, ::-1]), exponents + other_exponents)
        )
    return dots


class _Direction:
    """One half of the pass. Going backward, `codes` and `odds` come reversed."""

    def __init__(
        self, tables: SegmentTables, codes: Ints, odds: Floats, advance: Advance, *, forward: bool
    ) -> None:
        self._tables = tables
        self._advance = advance
        self._forward = forward
        self._codes = codes
        self._odds = odds
        problem = tables.problem
        inputs, length = codes.shape
        size, states = problem.first.shape
        self._depth = min(tables.depth, length - 1)
        self._has_shared = tables.limit is not None
        self._window = _aligned((inputs, self._depth + _BLOCK, states, odds.shape[2]))
        self._next_window = _aligned(self._window.shape)
        self._exponents = np.zeros((inputs, odds.shape[2]), dtype=np.int64)
        self._may_idle = (
            False if self._has_shared else np.resize(~odds.any(axis=1), self._exponents.shape)
        )
        self._endings: list[Block] = []
        mass = _aligned((inputs, size if self._has_shared else 0, states, odds.shape[2]))
        if self._has_shared:
            mass[...] = (problem.first if forward else problem.form.final)[..., None]
        chain, model = (
            np.array(matrices.swapaxes(1, 2) if forward else matrices, order="C")
            for matrices in (problem.transitions[None], problem.matrices)
        )
        spare = _aligned(mass.shape[1:])
        self._shared = SharedVector(mass, spare, chain, model, tables.reciprocals)

    def blocks(self, cuts: list[int]) -> Iterator[Block]:
        """Yield the vectors between each two cuts. Each view lasts until the next is asked for."""
        depth = self._depth
        inputs, _, states, columns = self._window.shape
        operators = self._tables.operators.reshape(-1, states, states)
        for start, stop in itertools.pairwise(cuts):
            window = self._window
            sources = self._sources(start, stop)
            window[:, depth : depth + sources.shape[1]] = sources
            window[:, depth + sources.shape[1] : depth + stop - start] = 0.0
            codes = self._codes[:, start:stop].copy()
            odds = self._odds[:, start:stop].copy()
            span = Span(start, codes, odds, self._segments(start, stop), window)
            with np.errstate(over="ignore", invalid="ignore"):
                self._advance(operators, span, self._shared, self._forward)
            vectors = window[:, depth : depth + stop - start]
            if self._forward and not self._has_shared:
                gaps = self._codes.shape[1] - 1 - np.arange(start, stop)
                ends = self._tables.ends[gaps, self._codes[:, start:stop]].reshape(inputs, 1, -1)
                ending = ends @ vectors.reshape(inputs, (stop - start) * states, columns)
                self._endings.append((ending[:, 0], self._exponents))
            shift = self._shift(start, stop)
            yield vectors, self._exponents
            if stop < cuts[-1]:
                self._rescale(stop - start, shift)

    def total(self) -> Block:
        """Return the sum over all coalitions, once the forward blocks are used up."""
        if self._has_shared:
            return self._tables.problem.form.final @ self._shared.mass.sum(axis=1), self._exponents
        mean = np.full(self._exponents.shape, self._tables.means[self._codes.shape[1] - 1])
        parts = [*self._endings, (mean, np.zeros_like(self._exponents))]
        top = np.max([exponents for _, exponents in parts], axis=0)
        return np.sum([np.ldexp(sums, exponents - top) for sums, exponents in parts], axis=0), top

    def _segments(self, start: int, stop: int) -> Ints:
        """Return the (inputs, positions, depth) number of each operator, for all its strips."""
        codes = self._codes[:: len(self._odds)]
        depth = self._depth
        tabulated, size = self._tables.operators.shape[1:3]
        gaps = np.arange(depth)[::-1]
        there = codes[:, np.maximum(np.arange(start, stop)[:, None] - 1 - gaps, 0)]
        here = codes[:, start:stop, None]
        right, left = (here, there) if self._forward else (there, here)
        return np.ascontiguousarray((left * tabulated + gaps) * size + right)

    def _sources(self, start: int, stop: int) -> Floats:
        """Return the terms of the paths with no earlier anchor, less the shared vector's."""
        covered = 0 if self._has_shared and not self._forward else self._depth + 1
        positions = np.arange(start, min(stop, covered))
        table = self._tables.starts if self._forward else self._tables.ends
        terms = table[positions, self._codes[:, positions]]
        return terms[..., None] * np.ldexp(1.0, (-self._exponents).clip(None, 900))[:, None, None]

    def _shift(self, start: int, stop: int) -> Ints:
        """Return the powers of two to take out after a block."""
        recent = slice(max(0, self._depth - start), self._depth + stop - start)
        # The shared vector holds every anchor so far, so it shows how large they have become.
        live = self._shared.mass if self._has_shared else self._window[:, recent]
        peaks = np.abs(live).max(axis=1).max(axis=1)
        idle = (peaks == 0) & self._may_idle
        if not (idle | ((peaks > _SMALLEST) & (peaks < _LARGEST))).all():
            raise OutOfRangeError
        return np.frexp(peaks)[1].astype(np.int64)

    def _rescale(self, count: int, shift: Ints) -> None:
        # With a factor for every state, NumPy's inner loop is long enough to be quick.
        factors = np.repeat(np.ldexp(1.0, -shift)[:, None, None], self._window.shape[2], axis=2)
        kept = self._window[:, count : count + self._depth]
        np.multiply(kept, factors, out=self._next_window[:, : self._depth])
        self._window, self._next_window = self._next_window, self._window
        self._shared.mass[...] *= factors
        self._exponents = self._exponents + shift


def _aligned(shape: tuple[int, ...]) -> Floats:
    """Return zeros that start with a cache line."""
    spacious = np.zeros(math.prod(shape) + _CACHE_LINE)
    start = -spacious.ctypes.data // 8 % _CACHE_LINE
    return spacious[start : start + math.prod(shape)].reshape(shape)
