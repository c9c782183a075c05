"""One reference string as the background."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fstshap._types import Symbol, Symbols
from fstshap.backgrounds.base import StringBackground, Trellis
from fstshap.errors import BackgroundError, InputError
from fstshap.tokens import Tokenizer, as_symbols


class Baseline(StringBackground):
    """A hidden position takes the reference's token. The values are interventional.

    Args:
        tokens: A reference as long as the input, or one filler token for every position.
            A string is split as the model splits its inputs.

    Examples:
        >>> dates = fstshap.load_model("data/dates.fst.txt")
        >>> explainer = fstshap.Explainer(dates, fstshap.Baseline("12/25/2012"))
        >>> explainer.explain("12/45/2012").values.round(2).tolist()[:5]
        [0.0, 0.0, 0.0, -1.0, 0.0]
    """

    def __init__(self, tokens: Iterable[Symbol] | Symbol) -> None:
        self._text = tokens if isinstance(tokens, str) else None
        self.tokens = as_symbols(tokens if isinstance(tokens, Iterable) else [tokens])
        # A pandas row names its values, and a model of tables matches them by name.
        row: Any = tokens
        self.names = list(row.index) if hasattr(row, "iloc") else None
        if not self.tokens:
            raise BackgroundError("The baseline is empty; give a reference or one filler token.")
        self.symbols = tuple(dict.fromkeys(self.tokens))

    def __repr__(self) -> str:
        return f"<Baseline: {len(self.tokens):,} tokens>"

    @property
    def family(self) -> str:
        return "baseline"

    def for_tokenizer(self, tokenizer: Tokenizer) -> "Baseline":
        return self if self._text is None else Baseline(tokenizer(self._text))

    def reference(self, length: int) -> Symbols:
        """Return the reference string for an input of this length."""
        if len(self.tokens) not in (1, length):
            raise InputError(
                f"The baseline has {len(self.tokens)} tokens and the input has {length}. "
                "Give a baseline of the input's length, or one filler token."
            )
        return self.tokens * (length // len(self.tokens))

    def trellis(self, length: int) -> Trellis:
        emits = [np.array([self.code_of[token]]) for token in self.reference(length)]
        return Trellis([np.ones((1, 1))] * length, emits)
