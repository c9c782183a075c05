"""Counting a corpus, and Witten-Bell smoothing.

With c the counts, T(a) the number of different symbols seen after a, and u the add-one unigram,

    P(b | a) = (c(a, b) + smoothing T(a) u(b)) / (c(a) + smoothing T(a))

The start of a sequence is one more row, and a row without counts is u.
"""

import array
import itertools
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from scipy import sparse

from fstshap._types import Floats, Ints, Symbol, Symbols
from fstshap.backgrounds.matrices import MOST_DENSE_SYMBOLS
from fstshap.errors import BackgroundError, LimitError, OptionError, option
from fstshap.options import check_finite
from fstshap.tokens import as_symbols

START = -1
_MOST_ENTRIES = 250_000_000


def encode_corpus(
    sequences: Iterable[Iterable[Symbol]], symbols: Iterable[Symbol] = ()
) -> tuple[Symbols, Ints]:
    """Return the alphabet, and all symbols' numbers with `START` before each sequence."""
    if isinstance(sequences, str | bytes) or not isinstance(sequences, Iterable):
        raise BackgroundError(
            f"Expected a list of sequences, and found {repr(sequences)[:40]}. Put strings in a "
            "list, or read a file with load_background."
        )
    given = {symbol: code for code, symbol in enumerate(dict.fromkeys(symbols))}
    code_of = defaultdict(itertools.count(len(given)).__next__, given)  # numbers each new symbol
    stream = array.array("i")
    for sequence in sequences:
        stream.append(START)
        stream.extend(map(code_of.__getitem__, as_symbols(sequence)))
    if not code_of:
        raise BackgroundError("The corpus holds no symbols; give at least one line of text.")
    return tuple(code_of), np.frombuffer(stream, dtype=np.intc)


def count_bigrams(stream: Ints, size: int) -> sparse.csr_array:
    """Return the (1 + symbols, symbols) counts of an encoded corpus."""
    real = stream[1:] != START
    pairs = (stream[:-1][real] + 1, stream[1:][real])
    return sparse.csr_array((np.ones(len(pairs[0])), pairs), (1 + size, size))


def count_by_position(stream: Ints, size: int) -> list[sparse.csr_array]:
    """Return the counts of `count_bigrams` apart for each position of the second symbol."""
    places = np.arange(len(stream))
    positions = (places - np.maximum.accumulate(np.where(stream == START, places, 0)))[1:] - 1
    real = positions >= 0
    length = int(positions.max(initial=0)) + 1
    if (entries := length * size * min(size, MOST_DENSE_SYMBOLS)) > _MOST_ENTRIES:
        raise LimitError(
            f"A matrix for each of {length:,} positions and {size:,} symbols takes {entries:,} "
            f"numbers, and the limit is {_MOST_ENTRIES:,}. Leave out {option('by_position')}."
        )
    rows = positions[real] * (1 + size) + stream[:-1][real] + 1
    stacked = sparse.csr_array(
        (np.ones(len(rows)), (rows, stream[1:][real])), (length * (1 + size), size)
    )
    return [stacked[k * (1 + size) : (k + 1) * (1 + size)] for k in range(length)]


def check_smoothing(smoothing: float) -> None:
    """Refuse anything but a finite number, 0 or more."""
    check_finite("smoothing", smoothing)
    if smoothing < 0:
        raise OptionError(f"{option('smoothing')} is {smoothing}; give 0 or more.")


def smoothed_unigram(counts: Floats, smoothing: float) -> Floats:
    """Return the add-one unigram; without smoothing, plain frequencies."""
    check_smoothing(smoothing)
    padded = counts + (smoothing > 0 or not counts.any())
    return padded / padded.sum()


def witten_bell(counts: sparse.csr_array, smoothing: float) -> tuple[sparse.csr_array, Floats]:
    """Split each row of CSR counts into discounted frequencies and a back-off weight."""
    seen = counts.sum(axis=1)
    reserved = smoothing * np.diff(counts.indptr)
    reserved = np.where(seen > 0, reserved, 1.0)
    listed = sparse.csr_array(sparse.diags_array(1 / (seen + reserved)) @ counts)
    return listed, reserved / (seen + reserved)
