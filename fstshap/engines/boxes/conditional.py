"""The conditional pass over boxes.

Call a shown run an anchor; the start and the end are anchors too. For one box, v(S) is the product
of its factors at the anchors, and of one number for each two neighbouring anchors: the mean of its
factors between them, given both. That mean is 1 where the box has no condition.
"""

import numpy as np

from fstshap._numeric import LOG_2
from fstshap._types import Floats, Ints
from fstshap.engines.base import SMALLEST_GAP_PROBABILITY, ShapleyValues
from fstshap.engines.boxes.chain import BoxChain, Stretches
from fstshap.engines.boxes.loops import Anchors, Odds, conditional_sums, padded
from fstshap.engines.quadrature import CoalitionSums, integrate, shapley_odds
from fstshap.engines.threads import Defer
from fstshap.errors import PrecisionError

_MAX_EXPONENT = 300
# So many columns' sums stay in the processor's cache.
_MOST_COLUMNS = 128
_MOST_SHARED_SIGHTINGS = 1024


class BoxConditionalPass:
    """The pass for inputs with these (factors, inputs) values and (inputs, positions) states."""

    def __init__(
        self, chain: BoxChain, runs: Stretches, factors: Floats, states: Ints, defer: Defer
    ) -> None:
        self._chain, self._runs, self._defer = chain, runs, defer
        self._factors = np.ascontiguousarray(factors)
        ends, sightings = _sightings(runs, states)
        count = padded(sum(map(len, ends)))
        numbers = count * (2 * len(runs.at) * chain.width + 4 * count + 10 * _MOST_COLUMNS)
        chain.setting.check_memory(8 * numbers, "The table of anchors for this input")
        self._anchors = _anchors(chain, runs, ends, sightings)

    def __call__(self, odds: Floats) -> CoalitionSums:
        """Return the first input's shares at these (players, columns) odds."""
        return self._shares(odds).of(0)

    def solve(self) -> list[ShapleyValues]:
        """Return each input's Shapley values."""
        return integrate(self._shares(shapley_odds(self._runs.n_players)))

    def _shares(self, odds: Floats) -> CoalitionSums:
        starts = range(0, odds.shape[1], _MOST_COLUMNS)
        return CoalitionSums.join([self._part(odds[:, k : k + _MOST_COLUMNS]) for k in starts])

    def _part(self, odds: Floats) -> CoalitionSums:
        chain, anchors, used = self._chain, self._anchors, odds.shape[1]
        weights, exponents = _rescaled(self._runs, np.pad(odds, ((0, 0), (0, padded(used) - used))))
        (count, columns), sightings = weights.shown.shape, len(anchors.reciprocals)
        steps = len(anchors.sightings) * count * columns * (count / 8 + 1)
        steps += chain.width * (2 * chain.depth * chain.width + sightings) * padded(sightings) / 16
        sums = chain.sum_boxes(
            conditional_sums, steps, self._defer, self._factors, anchors, weights
        )
        shown = self._runs.gather(sums[:, 1:-1, :used])
        return CoalitionSums(sums[:, -1, :used], shown, np.tile(exponents[:used], (len(sums), 1)))


def can_share(runs: Stretches, states: Ints) -> bool:
    """Tell whether rows agree so often that one table of segments costs less than one for each."""
    ends, sightings = _sightings(runs, states)
    count = sum(map(len, ends))
    return count <= _MOST_SHARED_SIGHTINGS and count**2 <= 2 * sightings.size * len(ends)


def _sightings(runs: Stretches, states: Ints) -> tuple[list[Ints], Ints]:
    """Return each anchor's distinct pairs of a first and a last state, and each row's number."""
    first = np.flatnonzero(np.diff(runs.at, prepend=-1))
    pairs = np.stack([states[:, first], states[:, np.append(first[1:], len(runs.at)) - 1]], axis=2)
    pairs = np.pad(pairs, ((0, 0), (1, 1), (0, 0)))
    size = int(pairs.max() - pairs.min()) + 1
    keys = (np.arange(pairs.shape[1]) * size + pairs[..., 0]) * size + pairs[..., 1]
    _, places, sightings = np.unique(keys.ravel(), return_index=True, return_inverse=True)
    sightings = sightings.reshape(keys.shape)
    return np.split(pairs.reshape(-1, 2)[places], sightings.min(axis=0)[1:]), sightings


def _evidence(states: Ints, otherwise: Floats) -> Floats:
    """Return (sightings, states): 1 at each one's state, or `otherwise` where that is negative."""
    return np.where(states[:, None] < 0, otherwise, states[:, None] == np.arange(len(otherwise)))


def _anchors(chain: BoxChain, runs: Stretches, ends: list[Ints], sightings: Ints) -> Anchors:
    """A negative state is equally unlikely after anything, and says nothing of what follows."""
    at, moves, starts = runs.at + 1, chain.background.moves, np.cumsum([0, *map(len, ends)])
    count, own = int(starts[-1]), [slice(*starts[anchor : anchor + 2]) for anchor in at]

    beliefs, gaps = np.zeros((len(at), chain.width, count)), np.ones((count, count))
    belief, arriving = np.eye(1, count), {}
    for position, (anchor, size) in enumerate(zip(at, chain.layout.sizes, strict=True)):
        beliefs[position, :size] = belief = moves[position].T @ belief
        if not position or at[position - 1] != anchor:
            arriving[position] = _evidence(ends[anchor][:, 0], np.ones(size))
            gaps[own[position]] = arriving[position] @ belief
        marginal = chain.layout.marginals[position, :size]
        belief[:, own[position]] = _evidence(ends[anchor][:, 1], marginal).T

    likelihoods = np.zeros((len(at), count, chain.width))
    likelihood = np.zeros((count, len(belief)))
    likelihood[-1] = 1.0
    for position in reversed(range(len(at))):
        likelihoods[position, :, : likelihood.shape[1]] = likelihood
        likelihood[own[position]] = arriving.get(position, 0.0)
        likelihood = likelihood @ moves[position].T

    earliest, latest = _neighbours(runs)
    numbers = np.arange(len(ends))
    later, earlier = np.nonzero((earliest[:, None] <= numbers) & (numbers < numbers[:, None]))
    divisible = gaps > SMALLEST_GAP_PROBABILITY
    if not all(divisible[row[later], row[earlier]].all() for row in sightings):
        raise PrecisionError(
            "The background gives a value of this row a probability below "
            f"{SMALLEST_GAP_PROBABILITY:g}, too small to divide by. Smooth the background."
        )
    reciprocals = np.ones((count, padded(count)))
    np.divide(1.0, gaps, out=reciprocals[:, :count], where=divisible)
    tables = (beliefs, likelihoods, reciprocals)
    return Anchors(at, starts, sightings.astype(np.uint32), earliest, latest, *tables)


def _neighbours(runs: Stretches) -> tuple[Ints, Ints]:
    """Return how far each anchor's neighbours can be: up to the next that is always shown."""
    players = np.pad(runs.players, 1, constant_values=-1)
    numbers, fixed = np.arange(len(players)), np.flatnonzero(players < 0)
    earliest = fixed[np.maximum(np.searchsorted(fixed, numbers) - 1, 0)]
    return earliest, fixed[np.minimum(np.searchsorted(fixed, numbers, "right"), len(fixed) - 1)]


def _rescaled(runs: Stretches, odds: Floats) -> tuple[Odds, Ints]:
    """Return the anchors' odds, and the (columns,) power of two that the sums leave out.

    No sum passes the product of 1 + odds, so the rescaling is the same for every box.
    """
    shown = np.ones((len(runs.players) + 2, odds.shape[1]))
    shown[1:-1] = runs.spread(odds)
    growth = np.cumsum(np.log1p(shown[1:-1]) * (runs.players >= 0)[:, None], axis=0) / LOG_2
    rescales, scales = np.zeros(len(shown), bool), np.ones(shown.shape)
    exponents = np.zeros(odds.shape[1], np.int64)
    while (over := np.flatnonzero((growth - exponents).max(axis=1) > _MAX_EXPONENT)).size:
        anchor, reached = over[0] + 2, growth[over[0]].astype(np.int64)
        rescales[anchor], scales[anchor], exponents = (
            True,
            np.ldexp(1.0, exponents - reached),
            reached,
        )
    return Odds(shown, rescales, scales), exponents
