"""Chosen entries of a product of transition matrices, without forming the product."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from fstshap._types import Floats, Ints
from fstshap.backgrounds.matrices import BackoffMatrix, Matrix, dense_rows, entries

_BLOCK_ENTRIES = 4_000_000
# Up to this many symbols, it is quick to go through every row of the product.
_FEW_SYMBOLS = 4000
# An entry of a sparse product takes about as long as this many look-ups in a dense vector.
_LOOKUPS_PER_ENTRY = 8


def whole_is_cheap(moves: Sequence[Matrix]) -> bool:
    """Tell whether entries for all of a model's n-grams can be found in seconds."""
    return len(moves) <= 2 or moves[0].shape[0] <= _FEW_SYMBOLS


def product_entries(moves: Sequence[Matrix], rows: Ints, columns: Ints) -> Floats:
    """Return the entries of `moves[0] @ moves[1] @ ...` at each row and column."""
    if len(moves) == 1 or not len(rows):
        return entries(moves[0], rows, columns)
    first = moves[0]
    last = moves[-1]
    if len(moves) == 2 and first.shape[0] > _FEW_SYMBOLS and isinstance(first, BackoffMatrix):
        return _two_backoff_steps(first, last, rows, columns)
    # Each entry comes from its row or its column, whichever more entries share.
    by_row = np.bincount(rows)[rows] >= np.bincount(columns)[columns]
    found = np.empty(len(rows))
    found[by_row] = _by_rows(moves, rows[by_row], columns[by_row])
    backward = [move.T for move in reversed(moves)]
    found[~by_row] = _by_rows(backward, columns[~by_row], rows[~by_row])
    return found


def _by_rows(moves: Sequence[Matrix], rows: Ints, columns: Ints) -> Floats:
    distinct, places = np.unique(rows, return_inverse=True)
    found = np.empty(len(rows))
    step = max(1, _BLOCK_ENTRIES // moves[0].shape[0])
    for start in range(0, len(distinct), step):
        block = dense_rows(moves[0], distinct[start : start + step]).T
        for move in moves[1:]:
            block = move.T @ block
        chosen = (start <= places) & (places < start + step)
        found[chosen] = block[columns[chosen], places[chosen] - start]
    return found


def _two_backoff_steps(first: BackoffMatrix, last: Matrix, rows: Ints, columns: Ints) -> Floats:
    found = first.backoff[rows] * (last.T @ first.unigram[:, None])[columns, 0]
    if isinstance(last, BackoffMatrix):
        found += (first.listed @ last.backoff)[rows] * last.unigram[columns]
        last = last.listed
    return found + _two_sparse_steps(first.listed.tocsc(), sparse.csr_array(last), rows, columns)


def _two_sparse_steps(into: Matrix, onward: Matrix, rows: Ints, columns: Ints) -> Floats:
    """A few common words would make the product dense, so they are taken one at a time."""
    paths = np.diff(into.indptr).astype(np.int64) * np.diff(onward.indptr)
    is_common = paths * _LOOKUPS_PER_ENTRY > len(rows)
    size = into.shape[0]
    order = np.argsort(rows, kind="stable")
    found = np.zeros(len(rows))
    columns = columns[order].astype(np.intp)
    rows = rows[order]
    starts = np.searchsorted(rows, np.arange(size + 1))
    for word in np.flatnonzero(is_common):
        entering = into[:, [word]].toarray()[:, 0]
        found += np.repeat(entering, np.diff(starts)) * onward[[word]].toarray()[0][columns]
    into = into[:, ~is_common].tocsr()
    onward = onward[~is_common]
    work = np.cumsum((into != 0) @ np.diff(onward.indptr).astype(np.float64))
    bounds = np.unique(np.searchsorted(work, np.arange(0, work[-1], _BLOCK_ENTRIES)))
    for top, bottom in zip(bounds, [*bounds[1:], size], strict=False):
        part = slice(starts[top], starts[bottom])
        index = (rows[part] - top, columns[part])
        wanted = sparse.csr_array((np.ones(len(index[0]), bool), index), (bottom - top, size))
        product = sparse.csr_array((into[top:bottom] @ onward).multiply(wanted))
        product.sort_indices()
        found[part] += entries(product, *index)
    found[order] = found.copy()
    return found
