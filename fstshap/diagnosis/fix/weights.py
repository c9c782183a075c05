"""The fewest weights to change, so that each right reading beats the wrong ones seen so far.

A derivation's cost is linear in the weights, so that is an integer program.
"""

import collections
import statistics
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fstshap.sources import Origin
from fstshap.sources.derivation import Use
from fstshap.sources.record import Spot

# In a sentence of a hundred words that cost 100 each, float32 still keeps this gap. Weights
# move by multiples of it.
_GAP = 0.01
_MOST_CHANGED = 3


class Contest(NamedTuple):
    """A right reading beside a wrong one.

    Attributes:
        counts: How much more often the wrong one pays each number.
        needed: By how much those must raise its cost, for the right one to win safely.
    """

    counts: Mapping[Spot, int]
    needed: float


class Weights:
    """The numbers in one stage's source, and the contests that they must decide.

    Attributes:
        origin: That stage's source.
        right: The derivation of the right reading of each input, for its next contests.
        values: The present value of each number that has been met.
    """

    def __init__(self, origin: Origin) -> None:
        self.origin = origin
        self._contests: list[Contest] = []
        self.right: dict[object, list[Use]] = {}
        self.values: dict[Spot, float] = {}

    def require(self, right: list[Use], wrong: list[Use]) -> None:
        """Have one derivation beat another. If it does so now by a narrow gap, that will do."""
        counts: collections.Counter[Spot] = collections.Counter()
        for sign, uses in ((-1, right), (1, wrong)):
            for use in uses:
                if use.kind == "weight" and (number := self.origin.number_of(use.node)):
                    counts[number] += sign
                    self.values[number] = use.cost
        lead = sum(use.cost for use in wrong) - sum(use.cost for use in right)
        self._contests.append(Contest(counts, (min(_GAP, lead) if lead > 1e-5 else _GAP) - lead))

    def solve(self) -> dict[Spot, float] | None:
        """Return new values for the fewest numbers, and then the nearest, if there are any."""
        from scipy import optimize

        numbers = [spot for spot in self.values if any(c.counts.get(spot) for c in self._contests)]
        if not numbers:
            return None
        n = len(numbers)
        counts = np.array([[c.counts.get(spot, 0) for spot in numbers] for c in self._contests])
        needed = np.array([contest.needed for contest in self._contests])
        most = 2 * np.abs(needed).sum() / _GAP + 1
        # Each number has its steps up, its steps down, and whether it changes. Of two equal
        # changes, raising a cost is the safer: lowering one can make it negative.
        one, none = np.eye(n), np.zeros((len(needed), n))
        constraints = [
            optimize.LinearConstraint(np.hstack([counts, -counts, none]), needed / _GAP - 1e-3),
            optimize.LinearConstraint(np.hstack([one, one, -most * one]), ub=0),
            optimize.LinearConstraint(np.repeat([0, 0, 1], n), ub=_MOST_CHANGED),
        ]
        found = optimize.milp(
            np.repeat([1, 1.001, 4 * most], n),
            constraints=constraints,
            integrality=np.ones(3 * n),
            bounds=optimize.Bounds(0, np.repeat([most, most, 1], n)),
            options={"time_limit": 10, "mip_rel_gap": 0},
        )
        if found.x is None:
            return None
        moves = np.round(found.x[:n] - found.x[n : 2 * n]) * _GAP
        changed = zip(numbers, moves.tolist(), strict=True)
        return {spot: round(self.values[spot] + move, 6) for spot, move in changed if move}

    def is_modest(self, new: Mapping[Spot, float]) -> bool:
        """Tell whether a change is on the scale of the grammar's usual weights."""
        costs = [abs(node.detail.cost) for node in self.origin.nodes if node.operation == "weight"]
        usual = statistics.median([cost for cost in costs if cost] or [1])
        return all(
            abs(value - self.values[spot]) <= 5 * max(usual, 0.1) for spot, value in new.items()
        )
