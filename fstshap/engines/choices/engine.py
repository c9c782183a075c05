"""The engine `choices`: the model cut down to an automaton over {hidden, shown}, and one pass."""

import functools
import math
from typing import cast

import numpy as np

from fstshap._numeric import Scaled, normalise_columns
from fstshap._types import Floats, Ints, Symbols
from fstshap.engines import quadrature
from fstshap.engines.base import LOG_RESOLUTION, Engine, Query, Setting, ShapleyValues
from fstshap.engines.choices import ngram_deletion
from fstshap.engines.maps import MatrixMap
from fstshap.engines.quadrature import CoalitionSums
from fstshap.engines.sets import Game
from fstshap.models.choices import ChoiceForm, Choices


class ChoiceEngine(Engine):
    """Exact for any number of players. One whose two runs are alike has the value 0."""

    name = "choices"

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._last: tuple[Query, ChoiceForm] | None = None

    def solve(self, query: Query) -> ShapleyValues:
        if ngram_deletion.serves(self.setting, query):
            return ngram_deletion.shapley_values(self.setting, query)
        players, form = self._form(query)
        values = np.zeros(query.n_players)
        if form is None:
            score = self.setting.model.predict(query.symbols)
            return ShapleyValues(values, *score, term_size=abs(score.mantissa))
        found = quadrature.shapley_values(functools.partial(self._pass, form), len(players))
        values[players] = found.values
        return found._replace(values=values)

    def pair_indices(self, query: Query) -> Scaled:
        players, form = self._form(query)
        indices = np.zeros((query.n_players,) * 2)
        if form is None:
            return Scaled(indices)
        found = quadrature.pair_indices(functools.partial(self._pass, form), len(players))
        indices[np.ix_(players, players)] = found.mantissa
        return Scaled(indices, found.log_scale)

    def game(self, query: Query) -> Game:
        players, form = self._form(query)
        if form is None:
            return Game.constant()
        maps = [[(MatrixMap(hidden), MatrixMap(shown))] for hidden, shown in form.moves]
        widths = [shown.shape[1] for _, shown in form.moves]
        if not all(widths):  # the model rejects every choice
            return Game.constant()
        return Game(players.tolist(), form.initial, maps, form.final, widths, form.log_scale)

    def expectation(self, pattern: Symbols) -> Scaled:
        hidden = cast(
            "list[Symbols]", self.setting.hidden_runs(Query(pattern, (1,) * len(pattern)))
        )
        runs = (
            run if symbol is None else (symbol,)
            for symbol, run in zip(pattern, hidden, strict=True)
        )
        return self.setting.model.predict(tuple(symbol for run in runs for symbol in run))

    def rounding_scale(self, query: Query) -> Scaled:
        _, form = self._form(query)
        if form is None:
            return Scaled(0.0)
        moves = [(abs(hidden), abs(shown)) for hidden, shown in form.moves]
        unsigned = ChoiceForm(abs(form.initial), moves, abs(form.final), form.log_scale)
        found = quadrature.shapley_values(functools.partial(self._pass, unsigned), len(moves))
        return Scaled(found.term_size, found.log_scale)

    def log_resolution(self, pattern: Symbols) -> float:
        if self._last is None or self._last[0].symbols != pattern or not self._last[1].underflowed:
            return -math.inf
        return self._last[1].log_scale + LOG_RESOLUTION

    def _form(self, query: Query) -> tuple[Ints, ChoiceForm | None]:
        """Return the players whose choice matters, and the model over their choices."""
        hidden = cast("list[Symbols]", self.setting.hidden_runs(query))
        shown = query.runs(query.symbols)
        players = np.flatnonzero(
            [ours != theirs for ours, theirs in zip(shown, hidden, strict=True)]
        )
        if not len(players):
            return players, None
        last = self._last
        if last is None or last[0] != query:
            check = functools.partial(self.setting.check_memory, what="The model over the choices")
            form = self.setting.model.over_choices(Choices.between(hidden, shown), check)
            self._last = last = query, form
        return players, last[1]

    def _pass(self, form: ChoiceForm, odds: Floats) -> CoalitionSums:
        column = 8 * sum(shown.shape[1] + 4 for _, shown in form.moves)
        most = quadrature.columns_that_fit(self.setting, column)
        return quadrature.in_column_chunks(functools.partial(_coalition_sums, form), odds, most)


def _coalition_sums(form: ChoiceForm, odds: Floats) -> CoalitionSums:
    """Sum the score over all coalitions, and over those that show each player.

    One pass goes forward and one backward. A coalition weighs the product of its players' odds.

    Args:
        form: The score over the players' choices.
        odds: (players, columns) each column gives sums of its own.
    """
    block = np.repeat(form.initial[:, None], odds.shape[1], axis=1)
    exponents = normalise_columns(block)
    arrivals = []
    shares = np.zeros(odds.shape)
    shares_exponents = np.zeros(odds.shape, np.int64)
    for player, (hidden, shown) in enumerate(form.moves):
        arrivals.append(shown.T @ block * odds[player])
        shares_exponents[player] = exponents
        block = hidden.T @ block + arrivals[-1]
        exponents = exponents + normalise_columns(block)
    total = form.final @ block
    total_exponents = exponents
    block = np.repeat(form.final[:, None], odds.shape[1], axis=1)
    exponents = normalise_columns(block)
    for player, (hidden, shown) in reversed(list(enumerate(form.moves))):
        shares[player] = np.einsum("sc,sc->c", arrivals.pop(), block)
        shares_exponents[player] += exponents
        block = hidden @ block + shown @ block * odds[player]
        exponents = exponents + normalise_columns(block)
    return CoalitionSums.align(total, total_exponents, shares, shares_exponents, form.log_scale)
