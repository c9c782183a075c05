"""The everyday entry point: prepare once, explain many times."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from fstshap._numeric import Scaled, common_scale
from fstshap._types import Floats, Symbols
from fstshap.backgrounds.base import Background
from fstshap.batch.job import Job
from fstshap.batch.many import explain_all
from fstshap.engines.base import GameOptions, Query, Setting, Solution
from fstshap.engines.linear.openfst import OpenFstEngine
from fstshap.engines.precision import check_resolved, check_solution
from fstshap.engines.select import select_engine
from fstshap.errors import (
    FstShapError,
    InputError,
    OptionError,
    PrecisionError,
)
from fstshap.explanation import Explanation
from fstshap.groups import run_lengths, split_runs
from fstshap.machines import Construction
from fstshap.models.base import Model
from fstshap.pairing.pair import pair
from fstshap.tokens import join_tokens

Result = TypeVar("Result")


class Explainer:
    """Explains inputs to one model against one background.

    Args:
        model: From `load_model`, or a `WeightedAutomaton` or `DisjointDNF`.
        background: From `load_background`, or a `MarkovChain` or `Baseline`. Without one, an
            n-gram model uses its own bigram, and any other model a uniform chain.
        kind: "conditional" fills hidden positions given the shown ones; "interventional" fills
            them regardless.
        engine: "auto" is the fastest exact one. "sweep", "openfst", "paper" and "enumerate" are
            exact too; "sample" estimates.
        max_memory: The most that one table may take, in GB.
        max_players: Lifts the limit of "enumerate" and "paper".
        samples: The orderings of the players that "sample" draws.
        seed: Fixes the draws of "sample".

    Attributes:
        notes: Choices made for the user, such as a stand-in background.
    """

    def __init__(  # noqa: PLR0913 - options are keywords
        self,
        model: Model,
        background: Background | None = None,
        *,
        kind: str = "conditional",
        engine: str = "auto",
        max_memory: float = GameOptions.max_memory,
        max_players: int | None = None,
        samples: int = GameOptions.samples,
        seed: int = 0,
    ) -> None:
        _check_type(model, Model, "model")
        if background is not None:
            _check_type(background, Background, "background")
        options = GameOptions(
            kind=kind,
            engine=engine,
            samples=samples,
            seed=seed,
            max_memory=max_memory,
            max_players=max_players,
        )
        self.model, self.background, notes = pair(model, background, kind)
        self.kind, self.engine = kind, engine
        self.notes = tuple(dict.fromkeys((*model.notes, *self.background.notes, *notes)))
        self._setting = Setting(model=self.model, background=self.background, **options.given())
        self._engine = select_engine(self._setting, engine)

    def __repr__(self) -> str:
        return f"<Explainer: {self.kind}, {self.model!r}, {self.background!r}>"

    def __getstate__(self) -> dict[str, Any]:
        # Prepared work is large, and a worker makes its own.
        return {name: value for name, value in self.__dict__.items() if name != "_engine"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._engine = select_engine(self._setting, self.engine)

    def explain(self, x: Any, *, groups: Any = None, interactions: bool = False) -> Explanation:
        """Return the Shapley values of one input.

        Args:
            x: A string, or a sequence of symbols.
            groups: Run lengths, or "words", to make runs of positions the players.
            interactions: Whether to add the matrix of `Explainer.interactions`.
        """
        tokens, query = self._read(x, groups)
        solution = self._engine.solve(query) if tokens else None
        return self._explanation(tokens, query, solution, interactions=interactions)

    def explain_many(
        self,
        xs: Iterable[Any],
        *,
        groups: Any = None,
        n_jobs: int = 1,
        progress: bool = False,
        client: Any = None,
    ) -> list[Explanation]:
        """Explain several inputs, in order. The first that fails raises its error.

        Args:
            xs: Strings or sequences, or the rows of an array or a data frame.
            groups: As in `explain`, for every input.
            n_jobs: Worker processes; -1 uses every core.
            progress: Whether to show a bar on standard error.
            client: A Dask client whose workers do the work.
        """
        job = Job(self, {"groups": tuple(groups) if isinstance(groups, Iterator) else groups})
        return explain_all(job, xs, n_jobs=n_jobs, progress=progress, client=client)

    def try_many(
        self, xs: Sequence[Any], *, groups: Any = None, interactions: bool = False
    ) -> list[Explanation | FstShapError]:
        """Explain several inputs in this process; one that fails gives its error in its place."""
        read = [_attempt(self._read, x, groups) for x in xs]
        queries = [item[1] for item in read if not isinstance(item, FstShapError) and item[0]]
        solutions = iter(self._solve_each(queries))
        finish = functools.partial(self._explanation, interactions=interactions)
        results: list[Explanation | FstShapError] = []
        for item in read:
            if isinstance(item, FstShapError):
                results.append(item)
                continue
            solution = next(solutions) if item[0] else None
            if isinstance(solution, FstShapError):
                results.append(solution)
            else:
                results.append(_attempt(finish, *item, solution))
        return results

    def interactions(self, x: Any, *, groups: Any = None) -> Floats:
        """Return the (players, players) SHAP interaction values, as `shap` lays them out.

        Each pair's index is split between its two cells, and a row sums to that player's value.
        The scale is that of `explain(x)`.
        """
        return np.asarray(self.explain(x, groups=groups, interactions=True).interactions)

    def expectation(self, pattern: Sequence[Any], *, log_scale: float = 0.0) -> float:
        """Return v(S), exactly, for a sequence with None at each hidden position.

        The result is divided by exp(`log_scale`), for values outside the float range.
        """
        symbols = self.model.canonical(self.model.tokenize(pattern))
        value = self._engine.expectation(symbols) if symbols else self.model.predict(())
        if symbols:
            check_resolved(self._engine, symbols, value)
        needed = common_scale(Scaled(value.mantissa, value.log_scale - log_scale))
        if needed:
            raise PrecisionError(
                f"The expectation is about exp({needed + log_scale:.1f}), outside the float range. "
                "Pass that exponent as log_scale."
            )
        return float(value.at(log_scale))

    def construction(self, x: Any) -> Construction:
        """Return the paper's machines for one input; see `fstshap.machines`."""
        select_engine(self._setting, "openfst")  # refuses what the machines do not cover
        return OpenFstEngine(self._setting).construct(self._read(x, None)[1])

    def _read(self, x: Any, groups: Any) -> tuple[Symbols, Query]:
        tokens = self.model.tokenize(x)
        symbols = self.model.canonical(tokens)
        if None in symbols:
            raise InputError(
                f"Position {symbols.index(None) + 1} is None, which marks a hidden position. "
                "Give a symbol there (NaN for a missing value), or use expectation()."
            )
        return tokens, Query(symbols, run_lengths(groups, tokens, self.model.unit))

    def _solve_each(self, queries: list[Query]) -> Sequence[Solution | FstShapError]:
        """Halve a batch that fails, so that the inputs around a bad one still share their work."""
        solutions = _attempt(self._engine.solve_many, queries)
        if not isinstance(solutions, FstShapError):
            return solutions
        if len(queries) <= 1:
            return [solutions] * len(queries)
        middle = len(queries) // 2
        return [*self._solve_each(queries[:middle]), *self._solve_each(queries[middle:])]

    def _explanation(
        self, tokens: Symbols, query: Query, solution: Solution | None, *, interactions: bool
    ) -> Explanation:
        prediction = self.model.predict(query.symbols)
        if solution is None:
            solution = Solution(np.zeros(0), *prediction)
        else:
            check_solution(self._engine, query, solution, prediction)
        scale = common_scale(solution.parts, prediction)

        def rescaled(numbers: Any) -> Any:
            return None if numbers is None else Scaled(numbers, solution.log_scale).at(scale)

        values, names, unit = rescaled(solution.values), self.model.feature_names, self.model.unit
        notes = self.model.notes_on(tokens)
        if query.is_grouped:
            tokens = tuple(join_tokens(run, unit) for run in split_runs(tokens, query.groups))
            names = names and tuple(" + ".join(run) for run in split_runs(names, query.groups))
        base_error = rescaled(solution.base_error)
        return Explanation(
            tokens=tokens,
            values=values,
            base_value=float(rescaled(solution.base_value)),
            prediction=float(prediction.at(scale)),
            log_scale=scale,
            score=self.model.score,
            kind=self.kind,
            engine=self._engine.name,
            unit=unit,
            feature_names=names,
            standard_errors=rescaled(solution.standard_errors),
            base_error=None if base_error is None else float(base_error),
            interactions=self._interactions(query, values, scale) if interactions else None,
            notes=notes,
        )

    def _interactions(self, query: Query, values: Floats, scale: float) -> Floats:
        if not query.symbols:
            return np.zeros((0, 0))
        self._setting.check_memory(40 * query.n_players**2, "The matrix of interactions")
        matrix = self._engine.pair_indices(query).at(scale) / 2
        np.fill_diagonal(matrix, 0.0)
        return matrix + np.diag(values - matrix.sum(axis=1))


def _attempt(function: Callable[..., Result], *arguments: Any) -> Result | FstShapError:
    try:
        return function(*arguments)
    except FstShapError as error:
        return error.with_traceback(None)


def _check_type(value: Any, wanted: type, name: str) -> None:
    if not isinstance(value, wanted):
        raise OptionError(
            f"The {name} is a {type(value).__name__}; pass it through fstshap.load_{name} first."
        )
