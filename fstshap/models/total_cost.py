"""The score "total_cost", which `Model.scored` makes from "weight"."""

import math
from collections.abc import Mapping, Sequence

from fstshap._numeric import Scaled
from fstshap._types import Input, Symbol, Symbols
from fstshap.automata.cost_form import needs_reject_cost
from fstshap.errors import InputError, ModelError, listing, option
from fstshap.models.base import Model, Question
from fstshap.models.choices import MIXTURES_UNCHECKED, Choices
from fstshap.options import check_finite
from fstshap.tokens import join_tokens


class TotalCost(Model):
    """-ln of another model's weight. No automaton computes it, so each string is scored in turn.

    Args:
        weight: A model whose score is "weight", and is never negative.
        reject_cost: The cost of a string whose weight is 0.
    """

    score = "total_cost"

    def __init__(self, weight: Model, reject_cost: float | None = None) -> None:
        if reject_cost is not None:
            check_finite("reject_cost", reject_cost)
        self.weight = weight
        self.reject_cost = reject_cost
        self.tokenizer = weight.tokenizer
        self.name = weight.name
        self.notes = weight.notes
        self.is_lattice = weight.is_lattice
        self.target_text = weight.target_text

    def __repr__(self) -> str:
        return f"<TotalCost of {self.weight!r}>"

    def _for_question(self, question: Question) -> Model:
        return self.weight.scored(**question._asdict())

    @property
    def alphabet(self) -> Symbols:
        return self.weight.alphabet

    def tokenize(self, x: Input) -> Symbols:
        return self.weight.tokenize(x)

    def canonical(self, tokens: Symbols) -> Symbols:
        return self.weight.canonical(tokens)

    def notes_on(self, tokens: Symbols) -> tuple[str, ...]:
        return self.weight.notes_on(tokens)

    def notes_on_rejection(self, tokens: Symbols, prediction: float) -> tuple[str, ...]:
        return self.weight.notes_on_rejection(tokens, 0.0) if prediction == self.reject_cost else ()

    def knows(self, symbol: Symbol) -> bool:
        return self.weight.knows(symbol)

    def predict(self, symbols: Symbols) -> Scaled:
        return self.predict_many([symbols])[0]

    def predict_many(self, strings: Sequence[Symbols]) -> list[Scaled]:
        return list(map(self._cost, strings, self.weight.predict_many(strings)))

    def _cost(self, symbols: Symbols, weight: Scaled) -> Scaled:
        if weight.mantissa > 0:
            return Scaled(0.0 - weight.log_magnitude())
        if weight.mantissa < 0:
            raise ModelError(
                f"The weight of {listing(symbols)} is negative, so it has no total cost. Use "
                f"{option('score', 'weight')}."
            )
        if self.reject_cost is None:
            text = repr(join_tokens(symbols, self.unit)[:200])
            notes = self.notes_on(symbols) + self.weight.notes_on_rejection(symbols, 0.0)
            causes = "".join(f"{note} " for note in notes)
            raise InputError(
                f"The model gives this input, {text}, the weight 0, so its total cost is infinite. "
                f"{causes}To give such strings a cost, use {option('reject_cost')}."
            )
        return Scaled(float(self.reject_cost))

    def in_context(self, before: Symbols, after: Symbols) -> Model:
        return TotalCost(self.weight.in_context(before, after), self.reject_cost)

    def output(self, symbols: Symbols, prediction: float) -> str | None:
        return self.weight.output(symbols, math.exp(-max(prediction, 0.0)))

    def compare(
        self, ours: Symbols, theirs: Symbols
    ) -> tuple[Mapping[str, float] | None, tuple[str, ...]]:
        return self.weight.compare(ours, theirs)

    def notes_on_mixtures(self, choices: Choices) -> tuple[str, ...]:
        notes = self.weight.notes_on_mixtures(choices)
        if notes in ((), (MIXTURES_UNCHECKED,)):
            return notes
        if self.reject_cost is None:  # an estimate, which has met no such string
            raise ModelError(needs_reject_cost("some mixtures of the two inputs"))
        note = (
            "The model has no path for some ways to choose a side of each edit. Such a string "
            f"costs {self.reject_cost:g}, so the values depend on that choice."
        )
        return (note,)

    def describe(self) -> dict[str, str]:
        return self.weight.describe()
