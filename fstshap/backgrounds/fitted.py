"""Bigrams fitted on a corpus, with Witten-Bell smoothing.

With c the counts, T(a) the number of different symbols seen after a, and u the add-one unigram,

    P(b | a) = (c(a, b) + smoothing T(a) u(b)) / (c(a) + smoothing T(a))

The start of a sequence is one more row, and a row without counts is u.
"""

import array
import itertools
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from fstshap._types import Floats, Ints, Symbol, Symbols
from fstshap.backgrounds.markov import MarkovChain
from fstshap.backgrounds.matrices import BackoffMatrix, dense_rows
from fstshap.errors import BackgroundError, OptionError, option
from fstshap.options import check_finite
from fstshap.tokens import as_symbols

START = -1


class FittedChain(MarkovChain):
    """A chain that keeps its counts, so that it can make room for symbols it has not seen.

    Args:
        symbols: The alphabet.
        counts: (1 + symbols, symbols) sparse; row 0 counts first symbols.
        smoothing: See the module.
        order: 2, or 1 to make every row the unigram.
    """

    def __init__(self, symbols: Symbols, counts: Any, smoothing: float, order: int = 2) -> None:
        self.counts = sparse.csr_array(counts, dtype=np.float64)
        self.smoothing, self.order = smoothing, order
        unigram = smoothed_unigram(self.counts.sum(axis=0), smoothing)
        pairs = self.counts if order == 2 else sparse.csr_array(self.counts.shape)
        listed, backoff = witten_bell(pairs, smoothing)
        initial = dense_rows(BackoffMatrix(listed, backoff, unigram), np.array([0]))[0]
        transitions = BackoffMatrix(listed[1:], backoff[1:], unigram)
        super().__init__(symbols, initial, transitions.smallest_form())

    def including(self, novel: Symbols) -> "FittedChain":
        symbols, counts = self.symbols + novel, self.counts.copy()
        counts.resize((1 + len(symbols), len(symbols)))
        return FittedChain(symbols, counts, self.smoothing, self.order)


def uniform_chain(symbols: Symbols) -> FittedChain:
    """Return the chain of independent, equally likely symbols."""
    return FittedChain(symbols, sparse.csr_array((1 + len(symbols), len(symbols))), 1.0)


def fit_chain(
    sequences: Iterable[Any], smoothing: float, symbols: Iterable[Symbol] = (), order: int = 2
) -> FittedChain:
    """Do the work of `MarkovChain.fit`."""
    alphabet, stream = encode_corpus(sequences, symbols)
    return FittedChain(alphabet, count_bigrams(stream, len(alphabet)), smoothing, order)


def encode_corpus(sequences: Iterable[Any], symbols: Iterable[Symbol] = ()) -> tuple[Symbols, Ints]:
    """Return the alphabet, and all symbols' numbers with `START` before each sequence."""
    if isinstance(sequences, str | bytes) or not isinstance(sequences, Iterable):
        raise BackgroundError(
            f"Expected a list of sequences, and found {repr(sequences)[:40]}. Put strings in a "
            "list, or read a file with load_background."
        )
    code_of: dict[Symbol, int] = defaultdict(itertools.count().__next__)
    list(map(code_of.__getitem__, symbols))
    stream = array.array("i")
    for sequence in sequences:
        stream.append(START)
        stream.extend(map(code_of.__getitem__, as_symbols(sequence)))
    if not code_of:
        raise BackgroundError("The corpus holds no symbols; give at least one line of text.")
    return tuple(code_of), np.frombuffer(stream, dtype=np.intc)


def count_bigrams(stream: Ints, size: int) -> Any:
    """Return the (1 + symbols, symbols) counts of an encoded corpus."""
    real = stream[1:] != START
    pairs = (stream[:-1][real] + 1, stream[1:][real])
    return sparse.csr_array((np.ones(len(pairs[0])), pairs), (1 + size, size))


def smoothed_unigram(counts: Floats, smoothing: float) -> Floats:
    """Return the add-one unigram; without smoothing, plain frequencies."""
    check_finite("smoothing", smoothing)
    if smoothing < 0:
        raise OptionError(f"{option('smoothing')} is {smoothing}; give 0 or more.")
    padded = counts + (smoothing > 0 or not counts.any())
    return padded / padded.sum()


def witten_bell(counts: Any, smoothing: float) -> tuple[Any, Floats]:
    """Split each row of CSR counts into discounted frequencies and a back-off weight."""
    seen, reserved = counts.sum(axis=1), smoothing * np.diff(counts.indptr)
    reserved = np.where(seen > 0, reserved, 1.0)
    listed = sparse.csr_array(sparse.diags_array(1 / (seen + reserved)) @ counts)
    return listed, reserved / (seen + reserved)
