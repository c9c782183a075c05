"""Means and standard errors of the gains along orderings, in constant memory.

A player's gain is the change in v when an ordering reveals it. An observation is the mean of an
ordering and its reverse. It has a column for each player's gain, and a last one for v of the empty
coalition.

A sample's own variance is too small for a rare effect, and 0 for one that never came up. So each
error is computed as if one more observation had been off by a large effect, which `unseen.py`
chooses. For rare events, that is like Agresti and Coull's (1998) remedy of adding four. It also
keeps a run that stops when its errors are small from stopping just because it has seen little.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fstshap._numeric import Scaled
from fstshap._types import Floats, Ints

# The share of a normal distribution that lies below two standard deviations.
_BELOW_TWO_DEVIATIONS = (1 + math.erf(math.sqrt(2))) / 2
_BASES_KEPT = 8


class Moments(NamedTuple):
    """Some observations. All but their number is times exp(`log_scale`), or its square.

    Attributes:
        pairs: The number of observations.
        sums: (columns,)
        squares: (columns,) the sums of squared distances from the mean.
        least: (columns,)
        most: (columns,)
        size: The sum over observations of the mean |v(S)|.
        largest_gain: The largest |gain| of any player in any one ordering.
        top_bases: (`_BASES_KEPT`,) the largest |v| of the empty coalition in single orderings,
            in falling order and padded with 0.
    """

    pairs: int
    sums: Floats
    squares: Floats
    least: Floats
    most: Floats
    size: float
    largest_gain: float
    top_bases: Floats
    log_scale: float

    @classmethod
    def of(cls, values: Scaled, ranks: Ints) -> "Moments":
        """Summarise the values along (orderings, players) ranks.

        The second half of the orderings are the reverses of the first.
        """
        pairs = len(ranks) // 2
        along = values.mantissa.reshape(len(ranks), -1)
        scale = values.log_scale
        if not 1e-100 < np.abs(along).max() < 1e100 and along.any():  # squares must stay in range
            scale = values.log_magnitude()
            along = Scaled(along, values.log_scale).at(scale)
        gains = np.take_along_axis(np.diff(along), ranks, axis=1)
        observations = np.column_stack([gains, along[:, 0]]).reshape(2, pairs, -1).mean(axis=0)
        return cls(
            pairs=pairs,
            sums=observations.sum(axis=0),
            squares=pairs * observations.var(axis=0),
            least=observations.min(axis=0),
            most=observations.max(axis=0),
            size=pairs * float(np.abs(along).mean()),
            largest_gain=float(np.abs(gains).max(initial=0.0)),
            top_bases=_top(np.abs(along[:, 0])),
            log_scale=scale,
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
            pairs=pairs,
            sums=first.sums + second.sums,
            squares=first.squares + second.squares + apart,
            least=np.minimum(first.least, second.least),
            most=np.maximum(first.most, second.most),
            size=first.size + second.size,
            largest_gain=max(first.largest_gain, second.largest_gain),
            top_bases=_top(np.append(first.top_bases, second.top_bases)),
            log_scale=scale,
        )

    def at(self, log_scale: float) -> "Moments":
        """Return the same moments on another scale."""
        if log_scale == self.log_scale:
            return self

        def rescaled(number: Floats | float) -> Any:
            return Scaled(number, self.log_scale).at(log_scale)

        linear = ("sums", "least", "most", "size", "largest_gain", "top_bases")
        return self._replace(
            squares=rescaled(rescaled(self.squares)),
            log_scale=log_scale,
            **{name: rescaled(getattr(self, name)) for name in linear},
        )

    def errors(self, unseen: Floats) -> Floats:
        """Return the (columns,) standard errors, given the size of each one's unseen effect.

        They are widened by Student's t, so that two of them cover 95% with few observations too.
        """
        from scipy import special  # slow to import

        widening = special.stdtrit(self.pairs - 1, _BELOW_TWO_DEVIATIONS) / 2
        spread: Floats = np.hypot(np.sqrt(self.squares), unseen)
        return spread * float(widening / math.sqrt(self.pairs * (self.pairs - 1)))

    def pairs_needed(self, unseen: Floats, max_error: float) -> float:
        """Project the number of observations after which no error is above `max_error`."""
        with np.errstate(all="ignore"):
            wanted = Scaled(np.float64(max_error)).at(self.log_scale)
            half = self.squares / (self.pairs - 1) / wanted / wanted / 2
            needed = (half + np.hypot(half, unseen / wanted)).max()
        return math.inf if np.isnan(needed) else float(needed) + 1


def _top(sizes: Floats) -> Floats:
    return -np.sort(-np.append(sizes, np.zeros(_BASES_KEPT)))[:_BASES_KEPT]
