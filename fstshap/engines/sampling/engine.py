"""The engine `sample`: an estimate from random orderings of the players, each with its reverse.

v(S) is exact where nothing is drawn, and where the model has a small linear form. Otherwise it is
the score of one string drawn for S, so that no machine has to be determinized.
"""

import functools
import math

import numpy as np

from fstshap._numeric import Scaled
from fstshap._types import Floats, Symbols
from fstshap.engines.base import Query, Setting, ShapleyValues
from fstshap.engines.black_box import BlackBoxEngine
from fstshap.engines.choices.engine import ChoiceEngine
from fstshap.engines.linear.coalitions import Walk
from fstshap.engines.linear.preparation import FormEngine
from fstshap.engines.sampling import games
from fstshap.engines.sampling.run import SamplingRun
from fstshap.engines.sampling.scorers import Scorers
from fstshap.errors import LimitError
from fstshap.models.fst.model import FstModel

# Past this many states in the product, a pass costs more than scoring a string does.
_WIDEST_EXACT = 20_000
# A larger FST can be slow to turn into a linear form, the more so if it must be determinized.
_MOST_ARCS_TO_DETERMINIZE = 2_000
_MOST_ARCS_TO_SUM = 200_000


class SampleEngine(FormEngine):
    """Estimates every kind under any background. The same seed gives the same numbers."""

    name = "sample"

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._scorers = Scorers(setting)

    def solve(self, query: Query) -> ShapleyValues:
        size = (query.n_players + 1) * max(query.n_players, len(query.symbols))
        self.setting.check_memory(64 * size, "The strings of one ordering")
        if (hidden := self.setting.hidden_runs(query)) is None:
            walks = self._walks(query.symbols)
            if walks is None:
                game = games.with_drawn_strings(*self.prepare(query.symbols), query, self._scorers)
            else:
                game = games.with_exact_values(walks, query)
            return SamplingRun(game, self.setting).solve()
        game, players = games.with_choices(hidden, query.runs(query.symbols), self._scorers)
        found = SamplingRun(game, self.setting).solve()

        def among_all(numbers: Floats | None) -> Floats:
            return np.bincount(players, numbers, query.n_players).astype(np.float64)

        errors = among_all(found.standard_errors)
        return found._replace(values=among_all(found.values), standard_errors=errors)

    def expectation(self, pattern: Symbols) -> Scaled:
        if self.setting.draws_nothing:
            return ChoiceEngine(self.setting).expectation(pattern)
        return super().expectation(pattern)

    def rounding_scale(self, query: Query) -> Scaled:
        if self._walks(query.symbols) is not None:
            return super().rounding_scale(query)
        # Subsets and the model round costs to different steps, whatever their size.
        return Scaled(float(self._scorers.has_subsets))

    def log_resolution(self, pattern: Symbols) -> float:
        return super().log_resolution(pattern) if self._tries_exact_values else -math.inf

    def log_span_of_paths(self, symbols: Symbols) -> float:  # noqa: ARG002
        return 0.0

    @functools.cached_property
    def _tries_exact_values(self) -> bool:
        setting = self.setting
        scorers = self._scorers
        if self.setting.draws_nothing or not isinstance(setting.model, FstModel):
            return not self.setting.draws_nothing
        # Passes have less noise for each ordering, but subsets reach a given error far sooner.
        if scorers.has_subsets and setting.max_error is not None:
            return False
        most = _MOST_ARCS_TO_DETERMINIZE if scorers.has_subsets else _MOST_ARCS_TO_SUM
        return scorers.decoder(setting.strings.symbols).table.n_arcs <= most

    def _walks(self, symbols: Symbols) -> tuple[Walk, Walk | None] | None:
        if not self._tries_exact_values:
            return None
        prepared, codes = self.prepare(symbols)
        try:
            walks = prepared.walks(codes)
        except LimitError:
            return None
        return walks if walks[0].steps.width <= _WIDEST_EXACT else None


class BlackBoxSampleEngine(SampleEngine):
    """The same for a model that has no linear form, and can only score whole strings."""

    _tries_exact_values = False

    def expectation(self, pattern: Symbols) -> Scaled:
        return BlackBoxEngine(self.setting).expectation(pattern)
