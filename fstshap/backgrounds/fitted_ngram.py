"""N-grams of order 3 or more, fitted on a corpus with interpolated Witten-Bell smoothing."""

import functools
from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np
from scipy import sparse

from fstshap._types import Floats, Ints, Symbols
from fstshap.automata.linear_form import LinearForm
from fstshap.backgrounds.automaton import form_to_trellis
from fstshap.backgrounds.base import StringBackground, Trellis
from fstshap.backgrounds.counts import START, encode_corpus, smoothed_unigram, witten_bell
from fstshap.errors import LimitError, option

MAX_ARCS = 5_000_000
Counts = dict[tuple[int, ...], Counter[int]]


class FittedNgram(StringBackground):
    """P(b | h) mixes the frequencies after h with P(b | h less its first symbol).

    A state is the longest history that the corpus has continued.
    """

    def __init__(self, symbols: Symbols, counts: Counts, order: int, smoothing: float) -> None:
        self.symbols = symbols
        self.order = order
        self.smoothing = smoothing
        self._counts = counts

    def __repr__(self) -> str:
        return f"<FittedNgram: order {self.order}, {len(self.symbols):,} symbols>"

    def including(self, novel: Symbols) -> "FittedNgram":
        return FittedNgram(self.symbols + novel, self._counts, self.order, self.smoothing)

    def trellis(self, length: int) -> Trellis:
        return form_to_trellis(self._form, length)

    @functools.cached_property
    def _form(self) -> LinearForm:
        histories = sorted(self._counts, key=len)
        size = len(self.symbols)
        _check_size(len(histories), size, self.order)
        state_of = {history: state for state, history in enumerate(histories)}
        counts: Floats = np.zeros((len(histories), size))
        for row, history in zip(counts, histories, strict=True):
            row[list(self._counts[history])] = list(self._counts[history].values())
        listed, backoff = witten_bell(sparse.csr_array(counts), self.smoothing)
        chances = listed.toarray()
        targets = np.full(counts.shape, -1)
        for history, state in state_of.items():
            if history and history[-1] != START:
                targets[state_of[history[:-1]], history[-1]] = state
        chances[0] = smoothed_unigram(counts[0], self.smoothing)
        targets[0] = targets[0].clip(0)
        for state, history in enumerate(histories[1:], 1):
            shorter = state_of[history[1:]]
            chances[state] += backoff[state] * chances[shorter]
            targets[state] = np.where(targets[state] < 0, targets[shorter], targets[state])
        initial = (np.arange(len(histories)) == state_of[START,]).astype(np.float64)
        sources, symbols = np.indices(counts.shape).reshape(2, -1)
        arcs = (sources, symbols, targets.ravel(), chances.ravel())
        return LinearForm(size, initial, np.ones(len(histories)), *arcs)


def fit_ngram(sequences: Iterable[Symbols], order: int, smoothing: float) -> StringBackground:
    """Fit an n-gram of order 3 or more."""
    symbols, stream = encode_corpus(sequences)
    return FittedNgram(symbols, _count(stream, order, len(symbols)), order, smoothing)


def _count(stream: Ints, order: int, size: int) -> Counts:
    counts: Counts = defaultdict(Counter)
    history: tuple[int, ...] = ()
    for code in stream.tolist():
        if code == START:
            _check_size(len(counts), size, order)
            history = (START,)
            continue
        for start in range(len(history) + 1):
            counts[history[start:]][code] += 1
        history = (*history, code)[1 - order :]
    return counts


def _check_size(histories: int, size: int, order: int) -> None:
    if histories * size > MAX_ARCS:
        raise LimitError(
            f"An order-{order} background over {size:,} symbols has more than {MAX_ARCS:,} pairs "
            f"of history and symbol. Lower {option('order')}; a bigram has no such limit."
        )
