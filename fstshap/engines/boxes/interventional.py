"""The interventional pass over boxes.

The chain draws every value, shown or not. A box reads the drawn value where it is hidden, and the
input's where it is shown. So a box's values depend on a row only through which of the box's few
conditions the row meets, and many rows share the work.
"""

import numpy as np

from fstshap._numeric import LOG_2
from fstshap._types import Floats
from fstshap.engines.boxes.chain import BoxChain, PlayerRuns
from fstshap.engines.boxes.interventional_loops import (
    COLUMNS_AT_ONCE,
    interventional_slopes,
    interventional_values,
)
from fstshap.engines.boxes.loops import FlatRows, padded
from fstshap.engines.quadrature import CoalitionSums, in_column_chunks, nodes
from fstshap.engines.threads import Defer


class BoxInterventionalPass:
    """The pass for some rows that have the same players."""

    def __init__(self, chain: BoxChain, runs: PlayerRuns, rows: FlatRows, defer: Defer) -> None:
        self._chain = chain
        self._runs = runs
        self._rows = rows
        self._defer = defer

    def __call__(self, odds: Floats) -> CoalitionSums:
        """Return the first row's coalition sums at these (players, columns) odds."""
        return in_column_chunks(self._coalition_sums, odds, 2 * COLUMNS_AT_ONCE)

    def solve(self) -> tuple[Floats, Floats]:
        """Return the (rows, players) Shapley values and the (rows,) base values."""
        chain = self._chain
        n_players = self._runs.n_players
        n_rows = self._rows.numbers.shape[1]
        # A box's mean is a polynomial in its own few players, so it needs few nodes.
        t, weights = nodes(min(n_players, chain.depth))
        t = np.append(t, 0.0)
        together = max(1, min(n_rows, COLUMNS_AT_ONCE // len(t)))
        repeated = np.resize(t, padded(together * len(t)))
        chances = self._runs.spread(np.tile(repeated, (n_players, 1)))
        self._check_memory(chances.shape[1], n_rows)
        n_patterns = min(n_rows, 2 ** (chain.depth + 1))
        steps = self._steps(n_patterns * len(t)) + 2 * n_rows * (chain.depth + 1)
        arguments = (self._rows, self._runs.at, chances, weights)
        sums = chain.summation.run(interventional_values, steps, self._defer, *arguments)
        return self._runs.gather(sums[:-1]).T.copy(), sums[-1]

    def _coalition_sums(self, odds: Floats) -> CoalitionSums:
        t = odds / (1 + odds)
        used = t.shape[1]
        self._check_memory(used, padded(used))
        chances = np.pad(self._runs.spread(t), ((0, 0), (0, padded(used) - used)))
        arguments = (self._rows, self._runs.at, np.ascontiguousarray(chances))
        steps = self._steps(used)
        sums = self._chain.summation.run(interventional_slopes, steps, self._defer, *arguments)
        mean = sums[-1, :used]
        shown = t * (mean + self._runs.gather(sums[:-1, :used]) / (1 + odds))
        # The loops weigh coalitions by probabilities, and `CoalitionSums` by odds.
        exponents, rest = np.divmod(np.log1p(odds).sum(axis=0), LOG_2)
        return CoalitionSums(mean * np.exp(rest), shown * np.exp(rest), exponents.astype(np.int64))

    def _steps(self, columns: int) -> float:
        """Return about how many steps one box takes for so many columns."""
        states = self._chain.most_states
        return self._chain.depth * states * (states + 8) * padded(columns) / 8

    def _check_memory(self, columns: int, results: int) -> None:
        chain = self._chain
        work = (chain.depth + 4) * chain.most_states * padded(columns)
        sums = results * numbers_per_row(chain, self._runs)
        chain.setting.check_memory(8 * (2 * work + sums), "One pass over the input")


def numbers_per_row(chain: BoxChain, runs: PlayerRuns) -> int:
    """Return how many numbers the pass holds for each row, on two threads."""
    return 4 * (len(runs.players) + 1) + 2 * (chain.depth + 5) + 3 * len(runs.at)
