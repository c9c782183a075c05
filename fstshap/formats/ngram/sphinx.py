"""Sphinx's binary language models: the bit-packed trie (`.lm.bin`), and the older DMP.

Both keep each order's n-grams in one array, and each n-gram points to where its extensions start
in the next. A DMP file extends n-grams to the right, and the trie to the left.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fstshap._types import AnyPath, Floats, Ints
from fstshap.automata.binary import Cursor
from fstshap.errors import FormatError, option
from fstshap.formats.files import display_name, map_bytes
from fstshap.formats.head import Head
from fstshap.formats.ngram import listed
from fstshap.formats.ngram.listed import START_WORD, Listed, Ngrams
from fstshap.formats.read_options import ReadOptions

_TRIE_MARK = b"Trie Language Model"
_DMP_MARK = b"Darpa Trigram LM\0"
DMP_ORDERS = {b"\x11\0\0\0" + _DMP_MARK: "<", b"\0\0\0\x11" + _DMP_MARK: ">"}
# The trie's values are logarithms to the base 1.0001, and the file does not say so.
_LOG10_OF_BASE = math.log10(1.0001)
_VALUE_BITS = 16
_BIGRAMS_PER_SEGMENT = 512

# One order: (n-grams,) added words, log10 probabilities and back-offs; (n-grams + 1,) pointers.
Level = tuple[Ints, Floats, Floats, Ints]


def is_trie(head: Head) -> bool:
    """Tell whether a file starts with the trie's mark and an order."""
    return head.data.startswith(_TRIE_MARK) and head.data[len(_TRIE_MARK) :] < b"\t"


def read_trie(path: AnyPath, options: ReadOptions) -> Listed:
    """Read a `.lm.bin` file."""
    return _read(path, options, _trie_levels, leftward=True)


def read_dmp(path: AnyPath, options: ReadOptions) -> Listed:
    """Read a DMP file with 16-bit word numbers."""
    return _read(path, options, _dmp_levels, leftward=False)


class _SphinxCursor(Cursor):
    """Reads Sphinx's arrays in the file's byte order, and refuses what cannot be right."""

    byte_order = "<"

    def take(self, kind: str, count: int) -> Any:
        return self.array(self.byte_order + kind, count)

    def number(self) -> int:
        return int(self.take("i4", 1)[0])

    def sized(self, kind: str) -> Any:
        return self.take(kind, self.number())

    def counts(self, counts: list[int]) -> list[int]:
        self.check(bool(counts) and counts[0] > 0 and min(counts) >= 0, "its counts are wrong")
        if problem := listed.too_many(sum(counts)):
            raise FormatError(f"{self.name}: {problem}")
        return counts

    def look_up(self, table: Any, places: Ints) -> Any:
        self.check((places < len(table)).all(), "a value is not in its table")
        return table[places]

    def words(self, count: int, encoding: str | None) -> tuple[str, ...]:
        *spelled, rest = self.sized("u1").tobytes().split(b"\0")
        self.check(self.position == len(self.data), "more follows its words")
        self.check(len(spelled) == count and not rest, f"it does not hold {count:,} words")
        try:
            words = tuple(word.decode(encoding or "utf-8") for word in spelled)
        except (LookupError, UnicodeError):
            raise FormatError(
                f"The words of {self.name} are not {encoding or 'UTF-8'} text. If they are in a "
                f"legacy code page, name it, as in {option('encoding', 'latin-1')}."
            ) from None
        self.check(len(set(words)) == count, "a word is there twice")
        return words

    def check(self, holds: Any, problem: str) -> None:
        if not holds:
            raise self.damaged(problem)


def _read(
    path: AnyPath,
    options: ReadOptions,
    read_levels: Callable[[_SphinxCursor], Iterator[Level]],
    *,
    leftward: bool,
) -> Listed:
    with map_bytes(path) as data, np.errstate(invalid="ignore"):
        cursor = _SphinxCursor(data, display_name(path))
        levels = list(read_levels(cursor))
        words = cursor.words(len(levels[0][0]), options.encoding)
    listed.check_markers(words, display_name(path))
    levels[0][1][words.index(START_WORD)] = 0.0  # never predicted, so any value will do
    orders = []
    n_zeros = 0
    spelled = np.zeros((1, 0), np.intc)
    pointers = np.array([0, len(words)])
    for added, values, backoffs, onward in levels:
        # The header may count more n-grams than the pointers reach.
        sizes = np.diff(pointers)
        count = int(pointers[-1])
        in_order = pointers[0] == 0 and sizes.min(initial=0) >= 0
        cursor.check(in_order and count <= len(added), "its pointers are out of order")
        cursor.check(added[:count].max(initial=0) < len(words), "an n-gram has an unlisted word")
        both = np.stack([values[:count], backoffs[:count]])
        cursor.check((both <= listed.LARGEST_LOG10).all(), "a value is no log probability")
        parts = [np.repeat(spelled, sizes, axis=0), added[:count].astype(np.intc)]
        spelled = np.column_stack(parts[:: -1 if leftward else 1])
        pointers = onward[: count + 1]
        costs, zeros = listed.log10_to_costs(both)
        orders.append(Ngrams(spelled, *costs))
        n_zeros += zeros
    return Listed(words, orders, "Sphinx", n_zeros)


def _trie_levels(cursor: _SphinxCursor) -> Iterator[Level]:
    cursor.check(cursor.take("u1", len(_TRIE_MARK)).tobytes() == _TRIE_MARK, "its mark is missing")
    order = int(cursor.take("u1", 1)[0])
    cursor.check(order <= listed.MAX_ORDER, f"its order is {order}")
    counts = cursor.counts(cursor.take("u4", order).tolist())
    if order > 1:
        cursor.check(cursor.number() == 1, "its values are not quantised to 16 bits")
    # Probabilities, then back-offs, for each order from 2; the last has no back-offs.
    tables = [_trie_values(cursor.take("f4", 1 << _VALUE_BITS)) for _ in range(2 * order - 3)]
    unigrams = cursor.take("u4", 3 * (counts[0] + 1)).reshape(-1, 3)
    values, backoffs = _trie_values(unigrams[:-1, :2].view("<f4").T)
    yield np.arange(counts[0]), values, backoffs, unigrams[:, 2].astype(np.int64)
    word_bits = counts[0].bit_length()
    for depth, count in enumerate(counts[1:], 1):
        table = tables[2 * depth - 2]
        if depth == order - 1:
            words, values = _unpack(cursor, count, [word_bits, _VALUE_BITS])
            yield words[:-1], table[values[:-1]], np.zeros(count), words[:0]
        else:
            widths = [word_bits, _VALUE_BITS, _VALUE_BITS, counts[depth + 1].bit_length()]
            words, backoffs, values, onward = _unpack(cursor, count, widths)
            yield words[:-1], table[values[:-1]], tables[2 * depth - 1][backoffs[:-1]], onward


def _trie_values(stored: Any) -> Floats:
    return stored.astype(np.float64) * _LOG10_OF_BASE


def _unpack(cursor: _SphinxCursor, count: int, widths: list[int]) -> Iterator[Ints]:
    """Yield each field of `count` + 1 packed records. Eight spare bytes follow them."""
    packed = cursor.take("u1", ((count + 1) * sum(widths) + 7) // 8 + 8)
    eights = np.ndarray(len(packed) - 7, "<i8", packed, strides=(1,))
    bits = np.arange(count + 1) * sum(widths)
    for width in widths:
        yield (eights[bits >> 3] >> (bits & 7) & (1 << width) - 1).astype(np.intc)
        bits += width


def _dmp_levels(cursor: _SphinxCursor) -> Iterator[Level]:
    n_words, n_bigrams, n_trigrams = _dmp_counts(cursor)
    unigrams = cursor.take("i4", 4 * (n_words + 1)).reshape(-1, 4)
    values, backoffs = unigrams[:-1, 1:3].view(cursor.byte_order + "f4").T.astype(np.float64)
    yield np.arange(n_words), values, backoffs, unigrams[:, 3].astype(np.int64)
    if not n_bigrams:
        return
    bigrams = cursor.take("u2", 4 * (n_bigrams + 1)).reshape(-1, 4)
    trigrams = cursor.take("u2", 2 * n_trigrams).reshape(-1, 2)

    def values_at(places: Ints) -> Floats:
        return cursor.look_up(cursor.sized("f4"), places).astype(np.float64)

    values = values_at(bigrams[:-1, 1])
    if not n_trigrams:
        yield bigrams[:-1, 0], values, np.zeros(n_bigrams), np.zeros(0, np.int64)
        return
    backoffs = values_at(bigrams[:-1, 2])
    longest = values_at(trigrams[:, 1])
    segments = cursor.look_up(cursor.sized("i4"), np.arange(n_bigrams + 1) // _BIGRAMS_PER_SEGMENT)
    yield bigrams[:-1, 0], values, backoffs, segments.astype(np.int64) + bigrams[:, 3]
    yield trigrams[:, 0], longest, np.zeros(n_trigrams), np.zeros(0, np.int64)


def _dmp_counts(cursor: _SphinxCursor) -> list[int]:
    mark = cursor.take("u1", 4 + len(_DMP_MARK)).tobytes()
    cursor.check(mark in DMP_ORDERS, "its mark is missing")
    cursor.byte_order = DMP_ORDERS[mark]
    cursor.sized("u1")  # the name of the ARPA file
    first = cursor.number()
    if first <= 0:  # a version, then a time and lines that describe the format
        cursor.check(first >= -1, f"it is DMP of version {first}, and only 16-bit DMP is read")
        cursor.number()
        while len(cursor.sized("u1")):
            pass
        first = cursor.number()
    return cursor.counts([first, cursor.number(), cursor.number()])
