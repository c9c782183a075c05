"""Transition matrices that are too large to write out.

A transition matrix is a NumPy array, a SciPy CSR array or one of the classes here. All of them
have `shape`, `T` and `@` on a two-dimensional array.
"""

import dataclasses
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from fstshap._numeric import log_range
from fstshap._types import Floats, Ints

Matrix: TypeAlias = Any
# Up to this many symbols, a plain array is the fastest form of a back-off matrix.
MOST_DENSE_SYMBOLS = 256


@dataclasses.dataclass(frozen=True, eq=False)
class BackoffMatrix:
    """listed + outer(backoff, unigram): sparse plus rank one.

    Attributes:
        listed: (from, to) sparse; what each listed pair has beyond its backed-off share.
        backoff: (from,)
        unigram: (to,)
    """

    listed: Any
    backoff: Floats
    unigram: Floats

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.listed.shape

    @property
    def T(self) -> "BackoffMatrix":  # noqa: N802 - NumPy's name
        """The transpose."""
        return BackoffMatrix(self.listed.T, self.unigram, self.backoff)

    def __matmul__(self, columns: Floats) -> Floats:
        result = self.listed @ columns
        result += np.multiply.outer(self.backoff, self.unigram @ columns)
        return result

    def smallest_form(self) -> Matrix:
        """Return a plain array if that is small, or else this matrix."""
        small = self.shape[1] <= MOST_DENSE_SYMBOLS
        return dense_rows(self, np.arange(self.shape[0])) if small else self


@dataclasses.dataclass(frozen=True, eq=False)
class FactoredMatrix:
    """The product of two sparse matrices."""

    left: Any
    right: Any

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.left.shape[0], self.right.shape[1]

    @property
    def T(self) -> "FactoredMatrix":  # noqa: N802 - NumPy's name
        """The transpose."""
        return FactoredMatrix(self.right.T, self.left.T)

    def __matmul__(self, columns: Any) -> Any:
        return self.left @ (self.right @ columns)


def indicator(columns: Ints, width: int) -> sparse.csr_array:
    """Return the matrix with a 1 in each row's column; a negative column leaves its row empty."""
    rows = np.flatnonzero(columns >= 0)
    return sparse.csr_array((np.ones(len(rows)), (rows, columns[rows])), (len(columns), width))


def dense_rows(matrix: Matrix, rows: Ints) -> Floats:
    """Return some rows of a matrix as a new array."""
    if isinstance(matrix, BackoffMatrix):
        return matrix.listed[rows].toarray() + np.outer(matrix.backoff[rows], matrix.unigram)
    if isinstance(matrix, FactoredMatrix):
        return (matrix.left[rows] @ matrix.right).toarray()
    return matrix[rows].toarray() if sparse.issparse(matrix) else matrix[rows]


def entries(matrix: Matrix, rows: Ints, columns: Ints) -> Floats:
    """Return `matrix[rows[k], columns[k]]` for each k; not for a `FactoredMatrix`."""
    if not len(rows):
        return np.zeros(0)
    if isinstance(matrix, BackoffMatrix):
        return (
            entries(matrix.listed, rows, columns) + matrix.backoff[rows] * matrix.unigram[columns]
        )
    return np.asarray(matrix[rows, columns]).ravel()


def matrix_log_range(matrix: Matrix) -> float:
    """Return how far from 1, in nats, an entry that is not zero can be."""
    if isinstance(matrix, BackoffMatrix):
        return log_range(matrix.listed.data) + log_range(matrix.backoff) + log_range(matrix.unigram)
    if isinstance(matrix, FactoredMatrix):
        return log_range(matrix.left.data) + log_range(matrix.right.data)
    return log_range(matrix.data if sparse.issparse(matrix) else matrix)
