"""`Explainer`."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from fstshap._numeric import Scaled, common_scale
from fstshap._types import Floats
from fstshap.backgrounds.base import Background
from fstshap.batch.job import Case, Job
from fstshap.batch.many import as_case, as_cases, explain_all
from fstshap.engines.base import GameOptions, Setting
from fstshap.engines.linear.openfst import OpenFstEngine
from fstshap.engines.select import select_engine
from fstshap.errors import (
    FstShapError,
    OptionError,
    PrecisionError,
    option,
)
from fstshap.explainer.players import Players, read_players
from fstshap.explainer.solvers import Solvers
from fstshap.explanation import Explanation
from fstshap.machines import Construction
from fstshap.models.base import Model
from fstshap.pairing.pair import pair


class Explainer:
    """Explains inputs to one model against one background.

    Args:
        model: From `load_model`, or a `WeightedAutomaton` or `DisjointDNF`.
        background: From `load_background`, or a `MarkovChain` or `Baseline`. Without one, an
            n-gram model uses its own bigram, and any other model a uniform chain.
        kind: What a hidden position holds. "conditional", the default, draws it given the shown
            ones; "interventional", the default for a `Baseline`, draws it regardless; "deletion"
            closes the gap. Neither that nor "versus", for explainers that only compare two
            inputs, takes a background.
        engine: "auto" is the fastest exact one. All the others are exact too, but for "sample".
        max_error: Gives exact values where the limits allow, and otherwise an estimate in which
            no standard error is larger than this.
        max_memory: The most that one table may take, in GB; 4 by default.
        max_players: Lifts the limit of "enumerate" and "paper".
        samples: The orderings of the players that "sample" draws without `max_error`; 512 by
            default.
        seed: Fixes the draws of an estimate.

    Attributes:
        notes: Choices made for the user, such as a stand-in background.
    """

    def __init__(  # noqa: PLR0913 - options are keywords
        self,
        model: Model,
        background: Background | None = None,
        *,
        kind: str | None = None,
        engine: str = "auto",
        max_error: float | None = None,
        max_memory: float = GameOptions.max_memory,
        max_players: int | None = None,
        samples: int = GameOptions.samples,
        seed: int = 0,
    ) -> None:
        _check_type(model, Model, "model")
        if background is not None:
            _check_type(background, Background, "background")
        if kind is None:
            is_baseline = background is not None and background.family == "baseline"
            kind = "interventional" if is_baseline else "conditional"
        self._options = GameOptions(
            kind=kind,
            engine=engine,
            max_error=max_error,
            samples=samples,
            seed=seed,
            max_memory=max_memory,
            max_players=max_players,
        ).given()
        self.model, self.kind, self.engine, self.notes = model, kind, engine, model.notes
        # A language model's own bigram can be large, and versus never needs it.
        if background is not None or model.family != "ngram" or engine != "auto":
            self.model, self.background, notes = pair(model, background, kind)
            self.notes = tuple(dict.fromkeys((*model.notes, *self.background.notes, *notes)))
            _ = self._solvers  # refuses an engine that does not serve

    @functools.cached_property
    def background(self) -> Background:
        """The background, as it was fitted to the model."""
        return pair(self.model, None, self.kind).background

    def __repr__(self) -> str:
        return f"<Explainer: {self.kind}, {self.model!r}, {self.background!r}>"

    def __getstate__(self) -> dict[str, Any]:
        # Prepared work is large, and a worker makes its own.
        return {
            name: value
            for name, value in vars(self).items()
            if name not in ("_solvers", "_comparer")
        }

    def explain(
        self,
        x: Any,
        *,
        groups: Any = None,
        focus: Any = None,
        versus: Any = None,
        interactions: bool = False,
    ) -> Explanation:
        """Return the Shapley values of one input.

        Args:
            x: A string, a sequence of symbols, or an `Utterance`, which stands for its best path.
            groups: Run lengths, or "words", to make runs of positions the players.
            focus: A text that occurs once in `x`, or (start, stop) as in a slice of its tokens.
                Only those positions are players, and the rest of the input stays as it is.
            versus: Another input. The edits between the two are then the players, and share out
                the difference of their scores. No background is used.
            interactions: Whether to add the matrix of `Explainer.interactions`.
        """
        asked = {"groups": groups, "focus": focus, "interactions": interactions}
        (result,) = self.try_many([as_case(x, versus)], **asked)
        if isinstance(result, FstShapError):
            raise result
        return result

    def explain_many(  # noqa: PLR0913 - options are keywords
        self,
        xs: Iterable[Any],
        *,
        groups: Any = None,
        focus: Any = None,
        versus: Iterable[Any] | None = None,
        backgrounds: Iterable[Any] | None = None,
        n_jobs: int = 1,
        progress: bool = False,
        client: Any = None,
    ) -> list[Explanation]:
        """Explain several inputs, in order. The first that fails raises its error.

        Args:
            xs: Strings or sequences, or the rows of an array or a data frame.
            groups: As in `explain`, for every input.
            focus: Likewise.
            versus: For each input, the one to compare it with.
            backgrounds: For each input, a background of its own: an `Utterance`'s lattice, or
                anything that `load_background` takes.
            n_jobs: Worker processes; -1 uses every core.
            progress: Whether to show a bar on standard error.
            client: A Dask client whose workers do the work.
        """
        groups = tuple(groups) if isinstance(groups, Iterator) else groups
        job = Job(self, {"groups": groups, "focus": focus})
        cases = as_cases(xs, self.model.unit, versus=versus, backgrounds=backgrounds)
        return explain_all(job, cases, n_jobs=n_jobs, progress=progress, client=client)

    def try_many(
        self,
        xs: Sequence[Any],
        *,
        groups: Any = None,
        focus: Any = None,
        interactions: bool = False,
    ) -> list[Explanation | FstShapError]:
        """Explain several inputs in this process; one that fails gives its error in its place."""
        groups = tuple(groups) if isinstance(groups, Iterator) else groups
        results: list[Any] = [None] * len(xs)
        waiting: dict[Solvers, list[tuple[int, Players]]] = {}

        def finish(solvers: Solvers, items: list[tuple[int, Players]]) -> None:
            solved = solvers.explain([players for _, players in items], interactions=interactions)
            for (place, _), result in zip(items, solved, strict=True):
                results[place] = result

        for place, x in enumerate(xs):
            case = x if isinstance(x, Case) else as_case(x)
            try:
                solvers = self._solvers_for(case)
                players = read_players(self.model, case, groups=groups, focus=focus)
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

    def interactions(
        self, x: Any, *, groups: Any = None, focus: Any = None, versus: Any = None
    ) -> Floats:
        """Return the (players, players) SHAP interaction values, as `shap` lays them out.

        Each pair's index is split between its two cells, and a row sums to that player's value.
        The scale is that of `explain(x)`.
        """
        found = self.explain(x, groups=groups, focus=focus, versus=versus, interactions=True)
        return np.asarray(found.interactions)

    def expectation(self, pattern: Sequence[Any], *, log_scale: float = 0.0) -> float:
        """Return v(S), exactly, for a sequence with None at each hidden position.

        The result is divided by exp(`log_scale`), for values outside the float range.
        """
        self._check_has_one_input()
        symbols = self.model.canonical(self.model.tokenize(pattern))
        value = self._solvers.expectation(symbols) if symbols else self.model.predict(())
        needed = common_scale(Scaled(value.mantissa, value.log_scale - log_scale))
        if needed:
            raise PrecisionError(
                f"The expectation is about exp({needed + log_scale:.1f}), outside the float range. "
                "Pass that exponent as log_scale."
            )
        return float(value.at(log_scale))

    def construction(self, x: Any) -> Construction:
        """Return the paper's machines for one input; see `fstshap.machines`."""
        setting = self._setting(self.model, self.background)
        select_engine(setting, "openfst")  # refuses what the machines do not cover
        return OpenFstEngine(setting).construct(read_players(self.model, Case(x)).query)

    @functools.cached_property
    def _solvers(self) -> Solvers:
        return Solvers(self._setting(self.model, self.background))

    @functools.cached_property
    def _comparer(self) -> Solvers:
        engine = self.engine if self.engine == "sample" or self.kind == "versus" else "auto"
        nothing = pair(self.model, None, "versus").background
        return Solvers(self._setting(self.model, nothing, kind="versus", engine=engine))

    def _setting(self, model: Model, background: Background, **changes: Any) -> Setting:
        return Setting(model=model, background=background, **self._options | changes)

    def _solvers_for(self, case: Case) -> Solvers:
        if case.versus is not None:
            return self._comparer
        self._check_has_one_input()
        if case.background is None:
            return self._solvers
        model, background, notes = pair(self.model, case.background(), self.kind)
        return Solvers(self._setting(model, background), (*background.notes, *notes))

    def _check_has_one_input(self) -> None:
        if self.kind == "versus":
            raise OptionError(
                f"{option('kind', 'versus')} compares two inputs; give the other as "
                f"{option('versus')}."
            )


def _check_type(value: Any, wanted: type, name: str) -> None:
    if not isinstance(value, wanted):
        raise OptionError(
            f"The {name} is a {type(value).__name__}; pass it through fstshap.load_{name} first."
        )
