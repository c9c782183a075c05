"""`Model`, a function from strings to numbers; and `InContext`, the model of a focus."""

import abc
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from fstshap._numeric import Scaled
from fstshap._types import Floats, Input, Ints, Symbol, Symbols, Target
from fstshap.automata.linear_form import LinearForm
from fstshap.errors import OptionError, check_choice, listing, option
from fstshap.models.choices import CheckMemory, ChoiceForm, Choices
from fstshap.options import SCORES, ScoreName
from fstshap.tokens import Tokenizer

if TYPE_CHECKING:
    from fstshap.models.sums import Sum
    from fstshap.sources.origin import Origin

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
        origin: The Python source that built the machine, if it was loaded from one.
        notes: Choices made in reading the model that the user should hear of.
        is_lattice: Whether the scale options of lattices were applied.
        skips_unknown: Whether a word that the model lacks costs nothing.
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
    origin: "Origin | None" = None
    notes: tuple[str, ...] = ()
    is_lattice = False
    skips_unknown = False
    target_text: str | None = None
    # So that a NumPy number times a model comes to `__rmul__`.
    __array_ufunc__ = None

    def __call__(self, x: Input) -> float:
        """Return f(x); it is 0 or infinite where f(x) leaves the float range."""
        return float(self.predict(self.canonical(self.tokenize(x))).at(0.0))

    def __add__(self, other: "Model") -> "Sum":
        if not isinstance(other, Model):
            return NotImplemented
        from fstshap.models.sums import Sum, terms_of  # which are models themselves

        return Sum.of_terms([*terms_of(self), *terms_of(other)])

    def __radd__(self, other: int) -> "Model":
        # The built-in `sum` starts from 0.
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __sub__(self, other: "Model") -> "Sum":
        return self + -other if isinstance(other, Model) else NotImplemented

    def __mul__(self, factor: float) -> "Sum":
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        from fstshap.models.sums import Sum, terms_of

        return Sum.of_terms([t._replace(factor=float(factor) * t.factor) for t in terms_of(self)])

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
            from fstshap.models.total_cost import TotalCost

            weight = self._for_question(Question("weight", target, target_contains))
            model: Model = TotalCost(weight, reject_cost)
        else:
            model = self._for_question(Question(score, target, target_contains, reject_cost))
        model.name = self.name
        model.origin = self.origin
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
