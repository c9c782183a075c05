"""A background over a span of positions, given the symbols around it."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from fstshap._types import Bools, Floats, Ints
from fstshap.backgrounds.base import HIDDEN_CODE, StringBackground, Trellis
from fstshap.backgrounds.matrices import BackoffMatrix, FactoredMatrix, Matrix


class SpanBackground(StringBackground):
    """The distribution of one span of a longer string. A Markov chain stays one.

    Args:
        whole: The background of the longer string.
        trellis: Its distribution over that length.
        codes: (positions,) the symbols that are given, with `HIDDEN_CODE` in the span and
            wherever else nothing is. They must be possible.
        span: The positions.
    """

    def __init__(self, whole: StringBackground, trellis: Trellis, codes: Ints, span: range) -> None:
        self.symbols = whole.symbols
        self.is_markov = whole.is_markov
        pairs = zip(trellis.emits, codes.tolist(), strict=True)
        allowed = [(emits == code) | (code == HIDDEN_CODE) for emits, code in pairs]
        belief = np.ones((1, 1))
        for position in range(span.start):
            belief = (trellis.moves[position].T @ belief).clip(0) * allowed[position][:, None]
            belief /= belief.sum()
        moves = [(trellis.moves[span.start].T @ belief).clip(0).T, *trellis.moves[span.start + 1 :]]
        if (codes[span.stop :] != HIDDEN_CODE).any():
            moves = conditioned(moves, allowed[span.start :])
        self._trellis = Trellis(moves[: len(span)], trellis.emits[span.start : span.stop])

    def trellis(self, length: int) -> Trellis:  # noqa: ARG002 - it is the span's
        return self._trellis


def conditioned(moves: Sequence[Matrix], allowed: Sequence[Bools]) -> list[Matrix]:
    """Return the moves given that only allowed states are entered; none if that cannot be."""
    given = []
    ahead = np.ones(len(allowed[-1]))
    for move, is_allowed in zip(reversed(moves), reversed(allowed), strict=True):
        ahead = ahead * is_allowed
        behind = (move @ ahead[:, None])[:, 0].clip(0)
        if not behind.any():
            return []
        scales = np.divide(1, behind, out=np.zeros(len(behind)), where=behind > 0)
        given.append(_scaled(move, scales, ahead))
        ahead = behind / behind.max()
    return given[::-1]


def _scaled(matrix: Matrix, rows: Floats, columns: Floats) -> Matrix:
    left = sparse.diags_array(rows)
    right = sparse.diags_array(columns)
    if isinstance(matrix, FactoredMatrix):
        return FactoredMatrix(left @ matrix.left, matrix.right @ right)
    if isinstance(matrix, BackoffMatrix):
        listed = sparse.csr_array(left @ matrix.listed @ right)
        return BackoffMatrix(listed, rows * matrix.backoff, columns * matrix.unigram)
    scaled = left @ matrix @ right
    return sparse.csr_array(scaled) if sparse.issparse(scaled) else scaled
