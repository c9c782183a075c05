"""Sparse matrices as JSON values. The reader raises ValueError or KeyError."""

from typing import Any

import numpy as np
from scipy import sparse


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
