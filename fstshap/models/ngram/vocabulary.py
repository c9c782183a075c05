"""A language model's words, and what it reads for all others."""

from fstshap._types import Symbol, Symbols
from fstshap.errors import OptionError, option
from fstshap.formats.ngram.listed import END_WORD, START_WORD

MARKERS = (START_WORD, END_WORD)
# The word of the trie that is read for a skipped one. No file can list a word with a space.
SKIPPED = "<skipped word>"
UNKNOWN_OPTIONS = ("unknown", "skip_unknown")
_UNKNOWN_NAMES = ("<unk>", "[unk]")


def find_unknown(words: Symbols, named: str | None, name: str) -> Symbol:
    """Return the unknown word: the one that the user named, or one of a usual name, or None."""
    if named is None:
        usual = [word for word in words if str(word).lower() in _UNKNOWN_NAMES]
        # Angle brackets come first, and then lower case.
        return min(usual, key=lambda word: str(word).swapcase(), default=None)
    for word in words:
        if str(word) == named and word not in (*MARKERS, SKIPPED):
            return word
    close = [word for word in words if str(word).lower() == named.lower() and word not in MARKERS]
    advice = f"Case matters: it has {close[0]!r}." if close else "Name one of its unigrams."
    raise OptionError(f"{option('unknown')} is {named!r}, which is no word of {name}. {advice}")
