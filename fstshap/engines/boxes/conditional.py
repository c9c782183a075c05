"""The conditional pass over boxes.

Call a shown player an anchor; the start and the end of the row are anchors too. The hidden
positions between two neighbouring anchors are a segment. Under a Markov chain, the segments are
independent once the anchors are given. So for one box, v(S) is the product of its factors at the
anchors, and of one number for each segment: the mean of its factors there, given both ends. That
mean is 1 where the box has no condition.
"""

import numpy as np

from fstshap._numeric import LOG_2
from fstshap._types import Floats, Ints
from fstshap.engines.base import SMALLEST_GAP_PROBABILITY, ShapleyValues
from fstshap.engines.boxes.chain import BoxChain, PlayerRuns
from fstshap.engines.boxes.conditional_loops import Anchors, Odds, conditional_sums
from fstshap.engines.boxes.loops import FlatRows, padded
from fstshap.engines.quadrature import CoalitionSums, in_column_chunks, integrate, shapley_odds
from fstshap.engines.threads import Defer
from fstshap.errors import PrecisionError

_MAX_EXPONENT = 300
# So many columns' sums stay in the processor's cache.
_MOST_COLUMNS = 128
_MOST_SHARED_OBSERVATIONS = 1024


class BoxConditionalPass:
    """The pass for some rows that have the same players. `states` is (rows, positions)."""

    def __init__(
        self, chain: BoxChain, runs: PlayerRuns, rows: FlatRows, states: Ints, defer: Defer
    ) -> None:
        self._chain = chain
        self._runs = runs
        self._rows = rows
        self._defer = defer
        end_states, observations = _observations(runs, states)
        count = padded(sum(map(len, end_states)))
        numbers = count * (2 * len(runs.at) * chain.most_states + 4 * count + 10 * _MOST_COLUMNS)
        chain.setting.check_memory(8 * numbers, "The table of anchors for this input")
        self._anchors = _anchors(chain, runs, end_states, observations)

    def __call__(self, odds: Floats) -> CoalitionSums:
        """Return the first row's coalition sums at these (players, columns) odds."""
        return in_column_chunks(self._coalition_sums, odds, _MOST_COLUMNS).for_input(0)

    def solve(self) -> list[ShapleyValues]:
        """Return each row's Shapley values."""
        odds = shapley_odds(self._runs.n_players)
        return integrate(in_column_chunks(self._coalition_sums, odds, _MOST_COLUMNS))

    def _coalition_sums(self, odds: Floats) -> CoalitionSums:
        chain = self._chain
        anchors = self._anchors
        used = odds.shape[1]
        weights, exponents = _rescaled(self._runs, np.pad(odds, ((0, 0), (0, padded(used) - used))))
        n_anchors, columns = weights.shown.shape
        n_observations = len(anchors.reciprocals)
        states = chain.most_states
        pass_steps = len(anchors.observations) * n_anchors * columns * (n_anchors / 8 + 1)
        table_steps = states * (2 * chain.depth * states + n_observations) * padded(n_observations)
        steps = pass_steps + table_steps / 16
        arguments = (self._rows, anchors, weights)
        sums = chain.summation.run(conditional_sums, steps, self._defer, *arguments)
        shown = self._runs.gather(sums[:, 1:-1, :used])
        return CoalitionSums(sums[:, -1, :used], shown, np.tile(exponents[:used], (len(sums), 1)))


def can_share_table(runs: PlayerRuns, states: Ints) -> bool:
    """Tell whether rows agree so often that one table of segments costs less than one for each."""
    end_states, observations = _observations(runs, states)
    count = sum(map(len, end_states))
    is_cheaper = count**2 <= 2 * observations.size * len(end_states)
    return is_cheaper and count <= _MOST_SHARED_OBSERVATIONS


def _observations(runs: PlayerRuns, states: Ints) -> tuple[list[Ints], Ints]:
    """Find the distinct observations (see `Anchors`) of rows with these (rows, positions) states.

    Only the states at the two ends of an anchor's run matter. Return those, as (observations, 2)
    for each anchor, and the (rows, anchors) number of each row's observation.
    """
    firsts = np.flatnonzero(np.diff(runs.at, prepend=-1))
    lasts = np.append(firsts[1:], len(runs.at)) - 1
    pairs = np.stack([states[:, firsts], states[:, lasts]], axis=2)
    pairs = np.pad(pairs, ((0, 0), (1, 1), (0, 0)))  # for the start and the end
    size = int(pairs.max() - pairs.min()) + 1
    keys = (np.arange(pairs.shape[1]) * size + pairs[..., 0]) * size + pairs[..., 1]
    _, places, numbers = np.unique(keys.ravel(), return_index=True, return_inverse=True)
    numbers = numbers.reshape(keys.shape)
    return np.split(pairs.reshape(-1, 2)[places], numbers.min(axis=0)[1:]), numbers


def _evidence(states: Ints, otherwise: Floats) -> Floats:
    """Return a row for each state: 1 in its column, or `otherwise` if the state is negative."""
    return np.where(states[:, None] < 0, otherwise, states[:, None] == np.arange(len(otherwise)))


def _anchors(
    chain: BoxChain, runs: PlayerRuns, end_states: list[Ints], observations: Ints
) -> Anchors:
    """Follow the chain forward and backward from every observation.

    A negative state is a value that the chain does not know. It is equally likely after any state,
    and says nothing of what follows.
    """
    anchor_at = runs.at + 1
    moves = chain.background.moves
    starts = np.cumsum([0, *map(len, end_states)])
    count = int(starts[-1])
    observed_at = [slice(*starts[anchor : anchor + 2]) for anchor in anchor_at]

    beliefs = np.zeros((len(anchor_at), chain.most_states, count))
    gaps = np.ones((count, count))  # P(later observation | earlier observation)
    belief = np.eye(1, count)
    arriving = {}
    for position, (anchor, size) in enumerate(zip(anchor_at, chain.layout.sizes, strict=True)):
        beliefs[position, :size] = belief = moves[position].T @ belief
        if not position or anchor_at[position - 1] != anchor:
            arriving[position] = _evidence(end_states[anchor][:, 0], np.ones(size))
            gaps[observed_at[position]] = arriving[position] @ belief
        marginal = chain.layout.marginals[position, :size]
        belief[:, observed_at[position]] = _evidence(end_states[anchor][:, 1], marginal).T

    likelihoods = np.zeros((len(anchor_at), count, chain.most_states))
    likelihood = np.zeros((count, len(belief)))
    likelihood[-1] = 1.0
    for position in reversed(range(len(anchor_at))):
        likelihoods[position, :, : likelihood.shape[1]] = likelihood
        likelihood[observed_at[position]] = arriving.get(position, 0.0)
        likelihood = likelihood @ moves[position].T

    earliest, latest = _neighbours(runs)
    return Anchors(
        at=anchor_at,
        starts=starts,
        observations=observations.astype(np.uint32),
        earliest=earliest,
        latest=latest,
        beliefs=beliefs,
        likelihoods=likelihoods,
        reciprocals=_reciprocals(gaps, observations, earliest),
    )


def _reciprocals(gaps: Floats, observations: Ints, earliest: Ints) -> Floats:
    """Return 1 / `gaps` with padded rows, and refuse if one that a row needs is too small."""
    anchors = np.arange(len(earliest))
    later, earlier = np.nonzero((earliest[:, None] <= anchors) & (anchors < anchors[:, None]))
    divisible = gaps > SMALLEST_GAP_PROBABILITY
    if not all(divisible[row[later], row[earlier]].all() for row in observations):
        raise PrecisionError(
            "The background gives a value of this row a probability below "
            f"{SMALLEST_GAP_PROBABILITY:g}, too small to divide by. Smooth the background."
        )
    reciprocals = np.ones((len(gaps), padded(len(gaps))))
    np.divide(1.0, gaps, out=reciprocals[:, : len(gaps)], where=divisible)
    return reciprocals


def _neighbours(runs: PlayerRuns) -> tuple[Ints, Ints]:
    """Return how far each anchor's neighbours can be: up to the next that is always shown."""
    players = np.pad(runs.players, 1, constant_values=-1)
    anchors = np.arange(len(players))
    fixed = np.flatnonzero(players < 0)
    earliest = fixed[np.maximum(np.searchsorted(fixed, anchors) - 1, 0)]
    latest = fixed[np.minimum(np.searchsorted(fixed, anchors, "right"), len(fixed) - 1)]
    return earliest, latest


def _rescaled(runs: PlayerRuns, odds: Floats) -> tuple[Odds, Ints]:
    """Return the anchors' odds, and the (columns,) power of two that the sums leave out.

    No sum passes the product of 1 + odds, so the rescaling is the same for every box.
    """
    shown = np.ones((len(runs.players) + 2, odds.shape[1]))
    shown[1:-1] = runs.spread(odds)
    growth = np.cumsum(np.log1p(shown[1:-1]) * (runs.players >= 0)[:, None], axis=0) / LOG_2
    rescales = np.zeros(len(shown), bool)
    scales = np.ones(shown.shape)
    exponents = np.zeros(odds.shape[1], np.int64)
    while (too_large := np.flatnonzero((growth - exponents).max(axis=1) > _MAX_EXPONENT)).size:
        next_anchor = too_large[0] + 2
        reached = growth[too_large[0]].astype(np.int64)
        rescales[next_anchor] = True
        scales[next_anchor] = np.ldexp(1.0, exponents - reached)
        exponents = reached
    return Odds(shown, rescales, scales), exponents
