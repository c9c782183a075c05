"""The interventional pass. Nothing is conditioned on, so one channel is exact for any background.

At a shown position the background still draws its symbol, and the model reads the input's.
"""

import numpy as np

from fstshap._types import Floats, Ints
from fstshap.engines.base import Query, Setting
from fstshap.engines.linear.step_maps import Rescaler, TensorSteps
from fstshap.engines.quadrature import CoalitionSums, columns_that_fit, in_column_chunks


class InterventionalPass:
    """The pass for one input."""

    def __init__(self, steps: TensorSteps, codes: Ints, query: Query, setting: Setting) -> None:
        self._steps, self._setting = steps, setting
        self._read_maps = [steps.read_map(k, code) for k, code in enumerate(codes.tolist())]
        ends = np.cumsum(query.groups).tolist()
        self._runs = [range(end - size, end) for end, size in zip(ends, query.groups, strict=True)]

    def __call__(self, odds: Floats) -> CoalitionSums:
        """Return the shares at these (players, columns) odds."""
        steps = self._steps
        column = 8 * (sum(len(steps.emits[run[-1]]) for run in self._runs) + 6 * steps.width)
        return in_column_chunks(self._run, odds, columns_that_fit(self._setting, column))

    def _run(self, odds: Floats) -> CoalitionSums:
        steps, columns = self._steps, odds.shape[1]
        arrivals, shown_exponents = [], np.zeros(odds.shape, dtype=np.int64)
        block, scale = np.repeat(steps.initial[:, None], columns, axis=1), Rescaler(columns)
        for player, run in enumerate(self._runs):
            scale.before_step(block, steps.drift)
            move, emission = steps.maps[run[0]]
            moved = move.push(block)
            hidden, shown = emission.push(moved), self._read_maps[run[0]].push(moved)
            for position in run[1:]:
                hidden, shown = _rescaled_pair(hidden, shown, scale, steps.drift)
                hidden = steps.push(position, hidden)
                shown = self._read_maps[position].push(steps.maps[position][0].push(shown))
            shown *= odds[player]
            arrivals.append(shown)
            shown_exponents[player] = scale.exponents
            block = np.add(hidden, shown, out=hidden)
        total, total_exponents = steps.final @ block, scale.exponents

        shares, scale = np.zeros(odds.shape), Rescaler(columns)
        block = np.repeat(steps.final[:, None], columns, axis=1)
        for player, run in reversed(list(enumerate(self._runs))):
            scale.before_step(block, steps.drift)
            shares[player] = np.einsum("sc,sc->c", arrivals.pop(), block)
            shown_exponents[player] += scale.exponents
            hidden, shown = block, block * odds[player]
            for position in reversed(run[1:]):
                hidden = steps.pull(position, hidden)
                shown = steps.maps[position][0].pull(self._read_maps[position].pull(shown))
                hidden, shown = _rescaled_pair(hidden, shown, scale, steps.drift)
            move, emission = steps.maps[run[0]]
            block = move.pull(emission.pull(hidden) + self._read_maps[run[0]].pull(shown))
        return CoalitionSums.align(total, total_exponents, shares, shown_exponents, steps.log_scale)


def _rescaled_pair(hidden: Floats, shown: Floats, scale: Rescaler, drift: float) -> Floats:
    pair = np.stack([hidden, shown])
    scale.before_step(pair, drift)
    return pair
