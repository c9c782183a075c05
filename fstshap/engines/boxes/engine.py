"""The engine `boxes`: DNFs and trees under a Markov chain, a table or a baseline."""

import itertools
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from fstshap._numeric import Scaled
from fstshap._types import Symbols
from fstshap.engines import quadrature
from fstshap.engines.alphabets import PerAlphabet
from fstshap.engines.base import Engine, Query, Setting, ShapleyValues, shown_positions
from fstshap.engines.boxes.chain import BoxChain, Stretches
from fstshap.engines.boxes.conditional import BoxConditionalPass, can_share
from fstshap.engines.boxes.interventional import BoxInterventionalPass
from fstshap.engines.boxes.loops import padded
from fstshap.engines.threads import Defer, second_thread
from fstshap.errors import OptionError, listing, option
from fstshap.models.trees.model import BoxModel
from fstshap.pairing.row_chain import StringRows

# A batch goes through in parts, with at most so many rows, and so many numbers for all of them.
_MOST_ROWS, _MOST_NUMBERS = 512, 8_000_000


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
            runs, rows = self._runs(chain, batch[0]), [query.symbols for query in batch]
            columns = quadrature.node_count(runs.n_players) + 1
            numbers = chain.n_factors + 3 * (len(runs.players) + 2) * padded(columns)
            step = max(1, min(_MOST_ROWS, _MOST_NUMBERS // numbers))
            for start in range(0, len(batch), step):
                solutions += self._solve(chain, runs, rows[start : start + step])
        return solutions

    def pair_indices(self, query: Query) -> Scaled:
        chain = self._chain(query.symbols)
        runs = self._runs(chain, query)
        with second_thread(worth=chain.sum_boxes.can_share) as defer:
            run = self._pass(chain, runs, query.symbols, defer)
            return quadrature.pair_indices(run, query.n_players)

    def expectation(self, pattern: Symbols) -> Scaled:
        """Take the hidden stretches as players, and show none of them."""
        chain = self._chain(pattern)
        runs = Stretches.of(np.where(shown_positions(pattern)[chain.background.order], -1, 0))
        runs.players[runs.players >= 0] = np.arange(runs.n_players)
        with second_thread(worth=chain.sum_boxes.can_share) as defer:
            shares = self._pass(chain, runs, pattern, defer)(np.zeros((runs.n_players, 1)))
        return Scaled(shares.total[0])

    def rounding_scale(self, query: Query) -> Scaled:  # noqa: ARG002
        return Scaled(np.abs(self._model.boxes.values).max(initial=0.0))

    def _prepare(self, background: Any, _novel: Symbols) -> BoxChain:
        if background.family != "table":
            background = StringRows(background, self._model.features)
        return BoxChain(self._model, background, self.setting)

    def _chain(self, pattern: Symbols) -> BoxChain:
        """Only conditioning needs the background to know an input's values."""
        return self._chains(pattern if self.setting.conditional else ())

    def _runs(self, chain: BoxChain, query: Query) -> Stretches:
        order, names = chain.background.order, self._model.feature_names
        runs = Stretches.of(query.player_at[order])
        if runs.n_players > query.n_players:
            raise OptionError(
                f"Each of the {option('groups')} must be a run in the order of the table's chain, "
                f"{listing((names[feature] for feature in order), 12)}. Fit the table "
                f"with a {option('column_order')} that keeps each group together."
            )
        return runs

    def _solve(
        self, chain: BoxChain, runs: Stretches, rows: Sequence[Symbols]
    ) -> list[ShapleyValues]:
        factors = chain.factors_of(rows)
        with second_thread(worth=chain.sum_boxes.can_share) as defer:
            if not self.setting.conditional:
                return BoxInterventionalPass(chain, runs, factors, defer).solve()
            states = np.array(list(map(chain.background.states, rows)))
            step = len(rows) if can_share(runs, states) else 1
            parts = (slice(start, start + step) for start in range(0, len(rows), step))
            passes = (
                BoxConditionalPass(chain, runs, factors[:, p], states[p], defer) for p in parts
            )
            return [solution for run in passes for solution in run.solve()]

    def _pass(
        self, chain: BoxChain, runs: Stretches, pattern: Symbols, defer: Defer
    ) -> quadrature.Pass:
        factors = chain.factors_of([pattern])
        if not self.setting.conditional:
            return BoxInterventionalPass(chain, runs, factors, defer)
        states = chain.background.states(pattern)[None]
        return BoxConditionalPass(chain, runs, factors, states, defer)
