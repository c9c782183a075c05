"""Means and standard errors of the gains along orderings, in constant memory.

An observation is the mean of an ordering and its reverse. It has a column for each player's gain,
and a last one for v of the empty coalition.

A sample's own variance is too small for a rare effect, and 0 for one that never came up. So each
error is computed as if one more observation had been off by the largest effect seen. For rare
events, that is like Agresti and Coull's (1998) remedy of adding four. It also keeps a run that
stops when its errors are small from stopping just because it has seen little.
"""

import math
from typing import NamedTuple

import numpy as np

from fstshap._numeric import Scaled
from fstshap._types import Floats, Ints

# A difference this far below the scores is rounding error.
_NOISE = 1e-9


class Moments(NamedTuple):
    """Some observations. All but their number is times exp(`log_scale`), or its square.

    Attributes:
        sums: (columns,)
        squares: (columns,) the sums of squared distances from the mean.
        least: (columns,)
        most: (columns,)
        size: The sum over observations of the mean |v(S)|.
    """

    pairs: int
    sums: Floats
    squares: Floats
    least: Floats
    most: Floats
    size: float
    log_scale: float

    @classmethod
    def of(cls, values: Scaled, ranks: Ints) -> "Moments":
        """Take the values along (orderings, players) ranks whose second half reverses the first."""
        pairs, along = len(ranks) // 2, values.mantissa.reshape(len(ranks), -1)
        scale = values.log_scale
        if not 1e-100 < np.abs(along).max() < 1e100 and along.any():  # squares must stay in range
            scale = values.log_magnitude()
            along = Scaled(along, values.log_scale).at(scale)
        gains = np.take_along_axis(np.diff(along), ranks, axis=1)
        seen = np.column_stack([gains, along[:, 0]]).reshape(2, pairs, -1).mean(axis=0)
        squares, size = pairs * seen.var(axis=0), pairs * float(np.abs(along).mean())
        return cls(
            pairs, seen.sum(axis=0), squares, seen.min(axis=0), seen.max(axis=0), size, scale
        )

    @property
    def means(self) -> Floats:
        """The (columns,) estimates."""
        return self.sums / self.pairs

    def joined(self, other: "Moments") -> "Moments":
        """Return the moments of both sets of observations (Chan, Golub and LeVeque, 1979)."""
        both = (self, other)
        scale = max(both, key=lambda one: Scaled(one.size, one.log_scale).log_magnitude()).log_scale
        first, second = (one.at(scale) for one in both)
        pairs = first.pairs + second.pairs
        apart = (first.means - second.means) ** 2 * (first.pairs * second.pairs / pairs)
        return Moments(
            pairs,
            first.sums + second.sums,
            first.squares + second.squares + apart,
            np.minimum(first.least, second.least),
            np.maximum(first.most, second.most),
            first.size + second.size,
            scale,
        )

    def at(self, log_scale: float) -> "Moments":
        """Return the same moments on another scale."""
        fields = (self.sums, self.squares, self.least, self.most, self.size)
        sums, squares, least, most, size = (Scaled(x, self.log_scale).at(log_scale) for x in fields)
        squares = Scaled(squares, self.log_scale).at(log_scale)
        return Moments(self.pairs, sums, squares, least, most, size, log_scale)

    def surprises(self, *, are_averages: bool) -> Floats:
        """Return the (columns,) size of an effect that may not have come up yet.

        It is the largest effect seen, which a pair has halved. One string can bring any player's
        effect to any other. Where values are averages over strings, each player has its own.
        """
        one, size = math.exp(min(-self.log_scale, 300.0)), self.size / self.pairs
        seen = 2 * np.maximum(self.most - self.means, self.means - self.least)
        varies = seen > _NOISE * size
        largest = seen.max() if varies.any() else max(min(one, size), _NOISE * size) or one
        return np.where(varies & are_averages, seen, largest)

    def errors(self, unseen: Floats) -> Floats:
        """Return the (columns,) standard errors, given the size of each one's unseen effect."""
        return np.sqrt((self.squares + unseen**2) / (self.pairs * (self.pairs - 1)))

    def pairs_needed(self, unseen: Floats, max_error: float) -> float:
        """Project the number of observations after which no error is above `max_error`."""
        with np.errstate(all="ignore"):
            wanted = Scaled(np.float64(max_error)).at(self.log_scale)
            half = self.squares / (self.pairs - 1) / wanted / wanted / 2
            needed = (half + np.hypot(half, unseen / wanted)).max()
        return math.inf if np.isnan(needed) else float(needed) + 1
