"""The interventional pass over boxes.

The chain draws every value, shown or not. A box reads the drawn value where it is hidden, and the
input's where it is shown. A player on which a box has no condition changes nothing for it.
"""

import numpy as np

from fstshap._numeric import LOG_2
from fstshap._types import Floats
from fstshap.engines.base import ShapleyValues
from fstshap.engines.boxes.chain import BoxChain, Stretches
from fstshap.engines.boxes.loops import interventional_sums, padded
from fstshap.engines.quadrature import CoalitionSums, nodes
from fstshap.engines.threads import Defer

_MOST_COLUMNS = 128


class BoxInterventionalPass:
    """The pass for several inputs, given their (factors, inputs) values."""

    def __init__(self, chain: BoxChain, runs: Stretches, factors: Floats, defer: Defer) -> None:
        self._chain, self._runs, self._factors, self._defer = chain, runs, factors, defer

    def __call__(self, odds: Floats) -> CoalitionSums:
        """Return the first input's shares at these (players, columns) odds."""
        t, starts = odds / (1 + odds), range(0, odds.shape[1], _MOST_COLUMNS)
        sums = np.hstack([self._sums(t[:, k : k + _MOST_COLUMNS])[0] for k in starts])
        mean, slopes = sums[-1], self._runs.gather(sums[:-1])
        # The pass weighs coalitions by probabilities, and `CoalitionSums` by odds.
        exponents, rest = np.divmod(np.log1p(odds).sum(axis=0), LOG_2)
        shown = t * (mean + slopes / (1 + odds))
        return CoalitionSums(mean * np.exp(rest), shown * np.exp(rest), exponents.astype(np.int64))

    def solve(self) -> list[ShapleyValues]:
        """Return each input's Shapley values. A box has few players, so it needs few nodes."""
        players = self._runs.n_players
        t, weights = nodes(min(players, self._chain.depth))
        sums = self._sums(np.tile(np.append(t, 0.0), (players, 1)))
        values = self._runs.gather((sums[:, :-1, :-1] * weights).sum(axis=2).T).T.copy()
        return list(map(ShapleyValues, values, sums[:, -1, -1].tolist()))

    def _sums(self, t: Floats) -> Floats:
        """Return `interventional_sums` at the (players, columns) t."""
        chain, runs, rows, columns = self._chain, self._runs, self._factors.shape[1], t.shape[1]
        numbers = (chain.depth + 4) * chain.width + 3 * rows * (len(runs.players) + 1)
        chain.setting.check_memory(16 * padded(columns) * numbers, "One pass over the input")
        steps = rows * chain.depth * chain.width * (chain.width * padded(columns) / 8 + 4 * columns)
        arguments = (self._factors, runs.at, runs.spread(t))
        return chain.sum_boxes(interventional_sums, steps, self._defer, *arguments)
