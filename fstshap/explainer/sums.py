"""Explaining a sum: each term by its own engine, and then their results added up."""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn, TypeAlias

import numpy as np

from fstshap._numeric import Scaled, common_scale
from fstshap._types import Floats, Input
from fstshap.backgrounds.base import Background
from fstshap.batch.job import Case, Result
from fstshap.errors import FstShapError, InputError, OptionError, listing
from fstshap.explainer.labels import background_in_words
from fstshap.explainer.one_model import ModelExplainer
from fstshap.explainer.players import Request
from fstshap.models.base import Model
from fstshap.models.sums import Sum
from fstshap.pairing.pair import pair, pairs_late
from fstshap.results.explanation import Explanation
from fstshap.results.interactions import Index, InteractionValues

AnyExplainer: TypeAlias = "ModelExplainer | SumExplainer"


def explainer_for(
    model: Model, background: Background | None, options: Mapping[str, Any]
) -> AnyExplainer:
    """Return what explains a model: term by term if it is a sum, and otherwise whole."""
    if isinstance(model, Sum):
        return SumExplainer(model, background, options)
    return ModelExplainer(model, background, options)


class SumExplainer:
    """Has the arguments and the methods of `ModelExplainer`, for a `Sum`."""

    def __init__(
        self, model: Sum, background: Background | None, options: Mapping[str, Any]
    ) -> None:
        self.model = model
        self.notes = model.notes
        self._options = dict(options)
        self._source = background_in_words(model, background)
        if background is not None or options["engine"] != "auto" or not pairs_late(model):
            _, self.background, notes = pair(model, background, options["kind"])
            of_terms = model.by_term([explainer.notes for explainer in self._terms])
            self.notes = tuple(dict.fromkeys((*notes, *of_terms)))

    @functools.cached_property
    def background(self) -> Background:
        """The background that all the terms share."""
        return pair(self.model, None, self._options["kind"]).background

    def try_many(self, cases: Sequence[Case], request: Request) -> list[Result]:
        """Return each input's explanation, or the error of the first term that has one."""
        results: list[Any] = [None] * len(cases)
        waiting: dict[bool, list[int]] = {}
        for place, case in enumerate(cases):
            try:
                self._check_tokens(case)
                if case.background is not None and case.versus is None:
                    results[place] = self._with_own_background(case, request)
                else:
                    waiting.setdefault(case.versus is not None, []).append(place)
            except FstShapError as error:  # noqa: PERF203 - each input fails alone
                results[place] = error.with_traceback(None)
        for is_versus, places in waiting.items():
            solved = self._solve([cases[place] for place in places], request, is_versus=is_versus)
            for place, result in zip(places, solved, strict=True):
                results[place] = result
        return results

    def interaction_values(
        self, case: Case, request: Request, index: Index, max_order: int
    ) -> InteractionValues:
        """Return the values of one input's sets of players. Every index is linear in the model."""
        self._check_tokens(case)
        explainers = self._terms if case.versus is None else self._versus_terms
        terms = [each.interaction_values(case, request, index, max_order) for each in explainers]
        total = _added(self.model, [found.explanation for found in terms], self._source)
        if isinstance(total, FstShapError):
            raise total
        values = np.zeros(len(terms[0]))
        for term, found in zip(self.model.terms, terms, strict=True):
            own = Scaled(np.array([*found.by_set.values()]), found.explanation.log_scale)
            values += term.factor * own.at(total.log_scale)
        by_set = dict(zip(terms[0], values.tolist(), strict=True))
        return InteractionValues(total, index, max_order, by_set)

    def expectation(self, pattern: Input) -> Scaled:
        """Return v(S) for a sequence with None at each hidden position."""
        self.model.tokenize(pattern)
        return self.model.add_up([explainer.expectation(pattern) for explainer in self._terms])

    def construction(self, _x: Input) -> NoReturn:
        """Refuse, since there are no such machines."""
        raise OptionError("A sum is never built as one machine; ask for each term's machines.")

    @functools.cached_property
    def _terms(self) -> list[AnyExplainer]:
        return self._explainers(self.background, self._options)

    @functools.cached_property
    def _versus_terms(self) -> list[AnyExplainer]:
        engine = self._options["engine"]
        if engine != "sample" and self._options["kind"] != "versus":
            engine = "auto"
        return self._explainers(None, self._options | {"kind": "versus", "engine": engine})

    def _explainers(
        self, background: Background | None, options: Mapping[str, Any]
    ) -> list[AnyExplainer]:
        explainers = []
        for place, (name, term) in enumerate(zip(self.model.names, self.model.terms, strict=True)):
            own = dict(options)
            # Each term draws apart from the others, so that their variances add up.
            own["seed"] = int(np.random.SeedSequence([options["seed"], place]).generate_state(1)[0])
            if "max_error" in own and term.factor:
                own["max_error"] /= abs(term.factor) * math.sqrt(len(self.model.terms))
            try:
                explainers.append(explainer_for(term.model, background, own))
            except FstShapError as error:
                raise _in_term(name, error) from None
        return explainers

    def _check_tokens(self, case: Case) -> None:
        if self.model.unit != "features":  # each model of rows finds its own columns
            self.model.tokenize(case.x)
            if case.versus is not None:
                self.model.tokenize(case.versus)

    def _with_own_background(self, case: Case, request: Request) -> Result:
        background = case.background and case.background()
        own = SumExplainer(self.model, background, self._options)
        (result,) = own.try_many([dataclasses.replace(case, background=None)], request)
        if isinstance(result, FstShapError):
            return result
        on_background = [note for note in own.notes if note not in self.model.notes]
        return dataclasses.replace(result, notes=(*on_background, *result.notes))

    def _solve(self, cases: list[Case], request: Request, *, is_versus: bool) -> list[Result]:
        try:
            explainers = self._versus_terms if is_versus else self._terms
        except FstShapError as error:
            return [error.with_traceback(None)] * len(cases)
        by_term = [explainer.try_many(cases, request) for explainer in explainers]
        return [_added(self.model, results, self._source) for results in zip(*by_term, strict=True)]


def _in_term(name: str, error: FstShapError) -> FstShapError:
    return type(error)(f"In the term {name!r}: {error}")


def _added(model: Sum, results: Sequence[Result], source: str) -> Result:
    """Return the explanation of a sum from those of its terms, for one input."""
    terms: list[Explanation] = []
    for name, result in zip(model.names, results, strict=True):
        if isinstance(result, FstShapError):
            return _in_term(name, result)
        terms.append(result)
    first = terms[0]
    for name, other in zip(model.names, terms, strict=True):
        if other.feature_names != first.feature_names:
            return InputError(
                f"The terms of a sum must read the same features in the same order, but "
                f"{model.names[0]!r} has {listing(first.feature_names or (), 6)} and {name!r} has "
                f"{listing(other.feature_names or (), 6)}."
            )
    sizes = (np.array([*term.values, term.base_value, term.prediction]) for term in terms)
    scale = common_scale(*map(Scaled, sizes, (term.log_scale for term in terms)))

    def weighted(field: str) -> list[Any]:
        """Return a field of each term that has it, times that term's factor."""
        return [
            term.factor * Scaled(numbers, found.log_scale).at(scale) + 0.0
            for term, found in zip(model.terms, terms, strict=True)
            if (numbers := getattr(found, field)) is not None
        ]

    values = weighted("values")
    base_error = _root_sum_of_squares(weighted("base_error"))
    notes = model.by_term([term.notes for term in terms])
    parts = [term.score_parts for term in terms]
    return Explanation(
        tokens=first.tokens,
        values=np.sum(values, axis=0),
        base_value=math.fsum(weighted("base_value")),
        prediction=math.fsum(weighted("prediction")),
        log_scale=scale,
        score=model.score,
        kind=first.kind,
        engine="+".join(dict.fromkeys(name for term in terms for name in term.engine.split("+"))),
        unit=first.unit,
        feature_names=first.feature_names,
        standard_errors=_root_sum_of_squares(weighted("standard_errors")),
        base_error=None if base_error is None else float(base_error),
        interactions=None if first.interactions is None else np.sum(weighted("interactions"), 0),
        notes=notes,
        focus=first.focus,
        versus=first.versus,
        score_parts=parts[0] if all(own == parts[0] for own in parts) else None,
        term_values=dict(zip(model.names, values, strict=True)),
        term_factors={
            name: term.factor for name, term in zip(model.names, model.terms, strict=True)
        },
        background=first.background and source,
        player_unit=first.player_unit,
        score_name=first.score_name,
        position_names=first.position_names,
    )


def _root_sum_of_squares(errors: list[Floats]) -> Floats | None:
    return np.hypot.reduce(np.abs(errors), axis=0) if errors else None
