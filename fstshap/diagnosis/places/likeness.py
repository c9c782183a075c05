"""How much a missing pair looks like what a table, or a union, already has."""

import functools
import itertools
import math
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from rapidfuzz import fuzz

from fstshap.sources.tables import Row


class Likeness(NamedTuple):
    """A pair beside the rows of a table.

    Attributes:
        score: From 0 to 1.
        nearest: The row that is most like it.
    """

    score: float
    nearest: Row


def folded(text: str) -> str:
    """Return a text without its case, and without the difference of wide and narrow forms."""
    return unicodedata.normalize("NFKC", text).casefold()


@functools.lru_cache(maxsize=50_000)
def _shape(text: str) -> frozenset[str]:
    """Return the kinds of a text's characters: digits, signs, and the letters of each script."""
    kinds = (
        unicodedata.name(c, "?").split()[0] if c.isalpha() else "digit" if c.isdigit() else "sign"
        for c in text
        if not c.isspace()
    )
    return frozenset(kinds)


def _form(pair: tuple[str, str]) -> tuple[object, ...]:
    return _shape(pair[0]), _shape(pair[1]), pair[0] == pair[1]


def likeness(pair: tuple[str, str], rows: Sequence[Row]) -> Likeness:
    """Compare a pair with some rows: their kinds of characters, their lengths and their text."""
    form = _form(pair)
    sample = rows[:: 1 + len(rows) // 300]
    share = sum(_form(row.pair) == form for row in sample) / len(sample)

    def closeness(row: Row) -> float:
        sides = list(zip(pair, row.pair, strict=True))
        texts = [fuzz.ratio(*side) / 100 for side in sides]
        lengths = [(1 + min(map(len, side))) / (1 + max(map(len, side))) for side in sides]
        return (max(texts) + min(lengths)) / 2

    alike = [row for row in itertools.islice(rows, 3000) if _form(row.pair) == form]
    nearest = max(reversed(alike or sample), key=closeness)
    # A table of digits takes no sign, where a list of abbreviations takes one in a new way.
    known = [
        _shape(side) <= _shape("".join(row.pair[k] for row in sample))
        for k, side in enumerate(pair)
    ]
    known.append(" " not in "".join(pair) or any(" " in "".join(row.pair) for row in sample))
    score = (2 * all(known) + bool(alike) + math.sqrt(share) + 2 * closeness(nearest)) / 6
    return Likeness(score, nearest)
