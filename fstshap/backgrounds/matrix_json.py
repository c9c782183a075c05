"""Transition matrices as JSON values. The readers raise ValueError or KeyError."""

from typing import Any

import numpy as np
from scipy import sparse

from fstshap.backgrounds.matrices import BackoffMatrix, Matrix


def matrix_to_json(matrix: Matrix) -> Any:
    """Return a dense matrix as rows, and any other as an object."""
    if isinstance(matrix, BackoffMatrix):
        vectors = {"backoff": matrix.backoff.tolist(), "unigram": matrix.unigram.tolist()}
        return sparse_to_json(matrix.listed) | vectors
    return sparse_to_json(matrix) if sparse.issparse(matrix) else matrix.tolist()


def sparse_to_json(matrix: Any) -> dict[str, Any]:
    """Return the entries that are not zero."""
    rows, columns, values = sparse.find(matrix)
    return {"rows": rows.tolist(), "columns": columns.tolist(), "values": values.tolist()}


def sparse_from_json(fields: dict[str, Any], shape: tuple[int, int]) -> Any:
    """Undo `sparse_to_json`."""
    values = np.array(fields["values"], dtype=np.float64)
    index = tuple(np.array(fields[name], dtype=np.int64) for name in ("rows", "columns"))
    if not np.isfinite(values).all():
        raise ValueError("a value is not finite")
    return sparse.csr_array((values, index), shape)


def backoff_from_json(fields: dict[str, Any], listed: Any) -> BackoffMatrix:
    """Undo `matrix_to_json` for a back-off matrix, whose sparse part is `listed`."""
    backoff, unigram = (np.array(fields[name], np.float64) for name in ("backoff", "unigram"))
    matrix = BackoffMatrix(listed, backoff, unigram)
    shaped = backoff.shape == unigram.shape == listed.shape[:1]
    if not shaped or not np.allclose(matrix @ np.ones((len(unigram), 1)), 1, rtol=0, atol=1e-9):
        raise ValueError("its rows do not sum to 1")
    return matrix
