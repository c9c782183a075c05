"""The engine `boxes`: DNFs and trees under a Markov chain, a table or a baseline."""

import itertools
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from fstshap._numeric import Scaled
from fstshap._types import Floats, Symbols
from fstshap.backgrounds.base import StringBackground
from fstshap.engines import quadrature
from fstshap.engines.alphabets import PerAlphabet
from fstshap.engines.base import Engine, Query, Setting, ShapleyValues, shown_positions
from fstshap.engines.boxes.chain import BoxChain, PlayerRuns
from fstshap.engines.boxes.conditional import BoxConditionalPass, can_share_table
from fstshap.engines.boxes.interventional import BoxInterventionalPass, numbers_per_row
from fstshap.engines.boxes.loops import padded
from fstshap.engines.sets import Game, enumerated_game
from fstshap.engines.threads import Defer, second_thread
from fstshap.errors import OptionError, listing, option
from fstshap.models.trees.model import BoxModel
from fstshap.pairing.row_chain import StringRows

# A batch goes through in parts, which hold at most so many numbers, and so many rows.
_MOST_NUMBERS = 8_000_000
_MOST_CONDITIONAL_ROWS = 512
_MOST_INTERVENTIONAL_ROWS = 8192


class BoxEngine(Engine):
    """Exact for both kinds, in time that is linear in the leaves."""

    name = "boxes"
    takes_focus = True

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._model = cast("BoxModel", setting.model)
        self._chains = PerAlphabet(setting, self._prepare)

    def solve(self, query: Query) -> ShapleyValues:
        return self.solve_many([query])[0]

    def solve_many(self, queries: Sequence[Query]) -> list[ShapleyValues]:
        solutions: list[ShapleyValues] = []
        games = itertools.groupby(queries, lambda q: (self._chain(q.symbols), q.groups, q.start))
        for (chain, *_), alike in games:
            batch = list(alike)
            runs = self._runs(chain, batch[0])
            rows = [query.symbols for query in batch]
            if self.setting.conditional:
                solutions += self._solve_conditional(chain, runs, rows)
            else:
                values, bases = self._solve_interventional(runs, self._model.numbers_of(rows))
                solutions += map(ShapleyValues, values, bases.tolist())
        return solutions

    def solve_table(self, numbers: Floats) -> tuple[Floats, Floats]:
        """Solve the interventional game of many rows, with each feature a player.

        Args:
            numbers: (rows, features) as the model's splits see them.

        Returns:
            The (rows, features) values and the (rows,) base values.
        """
        runs = PlayerRuns.of(np.array(self._chain(()).background.order))
        return self._solve_interventional(runs, numbers)

    def pair_indices(self, query: Query) -> Scaled:
        chain = self._chain(query.symbols)
        runs = self._runs(chain, query)
        with second_thread(worth=chain.summation.is_worth_a_thread) as defer:
            run_pass = self._pass(chain, runs, query.symbols, defer)
            return quadrature.pair_indices(run_pass, query.n_players)

    def game(self, query: Query) -> Game:
        return enumerated_game(self, query)

    def expectation(self, pattern: Symbols) -> Scaled:
        """Take each run of hidden positions as a player, and show none of them."""
        chain = self._chain(pattern)
        runs = PlayerRuns.of(np.where(shown_positions(pattern)[chain.background.order], -1, 0))
        runs.players[runs.players >= 0] = np.arange(runs.n_players)
        with second_thread(worth=chain.summation.is_worth_a_thread) as defer:
            sums = self._pass(chain, runs, pattern, defer)(np.zeros((runs.n_players, 1)))
        return Scaled(sums.total[0])

    def rounding_scale(self, query: Query) -> Scaled:  # noqa: ARG002
        return Scaled(self._model.boxes.largest_value)

    def _prepare(self, background: Any, _novel: Symbols) -> BoxChain:
        if isinstance(background, StringBackground):
            background = StringRows(background, self._model.features)
        return BoxChain(self._model.boxes, background, self.setting)

    def _chain(self, pattern: Symbols) -> BoxChain:
        """Only conditioning needs the background to know an input's values."""
        return self._chains(pattern if self.setting.conditional else ())

    def _runs(self, chain: BoxChain, query: Query) -> PlayerRuns:
        order = chain.background.order
        runs = PlayerRuns.of(query.player_at[order])
        if runs.n_players > query.n_players:
            names = self._model.feature_names
            raise OptionError(
                f"Each of the {option('groups')} must be a run in the order of the table's chain, "
                f"{listing((names[feature] for feature in order), 12)}. Fit the table "
                f"with a {option('column_order')} that keeps each group together."
            )
        return runs

    def _solve_conditional(
        self, chain: BoxChain, runs: PlayerRuns, rows: Sequence[Symbols]
    ) -> list[ShapleyValues]:
        columns = padded(quadrature.node_count(runs.n_players) + 1)
        row_size = 3 * (len(runs.players) + 2) * columns + 3 * len(runs.at)
        solutions = []
        with second_thread(worth=chain.summation.is_worth_a_thread) as defer:
            for part in _parts(len(rows), min(_MOST_CONDITIONAL_ROWS, _MOST_NUMBERS // row_size)):
                numbers = self._model.numbers_of(rows[part])
                states = np.array(list(map(chain.background.states, rows[part])))
                together = len(states) if can_share_table(runs, states) else 1
                for some in _parts(len(states), together):
                    flat = chain.flat_rows(numbers[some])
                    solutions += BoxConditionalPass(chain, runs, flat, states[some], defer).solve()
        return solutions

    def _solve_interventional(self, runs: PlayerRuns, numbers: Floats) -> tuple[Floats, Floats]:
        chain = self._chain(())
        room = min(_MOST_NUMBERS, int(self.setting.max_memory * 1e9 / 16))
        together = min(_MOST_INTERVENTIONAL_ROWS, room // numbers_per_row(chain, runs))
        values = np.empty((len(numbers), runs.n_players))
        bases = np.empty(len(numbers))
        with second_thread(worth=chain.summation.is_worth_a_thread) as defer:
            for part in _parts(len(numbers), together):
                flat = chain.flat_rows(numbers[part])
                values[part], bases[part] = BoxInterventionalPass(chain, runs, flat, defer).solve()
        return values, bases

    def _pass(
        self, chain: BoxChain, runs: PlayerRuns, pattern: Symbols, defer: Defer
    ) -> quadrature.Pass:
        flat = chain.flat_rows(self._model.numbers_of([pattern]))
        if not self.setting.conditional:
            return BoxInterventionalPass(chain, runs, flat, defer)
        states = chain.background.states(pattern)[None]
        return BoxConditionalPass(chain, runs, flat, states, defer)


def _parts(count: int, size: int) -> list[slice]:
    size = max(1, size)
    return [slice(start, start + size) for start in range(0, count, size)]
