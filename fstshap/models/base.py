"""What the explainer needs of any model."""

import abc
from collections.abc import Callable
from typing import Any, TypeAlias

from fstshap._numeric import Scaled
from fstshap._types import Symbol, Symbols
from fstshap.automata.linear_form import LinearForm
from fstshap.errors import listing
from fstshap.tokens import Tokenizer

FormOfLength: TypeAlias = Callable[[int], LinearForm]


class Model(abc.ABC):
    """A function from strings to numbers. `model(x)` gives the number.

    Attributes:
        family: What the tables of pairings and engines go by: "automaton", "ngram" or "trees".
        score: What the number means, such as "accept" or "cost".
        tokenizer: Splits text into this model's tokens.
        notes: Choices made in reading the model that the user should hear of.
        is_lattice: Whether the scale options of lattices were applied.
    """

    family = "automaton"
    score: str
    tokenizer: Tokenizer
    notes: tuple[str, ...] = ()
    is_lattice = False

    def __call__(self, x: Any) -> float:
        """Return f(x); it is 0 or infinite where f(x) leaves the float range."""
        return float(self.predict(self.canonical(self.tokenize(x))).at(0.0))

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

    def tokenize(self, x: Any) -> Symbols:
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

    def knows(self, symbol: Symbol) -> bool:
        """Tell whether the model has this symbol at all."""
        return self.tokenizer.knows is None or self.tokenizer.knows(symbol)

    @abc.abstractmethod
    def predict(self, symbols: Symbols) -> Scaled:
        """Return f of canonical symbols, by a route that shares nothing with the engines."""

    @abc.abstractmethod
    def restrict(self, alphabet: Symbols) -> FormOfLength:
        """Return a function from a length to a form that equals f on such strings.

        Symbols are numbered by their place in `alphabet`. Where one form serves every length,
        the function returns that same object, and the engines then share their work.
        """

    def scorer(self, alphabet: Symbols) -> Callable[[list[int]], Scaled]:
        """Return `predict` for strings of places in `alphabet`, prepared for many calls."""
        return lambda codes: self.predict(tuple(alphabet[code] for code in codes))

    @abc.abstractmethod
    def describe(self) -> dict[str, str]:
        """Return the facts that `fstshap info` shows."""
