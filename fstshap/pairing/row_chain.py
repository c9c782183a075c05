"""A first-order chain along the features of a row, from a table or from a string background."""

import abc
from collections.abc import Sequence

import numpy as np

from fstshap._types import Floats, Ints, Symbols
from fstshap.backgrounds.base import StringBackground
from fstshap.backgrounds.matrices import dense_rows
from fstshap.models.trees.boxes import Factors
from fstshap.models.trees.features import Feature


class RowChain(abc.ABC):
    """What a sum of boxes needs of its background.

    Attributes:
        order: The features' numbers, as the chain visits them.
        moves: For each step, the (states before, states here) probabilities. One state comes
            before the first.
    """

    order: Sequence[int]
    moves: Sequence[Floats]

    @abc.abstractmethod
    def means(self, feature: int, factors: Factors) -> Floats:
        """Return the (factors, states) mean of each of a feature's factors in each state."""

    @abc.abstractmethod
    def states(self, pattern: Symbols) -> Ints:
        """Return the state at each step; it is negative where a value is hidden or tells nothing.

        Raises:
            InputError: The pattern cannot be conditioned on.
        """


class StringRows(RowChain):
    """A Markov chain or a baseline, whose symbols are the features' values."""

    def __init__(self, background: StringBackground, features: Sequence[Feature]) -> None:
        self._background = background
        self._features = features
        self._trellis = background.trellis(len(features))
        self.order = range(len(features))
        self.moves = moves = list[Floats]()
        previous = None
        for move in self._trellis.moves:  # steps that share a matrix share its dense copy
            rows = np.arange(move.shape[0])
            moves.append(moves[-1] if move is previous else dense_rows(move, rows))
            previous = move

    def means(self, feature: int, factors: Factors) -> Floats:
        symbols = [self._background.symbols[code] for code in self._trellis.emits[feature]]
        return factors.at(self._features[feature].numbers(symbols))

    def states(self, pattern: Symbols) -> Ints:
        return self._background.encode(pattern, self._trellis)
