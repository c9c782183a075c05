"""Solving the inputs of one setting: in batches, with a focus, and by estimate where allowed."""

import functools
import math
from collections.abc import Iterator, Sequence

from fstshap._numeric import Scaled
from fstshap._types import Symbols
from fstshap.batch.job import Result
from fstshap.engines.base import Engine, Query, Setting
from fstshap.engines.focus import narrowed
from fstshap.engines.precision import check_resolved
from fstshap.engines.select import can_estimate, select_engine
from fstshap.engines.sets import check_count_of_sets
from fstshap.errors import FstShapError, LimitError, ModelError
from fstshap.explainer.players import Players
from fstshap.explainer.results import SolvedQuery, explanation_of
from fstshap.explainer.sets import indices_of
from fstshap.results.interactions import Index, InteractionValues


class Solvers:
    """The engine that a setting asks for, and the estimator that `max_error` falls back on.

    Args:
        setting: The model, the background and the options.
        source: The background, in words.
        notes: Go into every explanation.
    """

    def __init__(
        self, setting: Setting, source: str | None = None, notes: tuple[str, ...] = ()
    ) -> None:
        self._source = None if setting.kind == "deletion" else source
        self._notes = notes
        self.setting = setting
        self.engine = select_engine(setting, setting.engine)

    def explain(self, inputs: Sequence[Players], *, interactions: bool) -> Iterator[Result]:
        """Yield each input's explanation, or its error."""
        engine = self.engine
        is_shared = [engine.shares_work and self._takes_as_is(engine, each) for each in inputs]
        queries = [each.query for each, shared in zip(inputs, is_shared, strict=True) if shared]
        together = iter(self._together(queries))
        for players, shared in zip(inputs, is_shared, strict=True):
            found = next(together) if shared else self._alone(engine, players)
            if isinstance(found, LimitError) and self._estimator is not None:
                found = self._alone(self._estimator, players)
            if isinstance(found, FstShapError):
                yield self._with_advice(found, players)
                continue
            try:
                yield explanation_of(
                    self.setting.model,
                    players,
                    found,
                    self._source,
                    self._notes,
                    interactions=interactions,
                )
            except FstShapError as error:
                yield error.with_traceback(None)

    def interaction_values(
        self, players: Players, index: Index, max_order: int
    ) -> InteractionValues:
        """Return the values of an input's sets of players. They are never estimated."""
        check_count_of_sets(self.setting, players.query.n_players, max_order)
        if self.setting.engine == "sample":
            raise self.engine.no_interactions()
        found = self._alone(self.engine, players)
        if isinstance(found, FstShapError):
            raise self._with_advice(found, players)
        explanation = explanation_of(
            self.setting.model, players, found, self._source, self._notes, interactions=False
        )
        by_set = indices_of(found, players, index, max_order, explanation.log_scale)
        return InteractionValues(explanation, index, max_order, by_set)

    def expectation(self, pattern: Symbols) -> Scaled:
        """Return v(S) for a pattern that is not empty."""
        value = self.engine.expectation(pattern)
        check_resolved(self.engine, pattern, value)
        return value

    @functools.cached_property
    def _estimator(self) -> Engine | None:
        setting = self.setting
        if setting.max_error is None or setting.engine == "sample" or not can_estimate(setting):
            return None
        return select_engine(setting, "sample")

    def _with_advice(self, error: FstShapError, players: Players) -> FstShapError:
        """A rejected input has no cost. If another option would read it, say that too."""
        model = self.setting.model
        if type(error) is not ModelError or model.score != "cost":
            return error
        advice = model.notes_on_rejection(players.typed, math.inf)
        return ModelError(" ".join([str(error), *advice])) if advice else error

    @staticmethod
    def _takes_as_is(engine: Engine, players: Players) -> bool:
        """Tell whether an input has players, and no focus that must first be cut out."""
        return bool(players.query.groups) and (engine.takes_focus or not players.has_focus)

    def _together(self, queries: list[Query]) -> list[SolvedQuery | FstShapError]:
        """Halve a batch that fails, so that the inputs around a bad one still share their work."""
        if not queries:
            return []
        try:
            solutions = self.engine.solve_many(queries)
            predictions = self.setting.model.predict_many([query.symbols for query in queries])
            parts = zip(queries, solutions, predictions, strict=True)
            return [SolvedQuery(self.engine, *part) for part in parts]
        except FstShapError as error:
            if len(queries) == 1:
                return [error.with_traceback(None)]
        middle = len(queries) // 2
        return self._together(queries[:middle]) + self._together(queries[middle:])

    def _alone(self, engine: Engine, players: Players) -> SolvedQuery | FstShapError:
        query = players.query
        if not query.groups:
            return SolvedQuery(engine, query, None)
        try:
            if not self._takes_as_is(engine, players):
                setting, query = narrowed(self.setting, query)
                engine = type(engine)(setting)
            return SolvedQuery(engine, query, engine.solve(query))
        except FstShapError as error:
            return error.with_traceback(None)
