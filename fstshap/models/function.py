"""Any Python function as a model, such as a neural network's."""

import math
import reprlib
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np

from fstshap._numeric import Scaled
from fstshap._types import Symbols
from fstshap.errors import InputError, ModelError, OptionError, listing, option
from fstshap.formats.read_options import ReadOptions
from fstshap.models.base import Model
from fstshap.tokens import Tokenizer


class FunctionModel(Model):
    """A black box, which gives a tuple of symbols a number. It never sees any other symbol."""

    score = "value"

    def __init__(self, function: Callable[[Symbols], Any], symbols: Symbols) -> None:
        self._function = function
        self._symbols = symbols
        self._known = frozenset(symbols)
        self.name = getattr(function, "__name__", type(function).__name__)
        if all(isinstance(symbol, str) and len(symbol) == 1 for symbol in symbols):
            self.tokenizer = Tokenizer(knows=self._known.__contains__)
        else:
            self.tokenizer = Tokenizer.for_symbols(symbols)

    def __repr__(self) -> str:
        return f"<FunctionModel: {self.name}, {len(self._symbols):,} symbols>"

    @property
    def alphabet(self) -> Symbols:
        return self._symbols

    def predict(self, symbols: Symbols) -> Scaled:
        if not self._known.issuperset(symbols):
            strays = dict.fromkeys(symbol for symbol in symbols if symbol not in self._known)
            raise InputError(
                f"The function has no symbol {listing(strays)}, which this input holds. Add it to "
                f"{option('symbols')}, or keep it out of the input and the background."
            )
        result = self._function(tuple(symbols))
        # A network gives its one number as an array or a tensor.
        is_single = hasattr(result, "item") and math.prod(np.shape(result)) == 1
        number = result.item() if is_single else result
        if isinstance(number, complex) or not _is_finite(number):
            raise ModelError(
                f"The function gives {reprlib.repr(result)} for {reprlib.repr(symbols)}; it must "
                "return one finite number, such as the probability of one class."
            )
        return Scaled(float(number))

    def describe(self) -> dict[str, str]:
        return {"model": "Python function", "symbols": f"{len(self._symbols):,}"}


def function_to_model(function: Callable[[Symbols], Any], options: ReadOptions) -> Model:
    """Read a function as `load_model` does."""
    options.allow_only("a function")
    symbols: Any = options.symbols
    is_listed = isinstance(symbols, Iterable) and not isinstance(symbols, bytes)
    # The keys of a vocabulary are its symbols, and so are the characters of a string.
    listed = tuple(symbols.tolist() if hasattr(symbols, "tolist") else symbols) if is_listed else ()
    if not listed or not all(
        isinstance(symbol, Hashable) and symbol is not None for symbol in listed
    ):
        raise OptionError(
            f"A function needs {option('symbols')}: a list of what its inputs are made of, such as "
            f"['A', 'C', 'G', 'T']. Found {reprlib.repr(symbols)}."
        )
    model = FunctionModel(function, tuple(dict.fromkeys(listed)))
    model.tokenizer = model.tokenizer.with_normalize(options.normalize)
    return model


def _is_finite(number: Any) -> bool:
    try:
        return math.isfinite(number)
    except (TypeError, OverflowError):
        return False
