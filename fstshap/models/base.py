"""`Model`, and the models that are made from others: a sum, a total cost, and a focus.

Those three share this module because `Model`'s own methods build them.
"""

import abc
import functools
import math
import numbers
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from fstshap._numeric import Scaled, common_scale
from fstshap._types import Floats, Input, Ints, Symbol, Symbols, Target
from fstshap.automata.linear_form import LinearForm
from fstshap.errors import InputError, ModelError, OptionError, check_choice, listing, option
from fstshap.models.choices import CheckMemory, ChoiceForm, Choices
from fstshap.options import SCORES, ScoreName, check_finite
from fstshap.tokens import Tokenizer, join_tokens

FormOfLength: TypeAlias = Callable[[int], LinearForm]
COST_SCORES = ("cost", "total_cost")
LANGUAGE_MODELS = ("ngram", "kenlm")


class Question(NamedTuple):
    """What is asked of a loaded machine: the arguments of `Model.scored`, None where not given."""

    score: ScoreName | None = None
    target: Target | None = None
    target_contains: str | None = None
    reject_cost: float | None = None


class Outcome(NamedTuple):
    """How one explanation came out, from which a model can tell whether to give advice.

    Attributes:
        prediction: The input's score.
        output: As `Model.output` gave it.
        empty_score: Under deletion, the score with every player deleted.
        is_flat: Whether every value is 0.
        is_constant: Whether, moreover, the mean score of a coalition is the prediction. For a
            score of 0 or 1, every string of the game then has it.
        is_exact: Whether all that is known, and not only seen in a sample.
    """

    prediction: float
    output: str | None
    empty_score: float | None
    is_flat: bool
    is_constant: bool
    is_exact: bool


class Model(abc.ABC):
    """A function from strings to numbers: what `load_model` returns, and `Explainer` explains.

    `model(x)` gives the number, and `model.scored(...)` asks the same machine for another.
    `0.5 * a`, `-a`, `a + b` and `a - b` are models too; see `Sum`.

    A subclass sets `score` and `tokenizer`, and defines `alphabet` and `predict`. Its values are
    then exact for a few players, and can be estimated for any number. For the fast exact engines,
    it also sets `family` to "automaton" and defines `restrict` and `over_choices`. Every other
    method has a default.

    Attributes:
        score: What the number means, such as "accept" or "cost".
        tokenizer: Splits text into this model's tokens.
        family: Decides which backgrounds and engines serve the model.
        name: What a sum calls this term, unless it is told a name. A file's model has its name.
        notes: Choices made in reading the model that the user should hear of.
        is_lattice: Whether the scale options of lattices were applied.
        target_text: What is asked of a path's output, in words, if anything is.

    Examples:
        >>> model = fstshap.load_model("data/dates.fst.txt")
        >>> model("12/15/2012"), model("12/45/2012")
        (1.0, 0.0)
    """

    score: str
    tokenizer: Tokenizer
    family = "black_box"
    name: str | None = None
    notes: tuple[str, ...] = ()
    is_lattice = False
    target_text: str | None = None
    # So that a NumPy number times a model comes to `__rmul__`.
    __array_ufunc__ = None

    def __call__(self, x: Input) -> float:
        """Return f(x); it is 0 or infinite where f(x) leaves the float range."""
        return float(self.predict(self.canonical(self.tokenize(x))).at(0.0))

    def __add__(self, other: "Model") -> "Sum":
        if not isinstance(other, Model):
            return NotImplemented
        return Sum.of_terms([*_terms_of(self), *_terms_of(other)])

    def __radd__(self, other: int) -> "Model":
        # The built-in `sum` starts from 0.
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __sub__(self, other: "Model") -> "Sum":
        return self + -other if isinstance(other, Model) else NotImplemented

    def __mul__(self, factor: float) -> "Sum":
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        return Sum.of_terms([t._replace(factor=float(factor) * t.factor) for t in _terms_of(self)])

    def __rmul__(self, factor: float) -> "Sum":
        return self.__mul__(factor)

    def __neg__(self) -> "Sum":
        return self * -1

    def scored(
        self,
        score: ScoreName | None = None,
        *,
        target: Target | None = None,
        target_contains: str | None = None,
        reject_cost: float | None = None,
    ) -> "Model":
        """Return the same loaded machine, asked another question. No file is read again.

        The arguments mean what they do in `load_model`. One that is not given takes its default,
        not this model's value. This model stays as it is.

        Examples:
            >>> dates = fstshap.load_model("data/dates.fst.txt")
            >>> dates.scored("cost", reject_cost=9)("12/45/2012")
            9.0
        """
        if score is not None:
            check_choice("score", score, SCORES)
        if score == "total_cost" and self.family in LANGUAGE_MODELS:
            score = "cost"  # which is -ln of a sentence's weight already
        if score == "total_cost":
            weight = self._for_question(Question("weight", target, target_contains))
            model: Model = TotalCost(weight, reject_cost)
        else:
            model = self._for_question(Question(score, target, target_contains, reject_cost))
        model.name = self.name
        return model

    def _for_question(self, question: Question) -> "Model":
        """Return the model that answers a question. A family with several scores overrides this.

        It is never asked for "total_cost", which is made from "weight".
        """
        if question.score not in (None, self.score):
            raise OptionError(
                f"This model has only the score {self.score!r}; leave out {option('score')}."
            )
        for name in ("target", "target_contains", "reject_cost"):
            if getattr(question, name) is not None:
                raise OptionError(
                    f"{option(name)} does not apply to this model, whose score is "
                    f"{self.score!r}; leave it out."
                )
        return self

    @property
    def unit(self) -> str:
        """What a token is: "characters", "words" or "features"."""
        return self.tokenizer.unit

    @property
    def feature_names(self) -> tuple[str, ...] | None:
        """The name of each position, for models of tables."""
        return None

    @property
    def preparation_size(self) -> tuple[int, str]:
        """The bytes that any engine needs for this model, where they can be many, and what for."""
        return 0, ""

    @property
    @abc.abstractmethod
    def alphabet(self) -> Symbols:
        """The symbols of the uniform background that stands in when the user gives none."""

    def tokenize(self, x: Input) -> Symbols:
        """Return the tokens of an input, as typed."""
        return self.tokenizer(x)

    def canonical(self, tokens: Symbols) -> Symbols:
        """Return the symbols that the model reads for these tokens, such as `<unk>`.

        None, which marks a hidden position in a pattern, stays None.
        """
        return tokens

    def notes_on(self, tokens: Symbols) -> tuple[str, ...]:
        """Return what the user should hear about one input."""
        unknown = [token for token in dict.fromkeys(tokens) if not self.knows(token)]
        return (f"The model has no symbol {listing(unknown)}.",) if unknown else ()

    def notes_on_rejection(self, tokens: Symbols, prediction: float) -> tuple[str, ...]:  # noqa: ARG002
        """Return advice for an input with this score, if the score means that it was rejected."""
        return ()

    def knows(self, symbol: Symbol) -> bool:
        """Tell whether the model has this symbol at all."""
        return self.tokenizer.knows is None or self.tokenizer.knows(symbol)

    @abc.abstractmethod
    def predict(self, symbols: Symbols) -> Scaled:
        """Return f of canonical symbols, by a route that does not go through the linear form."""

    def predict_many(self, strings: Sequence[Symbols]) -> list[Scaled]:
        """Return `predict` of each string; the first that has none raises its error."""
        return list(map(self.predict, strings))

    def restrict(self, alphabet: Symbols) -> FormOfLength:
        """Return a function from a length to a form that equals f on such strings.

        Symbols are numbered by their place in `alphabet`. Where one form serves every length,
        the function returns that same object, and the engines then share their work.
        """
        raise NotImplementedError

    def over_choices(self, choices: Choices, check_memory: CheckMemory) -> ChoiceForm:
        """Return f as a function of the players' choices, of which there is at least one."""
        raise NotImplementedError

    def in_context(self, before: Symbols, after: Symbols) -> "Model":
        """Return the model of a focus, which stands between these canonical symbols."""
        return InContext(self, before, after)

    def output(self, symbols: Symbols, prediction: float) -> str | None:  # noqa: ARG002
        """Return what a transducer writes on its best path for an input with this score."""
        return None

    def token_costs(self, symbols: Symbols) -> tuple[Floats, Ints] | None:  # noqa: ARG002
        """Return a language model's cost and matched order for each word, and then for the end."""
        return None

    def compare(
        self,
        ours: Symbols,  # noqa: ARG002
        theirs: Symbols,  # noqa: ARG002
    ) -> tuple[Mapping[str, float] | None, tuple[str, ...]]:
        """Return the named parts of the difference of two inputs' scores, if any, and notes."""
        return None, ()

    def notes_on_mixtures(self, choices: Choices) -> tuple[str, ...]:  # noqa: ARG002
        """Say so if the model has no path for some of the strings that the choices spell."""
        return ()

    def notes_on_game(self, outcome: Outcome) -> tuple[str, ...]:
        """Say why a game tells little, if it does, and what to try next."""
        where = "on average" if outcome.is_exact else "in the samples"
        note = f"Every value is 0: {where}, no symbol changes this score."
        return (note,) if outcome.is_flat else ()

    def describe(self) -> dict[str, str]:
        """Return the facts that `fstshap info` shows."""
        return {"model": type(self).__name__}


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
        self.tokenizer = models[0].tokenizer
        self.score = _score_of_sum({model.score for model in models})
        self.is_lattice = any(model.is_lattice for model in models)
        self.notes = self.by_term([model.notes for model in models])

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
        return float(self._total_for(x).at(0.0))

    def knows(self, symbol: Symbol) -> bool:
        return all(term.model.knows(symbol) for term in self.terms)

    def predict(self, symbols: Symbols) -> Scaled:
        return self._total_for(symbols)

    def _total_for(self, x: Input) -> Scaled:
        models = [term.model for term in self.terms]
        return self.add_up([m.predict(m.canonical(m.tokenize(x))) for m in models])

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


def _terms_of(model: Model) -> Sequence[Term]:
    return model.terms if isinstance(model, Sum) else [Term(model.name, 1.0, model)]


def _named_term(name: str, model: Model) -> Term:
    if not isinstance(name, str) or not name:
        raise ModelError(f"A term of the sum is named {name!r}; name each with some text.")
    if not isinstance(model, Model):
        raise ModelError(
            f"The term {name!r} is a {type(model).__name__}; pass it through fstshap.load_model."
        )
    first, *others = _terms_of(model)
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
        if not self.weight.notes_on_mixtures(choices):
            return ()
        if self.reject_cost is None:  # an estimate, which has met no such string
            doubt = (
                "Some ways to choose a side of each edit may have no path, and so an infinite "
                f"cost. Do not rely on an estimate without {option('reject_cost')}."
            )
            return (doubt,)
        note = (
            "The model has no path for some ways to choose a side of each edit. Such a string "
            f"costs {self.reject_cost:g}, so the values depend on that choice."
        )
        return (note,)

    def describe(self) -> dict[str, str]:
        return self.weight.describe()


class InContext(Model):
    """A model of the strings that stand between two fixed ones."""

    def __init__(self, whole: Model, before: Symbols, after: Symbols) -> None:
        self._whole = whole
        self._before = before
        self._after = after
        self.score = whole.score
        self.tokenizer = whole.tokenizer
        self.family = "black_box" if whole.family == "black_box" else "automaton"

    @property
    def alphabet(self) -> Symbols:
        return self._whole.alphabet

    def predict(self, symbols: Symbols) -> Scaled:
        return self._whole.predict(self._before + symbols + self._after)

    def predict_many(self, strings: Sequence[Symbols]) -> list[Scaled]:
        return self._whole.predict_many([self._before + s + self._after for s in strings])

    def restrict(self, alphabet: Symbols) -> FormOfLength:
        wider = tuple(dict.fromkeys(alphabet + self._before + self._after))
        forms = self._whole.restrict(wider)
        code_of = {s: code for code, s in enumerate(wider)}
        before, after = ([code_of[s] for s in side] for side in (self._before, self._after))
        return lambda length: forms(len(before) + length + len(after)).between(
            before, after, len(alphabet)
        )

    def over_choices(self, choices: Choices, check_memory: CheckMemory) -> ChoiceForm:
        return self._whole.over_choices(choices.within(self._before, self._after), check_memory)

    def describe(self) -> dict[str, str]:
        return self._whole.describe()
