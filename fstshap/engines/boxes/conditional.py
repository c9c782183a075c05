"""The conditional pass over boxes.

Call a shown run an anchor; the start and the end are anchors too. For one box, v(S) is the product
of its factors at the anchors, and of one number for each two neighbouring anchors: the mean of its
factors between them, given both. That mean is 1 where the box has no condition.
"""

import numpy as np

from fstshap._numeric import LOG_2
from fstshap._types import Floats, Ints
from fstshap.engines.base import SMALLEST_GAP_PROBABILITY
from fstshap.engines.boxes.chain import BoxChain, Runs
from fstshap.engines.boxes.loops import Anchors, Odds, conditional_sums, padded
from fstshap.engines.quadrature import Shares
from fstshap.engines.threads import Defer
from fstshap.errors import PrecisionError

_MOST_TWOS = 300
# So many columns' sums stay in the processor's cache.
_MOST_COLUMNS = 128


class BoxConditionalPass:
    """The pass for one input, given its (factors,) values and its states along the chain."""

    def __init__(
        self, chain: BoxChain, runs: Runs, factors: Floats, states: Ints, defer: Defer
    ) -> None:
        self._chain, self._runs, self._defer = chain, runs, defer
        self._factors = np.ascontiguousarray(factors)
        count = len(runs.players) + 2
        numbers = count * (2 * len(states) * chain.width + 4 * padded(count) + 10 * _MOST_COLUMNS)
        chain.setting.check_memory(8 * numbers, "The table of anchors for this input")
        self._anchors = _anchors(chain, runs, states)

    def __call__(self, odds: Floats) -> Shares:
        """Return the shares at these (players, columns) odds."""
        starts = range(0, odds.shape[1], _MOST_COLUMNS)
        return Shares.join([self._shares(odds[:, k : k + _MOST_COLUMNS]) for k in starts])

    def _shares(self, odds: Floats) -> Shares:
        used = odds.shape[1]
        weights, twos = _rescaled(self._runs, np.pad(odds, ((0, 0), (0, padded(used) - used))))
        chain, (count, columns) = self._chain, weights.shown.shape
        steps = count * (count * columns / 8 + columns + 2 * chain.depth * chain.width)
        steps += 2 * chain.depth * chain.width**2
        arguments = (self._factors, self._anchors, weights)
        sums = chain.sum_boxes(conditional_sums, steps, self._defer, *arguments)
        return Shares(sums[-1, :used], self._runs.gather(sums[1:-1, :used]), twos[:used])


def _anchors(chain: BoxChain, runs: Runs, states: Ints) -> Anchors:
    """A negative state is equally unlikely after anything, and says nothing of what follows."""
    at, count, moves = runs.at + 1, len(runs.players) + 2, chain.background.moves
    sizes, seen = chain.layout.sizes, states[:, None] >= 0
    certain = states[:, None] == np.arange(chain.width)
    arriving, leaving = (
        np.where(seen, certain, 1.0),
        np.where(seen, certain, chain.layout.marginals),
    )

    beliefs, gaps = np.zeros((len(at), chain.width, count)), np.ones((count, count))
    belief = np.eye(1, count)
    for position, (anchor, size) in enumerate(zip(at.tolist(), sizes.tolist(), strict=True)):
        beliefs[position, :size] = belief = moves[position].T @ belief
        if not position or at[position - 1] != anchor:
            gaps[anchor] = arriving[position, :size] @ belief
        belief[:, anchor] = leaving[position, :size]

    likelihoods = np.zeros((len(at), count, chain.width))
    likelihood = np.zeros((count, sizes[-1]))
    likelihood[-1] = 1.0
    for position in reversed(range(len(at))):
        likelihoods[position, :, : sizes[position]] = likelihood
        likelihood[at[position]] = arriving[position, : sizes[position]]
        likelihood = likelihood @ moves[position].T

    # No two neighbours have a run between them that is always shown.
    numbers, fixed = (
        np.arange(count),
        np.flatnonzero(np.pad(runs.players, 1, constant_values=-1) < 0),
    )
    earliest = fixed[np.maximum(np.searchsorted(fixed, numbers) - 1, 0)]
    latest = fixed[np.minimum(np.searchsorted(fixed, numbers, "right"), len(fixed) - 1)]
    neighbours = (earliest[:, None] <= numbers) & (numbers < numbers[:, None])
    if not gaps[neighbours].min() > SMALLEST_GAP_PROBABILITY:
        raise PrecisionError(
            "The background gives a value of this row a probability below "
            f"{SMALLEST_GAP_PROBABILITY:g}, too small to divide by. Smooth the background."
        )
    reciprocals = np.ones((count, padded(count)))
    np.divide(1.0, gaps, out=reciprocals[:, :count], where=neighbours)
    return Anchors(at, earliest, latest, beliefs, likelihoods, reciprocals)


def _rescaled(runs: Runs, odds: Floats) -> tuple[Odds, Ints]:
    """Return the anchors' odds, and the (columns,) power of two that the sums leave out.

    No sum passes the product of 1 + odds, so the rescaling is the same for every box.
    """
    shown = np.ones((len(runs.players) + 2, odds.shape[1]))
    shown[1:-1] = runs.spread(odds)
    growth = np.cumsum(np.log1p(shown[1:-1]) * (runs.players >= 0)[:, None], axis=0) / LOG_2
    rescales, scales = np.zeros(len(shown), bool), np.ones(shown.shape)
    twos = np.zeros(odds.shape[1], np.int64)
    while (over := np.flatnonzero((growth - twos).max(axis=1) > _MOST_TWOS)).size:
        anchor, reached = over[0] + 2, growth[over[0]].astype(np.int64)
        rescales[anchor], scales[anchor], twos = True, np.ldexp(1.0, twos - reached), reached
    return Odds(shown, rescales, scales), twos
