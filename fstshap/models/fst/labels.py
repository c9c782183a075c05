"""How symbols become the labels of an FST, and how its labels are shown."""

import contextlib
import dataclasses
import functools
import itertools
import numbers
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pynini

from fstshap._types import Symbol, Symbols
from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.automata.names import FIRST_GENERATED, Names
from fstshap.errors import InputError, OptionError, listing, option
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.symbols import parse_label
from fstshap.models.fst.generated import bracketed, generated_names
from fstshap.models.fst.token_types import (
    copies_high_labels,
    guess_token_type,
    has_symbols,
    text_type,
    writes_numbers,
)
from fstshap.tokens import Tokenizer, join_tokens, longest_match

_MOST_DEFAULT_CHARACTERS = 500
_MOST_CANDIDATES = 20_000
# Python's "surrogateescape" decodes a stray byte to this code point plus the byte.
_ESCAPED_BYTES = 0xDC00
_ESCAPED_BYTE = re.compile("[\udc80-\udcff]")
_DESCRIPTIONS = {
    "byte": "characters, read as UTF-8 bytes",
    "utf8": "characters, read as Unicode code points",
    "label": "label numbers, separated by spaces (there is no symbol table)",
}


class Spelling:
    """Spells symbols as labels, and shows labels as text, for one side of one machine.

    Text becomes labels by `spell_all(tokenizer(text))`, and labels become text by `text`. For the
    way back from a shown output, see `output_text.text_acceptor`.

    Args:
        token_type: "byte", "utf8", "symbol" or "label" (bare numbers).
        used: The labels on the machine's arcs.
        names: Label to name. Beside bytes or code points, it names only generated symbols.
        normalize: The Unicode normal form for text.

    Attributes:
        kind: The token type.
        copy_label: The label of the symbols that have no name, if the machine has arcs for them.
            As an output, it stands for the symbol that was read.
        bracketed: Beside bytes or code points, how each other label is written, such as "[pl]".
    """

    def __init__(
        self,
        token_type: str,
        used: Iterable[int],
        names: Mapping[int, str] | None = None,
        normalize: str | None = None,
    ) -> None:
        if token_type == "symbol" and names is None:  # noqa: S105 - a kind of token, no secret
            raise OptionError(
                f"{option('token_type', 'symbol')} needs a table; give {option('symbols')}."
            )
        self.kind = token_type
        self.used = frozenset(used) - {0}
        self.normalize = normalize
        self.names = Names(names or {}) if self.kind == "symbol" else Names()
        self.copy_label = self.names.other if self.names.other in self.used else None
        is_text = self.kind in ("byte", "utf8")
        self.bracketed = bracketed(self.used, generated_names(names)) if is_text else {}
        unspelled = (0, self.names.other)
        self._label_of = {n: x for n, x in self.names.labels().items() if x not in unspelled}
        for label, shown in self.bracketed.items():
            self._label_of |= {f"[{label}]": label, shown: label}

    @property
    def description(self) -> str:
        """What a token is, for `fstshap info`."""
        if self.kind != "symbol":
            return _DESCRIPTIONS[self.kind]
        if self.tokenizer.unit == "characters":
            return "symbols of a table, typed without spaces"
        return "symbols of a table, " + (
            "with or without spaces" if self.tokenizer.unspaced else "separated by spaces"
        )

    @functools.cached_property
    def tokenizer(self) -> Tokenizer:
        """Splits text into the symbols that `spell` takes."""
        if self.kind == "symbol":
            is_named = None if self.copy_label is None else self._has_name
            return dataclasses.replace(self._tokenizer_of_names(), is_named=is_named)
        if self.kind == "label":
            return _LabelTokenizer("words", knows=self.used.__contains__)
        piece = self._piece if self.bracketed else None
        return Tokenizer(normalize=self.normalize, knows=self.knows, piece=piece)

    @functools.cached_property
    def labels_shown_as(self) -> dict[str, list[int]]:
        """The labels that each text can stand for, apart from a character's own spelling."""
        found = {name: [label] for name, label in self._label_of.items()}
        # Two labels may share a name, a label may lack one, and a stray byte has brackets.
        for label in sorted(self.used - {self.copy_label}):
            if self.kind in ("symbol", "label") or (self.kind == "byte" and label >= 0x80):
                labels = found.setdefault(self.text([label]), [])
                labels += [label] * (label not in labels)
        return found

    def doubts(self) -> Iterator[str]:
        """Yield the signs that text may not reach the arcs that it was meant for."""
        if self.kind == "symbol" and (unnamed := sorted(self.used - self.names.keys())):
            yield f"The symbol table lacks the model's labels {listing(unnamed)}; check it."
        if self.names.get(0, "<").isalnum() and "eps" not in self.names[0].lower():
            yield f"Label 0 is epsilon, so the symbol {self.names[0]!r} can never be read."
        if not self.bracketed:
            return
        note = (
            f"The model reads {listing(self.bracketed.values(), 4)}, which are no characters. "
            "An input holds one when it is written so, with its brackets."
        )
        if any(x >= FIRST_GENERATED and text == f"[{x}]" for x, text in self.bracketed.items()):
            note += (
                f" To name generated symbols, give pynini's generated_symbols() as "
                f"{option('symbols')}. If they are the parentheses of a pushdown grammar, expand "
                "that first, with pynini's pdt_expand."
            )
        yield note

    def spell(self, symbol: Symbol) -> tuple[int, ...] | None:
        """Return a symbol's labels, or None if it has none."""
        if self.kind == "symbol":
            label = self._label_of.get(str(symbol))
            if label is None and self.copy_label is not None and self._is_one_token(str(symbol)):
                label = self.copy_label
            return None if label is None else (label,)
        if isinstance(symbol, numbers.Integral):
            return (int(symbol),) if 0 < int(symbol) < 2**31 else None
        if self.kind == "label" or not isinstance(symbol, str) or not symbol or "\0" in symbol:
            return None
        if symbol in self._label_of:
            return (self._label_of[symbol],)
        is_bytes = self.kind == "byte"
        return tuple(symbol.encode("utf-8", "surrogatepass") if is_bytes else map(ord, symbol))

    def spell_all(self, symbols: Iterable[Symbol]) -> list[int] | None:
        """Return the labels of a string, or None if some symbol has none."""
        spelled = [self.spell(symbol) for symbol in symbols]
        return None if None in spelled else [label for part in spelled for label in part or ()]

    def knows(self, symbol: Symbol) -> bool:
        """Tell whether all of a symbol's labels occur in the machine."""
        return self.used.issuperset(self.spell(symbol) or (0,))

    def read(self, labels: Iterable[int]) -> Symbols:
        """Return the symbols of a string of labels. Raises ValueError if they spell none."""
        real = [label for label in labels if label]
        if self.kind == "label":
            return tuple(real)
        if self.kind == "symbol":
            if unnamed := [label for label in real if label not in self.names]:
                raise ValueError(f"label {unnamed[0]} is not in the symbol table")
            return tuple(self.names[label] for label in real)
        symbols: list[str] = []
        for is_bracketed, group in itertools.groupby(real, self.bracketed.__contains__):
            run = list(group)
            if is_bracketed:
                symbols += map(self.bracketed.__getitem__, run)
            else:
                symbols += bytes(run).decode() if self.kind == "byte" else map(chr, run)
        return tuple(symbols)

    def text(self, labels: Iterable[int], copied: Iterable[Symbol] = ()) -> str:
        """Return a path's labels as a user would read them, whatever they are.

        A label that is no character, or a byte that is part of none, is shown in brackets.

        Args:
            labels: Epsilons may be among them.
            copied: The input symbols that the path's arcs with the label `copy_label` read.
        """
        real = [label for label in labels if label]
        if self.kind == "label":
            return " ".join(map(str, real))
        if self.kind == "symbol":
            copies = iter(copied)
            names = [
                next(copies, "?") if x == self.copy_label else self.names.get(x, x) for x in real
            ]
            return join_tokens(names, self.tokenizer.unit)
        if self.kind == "byte":
            with contextlib.suppress(ValueError):  # some label is no byte, or part of no character
                return bytes(real).decode()
        shown = bracketed(real, {}) | self.bracketed
        parts = []
        for are_bytes, run in itertools.groupby(real, lambda x: self.kind == "byte" and x < 256):
            if are_bytes:
                decoded = bytes(run).decode(errors="surrogateescape")
                parts.append(_ESCAPED_BYTE.sub(_shown_byte, decoded))
            else:
                parts += [shown.get(label) or chr(label) for label in run]
        return "".join(parts)

    def speller(self, alphabet: Symbols, arc_type: str) -> pynini.Fst:
        """Return the transducer from strings of (place in `alphabet` plus 1) to their labels."""
        return speller(list(map(self.spell, alphabet)), arc_type, [0.0] * len(alphabet))

    def alphabet(self, table: ArcTable) -> Symbols:
        """Return the symbols that the machine reads, less control characters and `bracketed`."""
        used = sorted(self.used)
        if self.kind == "symbol":
            named = (self.names[x] for x in used if x in self.names and x != self.copy_label)
            return tuple(name for name in named if name not in self.names.rare)
        if self.kind == "label":
            return tuple(used)
        last = 0x7F if self.kind == "byte" else 0x10FFFF
        plain = tuple(chr(label) for label in used if label <= last and chr(label).isprintable())
        return plain + self._wide_characters(table) if self.kind == "byte" else plain

    def _tokenizer_of_names(self) -> Tokenizer:
        spacing = self.names.spacing
        if spacing == "none":
            return Tokenizer(normalize=self.normalize, knows=self.knows, piece=self._piece)
        plain = Tokenizer.for_symbols(self._label_of, self.normalize)
        if spacing == "optional":
            return dataclasses.replace(plain, unspaced=True, piece=self._piece)
        if spacing == "words":
            plain = dataclasses.replace(plain, unspaced=False)
        return plain if self.copy_label is None else dataclasses.replace(plain, knows=self.knows)

    @functools.cached_property
    def _piece(self) -> re.Pattern[str]:
        matched = self._label_of.keys() - self.names.unmatched
        return longest_match(matched, glues_marks=self.names.glues_marks)

    def _has_name(self, symbol: Symbol) -> bool:
        """Tell whether a symbol is named. Text without accents counts, as it has one form."""
        text = str(symbol)
        return text in self._label_of or not any(
            map(unicodedata.combining, unicodedata.normalize("NFD", text))
        )

    def _is_one_token(self, symbol: str) -> bool:
        return self.names.spacing != "none" or self._piece.findall(symbol) == [symbol]

    def _wide_characters(self, table: ArcTable) -> Symbols:
        """Return the characters of several bytes that a machine reads, unless they are many."""
        tails = [byte for byte in sorted(self.used) if 0x80 <= byte < 0xC0]
        leads = {b: 1 + (b >= 0xE0) + (b >= 0xF0) for b in sorted(self.used) if 0xC2 <= b < 0xF5}
        if not 0 < sum(len(tails) ** count for count in leads.values()) < _MOST_CANDIDATES:
            return ()
        spellings = (itertools.product([lead], *[tails] * count) for lead, count in leads.items())
        decoded = (bytes(s).decode(errors="ignore") for s in itertools.chain(*spellings))
        wide = tuple(character for character in decoded if character >= "\xa0")
        anywhere = table.unweighted().replace(finals=np.zeros(table.n_states))
        narrow = tuple(map(chr, range(1, 0x80)))
        read = pynini.compose(self.speller(narrow + wide, "standard"), anywhere.to_fst())
        codes = np.unique(fst_to_table(read).ilabels) - len(narrow) - 1
        found = tuple(wide[code] for code in codes[codes >= 0])
        return found if len(found) <= _MOST_DEFAULT_CHARACTERS else ()


class _LabelTokenizer(Tokenizer):
    def _split(self, text: str) -> Symbols:
        labels = [parse_label(word) for word in text.split()]
        if None in labels:
            raise InputError(
                f"{text[:60]!r} is not a list of label numbers, and the model's labels look like "
                f"the numbers of a symbol table. Give the table with {option('symbols')}, or say "
                f"that they are characters with {option('token_type', 'byte')} or "
                f"{option('token_type', 'utf8')}."
            )
        return tuple(labels)


def speller(
    spellings: Sequence[tuple[int, ...] | None], arc_type: str, costs: Sequence[float]
) -> pynini.Fst:
    """Return the transducer from strings of (place in `spellings` plus 1) to their labels."""
    arcs = []
    states = 1
    for code, (labels, cost) in enumerate(zip(spellings, costs, strict=True), 1):
        path = [0, *range(states, states + len(labels or ()) - 1), 0]
        states += len(path) - 2
        for k, label in enumerate(labels or ()):
            arcs.append((path[k], 0 if k else code, label, 0.0 if k else cost, path[k + 1]))
    finals = np.append(0.0, np.full(states - 1, np.inf))
    return ArcTable.from_arcs(finals, arcs).replace(arc_type=arc_type).to_fst().arcsort("olabel")


def input_spelling(table: ArcTable, given: ReadOptions, name: str) -> Spelling:
    """Return the spelling of a machine's input side, deciding what the options leave open."""
    used = np.unique(table.ilabels).tolist()
    names = given.input_names or table.input_symbols
    kind = given.token_type or (
        "symbol" if given.input_names else guess_token_type(table, used, name)
    )
    return Spelling(kind, used, _names_for(kind, names, table), given.normalize)


def output_spelling(table: ArcTable, inputs: Spelling, options: ReadOptions) -> Spelling:
    """Return the spelling of a machine's output side. Without a table, it follows the input."""
    used = np.unique(table.olabels).tolist()
    if options.output_names:
        return Spelling("symbol", used, options.output_names, options.normalize)
    if inputs.kind == "symbol" and table.output_symbols in (None, inputs.names):
        return Spelling("symbol", used, table.output_symbols or inputs.names, options.normalize)
    side = table.inverted()
    if has_symbols(side):
        kind = "symbol"
    elif options.token_type in ("byte", "utf8"):
        kind = options.token_type
    elif not table.output_symbols and (inputs.kind == "label" or writes_numbers(table, used)):
        kind = "label"
    elif inputs.kind in ("byte", "utf8") and copies_high_labels(table):
        kind = inputs.kind
    else:
        kind = text_type(side, used)
    return Spelling(kind, used, _names_for(kind, table.output_symbols, table), options.normalize)


def _names_for(
    kind: str, names: Mapping[int, str] | None, table: ArcTable
) -> Mapping[int, str] | None:
    """Beside bytes or code points, generated symbols may be named by a side's table or apart."""
    return names if kind == "symbol" else {**(table.generated_symbols or {}), **(names or {})}


def _shown_byte(escape: re.Match[str]) -> str:
    return f"[{ord(escape[0]) - _ESCAPED_BYTES}]"
