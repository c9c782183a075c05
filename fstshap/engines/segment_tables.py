"""Segment operators of a small dense model under one transition matrix, tabulated.

A segment runs from an anchor a, over g hidden positions, to an anchor b. Its bridge is the sum over
the hidden symbols of their probability times the model's matrices, and its operator is the bridge
over G = P^(g+1)[a, b]. Once the chain has mixed, G is the limit probability of b whatever a and g
are, so all longer segments can share one channel. That channel takes in every anchor at once, and
the table then holds only what the short segments have beyond it: bridge (1/G - 1/limit).
"""

import functools
import math

import numpy as np

from fstshap._types import Floats
from fstshap.models.linear import LinearForm

_MOST_MIXING_STEPS = 512
_SETTLED = 1e-14


class DenseProblem:
    """The model's matrices, scaled to grow by about 1 a position, and the chain.

    Attributes:
        matrices: (symbols, states, states)
        first: (symbols, states) the mass after one hidden position.
    """

    def __init__(self, form: LinearForm, initial: Floats, transitions: Floats) -> None:
        self.form, self.initial, self.transitions = form, initial, transitions
        growth = (transitions.mean(axis=0) @ np.abs(form.matrices).sum(axis=2)).max()
        self._twos = round(math.log2(growth)) if growth > 0 else 0
        self.matrices = np.ldexp(form.matrices, -self._twos)
        self.first = initial[:, None] * (form.initial @ self.matrices)

    def scale_at(self, length: int) -> float:
        """Return the logarithm of the factor that strings of this length share."""
        return self.form.scale_at(length) + length * self._twos * math.log(2)

    @functools.cached_property
    def limit(self) -> Floats | None:
        """The (symbols,) probabilities on which the chain settles from any start, if it does."""
        settled = self.transitions
        for _ in range(_MOST_MIXING_STEPS.bit_length()):
            settled = settled @ settled
        settled = settled / settled.sum(axis=1, keepdims=True)
        return settled[0] if (np.abs(settled - settled[0]) <= _SETTLED * settled[0]).all() else None

    def memory(self, tolerance: float) -> int | None:
        """Return the number of gaps until G is within `tolerance` of the limit, if it ever is."""
        forgotten = np.flatnonzero(self._spread <= tolerance)
        return max(1, int(forgotten[0])) if len(forgotten) else None

    @functools.cached_property
    def _spread(self) -> Floats:
        """For each gap, how far G can be from the limit, relatively."""
        if self.limit is None:
            return np.zeros(0)
        # Following the difference itself keeps it accurate far below the rounding of the powers.
        gap = step = self.transitions - self.limit
        spread, floor = list[float](), np.maximum(self.limit, 1e-300)
        while len(spread) < _MOST_MIXING_STEPS and (not spread or spread[-1] > _SETTLED):
            spread.append((np.abs(gap) / floor).max())
            gap = gap @ step
        return np.array(spread)


class SegmentTables:
    """Operators for the gaps below `depth`.

    Args:
        problem: The model and the chain.
        depth: How many gaps to tabulate.
        limit: The chain's limit, if a shared channel carries the long segments.

    Attributes:
        operators: (depth, right symbol, left symbol, states, states)
        starts: (depth + 1, symbol, states) for an anchor at that position with none before it.
        ends: (depth + 1, symbol, states) for an anchor with that many hidden positions after it.
        means: (depth + 1,) the expected score at each length from 1.
        in_range: Whether the entries keep well within the float range.
    """

    def __init__(self, problem: DenseProblem, depth: int, limit: Floats | None) -> None:
        matrices, transitions = problem.matrices, problem.transitions
        size, states, _ = matrices.shape
        self.depth, self.limit = depth, limit
        powers, masses, tails = (
            [transitions],
            [problem.first],
            [np.tile(problem.form.final, (size, 1))],
        )
        for _ in range(depth):
            powers.append(powers[-1] @ transitions)
            masses.append(((transitions.T @ masses[-1])[:, None] @ matrices)[:, 0])
            tails.append(transitions @ (matrices @ tails[-1][:, :, None])[:, :, 0])
        gaps, mass, self.ends = np.array(powers), np.array(masses), np.array(tails)
        shared = 0.0 if limit is None else _reciprocal(limit)
        marginals = np.vstack([problem.initial, problem.initial @ gaps[:-1]])
        self.starts = mass * (_reciprocal(marginals) - shared)[:, :, None]
        self.means = mass.sum(axis=1) @ problem.form.final
        sizes = np.abs([mass, self.ends]).max(axis=(2, 3))
        self.in_range = bool(sizes.min() > 1e-50 and sizes.max() < 1e50)

        self.operators = np.empty((depth, size, size, states, states))
        factors = (_reciprocal(gaps) - shared).swapaxes(1, 2)[..., None, None]
        mixed = np.multiply(transitions.T[:, :, None, None], np.eye(states), order="C")
        for gap in range(depth):
            bridge = self.operators[gap]
            np.matmul(
                mixed.reshape(size, -1, states), matrices, out=bridge.reshape(size, -1, states)
            )
            if gap + 1 < depth:
                np.matmul(transitions.T, bridge.reshape(size, -1), out=mixed.reshape(size, -1))
            bridge *= factors[gap]


def _reciprocal(probabilities: Floats) -> Floats:
    """What cannot happen is never looked up."""
    return np.divide(1, probabilities, out=np.zeros_like(probabilities), where=probabilities > 0)
