"""`Explainer`, which takes a model, a background and inputs in any form that users have them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from fstshap._numeric import Scaled, common_scale
from fstshap._types import Floats, Focus, Groups, Input, Symbol
from fstshap.backgrounds.base import Background
from fstshap.backgrounds.load import BackgroundSource, fit_rows, load_background
from fstshap.backgrounds.utterances import UtteranceData
from fstshap.batch.job import Case, Job
from fstshap.batch.many import as_case, as_cases, explain_all
from fstshap.engines.base import GameOptions
from fstshap.engines.select import default_kind
from fstshap.errors import FstShapError, OptionError, PrecisionError, check_choice, option
from fstshap.explainer.one_model import ModelExplainer
from fstshap.explainer.players import Request
from fstshap.explainer.results import stack_values
from fstshap.explainer.sums import explainer_for
from fstshap.formats.read_options import ReadOptions
from fstshap.models.base import Model
from fstshap.models.load import ModelSource, load_model
from fstshap.options import EngineName, Kind, check_count, check_finite
from fstshap.results.explanation import Explanation
from fstshap.results.interactions import INDICES, Index, InteractionValues

if TYPE_CHECKING:
    from distributed import Client

    from fstshap.explainer.table_rows import TableValues
    from fstshap.machines import Construction

# A lattice's utterance stands for its best path.
AnyInput: TypeAlias = Input | UtteranceData


class Explainer:
    """Explains inputs to one model against one background. It prepares once, for many inputs.

    Args:
        model: A `Model`, or anything that `load_model` takes: a path, an FST, an HMM or trees.
        background: A `MarkovChain` or a `Baseline`, or anything that `load_background` takes: a
            path, a list of strings, or a table of rows. Without one, an n-gram model uses its own
            bigram, and any other automaton a uniform chain.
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
        score_name: What reports call the score, such as "log-odds".
        positions: How reports number the positions: the first one's number, a name for each, or
            ranges such as "-3..-1,1..6".

    Attributes:
        model: The loaded model.
        notes: Choices made for the user, such as a stand-in background.

    Examples:
        >>> explainer = fstshap.Explainer("data/dates.fst.txt", "data/dates.txt")
        >>> explainer.explain("12/45/2012").values[:4].round(2).tolist()
        [-0.03, 0.04, 0.08, -0.3]
    """

    def __init__(  # noqa: PLR0913 - options are keywords
        self,
        model: ModelSource,
        background: BackgroundSource | None = None,
        *,
        kind: Kind | None = None,
        engine: EngineName = "auto",
        max_error: float | None = None,
        max_memory: float = GameOptions.max_memory,
        max_players: int | None = None,
        samples: int = GameOptions.samples,
        seed: int = 0,
        score_name: str | None = None,
        positions: int | str | Sequence[int | str] | None = None,
    ) -> None:
        loaded = load_model(model)
        fitted = None if background is None else _background_for(loaded, background)
        kind = default_kind(fitted) if kind is None else kind
        options = GameOptions(
            kind=kind,
            engine=engine,
            max_error=max_error,
            samples=samples,
            seed=seed,
            max_memory=max_memory,
            max_players=max_players,
            score_name=score_name,
            positions=_reusable(positions),
        )
        self._inner = explainer_for(loaded, fitted, options.given())
        self.model: Model = self._inner.model
        self.kind = kind
        self.engine = engine
        self.notes = self._inner.notes

    @property
    def background(self) -> Background:
        """The background, as it was fitted to the model."""
        return self._inner.background

    def __repr__(self) -> str:
        # One that is not chosen yet may be slow to make, or may not exist.
        background = f", {self.background!r}" if "background" in vars(self._inner) else ""
        return f"<Explainer: {self.kind}, {self.model!r}{background}>"

    def explain(
        self,
        x: AnyInput,
        *,
        groups: Groups | None = None,
        focus: Focus | None = None,
        versus: AnyInput | None = None,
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

        Examples:
            >>> explainer = fstshap.Explainer("data/dates.fst.txt")
            >>> explainer.explain("12/45", versus="12/15").versus
            ('1', '2', '/', '1', '5')
        """
        request = _request(groups, focus, interactions)
        (result,) = self._inner.try_many([as_case(x, versus)], request)
        if isinstance(result, FstShapError):
            raise result
        return result

    def explain_many(  # noqa: PLR0913 - options are keywords
        self,
        xs: Iterable[AnyInput],
        *,
        groups: Groups | None = None,
        focus: Focus | None = None,
        versus: Iterable[AnyInput] | None = None,
        interactions: bool = False,
        backgrounds: Iterable[BackgroundSource | UtteranceData] | None = None,
        n_jobs: int = 1,
        progress: bool = False,
        client: "Client | None" = None,
    ) -> list[Explanation]:
        """Explain several inputs, in order. The first that fails raises its error.

        Args:
            xs: Strings or sequences, or the rows of an array or a data frame.
            groups: As in `explain`, for every input.
            focus: As in `explain`, for every input.
            versus: For each input, the one to compare it with.
            interactions: As in `explain`, for every input.
            backgrounds: For each input, a background of its own: an `Utterance`'s lattice, or
                anything that `load_background` takes.
            n_jobs: Worker processes; -1 uses every core.
            progress: Whether to show a bar on standard error.
            client: A Dask client whose workers do the work.

        Examples:
            >>> explainer = fstshap.Explainer("data/dates.fst.txt", kind="deletion")
            >>> [found.prediction for found in explainer.explain_many(["12/15/2012", "12/45"])]
            [1.0, 0.0]
        """
        request = _request(groups, focus, interactions)
        _check_switch("progress", progress)
        asked = (groups, focus, versus, backgrounds, client)
        is_serial = type(n_jobs) is int and n_jobs == 1
        is_plain = all(given is None for given in asked) and not interactions and is_serial
        if is_plain and (table := self._solve_table(xs, progress=progress)):
            return table.explanations(self.explain_many)
        job = Job(self, request._asdict())
        cases = as_cases(xs, self.model.unit, versus=versus, backgrounds=backgrounds)
        return explain_all(job, cases, n_jobs=n_jobs, progress=progress, client=client)

    def shap_values(self, xs: Iterable[AnyInput], *, progress: bool = False) -> Floats:
        """Return the values of inputs of one length, as one (inputs, positions) array.

        For the interventional values of trees, an array or a data frame then costs no Python
        object for each row.

        Examples:
            >>> explainer = fstshap.Explainer(fstshap.DisjointDNF([[1, 2]], n_variables=2))
            >>> explainer.shap_values(np.array([[1, 1], [0, 1]])).round(3).tolist()
            [[0.375, 0.375], [-0.375, 0.125]]
        """
        _check_switch("progress", progress)
        if table := self._solve_table(xs, progress=progress):
            return table.values
        return stack_values(self.explain_many(xs, progress=progress))

    def _solve_table(self, xs: Any, *, progress: bool) -> "TableValues | None":
        if not isinstance(self._inner, ModelExplainer) or self.model.unit != "features":
            return None
        from fstshap.explainer.table_rows import solve_table  # which imports the trees' engine

        return solve_table(self._inner, xs, progress=progress)

    def try_many(  # noqa: PLR0913 - options are keywords
        self,
        xs: Iterable[AnyInput | Case],
        *,
        groups: Groups | None = None,
        focus: Focus | None = None,
        versus: Iterable[AnyInput] | None = None,
        interactions: bool = False,
        backgrounds: Iterable[BackgroundSource | UtteranceData] | None = None,
    ) -> list[Explanation | FstShapError]:
        """Explain several inputs in this process; one that fails gives its error in its place.

        The arguments are those of `explain_many`.

        Examples:
            >>> explainer = fstshap.Explainer("data/dates.fst.txt", kind="deletion")
            >>> results = explainer.try_many(["12/45/2012", "12/15/2012"], focus="45")
            >>> [type(result).__name__ for result in results]
            ['Explanation', 'InputError']
        """
        inputs = as_cases(xs, self.model.unit, versus=versus, backgrounds=backgrounds)
        request = _request(groups, focus, interactions)
        return self._inner.try_many(list(map(as_case, inputs)), request)

    def interactions(
        self,
        x: AnyInput,
        *,
        groups: Groups | None = None,
        focus: Focus | None = None,
        versus: AnyInput | None = None,
    ) -> Floats:
        """Return the (players, players) SHAP interaction values, as `shap` lays them out.

        Each pair's index is split between its two cells, and a row sums to that player's value.
        The scale is that of `explain(x)`.

        Examples:
            >>> fstshap.Explainer("data/dates.fst.txt").interactions("12/45/2012").shape
            (10, 10)
        """
        found = self.explain(x, groups=groups, focus=focus, versus=versus, interactions=True)
        return np.asarray(found.interactions)

    def interaction_values(  # noqa: PLR0913 - options are keywords
        self,
        x: AnyInput,
        *,
        index: Index = "k-SII",
        max_order: int = 2,
        groups: Groups | None = None,
        focus: Focus | None = None,
        versus: AnyInput | None = None,
    ) -> InteractionValues:
        """Return the exact value of each set of up to `max_order` players.

        For an automaton, the time is polynomial in the input's length.

        Args:
            x: As in `explain`.
            index: As shapiq names them. "SII" is Shapley's interaction index, and "BII" Banzhaf's.
                "k-SII" and "STII" (Shapley-Taylor) sum to `prediction - base_value`.
            max_order: The size of the largest sets. At 1, "BII" gives Banzhaf values, and the
                others Shapley values.
            groups: As in `explain`.
            focus: As in `explain`.
            versus: As in `explain`.

        Examples:
            >>> explainer = fstshap.Explainer("data/dates.fst.txt", "data/dates.txt")
            >>> explainer.interaction_values("12/45/2012", index="SII", max_order=3)
            <InteractionValues: SII of 175 sets, up to order 3>
        """
        check_choice("index", index, INDICES)
        check_count("max_order", max_order)
        request = _request(groups, focus, interactions=False)
        return self._inner.interaction_values(as_case(x, versus), request, index, int(max_order))

    def expectation(self, pattern: Sequence[Symbol | None], *, log_scale: float = 0.0) -> float:
        """Return the exact mean score, v(S), of a sequence with None at each hidden position.

        The result is divided by exp(`log_scale`), for values outside the float range.

        Examples:
            >>> explainer = fstshap.Explainer("data/dates.fst.txt", fstshap.Baseline("1"))
            >>> explainer.expectation([*"12/", None, *"5/2012"])
            1.0
        """
        check_finite("log_scale", log_scale)
        value = self._inner.expectation(pattern)
        needed = common_scale(Scaled(value.mantissa, value.log_scale - log_scale))
        if needed:
            raise PrecisionError(
                f"The expectation is about exp({needed + log_scale:.1f}), outside the float range. "
                "Pass that exponent as log_scale."
            )
        return float(value.at(log_scale))

    def construction(self, x: Input) -> "Construction":
        """Return the paper's machines for one input; see `fstshap.machines`."""
        return self._inner.construction(x)


def _background_for(model: Model, source: Any) -> Background:
    """Load a background. Only the model can tell whether rows are a table or a corpus."""
    if model.unit == "features":
        is_rows = isinstance(source, list | tuple) and source and np.ndim(source[0]) == 1
        return fit_rows(source, ReadOptions()) if is_rows else load_background(source)
    is_matrix = isinstance(source, np.ndarray) and source.ndim == 2 and source.shape[1] > 1
    return load_background(source.tolist() if is_matrix else source)


def _request(groups: Groups | None, focus: Focus | None, interactions: bool) -> Request:  # noqa: FBT001
    _check_switch("interactions", interactions)
    if isinstance(groups, bytes | Mapping | set):  # these would pass for run lengths, in no order
        raise OptionError(f"{option('groups')} is {groups!r}; give a list of run lengths.")
    return Request(_reusable(groups), focus, interactions)


def _check_switch(name: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise OptionError(f"{option(name)} is {value!r}; give True or False.")


def _reusable(items: Any) -> Any:
    return tuple(items) if isinstance(items, Iterator) else items
