"""The interventional pass, which is exact for any background. It is the simplest pass to read.

Nothing is conditioned on, so there is no G to divide by, and one block serves for all anchors. With
H_i the map of player i when hidden, and S_i when shown, the sums of docs/method.md are

    a_i = a_(i-1) (H_i + odds S_i)        forward, from the initial weights
    b_(i-1) = (H_i + odds S_i) b_i        backward, from the final weights
    F = a_n . b_n
    R_i = odds a_(i-1) S_i . b_i

At a shown position the background still draws its symbol, but the model reads the input's.
"""

import numpy as np

from fstshap._types import Floats, Ints
from fstshap.engines.base import Query, Setting
from fstshap.engines.linear.full_product import FullProduct
from fstshap.engines.linear.step_maps import Rescaler
from fstshap.engines.quadrature import CoalitionSums, columns_that_fit, in_column_chunks
from fstshap.groups import split_runs


class InterventionalPass:
    """The pass for one input. A player is a run of one or more positions."""

    def __init__(self, steps: FullProduct, codes: Ints, query: Query, setting: Setting) -> None:
        self._steps = steps
        self._setting = setting
        self._hidden = steps.maps
        self._shown = [steps.shown_map(k, code) for k, code in enumerate(codes.tolist())]
        self._runs = split_runs(range(len(codes)), query.groups)

    def __call__(self, odds: Floats) -> CoalitionSums:
        """Return F and each R_i, for (players, columns) odds t / (1 - t)."""
        kept_rows = sum(len(self._steps.emits[run[-1]]) for run in self._runs)
        column_bytes = 8 * (kept_rows + 6 * self._steps.width)
        return in_column_chunks(self._run, odds, columns_that_fit(self._setting, column_bytes))

    def _run(self, odds: Floats) -> CoalitionSums:
        steps = self._steps
        players, columns = odds.shape
        # Each R_i lacks the powers of two that were taken out before it, in both directions.
        exponents = np.zeros(odds.shape, dtype=np.int64)

        arriving_shown = []
        scale = Rescaler(columns)
        forward = np.repeat(steps.initial[:, None], columns, axis=1)
        for player in range(players):
            scale.before_step(forward, steps.log_growth)
            hidden, shown = self._push(player, forward, scale)
            shown *= odds[player]
            arriving_shown.append(shown)
            exponents[player] = scale.exponents
            forward = np.add(hidden, shown, out=hidden)
        total = steps.final @ forward
        total_exponents = scale.exponents

        with_player = np.zeros(odds.shape)
        scale = Rescaler(columns)
        backward = np.repeat(steps.final[:, None], columns, axis=1)
        for player in reversed(range(players)):
            scale.before_step(backward, steps.log_growth)
            with_player[player] = np.einsum("sc,sc->c", arriving_shown.pop(), backward)
            exponents[player] += scale.exponents
            backward = self._pull(player, backward, backward * odds[player], scale)
        return CoalitionSums.align(total, total_exponents, with_player, exponents, steps.log_scale)

    def _push(self, player: int, block: Floats, scale: Rescaler) -> tuple[Floats, Floats]:
        """Return `block` H_i and `block` S_i."""
        first, *others = self._runs[player]
        # Both sides start with the same move of the background, so it is made once.
        move, read_drawn = self._hidden[first].parts
        _, read_input = self._shown[first].parts
        moved = move.push(block)
        hidden, shown = read_drawn.push(moved), read_input.push(moved)
        for position in others:
            hidden, shown = self._on_one_scale(hidden, shown, scale)
            hidden = self._hidden[position].push(hidden)
            shown = self._shown[position].push(shown)
        return hidden, shown

    def _pull(self, player: int, hidden: Floats, shown: Floats, scale: Rescaler) -> Floats:
        """Return H_i `hidden` + S_i `shown`."""
        first, *others = self._runs[player]
        for position in reversed(others):
            hidden = self._hidden[position].pull(hidden)
            shown = self._shown[position].pull(shown)
            hidden, shown = self._on_one_scale(hidden, shown, scale)
        move, read_drawn = self._hidden[first].parts
        _, read_input = self._shown[first].parts
        return move.pull(read_drawn.pull(hidden) + read_input.pull(shown))

    def _on_one_scale(self, hidden: Floats, shown: Floats, scale: Rescaler) -> Floats:
        """Rescale two blocks together, since they will be added at the end of the player's run."""
        pair = np.stack([hidden, shown])
        scale.before_step(pair, self._steps.log_growth)
        return pair
