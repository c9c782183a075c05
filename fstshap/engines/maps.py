"""Linear maps, through which a pass pushes forward weights and pulls backward ones.

The weights come as a *block*: a row for each state, and a column for each sum that the pass works
on.
"""

from typing import Protocol

from scipy import sparse

from fstshap._types import Floats, Ints
from fstshap.backgrounds.matrices import Matrix


class Map(Protocol):
    """A linear map of blocks."""

    def push(self, block: Floats) -> Floats:
        """Return a new block of forward weights, one step on."""

    def pull(self, block: Floats) -> Floats:
        """Return a new block of backward weights, one step back: the transpose of `push`."""


class ArcMap:
    """A map that is given as weighted arcs, between (states before, states after) of `shape`."""

    def __init__(
        self, weights: Floats, sources: Ints, targets: Ints, shape: tuple[int, int]
    ) -> None:
        self._backward = sparse.csr_array((weights, (sources, targets)), shape)
        self._forward = self._backward.T.tocsr()
        self.n_bytes = 32 * len(weights) + 8 * sum(shape)

    def push(self, block: Floats) -> Floats:
        return self._forward @ block

    def pull(self, block: Floats) -> Floats:
        return self._backward @ block


class MatrixMap:
    """A map that is given as a matrix, whose rows are "from".

    If a block's rows are pairs of states, the matrix moves the first of each pair.
    """

    def __init__(self, matrix: Matrix) -> None:
        self._backward = matrix
        self._forward = matrix.T

    def push(self, block: Floats) -> Floats:
        return self._apply(self._forward, block)

    def pull(self, block: Floats) -> Floats:
        return self._apply(self._backward, block)

    @staticmethod
    def _apply(matrix: Matrix, block: Floats) -> Floats:
        by_first_state = block.reshape(matrix.shape[1], -1)
        return (matrix @ by_first_state).reshape(-1, block.shape[1])


class InTurn:
    """Several maps, one after another."""

    def __init__(self, *parts: Map) -> None:
        self.parts = parts

    def push(self, block: Floats) -> Floats:
        for part in self.parts:
            block = part.push(block)
        return block

    def pull(self, block: Floats) -> Floats:
        for part in reversed(self.parts):
            block = part.pull(block)
        return block
