"""Segment operators of a small dense model under one transition matrix, tabulated.

A segment runs from an anchor a, over g hidden positions, to an anchor b. Its bridge is the sum over
the hidden symbols of their probability times the model's matrices, and its operator is the bridge
over G = P^(g+1)[a, b]. Once the chain has mixed, G is the limit probability of b whatever a and g
are, so all longer segments can share one channel. That channel takes in every anchor at once, and
the table then holds only what the short segments have beyond it: bridge (1/G - 1/limit).
"""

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
        limit: (symbols,) where the chain settles from any start; None if it does not.
        spread: For each gap, how far G can be from the limit, relatively.
    """

    def __init__(self, form: LinearForm, initial: Floats, transitions: Floats) -> None:
        self.form, self.initial, self.transitions = form, initial, transitions
        self.limit, self.spread = _mixing(transitions)
        growth = (transitions.mean(axis=0) @ np.abs(form.matrices).sum(axis=2)).max()
        self._twos = round(math.log2(growth)) if growth > 0 else 0
        self.matrices = np.ldexp(form.matrices, -self._twos)
        self.first = initial[:, None] * (form.initial @ self.matrices)

    def scale_at(self, length: int) -> float:
        """Return the logarithm of the factor that strings of this length share."""
        return self.form.scale_at(length) + length * self._twos * math.log(2)

    def memory(self, tolerance: float) -> int | None:
        """Return the number of gaps until the chain has forgotten its anchor, if it does."""
        forgotten = np.flatnonzero(self.spread <= tolerance)
        return None if self.limit is None or not len(forgotten) else max(1, int(forgotten[0]))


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
        shared = 0.0 if limit is None else _reciprocal(limit)
        self.operators = np.empty((depth, size, size, states, states))
        mixed = np.multiply(transitions.T[:, :, None, None], np.eye(states), order="C")
        power, sizes = transitions, []
        for gap in range(depth):
            bridge = self.operators[gap]
            np.matmul(
                mixed.reshape(size, -1, states), matrices, out=bridge.reshape(size, -1, states)
            )
            if gap + 1 < depth:
                np.matmul(transitions.T, bridge.reshape(size, -1), out=mixed.reshape(size, -1))
            bridge *= (_reciprocal(power) - shared).T[:, :, None, None]
            power = power @ transitions

        self.starts, self.ends = np.empty((2, depth + 1, size, states))
        self.means = np.empty(depth + 1)
        mass, marginal, tail = (
            problem.first,
            problem.initial,
            np.tile(problem.form.final, (size, 1)),
        )
        for gap in range(depth + 1):
            self.starts[gap] = mass * (_reciprocal(marginal) - shared)[:, None]
            self.ends[gap], self.means[gap] = tail, mass.sum(axis=0) @ problem.form.final
            sizes += [np.abs(mass).max(), np.abs(tail).max()]
            mass = ((transitions.T @ mass)[:, None] @ matrices)[:, 0]
            tail = transitions @ (matrices @ tail[:, :, None])[:, :, 0]
            marginal = marginal @ transitions
        self.in_range = bool(min(sizes) > 1e-50 and max(sizes) < 1e50)


def _reciprocal(probabilities: Floats) -> Floats:
    """What cannot happen is never looked up."""
    return np.divide(1, probabilities, out=np.zeros_like(probabilities), where=probabilities > 0)


def _mixing(transitions: Floats) -> tuple[Floats | None, Floats]:
    settled = transitions
    for _ in range(int(math.log2(_MOST_MIXING_STEPS)) + 1):
        settled = settled @ settled
        settled /= settled.sum(axis=1, keepdims=True)
    limit = settled[0]
    if not (np.abs(settled - limit) <= _SETTLED * limit).all():
        return None, np.zeros(0)
    # Following the difference itself keeps it accurate far below the rounding of the powers.
    spread, gap = list[float](), transitions - limit
    while len(spread) < _MOST_MIXING_STEPS:
        unreached = np.abs(gap[:, limit == 0]).max(initial=0.0)
        spread.append(np.inf if unreached else (np.abs(gap) * _reciprocal(limit)).max())
        if spread[-1] < _SETTLED:
            break
        gap = gap @ (transitions - limit)
    return limit, np.array(spread)
