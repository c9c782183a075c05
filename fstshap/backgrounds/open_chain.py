"""A Markov chain that any word can be conditioned on, for the inputs of a language model.

A word that the chain lacks is taken in with a vanishing probability, the same after every word.
So it is never drawn, and tells nothing about the words before it. The word after it is drawn from
the chain's average distribution. docs/backgrounds.md compares this with the other backgrounds.
"""

import functools

import numpy as np
from scipy import sparse

from fstshap._types import Floats, Symbols
from fstshap.backgrounds.markov import MarkovChain
from fstshap.backgrounds.matrices import BackoffMatrix, Matrix

VANISHING = 1e-30
_POSITIONS_AVERAGED = 16


class OpenChain(MarkovChain):
    """A `MarkovChain` with one matrix for every step, which makes room for any new word."""

    @functools.cached_property
    def restart(self) -> Floats:
        """The (symbols,) probabilities after a word that the chain lacks."""
        return average_marginal(self.initial, self.transition(1))

    def common_words_first(self) -> "OpenChain":
        """Return the same chain, numbered so that a sparse product reads mostly nearby memory."""
        matrix = as_backoff(self.transition(1))
        listed = sparse.csr_array(matrix.listed)
        pairs = np.diff(listed.indptr) + np.bincount(listed.indices, minlength=len(self.symbols))
        order = np.argsort(-pairs, kind="stable")
        # Each change of form sorts the entries again, in linear time.
        listed = sparse.csr_array(listed[order].tocsc()[:, order])
        moves = BackoffMatrix(listed, matrix.backoff[order], matrix.unigram[order])
        return OpenChain([self.symbols[k] for k in order.tolist()], self.initial[order], moves)

    def including(self, novel: Symbols) -> MarkovChain:
        matrix = as_backoff(self.transition(1))
        size = len(self.symbols)
        entering = np.full((size + len(novel), len(novel)), VANISHING)
        leaving = sparse.csr_array(np.tile(self.restart, (len(novel), 1)))
        listed = sparse.hstack([sparse.vstack([matrix.listed, leaving]), entering], format="csr")
        backoff, unigram = (np.pad(v, (0, len(novel))) for v in (matrix.backoff, matrix.unigram))
        wider = BackoffMatrix(sparse.csr_array(listed), backoff, unigram).smallest_form()
        return MarkovChain(self.symbols + novel, np.append(self.initial, entering[0]), wider)


def average_marginal(initial: Floats, matrix: Matrix) -> Floats:
    """Return how often each symbol occurs in a short string."""
    marginal = initial[:, None]
    total = np.zeros(len(initial))
    for _ in range(_POSITIONS_AVERAGED):
        total += marginal[:, 0]
        marginal = (matrix.T @ marginal).clip(0)
    return total / total.sum()


def as_backoff(matrix: Matrix) -> BackoffMatrix:
    """Return any transition matrix of a Markov chain as sparse plus rank one."""
    if isinstance(matrix, BackoffMatrix):
        return matrix
    rows, columns = matrix.shape
    return BackoffMatrix(sparse.csr_array(matrix), np.zeros(rows), np.full(columns, 1 / columns))
