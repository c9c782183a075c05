"""The numbers and words of many lines at once, with no Python object for any of them.

Text is loaded eight bytes at a time, as 64-bit integers. Array operations then do for a block of
lines what a compiled loop would, and a small file does not wait for a compiler.
"""

from typing import Any

import numpy as np

from fstshap._types import Bools, Floats, Ints

_TAB, _LINE_FEED, _SPACE = b"\t\n "
_MINUS, _POINT, _ZERO = b"-.0"
_U64 = np.uint64
# Entry k keeps the first k bytes.
_FIRST_BYTES = np.array([(1 << 8 * k) - 1 for k in range(9)], dtype=_U64)
_EACH_BYTE = 0x0101010101010101
_ODD = _U64(0x9E3779B97F4A7C15)
# Words past this length are rare, and are looked up one by one.
_MOST_HASHED = 128
NOT_FOUND = -1


class Fields:
    """The fields of a block of UTF-8 lines, which spaces and tabs separate.

    Attributes:
        firsts: (lines,) the number of each line's first field.
        widths: (lines,) how many fields each line has.
    """

    def __init__(self, block: bytes) -> None:
        self._text = block + bytes(24)
        self._bytes = np.frombuffer(self._text, np.uint8)
        self._eights = np.ndarray(len(self._text) - 7, "<u8", self._text, strides=(1,))
        stops = np.flatnonzero(self._bytes[: len(block)] <= _SPACE)
        gaps = self._bytes[stops]
        ends_line = gaps == _LINE_FEED
        separates = ends_line | (gaps == _SPACE) | (gaps == _TAB)
        if not separates.all():
            stops = stops[separates]
            ends_line = ends_line[separates]
        starts = np.append(0, stops + 1)[:-1]
        ends = np.flatnonzero(ends_line) + 1
        filled = starts < stops
        if not filled.all():
            starts = starts[filled]
            stops = stops[filled]
            ends = np.cumsum(filled, dtype=np.intp)[ends - 1]
        self._starts = starts
        self._stops = stops
        self.firsts = np.append(0, ends)[:-1]
        self.widths = ends - self.firsts

    def texts(self, fields: Ints) -> list[str]:
        """Return some fields as strings."""
        spans = zip(self._starts[fields].tolist(), self._stops[fields].tolist(), strict=True)
        return [self._text[start:stop].decode() for start, stop in spans]

    def numbers(self, fields: Ints) -> Floats:
        """Return what `float` makes of some fields, with NaN where it refuses."""
        starts = self._starts[fields]
        stops = self._stops[fields]
        is_negative = self._bytes[starts] == _MINUS
        starts += is_negative
        # Nearly all are one digit, a point and some decimals.
        units = self._bytes[starts] - np.uint8(_ZERO)
        decimals = stops - starts - 2
        is_plain = (units < 10) & ((self._bytes[starts + 1] == _POINT) | (decimals < 0))
        scaled = units.astype(_U64)
        scale = 1.0
        for skipped in (0, 8) if decimals.max(initial=0) > 8 else (0,):
            digits, are_digits = self._eight_digits(starts + 2 + skipped, decimals - skipped)
            scaled = scaled * _U64(10**8) + digits
            scale = scale * 1e8
            is_plain &= are_digits
        values = scaled.view(np.int64) / np.where(is_negative, -scale, scale)
        others = np.flatnonzero(~is_plain | (decimals > 16))
        values[others] = list(map(_number, self.texts(fields[others])))
        return values

    def hashes(self, fields: Ints) -> Any:
        """Return a 64-bit number for each field; 0 for one that is too long."""
        starts = self._starts[fields]
        lengths = self._stops[fields] - starts
        hashes = (self._eights[starts] & _FIRST_BYTES.take(lengths, mode="clip")) * _ODD
        longer = np.flatnonzero(lengths > 8)
        for done in range(8, _MOST_HASHED, 8):
            if not len(longer):
                break
            left = lengths[longer] - done
            piece = self._eights[starts[longer] + done] & _FIRST_BYTES.take(left, mode="clip")
            hashes[longer] = (_stirred(hashes[longer]) ^ piece) * _ODD
            longer = longer[left > 8]
        hashes[longer] = 0
        return hashes

    def _eight_digits(self, starts: Ints, counts: Ints) -> tuple[Any, Bools]:
        """Read up to 8 digits, filled up with zeros; tell where they are digits."""
        digits = self._eights[starts] ^ _U64(_ZERO * _EACH_BYTE)
        digits &= _FIRST_BYTES.take(counts, mode="clip")
        over_nine = (digits | digits + _U64(0x76 * _EACH_BYTE)) & _U64(0x80 * _EACH_BYTE)
        # Each step joins neighbours: digits into pairs, then fours, then all eight.
        pairs = (digits * _U64(10 << 8 | 1) >> _U64(8)) & _U64(0x00FF00FF00FF00FF)
        fours = (pairs * _U64(100 << 16 | 1) >> _U64(16)) & _U64(0x0000FFFF0000FFFF)
        return fours * _U64(10_000 << 32 | 1) >> _U64(32), over_nine == 0


class WordTable:
    """Finds the numbers of words by their 64-bit hashes, as KenLM does.

    Args:
        code_of: The words, numbered in order from 0.
    """

    def __init__(self, code_of: dict[str, int]) -> None:
        self._code_of = code_of
        spelled = Fields("".join(word + "\n" for word in code_of).encode())
        hashes = spelled.hashes(spelled.firsts)
        bits = (4 * len(hashes) + 1).bit_length()
        self._shift = _U64(64 - bits)
        # Words that share a hash are left to the dictionary.
        distinct, codes, counts = np.unique(hashes, return_index=True, return_counts=True)
        kept = (counts == 1) & (distinct != 0)
        distinct = distinct[kept]
        codes = codes[kept]
        # The top bits name a slot. In order of hash, each takes its own or the next free one.
        ranks = np.arange(len(codes))
        slots = np.maximum.accumulate(self._slots(distinct) - ranks) + ranks
        size = max(1 << bits, int(slots.max(initial=0)) + 1) + 1
        self._codes = np.full(size, NOT_FOUND, np.intc)
        self._codes[slots] = codes
        self._hashes = np.append(hashes, _U64(0))  # the last stands for an empty slot

    def codes(self, block: Fields, fields: Ints) -> Ints:
        """Return the number of each field's word, or `NOT_FOUND`."""
        hashes = block.hashes(fields)
        slots = self._slots(hashes)
        codes = self._codes[slots]
        onward = np.flatnonzero(self._hashes.take(codes) != hashes)
        while len(onward := onward[codes[onward] != NOT_FOUND]):
            slots[onward] += 1
            codes[onward] = found = self._codes[slots[onward]]
            onward = onward[self._hashes.take(found) != hashes[onward]]
        others = np.flatnonzero(codes == NOT_FOUND)
        codes[others] = [self._code_of.get(word, NOT_FOUND) for word in block.texts(fields[others])]
        return codes

    def _slots(self, hashes: Any) -> Ints:
        return (hashes >> self._shift).view(np.int64)


def _stirred(hashes: Any) -> Any:
    """Make every bit depend on every other, and lose none."""
    hashes = (hashes ^ hashes >> _U64(32)) * _ODD
    return hashes ^ hashes >> _U64(29)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan
