"""The interventional pass, which is exact for any background.

Nothing is conditioned on, so there is no G to divide by, and one forward block serves.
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
        self._steps = steps
        self._setting = setting
        self._read_maps = [steps.read_map(k, code) for k, code in enumerate(codes.tolist())]
        ends = np.cumsum(query.groups).tolist()
        self._runs = [range(end - size, end) for end, size in zip(ends, query.groups, strict=True)]

    def __call__(self, odds: Floats) -> CoalitionSums:
        """Return the coalition sums at these (players, columns) odds."""
        steps = self._steps
        column = 8 * (sum(len(steps.emits[run[-1]]) for run in self._runs) + 6 * steps.width)
        return in_column_chunks(self._run, odds, columns_that_fit(self._setting, column))

    def _run(self, odds: Floats) -> CoalitionSums:
        steps = self._steps
        columns = odds.shape[1]
        arrivals = []
        shown_exponents = np.zeros(odds.shape, dtype=np.int64)
        block = np.repeat(steps.initial[:, None], columns, axis=1)
        scale = Rescaler(columns)
        for player, run in enumerate(self._runs):
            scale.before_step(block, steps.drift)
            move, emission = steps.maps[run[0]]
            moved = move.push(block)
            hidden = emission.push(moved)
            shown = self._read_maps[run[0]].push(moved)
            for position in run[1:]:
                hidden, shown = _rescaled_pair(hidden, shown, scale, steps.drift)
                hidden = steps.push(position, hidden)
                shown = self._read_maps[position].push(steps.maps[position][0].push(shown))
            shown *= odds[player]
            arrivals.append(shown)
            shown_exponents[player] = scale.exponents
            block = np.add(hidden, shown, out=hidden)
        total = steps.final @ block
        total_exponents = scale.exponents

        sums = np.zeros(odds.shape)
        scale = Rescaler(columns)
        block = np.repeat(steps.final[:, None], columns, axis=1)
        for player, run in reversed(list(enumerate(self._runs))):
            scale.before_step(block, steps.drift)
            sums[player] = np.einsum("sc,sc->c", arrivals.pop(), block)
            shown_exponents[player] += scale.exponents
            hidden = block
            shown = block * odds[player]
            for position in reversed(run[1:]):
                hidden = steps.pull(position, hidden)
                shown = steps.maps[position][0].pull(self._read_maps[position].pull(shown))
                hidden, shown = _rescaled_pair(hidden, shown, scale, steps.drift)
            move, emission = steps.maps[run[0]]
            block = move.pull(emission.pull(hidden) + self._read_maps[run[0]].pull(shown))
        return CoalitionSums.align(total, total_exponents, sums, shown_exponents, steps.log_scale)


def _rescaled_pair(hidden: Floats, shown: Floats, scale: Rescaler, drift: float) -> Floats:
    """Inside a group, two blocks travel side by side and must keep one scale."""
    pair = np.stack([hidden, shown])
    scale.before_step(pair, drift)
    return pair
