"""A background over the words that a model reads for its symbols.

Several symbols may become one word, `<unk>`, and some may become none and are left out.
"""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from fstshap._types import Floats, Ints, Symbol, Symbols
from fstshap.backgrounds.base import StringBackground, Trellis
from fstshap.backgrounds.conditioning import conditioned
from fstshap.backgrounds.markov import MarkovChain
from fstshap.backgrounds.matrices import BackoffMatrix, Matrix, indicator
from fstshap.backgrounds.open_chain import OpenChain, as_backoff, average_marginal
from fstshap.errors import InputError

LEFT_OUT = -1
# A row that keeps less than this of its probability keeps only rounding error.
_NOTHING = 1e-12


class RenamedBackground(StringBackground):
    """The same strings, given that they hold no symbol that is left out.

    A Markov chain stays one: where symbols merge, it keeps the probability of each pair of words
    at each position.

    Args:
        inner: Any background.
        words: The word for each symbol that changes, or None.
    """

    def __init__(self, inner: StringBackground, words: Mapping[Symbol, Symbol]) -> None:
        self._inner = inner
        self._words = words
        self.symbols, self._codes = _renumber(inner.symbols, words)
        self.notes = inner.notes
        self.is_markov = inner.is_markov
        self._is_one_to_one = len(self.symbols) == len(inner.symbols)
        self.step_matrix = inner.step_matrix if self._is_one_to_one else None

    def __repr__(self) -> str:
        return f"<RenamedBackground of {self._inner!r}>"

    def including(self, novel: Symbols) -> "RenamedBackground":
        """A symbol that was left out comes back for an input that holds it."""
        unseen = self._inner.novel_in(novel)
        wider = self._inner.including(unseen) if unseen else self._inner
        words = {s: word for s, word in self._words.items() if word is not None or s not in novel}
        is_same = wider is self._inner and len(words) == len(self._words)
        return self if is_same else RenamedBackground(wider, words)

    def trellis(self, length: int) -> Trellis:
        inner = self._inner.trellis(length)
        if self._is_one_to_one:
            return inner
        emits = [self._codes[symbols] for symbols in inner.emits]
        moves = list(inner.moves)
        if LEFT_OUT in self._codes:
            moves = conditioned(moves, [words != LEFT_OUT for words in emits])
        if not moves:
            raise InputError(
                f"Every string of length {length} in the background has a symbol that the model "
                "lacks, and the model has no <unk>. Use a background with the model's symbols."
            )
        if not self.is_markov:
            return Trellis(moves, [words.clip(0) for words in emits])
        size = len(self.symbols)
        mass = np.ones(1)
        merged = []
        for position, move in enumerate(moves):
            before = self._codes if position else np.zeros(1, np.int64)
            merged.append(_merged(move, mass, before, self._codes).smallest_form())
            mass = (move.T @ mass[:, None])[:, 0].clip(0)
        return Trellis(merged, [np.arange(size)] * length)


def rename_chain(chain: MarkovChain, renamed: Mapping[Symbol, Symbol]) -> OpenChain:
    """Rename the symbols of a chain with one matrix for every step, and renormalise its rows.

    The rows of symbols that merge are mixed by how often each occurs.
    """
    initial = chain.initial
    matrix = chain.step_matrix
    words, codes = _renumber(chain.symbols, renamed)
    size = len(words)
    kept = codes != LEFT_OUT
    if size == len(codes):
        return OpenChain(words, initial, matrix)
    frequencies = average_marginal(initial, matrix)
    merged = _merged(matrix, frequencies, codes, codes)
    totals = (merged @ np.ones((size, 1)))[:, 0]
    live = totals > _NOTHING
    scales = np.divide(1, totals, out=np.zeros(size), where=live)
    listed = sparse.csr_array(sparse.diags_array(scales) @ merged.listed)
    unigram = merged.unigram / merged.unigram.sum()
    backoff = np.where(live, merged.backoff * scales * merged.unigram.sum(), 1.0)
    first = np.bincount(codes[kept], initial[kept], size)
    first = first / first.sum() if first.sum() > _NOTHING else unigram
    return OpenChain(words, first, BackoffMatrix(listed, backoff, unigram).smallest_form())


def _renumber(symbols: Symbols, changes: Mapping[Symbol, Symbol]) -> tuple[Symbols, Ints]:
    """Return the distinct words, and the number of each symbol's word or `LEFT_OUT`."""
    renamed = [changes.get(symbol, symbol) for symbol in symbols]
    words = tuple(word for word in dict.fromkeys(renamed) if word is not None)
    code_of = {word: code for code, word in enumerate(words)}
    return words, np.array([code_of.get(word, LEFT_OUT) for word in renamed])


def _merged(matrix: Matrix, mass: Floats, rows: Ints, columns: Ints) -> BackoffMatrix:
    """Add up the columns that merge, and average the rows by their mass."""
    into_rows = indicator(rows, rows.max() + 1)
    into_columns = indicator(columns, columns.max() + 1)
    # Rows that never occur are averaged evenly.
    mass = np.where(into_rows @ (into_rows.T @ mass) > 0, mass, 1.0)
    mixing = sparse.diags_array(1 / (into_rows.T @ mass)) @ into_rows.T @ sparse.diags_array(mass)
    whole = as_backoff(matrix)
    listed = sparse.csr_array(mixing @ whole.listed @ into_columns)
    listed.sort_indices()
    return BackoffMatrix(listed, mixing @ whole.backoff, into_columns.T @ whole.unigram)
