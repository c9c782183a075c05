"""From what the user typed to the symbols that a model reads."""

import dataclasses
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from collections.abc import Set as AbstractSet
from typing import Any

from fstshap._types import Symbol, Symbols
from fstshap.errors import InputError, option

# Only ASCII white space separates words: a no-break space may be part of one.
_WORD = re.compile(r"[^ \t\r\n\f\v]+")
SPECIAL_NAME = re.compile(r"<.+>|#\d+")
_COMBINING_MARKS = "[\u0300-\u036f\u1ab0-\u1abe\u1dc0-\u1dff\u20d0-\u20f0\ufe20-\ufe2d]*"
SPACE_NAMES = ("<space>", "<SPACE>")
# Hints for breaking lines, and marks of direction. The joiners are not here, since they spell
# Persian, Indic scripts and emoji.
INVISIBLE = (
    "\u00ad\u200b\u2060\ufeff"
    "\u061c\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"
)


@dataclasses.dataclass(frozen=True)
class Tokenizer:
    """Splits text as one model expects it.

    Attributes:
        unit: "characters" or "words".
        names: The symbol that each word names; other words stand for themselves.
        unspaced: Whether a word that is not in `names` falls apart into its characters.
        normalize: A Unicode normal form, "none", or None to refuse text where it would matter.
        knows: Tells whether the model has a symbol.
        piece: Matches the next symbol of unspaced text, if that can be several characters.
        is_named: For a model that reads any symbol, tells whether it has this one by name.
    """

    unit: str = "characters"
    names: Mapping[str, Symbol] = dataclasses.field(default_factory=dict, repr=False)
    unspaced: bool = False
    normalize: str | None = None
    knows: Callable[[Symbol], bool] | None = dataclasses.field(default=None, repr=False)
    piece: re.Pattern[str] | None = dataclasses.field(default=None, repr=False)
    is_named: Callable[[Symbol], bool] | None = dataclasses.field(default=None, repr=False)

    @classmethod
    def for_symbols(cls, symbols: Iterable[Symbol], normalize: str | None = None) -> "Tokenizer":
        """Return the tokenizer for a symbol table."""
        names = {str(symbol): symbol for symbol in symbols}
        knows = frozenset(names.values()).__contains__
        single = all(len(name) == 1 or SPECIAL_NAME.fullmatch(name) for name in names)
        if single and " " in names:
            return cls("characters", normalize=normalize, knows=knows)
        return cls("words", names, single, normalize, knows)

    def __call__(self, x: Any) -> Symbols:
        """Return the symbols of a string, or a copy of any other sequence."""
        if not isinstance(x, str):
            return as_symbols(x)
        if x.isascii() or self.normalize == "none":
            return self._split(x)
        normal = unicodedata.normalize(self.normalize or "NFC", x)  # type: ignore[arg-type]
        if self.normalize is None and normal != x:
            return self._split_decomposed(x, normal)
        return self._split(normal)

    def with_normalize(self, normalize: str | None) -> "Tokenizer":
        """Return a copy with another normal form, if one is given."""
        return dataclasses.replace(self, normalize=normalize or self.normalize)

    def _split(self, text: str) -> Symbols:
        if self.unit == "characters":
            return self._cut(text)
        names = self.names
        words = _WORD.findall(text)
        if self.unspaced and not all(word in names for word in words):
            space = next((name for name in SPACE_NAMES if name in names), None)
            pieces = [[word] if word in names else self._cut(word) for word in words]
            words = [name for piece in pieces for name in (space, *piece) if name][bool(space) :]
        return tuple(names.get(word, word) for word in words)

    def _cut(self, text: str) -> tuple[str, ...]:
        return tuple(self.piece.findall(text) if self.piece else text)

    def _split_decomposed(self, text: str, composed: str) -> Symbols:
        """Split text that is not in NFC, unless the model would know more of it composed."""
        tokens = self._split(text)
        if (knows := self.is_named or self.knows) is not None:
            unknown = [k for k, token in enumerate(tokens) if not knows(token)]
            if len(unknown) > sum(not knows(token) for token in self._split(composed)):
                unknown.sort(key=lambda k: str(tokens[k]).isascii())
                raise InputError(
                    f"{text[:60]!r} spells accents as combining marks, which the model lacks "
                    f"(see position {unknown[0] + 1}). Compose them with "
                    f"{option('normalize', 'NFC')}, or keep them with "
                    f"{option('normalize', 'none')}."
                )
        return tokens


def longest_match(symbols: Iterable[str], *, glues_marks: bool = False) -> re.Pattern[str]:
    """Return a `piece` that takes the longest of the symbols, or else one character."""
    longest_first = sorted({s for s in symbols if len(s) > 1}, key=lambda s: (-len(s), s))
    choices = "|".join([*map(re.escape, longest_first), "."])
    return re.compile(f"(?:{choices})" + _COMBINING_MARKS * glues_marks, re.DOTALL)


def other_normal_forms(text: str) -> dict[str, str]:
    """Return each Unicode normal form that spells a text in a new way, with that spelling."""
    forms: dict[str, str] = {}
    for form in ("NFC", "NFD", "NFKC", "NFKD"):
        normal = unicodedata.normalize(form, text)
        if normal != text and normal not in forms.values():
            forms[form] = normal
    return forms


def as_symbols(x: Any) -> Symbols:
    """Copy a sequence, an array or a string to a tuple of plain, hashable values."""
    try:
        if not isinstance(x, bytes | Mapping | AbstractSet):
            symbols = tuple(x.tolist() if hasattr(x, "tolist") else x)
            hash(symbols)
            return symbols
    except TypeError:
        pass
    raise InputError(
        f"Expected a string or a flat sequence of symbols, and found {repr(x)[:60]}. "
        "For several inputs, use explain_many."
    )


def join_tokens(tokens: Sequence[Symbol], unit: str) -> str:
    """Return a run of tokens as one piece of text."""
    return ("" if unit == "characters" else " ").join(map(str, tokens))
