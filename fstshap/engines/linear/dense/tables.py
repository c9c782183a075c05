"""Segment operators of a small dense model under one transition matrix, tabulated.

A segment runs from an anchor a, over g hidden positions, to an anchor b. Its bridge is the sum over
the hidden symbols of their probability times the model's matrices, and its operator is the bridge
over G = P^(g+1)[a, b]. Once the chain has mixed, G is the limit probability of b whatever a and g
are, so all longer segments can share one vector. That vector takes in every anchor at once, and
the table then holds only what the short segments have beyond it: bridge (1/G - 1/limit).
"""

import functools
import math

import numpy as np

from fstshap._types import Floats
from fstshap.automata.linear_form import LinearForm
from fstshap.engines.quadrature import forgetting_tolerance
from fstshap.engines.threads import Defer

_MOST_MIXING_STEPS = 512
_SETTLED = 1e-14
_CACHE_BYTES = 7e5


class DenseModelAndChain:
    """The model's matrices, scaled to grow by about 1 a position, and the chain.

    Attributes:
        matrices: (symbols, states, states)
        first: (symbols, states) the mass after one hidden position.
        initial: (symbols,) the chain's first step.
        transitions: (symbols, symbols) its later steps.
    """

    def __init__(self, form: LinearForm, initial: Floats, transitions: Floats) -> None:
        self.form = form
        self.initial = initial
        self.transitions = transitions
        growth = (transitions.mean(axis=0) @ np.abs(form.matrices).sum(axis=2)).max()
        self._exponents = round(math.log2(growth)) if growth > 0 else 0
        self.matrices = np.ldexp(form.matrices, -self._exponents)
        self.first = initial[:, None] * (form.initial @ self.matrices)

    def scale_at(self, length: int) -> float:
        """Return the logarithm of the factor that strings of this length share."""
        return self.form.scale_at(length) + length * self._exponents * math.log(2)

    @functools.cached_property
    def limit(self) -> Floats | None:
        """The (symbols,) probabilities on which the chain settles from any start, if it does."""
        settled = self.transitions
        for _ in range(_MOST_MIXING_STEPS.bit_length()):
            settled = settled @ settled
        settled = settled / settled.sum(axis=1, keepdims=True)
        return settled[0] if (np.abs(settled - settled[0]) <= _SETTLED * settled[0]).all() else None

    def forgetting_gap(self, length: int) -> int | None:
        """Return the number of gaps after which an input of this length may forget an anchor."""
        tolerances = forgetting_tolerance(length, np.arange(len(self._spread)))
        forgotten = np.flatnonzero(self._spread <= tolerances)
        return max(1, int(forgotten[0])) if len(forgotten) else None

    @functools.cached_property
    def _spread(self) -> Floats:
        """For each gap, how far G can be from the limit, relatively."""
        if self.limit is None:
            return np.zeros(0)
        # Following the difference itself keeps it accurate far below the rounding of the powers.
        gap = step = self.transitions - self.limit
        spread = list[float]()
        floor = np.maximum(self.limit, 1e-300)
        while len(spread) < _MOST_MIXING_STEPS and (not spread or spread[-1] > _SETTLED):
            spread.append((np.abs(gap) / floor).max())
            gap = gap @ step
        return np.array(spread)


class SegmentTables:
    """Operators for the gaps below `depth`.

    Args:
        problem: The model and the chain.
        depth: How many gaps to tabulate.
        limit: The chain's limit, if a shared vector carries the long segments.
        defer: Hands half of the work to another thread.

    Attributes:
        operators: (left symbol, depth, right symbol, states, states)
        starts: (depth + 1, symbol, states) for an anchor at that position with none before it.
        ends: (depth + 1, symbol, states) for an anchor with that many hidden positions after it.
        reciprocals: (symbols,) 1 over the limit, or zeros.
        means: (depth + 1,) the expected score at each length from 1.
        in_range: Whether the entries keep well within the float range.
    """

    def __init__(
        self, problem: DenseModelAndChain, depth: int, limit: Floats | None, defer: Defer
    ) -> None:
        matrices = problem.matrices
        transitions = problem.transitions
        size, states, _ = matrices.shape
        self.problem = problem
        self.depth = depth
        self.limit = limit
        powers = [transitions]
        masses = [problem.first]
        tails = [np.tile(problem.form.final, (size, 1))]
        for _ in range(depth):
            powers.append(powers[-1] @ transitions)
            masses.append(((transitions.T @ masses[-1])[:, None] @ matrices)[:, 0])
            tails.append(transitions @ (matrices @ tails[-1][:, :, None])[:, :, 0])
        gaps = np.array(powers)
        mass = np.array(masses)
        self.ends = np.array(tails)
        self.reciprocals = shared = np.zeros(size) if limit is None else _reciprocal(limit)
        marginals = np.vstack([problem.initial, problem.initial @ gaps[:-1]])
        self.starts = mass * (_reciprocal(marginals) - shared)[:, :, None]
        self.means = mass.sum(axis=1) @ problem.form.final
        sizes = np.abs([mass, self.ends]).max(axis=(2, 3))
        self.in_range = bool(sizes.min() > 1e-50 and sizes.max() < 1e50)

        self.operators = np.empty((size, depth, size, states, states))
        factors = (_reciprocal(gaps) - shared).swapaxes(0, 1)[..., None, None]
        step = max(1, int(_CACHE_BYTES / (16 * size * states**2)))
        lefts = [slice(start, start + step) for start in range(0, size, step)]

        def fill(share: list[slice]) -> None:
            for left in share:
                self._fill(problem, left, factors[left])

        other = defer(lambda: fill(lefts[1::2]))
        fill(lefts[::2])
        other()

    def _fill(self, problem: DenseModelAndChain, left: slice, factors: Floats) -> None:
        """Lengthen the bridges of a few left symbols, which stay in the processor's cache."""
        transitions = problem.transitions
        operators = self.operators[left]
        identity = np.eye(operators.shape[-1])
        mixed = np.multiply(transitions[left, :, None, None], identity, order="C")
        bridge = np.empty_like(mixed)
        flat = (*mixed.shape[:2], -1)
        with np.errstate(over="ignore", invalid="ignore"):  # `in_range` is false if so
            for gap in range(self.depth):
                if gap:
                    np.matmul(transitions.T, bridge.reshape(flat), out=mixed.reshape(flat))
                np.matmul(mixed, problem.matrices, out=bridge)
                np.multiply(bridge, factors[:, gap], out=operators[:, gap])


def _reciprocal(probabilities: Floats) -> Floats:
    """Return 0 for what cannot happen, which is never looked up."""
    return np.divide(1, probabilities, out=np.zeros_like(probabilities), where=probabilities > 0)
