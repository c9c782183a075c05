"""The interventional pass over boxes.

The chain draws every value, shown or not. A box reads the drawn value where it is hidden, and the
input's where it is shown. A player on which a box has no condition changes nothing for it.
"""

from collections.abc import Sequence

import numpy as np

from fstshap._numeric import LOG_2
from fstshap._types import Floats, Ints
from fstshap.engines.base import Setting, Solution
from fstshap.engines.boxes.chain import BoxChain, Reading
from fstshap.engines.quadrature import Shares, nodes

_CHUNK_BYTES = 5e5


class BoxInterventionalPass:
    """The pass for one input. `runs` holds each player's positions, in the chain's order."""

    def __init__(
        self, chain: BoxChain, reading: Reading, runs: Sequence[range], setting: Setting
    ) -> None:
        self._chain, self._factors = chain, reading.factors
        self._runs, self._setting = runs, setting

    def __call__(self, odds: Floats) -> Shares:
        """Return the shares at these (players, columns) odds."""
        t = odds / (1 + odds)
        mean, slopes = self._mean_and_slopes(t)
        # The pass weighs coalitions by probabilities, and `Shares` by odds.
        twos, rest = np.divmod(np.log1p(odds).sum(axis=0), LOG_2)
        shown = t * (mean + slopes / (1 + odds))
        return Shares(mean * np.exp(rest), shown * np.exp(rest), twos.astype(np.int64))

    def solve(self) -> Solution:
        """Return the Shapley values. A box has few players, so it needs few nodes."""
        t, weights = nodes(min(len(self._runs), self._chain.boxes.depth))
        mean, slopes = self._mean_and_slopes(np.tile(np.append(t, 0.0), (len(self._runs), 1)))
        return Solution(slopes[:, :-1] @ weights, float(mean[-1]))

    def _mean_and_slopes(self, t: Floats) -> tuple[Floats, Floats]:
        """Return the (columns,) mean of v, and its derivatives in the (players, columns) t."""
        size = 8 * t.shape[1] * self._chain.width
        self._setting.check_memory(size * (len(t) + 4), "One pass over the input")
        mean, slopes = np.zeros(t.shape[1]), np.zeros(t.shape)
        most = max(1, int(min(_CHUNK_BYTES, 2e8 / len(t)) / size))
        for values, choices in self._chain.chunks(most):
            mean += self._run(values, choices, t, slopes)
        return mean, slopes

    def _run(self, values: Floats, choices: Ints, t: Floats, slopes: Floats) -> Floats:
        """Return the boxes' (columns,) mean value, and add its derivatives to `slopes`."""
        sites, kept = self._chain.sites, []
        block = np.repeat(values[None, :, None], t.shape[1], axis=2)
        for player, run in enumerate(self._runs):
            boxes = np.flatnonzero(choices[run.start : run.stop].any(axis=0))
            hidden, shown, means = block[:, boxes], np.ones((len(boxes), 1)), []
            for position in run:
                site, chosen = sites[position], choices[position, boxes]
                means.append(site.means[:, chosen, None])
                block, hidden = _move(site.move.T, block), _move(site.move.T, hidden) * means[-1]
                shown *= self._factors[position][chosen, None]
            gain = block[:, boxes] * shown - hidden
            block[:, boxes] = hidden + t[player] * gain
            kept.append((boxes, shown, means, gain))
        total = block.sum(axis=(0, 1))

        block = np.ones(block.shape)
        for player, run in reversed(list(enumerate(self._runs))):
            boxes, shown, means, gain = kept.pop()
            onward = block[:, boxes]
            slopes[player] += np.einsum("sbc,sbc->c", gain, onward)
            block[:, boxes], hidden = onward * (shown * t[player]), onward * (1 - t[player])
            for position in reversed(run):
                move = sites[position].move
                block, hidden = _move(move, block), _move(move, hidden * means.pop())
            block[:, boxes] += hidden
        return total


def _move(matrix: Floats, block: Floats) -> Floats:
    """Apply a matrix to a (states, boxes, columns) block."""
    return (matrix @ block.reshape(len(block), -1)).reshape(len(matrix), *block.shape[1:])
