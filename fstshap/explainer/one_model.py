"""Explaining inputs to one model that is not a sum."""

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

from fstshap._numeric import Scaled
from fstshap._types import Input
from fstshap.backgrounds.base import Background
from fstshap.batch.job import Case, Result
from fstshap.engines.base import Setting
from fstshap.engines.select import select_engine
from fstshap.errors import FstShapError, OptionError, option
from fstshap.explainer.labels import background_in_words
from fstshap.explainer.players import Players, Request, read_players
from fstshap.explainer.solvers import Solvers
from fstshap.models.base import Model
from fstshap.pairing.pair import pair, pairs_late
from fstshap.results.interactions import Index, InteractionValues

if TYPE_CHECKING:
    from fstshap.engines.linear.openfst import OpenFstEngine
    from fstshap.machines import Construction


class ModelExplainer:
    """Fits the background to a model, and hands each input to the engine for its game.

    Args:
        model: Any but a `Sum`.
        background: None leaves the choice to the model's family.
        options: The `GameOptions` that were given.
    """

    def __init__(
        self, model: Model, background: Background | None, options: Mapping[str, Any]
    ) -> None:
        self.model = model
        self.notes = model.notes
        self._options = dict(options)
        self._kind = options["kind"]
        self._source = background_in_words(model, background)
        if background is not None or options["engine"] != "auto" or not pairs_late(model):
            self.model, self.background, notes = pair(model, background, self._kind)
            self.notes = tuple(dict.fromkeys((*model.notes, *self.background.notes, *notes)))
            _ = self.solvers  # refuses an engine that does not serve

    def __getstate__(self) -> dict[str, Any]:
        # Prepared work is large, and a worker makes its own.
        prepared = ("solvers", "_versus_solvers")
        return {name: value for name, value in vars(self).items() if name not in prepared}

    @functools.cached_property
    def background(self) -> Background:
        """The background, as it was fitted to the model."""
        return pair(self.model, None, self._kind).background

    @functools.cached_property
    def solvers(self) -> Solvers:
        """What solves an input that has no other side, and no background of its own."""
        return Solvers(self._setting(self.model, self.background), self._source)

    def try_many(self, cases: Sequence[Case], request: Request) -> list[Result]:
        """Return each input's explanation, or its error."""
        results: list[Any] = [None] * len(cases)
        waiting: dict[Solvers, list[tuple[int, Players]]] = {}

        def finish(solvers: Solvers, items: list[tuple[int, Players]]) -> None:
            inputs = [players for _, players in items]
            solved = solvers.explain(inputs, interactions=request.interactions)
            for (place, _), result in zip(items, solved, strict=True):
                results[place] = result

        for place, case in enumerate(cases):
            try:
                solvers = self._solvers_for(case)
                players = read_players(self.model, case, groups=request.groups, focus=request.focus)
            except FstShapError as error:
                results[place] = error.with_traceback(None)
                continue
            if case.background is None:
                waiting.setdefault(solvers, []).append((place, players))
            else:  # its prepared work serves no other input, and need not be kept
                finish(solvers, [(place, players)])
        for solvers, items in waiting.items():
            finish(solvers, items)
        return results

    def interaction_values(
        self, case: Case, request: Request, index: Index, max_order: int
    ) -> InteractionValues:
        """Return the values of one input's sets of players."""
        solvers = self._solvers_for(case)
        players = read_players(self.model, case, groups=request.groups, focus=request.focus)
        return solvers.interaction_values(players, index, max_order)

    def expectation(self, pattern: Input) -> Scaled:
        """Return v(S) for a sequence with None at each hidden position."""
        self._refuse_versus()
        symbols = self.model.canonical(self.model.tokenize(pattern))
        return self.solvers.expectation(symbols) if symbols else self.model.predict(())

    def construction(self, x: Input) -> "Construction":
        """Return the paper's machines for one input."""
        setting = self._setting(self.model, self.background)
        engine = cast("OpenFstEngine", select_engine(setting, "openfst"))
        return engine.construct(read_players(self.model, Case(x)).query)

    @functools.cached_property
    def _versus_solvers(self) -> Solvers:
        engine = self._options["engine"]
        if engine != "sample" and self._kind != "versus":  # it was named for the other game
            engine = "auto"
        nothing = pair(self.model, None, "versus").background
        return Solvers(self._setting(self.model, nothing, kind="versus", engine=engine))

    def _setting(self, model: Model, background: Background, **changes: Any) -> Setting:
        return Setting(model=model, background=background, **self._options | changes)

    def _solvers_for(self, case: Case) -> Solvers:
        if case.versus is not None:
            return self._versus_solvers
        self._refuse_versus()
        if case.background is None:
            return self.solvers
        own = case.background()
        model, background, notes = pair(self.model, own, self._kind)
        source = "the input's own lattice" if own.is_lattice else background_in_words(model, own)
        return Solvers(self._setting(model, background), source, (*background.notes, *notes))

    def _refuse_versus(self) -> None:
        if self._kind == "versus":
            raise OptionError(
                f"{option('kind', 'versus')} compares two inputs; give the other as "
                f"{option('versus')}."
            )
