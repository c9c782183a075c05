"""How symbols become the labels of an FST, which the file itself does not record."""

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
from fstshap.automata.names import Names
from fstshap.errors import InputError, OptionError, listing, option
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.symbols import parse_label
from fstshap.models.fst.numbered import PRINTABLE, are_numbers
from fstshap.tokens import Tokenizer, join_tokens, longest_match

_C1_CONTROLS = frozenset(range(0x80, 0xA0))
# pynini's [BOS], [EOS] and generated labels are private-use code points in both token types.
_BOS_AND_EOS, _FIRST_GENERATED = (0xF8FE, 0xF8FF), 0xF0000
_MOST_DEFAULT_CHARACTERS, _MOST_CANDIDATES = 500, 20_000
_DESCRIPTIONS = {
    "byte": "characters, read as UTF-8 bytes",
    "utf8": "characters, read as Unicode code points",
    "label": "label numbers, separated by spaces (there is no symbol table)",
}


class Spelling:
    """Spells symbols as labels, for one side of one machine.

    Args:
        token_type: "byte", "utf8", "symbol" or "label" (bare numbers).
        used: The labels on the machine's arcs.
        names: Label to name, for "symbol".
        normalize: The Unicode normal form for text.

    Attributes:
        copy_label: The label of the symbols that have no name, if the machine has arcs for them.
            As an output, it stands for the symbol that was read.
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
        self.kind, self.used, self.normalize = token_type, frozenset(used) - {0}, normalize
        self.names = Names(names or {}) if self.kind == "symbol" else Names()
        unspelled = (0, self.names.other)
        self._label_of = {n: x for n, x in self.names.labels().items() if x not in unspelled}
        self.copy_label = self.names.other if self.names.other in self.used else None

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
        return Tokenizer(normalize=self.normalize, knows=self.knows)

    def doubts(self) -> Iterator[str]:
        """Yield the signs that text may not reach the arcs that it was meant for."""
        if self.kind == "symbol" and (unnamed := sorted(self.used - self.names.keys())):
            yield f"The symbol table lacks the model's labels {listing(unnamed)}; check it."
        if self.names.get(0, "<").isalnum() and "eps" not in self.names[0].lower():
            yield f"Label 0 is epsilon, so the symbol {self.names[0]!r} can never be read."
        special = [x for x in self.used if x in _BOS_AND_EOS or x >= _FIRST_GENERATED]
        if self.kind in ("byte", "utf8") and special:
            yield (
                "The model reads labels such as [BOS] or [name], which no text spells, so the "
                "paths that need them are never taken. Compose it with a rule that inserts them."
            )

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
        if self.kind == "byte":
            return tuple(symbol.encode("utf-8", "surrogatepass"))
        return tuple(map(ord, symbol))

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
        if self.kind == "byte":
            return tuple(bytes(real).decode())
        if self.kind == "symbol":
            for label in (label for label in real if label not in self.names):
                raise ValueError(f"label {label} is not in the symbol table")
            return tuple(self.names[label] for label in real)
        return tuple(map(chr, real)) if self.kind == "utf8" else tuple(real)

    def text(self, labels: Iterable[int], copied: Iterable[Symbol] = ()) -> str:
        """Return a path's labels as a user would read them, whatever they are.

        Args:
            labels: Epsilons may be among them.
            copied: The input symbols that the path's arcs with the label `copy_label` read.
        """
        real, copies = [label for label in labels if label], iter(copied)
        if self.kind == "label":
            return " ".join(map(str, real))
        if self.kind == "symbol":
            names = [
                next(copies, "?") if x == self.copy_label else self.names.get(x, x) for x in real
            ]
            return join_tokens(names, self.tokenizer.unit)
        if self.kind == "utf8":
            return "".join(map(_character, real))
        runs = itertools.groupby(real, lambda label: label < 256)
        return "".join(
            bytes(run).decode(errors="replace") if are_bytes else "".join(map(_character, run))
            for are_bytes, run in runs
        )

    def speller(self, alphabet: Symbols, arc_type: str) -> pynini.Fst:
        """Return the transducer from strings of (place in `alphabet` plus 1) to their labels."""
        return speller(list(map(self.spell, alphabet)), arc_type, [0.0] * len(alphabet))

    def alphabet(self, table: ArcTable) -> Symbols:
        """Return the symbols that the machine reads, less control characters."""
        used = sorted(self.used)
        if self.kind == "symbol":
            return tuple(self.names[x] for x in used if x in self.names and x != self.copy_label)
        if self.kind == "label":
            return tuple(used)
        last = 0x7F if self.kind == "byte" else 0x10FFFF
        plain = tuple(chr(label) for label in used if label <= last and chr(label).isprintable())
        return plain + self._wide_characters(table) if self.kind == "byte" else plain

    def _tokenizer_of_names(self) -> Tokenizer:
        names, plain = self.names, Tokenizer.for_symbols(self._label_of, self.normalize)
        if names.spacing == "none":
            return Tokenizer(normalize=self.normalize, knows=self.knows, piece=self._piece)
        if names.spacing == "optional":
            return dataclasses.replace(plain, unspaced=True, piece=self._piece)
        return plain if self.copy_label is None else dataclasses.replace(plain, knows=self.knows)

    @functools.cached_property
    def _piece(self) -> re.Pattern[str]:
        matched = self._label_of.keys() - self.names.unmatched
        return longest_match(matched, glues_marks=self.names.glues_marks)

    def _has_name(self, symbol: Symbol) -> bool:
        """Only an accent can be spelled wrongly, so other text counts as named."""
        text = str(symbol)
        return text in self._label_of or not any(
            map(unicodedata.combining, unicodedata.normalize("NFD", text))
        )

    def _is_one_token(self, symbol: str) -> bool:
        return self.names.spacing != "none" or self._piece.findall(symbol) == [symbol]

    def _wide_characters(self, table: ArcTable) -> Symbols:
        """A machine that takes any byte reads all of Unicode; then none is listed."""
        tails = [label for label in sorted(self.used) if 0x80 <= label < 0xC0]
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
    arcs, states = [], 1
    for code, (labels, cost) in enumerate(zip(spellings, costs, strict=True), 1):
        path = [0, *range(states, states + len(labels or ()) - 1), 0]
        states += len(path) - 2
        for k, label in enumerate(labels or ()):
            arcs.append((path[k], 0 if k else code, label, 0.0 if k else cost, path[k + 1]))
    finals = np.append(0.0, np.full(states - 1, np.inf))
    return ArcTable.from_arcs(finals, arcs).replace(arc_type=arc_type).to_fst().arcsort("olabel")


def input_spelling(table: ArcTable, given: ReadOptions) -> Spelling:
    """Return the spelling of a machine's input side, guessing what the options leave open."""
    used = np.unique(table.ilabels).tolist()
    names = given.input_names or table.input_symbols
    kind = given.token_type or ("symbol" if given.input_names else guess_token_type(table, used))
    return Spelling(kind, used, names, given.normalize)


def output_spelling(table: ArcTable, inputs: Spelling, options: ReadOptions) -> Spelling:
    """Return the spelling of a machine's output side."""
    used = np.unique(table.olabels).tolist()
    if options.output_names:
        return Spelling("symbol", used, options.output_names, options.normalize)
    if inputs.kind == "symbol" and table.output_symbols in (None, inputs.names):
        return Spelling("symbol", used, table.output_symbols or inputs.names, options.normalize)
    # The outputs of a machine that reads numbers are numbers, however few it has.
    is_numbered = inputs.kind == "label" and not table.output_symbols
    kind = "label" if is_numbered else guess_token_type(table.inverted(), used)
    if options.token_type in ("byte", "utf8") and kind != "symbol":
        kind = options.token_type
    return Spelling(kind, used, table.output_symbols, options.normalize)


def guess_token_type(table: ArcTable, labels: Iterable[int]) -> str:
    """Guess how the input labels were made. `fstshap info` shows the guess."""
    if table.input_symbols and not _names_characters(table.input_symbols):
        return "symbol"
    used = {x for x in labels if 0 < x < _FIRST_GENERATED and x not in _BOS_AND_EOS}
    if are_numbers(table, used):
        return "label"
    if max(used, default=0) > 255:
        return "utf8"
    high = {label for label in used if label >= 0x80}
    return "byte" if not high or high & _C1_CONTROLS or high <= _utf8_bytes(table) else "utf8"


def _character(label: int) -> str:
    """Labels that are no characters are shown in brackets, as pynini takes them."""
    if label in _BOS_AND_EOS:
        return ("[BOS]", "[EOS]")[_BOS_AND_EOS.index(label)]
    return f"[{label}]" if label >= _FIRST_GENERATED or 0xD800 <= label < 0xE000 else chr(label)


def _names_characters(names: Mapping[int, str]) -> bool:
    """Thrax and pynini can attach a table that merely names each byte or code point."""
    if isinstance(names, Names) and (names.spacing != "spaced" or names.other is not None):
        return False
    return sum(names.get(label) == chr(label) for label in PRINTABLE) > 85


def _utf8_bytes(table: ArcTable) -> set[int]:
    """Return the labels that lie on some path which is well-formed UTF-8."""
    pending = {(0, 0): range(1, 0x80), (0, 1): range(0xC2, 0xE0), (0, 2): range(0xE0, 0xF0)}
    pending |= {(0, 3): range(0xF0, 0xF5)} | {(k, k - 1): range(0x80, 0xC0) for k in (1, 2, 3)}
    arcs = [(a, x, x, 0.0, b) for (a, b), labels in pending.items() for x in labels]
    valid = ArcTable.from_arcs([0.0, np.inf, np.inf, np.inf], arcs).unweighted().to_fst()
    return set(fst_to_table(pynini.compose(valid, table.unweighted().to_fst())).ilabels.tolist())
