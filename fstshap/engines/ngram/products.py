"""Products of a matrix over words with (words, anchors) blocks.

Only a large vocabulary is worth the import of numba; others go through NumPy and SciPy.
"""

import functools
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from fstshap._types import Floats, Ints
from fstshap.backgrounds.matrices import MOST_DENSE_SYMBOLS, BackoffMatrix, Matrix, dense_rows

LARGE_VOCABULARY = 10_000
# From this many n-grams on, a sparse product is quicker than gathering a row for each.
_MANY_NGRAMS = 4000

# Some n-grams' words at one end, and the block there.
End: TypeAlias = tuple[Ints, Floats]


def _uses_kernels(n_words: int) -> bool:
    if n_words < LARGE_VOCABULARY:
        return False
    from fstshap._jit import CAN_COMPILE  # imports numba

    return CAN_COMPILE


class Transition:
    """The matrix of one step of the chain, or its transpose, in a form that multiplies quickly."""

    def __init__(self, matrix: Matrix) -> None:
        if isinstance(matrix, BackoffMatrix):
            matrix = BackoffMatrix(sparse.csr_array(matrix.listed), matrix.backoff, matrix.unigram)
        self._matrix = sparse.csr_array(matrix) if sparse.issparse(matrix) else matrix

    def row(self, word: int) -> Floats:
        """Return one row of the matrix."""
        matrix = self._matrix
        if not isinstance(matrix, BackoffMatrix):
            return dense_rows(matrix, np.array([word]))[0]
        row = matrix.backoff[word] * matrix.unigram
        part = slice(*matrix.listed.indptr[word:][:2])
        np.add.at(row, matrix.listed.indices[part], matrix.listed.data[part])
        return row

    def times(self, block: Floats, last: Floats | None = None) -> Floats:
        """Return matrix @ block, with `last` as one more column."""
        matrix = self._matrix
        if isinstance(matrix, BackoffMatrix) and _uses_kernels(len(block)):
            from fstshap.engines.ngram.kernels import step

            listed = (matrix.listed.indptr, matrix.listed.indices, matrix.listed.data)
            beside = np.zeros(0) if last is None else last
            return step(listed, matrix.backoff, matrix.unigram @ block, block, beside)
        product = matrix @ block
        return product if last is None else np.concatenate([product, last[:, None]], axis=1)


class WordPairs(NamedTuple):
    """Weighted pairs of words, in runs of one first word.

    Attributes:
        firsts: (runs,)
        starts: (runs + 1,) where each starts.
        lasts: (pairs,)
        weights: (pairs,)
    """

    firsts: Ints
    starts: Ints
    lasts: Ints
    weights: Floats

    @classmethod
    def of(cls, matrix: Matrix) -> "WordPairs":
        """Take the rows of a sparse matrix that are not empty."""
        matrix = sparse.csr_array(matrix)
        firsts = np.flatnonzero(np.diff(matrix.indptr))
        starts = matrix.indptr[np.append(firsts, -1)].astype(np.int64)
        return cls(firsts, starts, matrix.indices, matrix.data)

    def between(self, left: Floats, right: Floats) -> Floats:
        """Return the sum over the pairs of weight times outer(left[first], right[last])."""
        firsts, starts, lasts, weights = self
        if not _uses_kernels(len(right)):
            matrix = sparse.csr_array((weights, lasts, starts), (len(firsts), len(right)))
            return left[firsts].T @ (matrix @ right)
        from fstshap.engines.ngram.kernels import between

        return between(left, firsts, (starts, lasts, weights), right)


class PairWeights:
    """A weight for each first and last word of a window."""

    def __init__(self, weights: Floats, firsts: Ints, lasts: Ints, size: int) -> None:
        self._matrix: Matrix
        if size <= MOST_DENSE_SYMBOLS:
            self._matrix = np.bincount(firsts * size + lasts, weights, size**2).reshape(size, size)
        else:
            self._matrix = sparse.csr_array((weights, (firsts, lasts)), (size, size))

    @functools.cached_property
    def totals(self) -> Floats:
        """The (words,) sums for each first word."""
        return self._matrix.sum(axis=1)

    def between(self, left: Floats, right: Floats) -> Floats:
        """Return left.T @ weights @ right."""
        if isinstance(self._matrix, np.ndarray):
            return left.T @ self._matrix @ right
        # The sparse product takes most of the time, so it gets the side with fewer columns.
        if left.shape[1] < right.shape[1]:
            return self._by_last.between(right, left).T
        return self._by_first.between(left, right)

    @functools.cached_property
    def _by_first(self) -> WordPairs:
        return WordPairs.of(self._matrix)

    @functools.cached_property
    def _by_last(self) -> WordPairs:
        return WordPairs.of(self._matrix.T)


def sums_between(weights: Floats, before: End | None, after: End | None) -> Floats:
    """Return the (left anchors, right anchors) sums of weight times the rows of both ends.

    A missing end counts as one column of ones. Equal words of `before` are best side by side.
    """
    if before is None:
        return (
            weights.sum(keepdims=True) if after is None else _weighted_sum_of_rows(weights, *after)
        )[None]
    if after is None:
        return _weighted_sum_of_rows(weights, *before)[:, None]
    firsts, left = before
    lasts, right = after
    if len(weights) < _MANY_NGRAMS:
        return (left[firsts].T * weights) @ right[lasts]
    starts = np.append(0, np.flatnonzero(firsts[1:] != firsts[:-1]) + 1)
    pairs = WordPairs(firsts[starts], np.append(starts, len(weights)), lasts, weights)
    return pairs.between(left, right)


def _weighted_sum_of_rows(weights: Floats, words: Ints, block: Floats) -> Floats:
    if len(weights) < _MANY_NGRAMS:
        return weights @ block[words]
    one_run = WordPairs(np.zeros(1, np.int64), np.array([0, len(weights)]), words, weights)
    return one_run.between(np.ones((1, 1)), block)[0]
