"""Transition matrices as JSON values. The readers raise ValueError or KeyError."""

from typing import Any

import numpy as np
from scipy import sparse

from fstshap.backgrounds.matrices import BackoffMatrix, Matrix
from fstshap.formats.sparse_json import sparse_to_json


def matrix_to_json(matrix: Matrix) -> Any:
    """Return a dense matrix as rows, and any other as an object."""
    if isinstance(matrix, BackoffMatrix):
        vectors = {"backoff": matrix.backoff.tolist(), "unigram": matrix.unigram.tolist()}
        return sparse_to_json(matrix.listed) | vectors
    return sparse_to_json(matrix) if sparse.issparse(matrix) else matrix.tolist()


def backoff_from_json(fields: dict[str, Any], listed: Any) -> BackoffMatrix:
    """Undo `matrix_to_json` for a back-off matrix, whose sparse part is `listed`."""
    backoff, unigram = (np.array(fields[name], np.float64) for name in ("backoff", "unigram"))
    matrix = BackoffMatrix(listed, backoff, unigram)
    shaped = backoff.shape == unigram.shape == listed.shape[:1]
    if not shaped or not np.allclose(matrix @ np.ones((len(unigram), 1)), 1, rtol=0, atol=1e-9):
        raise ValueError("its rows do not sum to 1")
    return matrix
