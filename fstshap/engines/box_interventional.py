"""The interventional pass over boxes.

The chain draws every value, shown or not. A hidden value must meet the box's condition, and a shown
one is the input's. A player on which a box has no condition changes nothing for that box.
"""

from collections.abc import Sequence

import numpy as np

from fstshap._numeric import LOG_2
from fstshap._types import Floats, Ints
from fstshap.engines.base import Setting
from fstshap.engines.box_chain import BoxChain, Reading
from fstshap.engines.quadrature import Shares

_CHUNK_BYTES = 1e6


class InterventionalPass:
    """The pass for one input. `runs` holds each player's positions, in the chain's order."""

    def __init__(
        self, chain: BoxChain, reading: Reading, runs: Sequence[range], setting: Setting
    ) -> None:
        self._chain, self._holds, self._runs, self._setting = chain, reading.holds, runs, setting

    def __call__(self, odds: Floats) -> Shares:
        """Return the shares at these (players, columns) odds."""
        size = 8 * odds.shape[1] * self._chain.width
        self._setting.check_memory(size * (len(odds) + 4), "One pass over the input")
        t = odds / (1 + odds)
        total, slopes = np.zeros(odds.shape[1]), np.zeros(odds.shape)
        most = max(1, int(min(_CHUNK_BYTES, 2e8 / len(odds)) / size))
        for values, choices in self._chain.chunks(most):
            total += self._run(values, choices, t, slopes)
        # The pass weighs coalitions by probabilities, and `Shares` by odds.
        twos, rest = np.divmod(np.log1p(odds).sum(axis=0), LOG_2)
        shown = t * (total + slopes / (1 + odds))
        return Shares(total * np.exp(rest), shown * np.exp(rest), twos.astype(np.int64))

    def _run(self, values: Floats, choices: Ints, t: Floats, slopes: Floats) -> Floats:
        """Return the boxes' (columns,) mean value, and add its derivatives to `slopes`."""
        sites, kept = self._chain.sites, []
        block = np.repeat(values[None, :, None], t.shape[1], axis=2)
        for player, run in enumerate(self._runs):
            boxes = np.flatnonzero(choices[run.start : run.stop].any(axis=0))
            hidden, holds, shares = block[:, boxes], np.ones((len(boxes), 1), bool), []
            for position in run:
                site, chosen = sites[position], choices[position, boxes]
                shares.append(site.shares[:, chosen, None])
                block, hidden = _move(site.move.T, block), _move(site.move.T, hidden) * shares[-1]
                holds &= self._holds[position][chosen, None]
            gain = block[:, boxes] * holds - hidden
            block[:, boxes] = hidden + t[player] * gain
            kept.append((boxes, holds, shares, gain))
        total = block.sum(axis=(0, 1))

        block = np.ones(block.shape)
        for player, run in reversed(list(enumerate(self._runs))):
            boxes, holds, shares, gain = kept.pop()
            onward = block[:, boxes]
            slopes[player] += np.einsum("sbc,sbc->c", gain, onward)
            block[:, boxes], hidden = onward * (holds * t[player]), onward * (1 - t[player])
            for position in reversed(run):
                move = sites[position].move
                block, hidden = _move(move, block), _move(move, hidden * shares.pop())
            block[:, boxes] += hidden
        return total


def _move(matrix: Floats, block: Floats) -> Floats:
    """Apply a matrix to a (states, boxes, columns) block."""
    return (matrix @ block.reshape(len(block), -1)).reshape(len(matrix), *block.shape[1:])
