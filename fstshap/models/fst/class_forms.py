"""A machine's linear forms, prepared over classes of symbols so that other alphabets reuse them.

Four objects keep work between inputs, from the engine inward:

- `PerAlphabet` belongs to an engine. An input may bring symbols that the background lacks, so it
  keeps a `Preparation` for the background's alphabet and for the last few wider ones.
- `Preparation` holds, for one alphabet, the model's form and the background's tables by length.
- `FormsByAlphabet` belongs to a scored machine, and so outlives any one explainer. It finds an
  earlier `SymbolClassForms` that has a class for each symbol of a new alphabet.
- `SymbolClassForms` holds the slow part: the machine over classes, without epsilons, and its
  determinized forms by length.
"""

import contextlib
import functools
import threading
from collections.abc import Callable

import numpy as np
import pynini

from fstshap._cache import LRUCache
from fstshap._types import Ints, Symbols
from fstshap.automata.linear_form import LinearForm
from fstshap.errors import LimitError, ModelError
from fstshap.models.base import FormOfLength
from fstshap.models.fst.labels import Spelling
from fstshap.models.fst.scores import OneForm, Score
from fstshap.models.fst.symbol_classes import expand_classes, symbol_classes

# Up to this many symbols, finding their classes saves no time.
_FEW_SYMBOLS = 16
_ALPHABETS_KEPT = 4
_LENGTHS_KEPT = 8
# Stands for every symbol that the machine has no spelling for.
_FOREIGN = ("no", "spelling")


class SymbolClassForms:
    """The forms over one symbol of each class, and the class of each symbol that was met."""

    def __init__(self, score: Score, spelling: Spelling, symbols: Symbols) -> None:
        self._whole = score
        self._spelling = spelling
        classes = self._classes(symbols) if len(symbols) > _FEW_SYMBOLS else np.arange(len(symbols))
        self._class_of = dict(zip(symbols, classes.tolist(), strict=True))
        self._leaders = tuple(symbols[place] for place in np.unique(classes, return_index=True)[1])
        self.score = score.restricted(self._speller(self._leaders))
        self._made = LRUCache(_LENGTHS_KEPT)

    @functools.cached_property
    def _forms(self) -> FormOfLength:
        return self.score.forms(len(self._leaders))

    def form(self, length: int) -> LinearForm:
        """Return the form over the classes, for one length."""
        return self._made.get(length, lambda: self._forms(length))

    @property
    def serves_every_length(self) -> bool:
        """Whether one form does, so that the machine is cheap to prepare."""
        return isinstance(self._forms, OneForm)

    def classes_of(self, alphabet: Symbols) -> Ints | None:
        """Return each symbol's class, or None if the machine tells one from all these classes."""
        new = tuple(symbol for symbol in alphabet if symbol not in self._class_of)
        if _FOREIGN in self._class_of and not self._spelling.knows(_FOREIGN):
            foreign = (symbol for symbol in new if not self._spelling.knows(symbol))
            self._class_of |= dict.fromkeys(foreign, self._class_of[_FOREIGN])
            new = tuple(symbol for symbol in new if symbol not in self._class_of)
        if new:
            found = self._classes(self._leaders + new).tolist()
            count = len(self._leaders)
            own = {number: place for place, number in enumerate(found[:count])}
            if not own.keys() >= set(found):
                return None
            self._class_of |= zip(new, map(own.__getitem__, found[count:]), strict=True)
        return np.array([self._class_of[symbol] for symbol in alphabet])

    def _classes(self, symbols: Symbols) -> Ints:
        return symbol_classes(self._whole, self._speller(symbols), len(symbols))

    def _speller(self, symbols: Symbols) -> pynini.Fst:
        return self._spelling.speller(symbols, self._whole.acceptor.arc_type())


class FormsByAlphabet:
    """Serves each alphabet from an earlier one's work, where that has a class for each symbol.

    Args:
        score: The score, over the machine's own labels.
        spelling: Of its input side.
        own_alphabet: Gives the machine's symbols. Once a second alphabet needs work, a machine
            that is cheap to prepare is prepared for all of them.
    """

    def __init__(
        self, score: Score, spelling: Spelling, own_alphabet: Callable[[], Symbols]
    ) -> None:
        self._whole = score
        self._spelling = spelling
        self._own_alphabet = own_alphabet
        self._kept: list[SymbolClassForms] = []
        self._may_widen = True
        self._lock = threading.Lock()

    def forms(self, alphabet: Symbols, check: Callable[[int], None] | None = None) -> FormOfLength:
        """Return a function from a length to the form over an alphabet.

        Args:
            alphabet: Its symbols are numbered by their place in it.
            check: May refuse a length, and is asked unless one form serves every length.
        """
        with self._lock:
            class_forms, classes = self._find(alphabet)

        # A form that serves every length must come back as one object.
        @functools.lru_cache(maxsize=1)
        def expand(form: LinearForm) -> LinearForm:
            return expand_classes(form, classes)

        def of_length(length: int) -> LinearForm:
            if check is not None and not class_forms.serves_every_length:
                check(length)
            return expand(class_forms.form(length))

        return of_length

    def _find(self, alphabet: Symbols) -> tuple[SymbolClassForms, Ints]:
        for class_forms in reversed(self._kept):
            if (classes := class_forms.classes_of(alphabet)) is not None:
                return class_forms, classes
        made = self._wide(alphabet) or SymbolClassForms(self._whole, self._spelling, alphabet)
        self._kept = [*self._kept[1 - _ALPHABETS_KEPT :], made]
        return self._find(alphabet)

    def _wide(self, alphabet: Symbols) -> SymbolClassForms | None:
        if not (self._may_widen and self._kept and self._kept[-1].serves_every_length):
            return None
        self._may_widen = False
        symbols = tuple(dict.fromkeys((*alphabet, *self._own_alphabet(), _FOREIGN)))
        with contextlib.suppress(LimitError, ModelError):
            if (
                class_forms := SymbolClassForms(self._whole, self._spelling, symbols)
            ).serves_every_length:
                return class_forms
        return None
