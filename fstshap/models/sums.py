"""A weighted sum of models, which `Model`'s operators build."""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fstshap._numeric import Scaled, common_scale
from fstshap._types import Input, Symbol, Symbols
from fstshap.errors import InputError, ModelError, OptionError, listing, option
from fstshap.models.base import COST_SCORES, LANGUAGE_MODELS, Model, Question
from fstshap.models.weighted import WeightedAutomaton


class Term(NamedTuple):
    """One term of a sum, `factor * model`. Without a name, it is called by its place."""

    name: str | None
    factor: float
    model: Model


class Sum(Model):
    """A weighted sum of models that read the same tokens.

    Shapley values are linear in the model. So each term is explained by its own best engine, and
    `Explanation.term_values` keeps each term's values. The operators build a sum too, whose terms
    are named after their files.

    Args:
        terms: Maps each term's name to its model, such as `{"new": a, "old": -b}`.

    Attributes:
        terms: Each term's `name`, `factor` and `model`, in order.

    Examples:
        >>> lm = fstshap.load_model("data/commands.arpa")
        >>> system = fstshap.Sum({"whole": lm, "rebate": -0.25 * lm})
        >>> found = fstshap.Explainer(system, kind="deletion").explain("turn on the light")
        >>> np.allclose(found.term_values["rebate"], -0.25 * found.term_values["whole"])
        True
    """

    family = "sum"

    def __init__(self, terms: Mapping[str, Model]) -> None:
        if not isinstance(terms, Mapping) or not terms:
            raise ModelError('Sum takes a dict of names and models, as in {"new": a, "old": -b}.')
        self._take_terms([_named_term(name, model) for name, model in terms.items()])

    @classmethod
    def of_terms(cls, terms: Sequence[Term]) -> "Sum":
        """Return the sum of terms whose names may be missing or alike."""
        total = cls.__new__(cls)
        total._take_terms(terms)  # noqa: SLF001 - a second constructor
        return total

    def _take_terms(self, terms: Sequence[Term]) -> None:
        for term in terms:
            if not math.isfinite(term.factor):
                raise ModelError(f"A model is multiplied by {term.factor}; give a finite number.")
        models = [term.model for term in terms]
        if len({model.unit == "features" for model in models}) > 1:
            raise ModelError("A model of table rows and a model of strings cannot be added.")
        self.terms = tuple(terms)
        self.names = _distinct_names([term.name for term in terms])
        self._check_units()
        self._check_skipping()
        self.tokenizer = models[0].tokenizer
        self.score = _score_of_sum({model.score for model in models})
        self.is_lattice = any(model.is_lattice for model in models)
        self.notes = self.by_term([model.notes for model in models])

    def _check_units(self) -> None:
        """Refuse to add a probability, or a bare 0 or 1, to a cost."""
        if not any(term.model.score in COST_SCORES for term in self.terms):
            return
        for name, (_, factor, model) in zip(self.names, self.terms, strict=True):
            # A bare automaton's weight is whatever its maker meant, such as a count.
            if model.score == "weight" and type(model) is not WeightedAutomaton:
                remedy = f"{option('score', 'total_cost')}, which is -ln of that"
            elif model.score in ("accept", "decision") and abs(factor) == 1:
                remedy = (
                    f"{option('score', 'cost')} or {option('score', 'total_cost')}, or in Python "
                    "multiply it by what it should cost"
                )
            else:
                continue
            raise ModelError(
                f"{name} has the score {model.score!r}, which cannot be added to a cost in nats. "
                f"Give it {remedy}."
            )

    def _check_skipping(self) -> None:
        """Refuse a difference in which one language model gets free what another pays for."""
        terms = zip(self.names, self.terms, strict=True)
        named = [(name, term) for name, term in terms if term.model.family in LANGUAGE_MODELS]
        for (name, ours), (other, theirs) in itertools.permutations(named, 2):
            if not ours.model.skips_unknown or ours.factor * theirs.factor >= 0:
                continue
            words = theirs.model.alphabet  # which KenLM does not list
            if not words or not all(map(ours.model.knows, words)):
                raise ModelError(
                    f"{name} would skip, at no cost, words that {other} pays for, so it would seem "
                    f"better for lacking them. In place of {option('skip_unknown')}, give unknown "
                    f"words a cost in nats, as in {option('unknown_cost', 15)}."
                )

    def __repr__(self) -> str:
        return f"<Sum: {self.describe()['terms']}>"

    @property
    def leaves(self) -> list[Model]:
        """The models that are added, with any sum among them opened up."""
        models = (term.model for term in self.terms)
        return [leaf for m in models for leaf in (m.leaves if isinstance(m, Sum) else [m])]

    @property
    def feature_names(self) -> tuple[str, ...] | None:
        return self.terms[0].model.feature_names

    @functools.cached_property
    def alphabet(self) -> Symbols:
        return tuple(dict.fromkeys(s for term in self.terms for s in term.model.alphabet))

    def tokenize(self, x: Input) -> Symbols:
        """Return the tokens of an input, and refuse it if two terms split it differently."""
        first, *others = (term.model.tokenize(x) for term in self.terms)
        for name, tokens in zip(self.names[1:], others, strict=True):
            if tokens != first and list(map(str, tokens)) != list(map(str, first)):
                raise InputError(
                    f"The terms of a sum must read the same tokens, but {self.names[0]!r} reads "
                    f"{listing(first, 6)} and {name!r} reads {listing(tokens, 6)}. Use models of "
                    f"one unit, with the same {option('normalize')}."
                )
        return first

    def __call__(self, x: Input) -> float:
        self.tokenize(x)
        return float(self.predict(x).at(0.0))

    def knows(self, symbol: Symbol) -> bool:
        return all(term.model.knows(symbol) for term in self.terms)

    def predict(self, symbols: Input) -> Scaled:
        models = [term.model for term in self.terms]
        return self.add_up([m.predict(m.canonical(m.tokenize(symbols))) for m in models])

    def add_up(self, scores: Sequence[Scaled]) -> Scaled:
        """Return the sum of one number for each term, each times its factor."""
        scale = common_scale(*scores)
        pairs = zip(self.terms, scores, strict=True)
        return Scaled(math.fsum(term.factor * score.at(scale) for term, score in pairs), scale)

    def by_term(self, notes: Sequence[Sequence[str]]) -> tuple[str, ...]:
        """Join each term's notes. One that not all terms share starts with its term's name."""
        shared = set(notes[0]).intersection(*notes)
        named = (
            note if note in shared else f"{name}: {note}"
            for name, own in zip(self.names, notes, strict=True)
            for note in own
        )
        return tuple(dict.fromkeys(named))

    def describe(self) -> dict[str, str]:
        pairs = zip(self.terms, self.names, strict=True)
        return {"model": "sum", "terms": " ".join(f"{t.factor:+g} {name}" for t, name in pairs)}

    def _for_question(self, question: Question) -> Model:
        if any(value is not None for value in question):
            raise OptionError("A sum has no other score. Call scored on each term, and add those.")
        return self


def terms_of(model: Model) -> Sequence[Term]:
    """Return a sum's terms, or any other model as its one term."""
    return model.terms if isinstance(model, Sum) else [Term(model.name, 1.0, model)]


def _named_term(name: str, model: Model) -> Term:
    if not isinstance(name, str) or not name:
        raise ModelError(f"A term of the sum is named {name!r}; name each with some text.")
    if not isinstance(model, Model):
        raise ModelError(
            f"The term {name!r} is a {type(model).__name__}; pass it through fstshap.load_model."
        )
    first, *others = terms_of(model)
    return Term(name, 1.0, model) if others else first._replace(name=name)


def _distinct_names(names: Sequence[str | None]) -> tuple[str, ...]:
    wanted = [name or f"term {place}" for place, name in enumerate(names, 1)]
    counts = Counter(wanted)
    while len(counts) < len(wanted):
        wanted = [n if counts[n] == 1 else f"{n} ({place})" for place, n in enumerate(wanted, 1)]
        counts = Counter(wanted)
    return tuple(wanted)


def _score_of_sum(scores: set[str]) -> str:
    """Costs add up to a cost, but scores of 0 or 1 do not add up to another such."""
    if len(scores) == 1 and scores.isdisjoint(("accept", "decision")):
        return next(iter(scores))
    return "cost" if scores.issubset(COST_SCORES) else "sum"
