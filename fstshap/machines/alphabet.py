"""Labels for the paper's machines."""

from collections.abc import Iterable

import pynini

from fstshap._types import Symbol
from fstshap.errors import InputError, listing

# Characters that would split a line of AT&T text, or be syntax in DOT or for this module.
_RESERVED = frozenset(' "\\#<>')


class Alphabet:
    """Numbers the symbols from 1. The paper's `#` comes after them, so no symbol collides.

    Examples:
        >>> from fstshap import machines
        >>> machines.Alphabet("ab").labels(["b", None, "a"])
        [2, 3, 1]
    """

    def __init__(self, symbols: Iterable[Symbol]) -> None:
        self.symbols = tuple(symbols)
        self.hidden_label = len(self.symbols) + 1
        self._labels = {symbol: label for label, symbol in enumerate((*self.symbols, None), 1)}

    def __repr__(self) -> str:
        return f"<Alphabet: {len(self.symbols):,} symbols>"

    def labels(self, pattern: Iterable[Symbol]) -> list[int]:
        """Return the labels of a string or a pattern."""
        try:
            return [self._labels[symbol] for symbol in pattern]
        except KeyError as error:
            raise InputError(
                f"{error} is not in the alphabet ({listing(self.symbols)}); add it there."
            ) from None

    def symbol_table(self) -> pynini.SymbolTable:
        """Return names that OpenFst's tools can print and draw: a space is `<U+0020>`."""
        table = pynini.SymbolTable("fstshap")
        table.add_symbol("<eps>", 0)
        for label, symbol in enumerate(self.symbols, 1):
            name = "".join(
                f"<U+{ord(c):04X}>" if c in _RESERVED or not c.isprintable() else c
                for c in str(symbol)
            )
            table.add_symbol(name if name and table.find(name) < 0 else f"{name}<{label}>", label)
        table.add_symbol("#", self.hidden_label)
        return table
