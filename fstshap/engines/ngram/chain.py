"""A Markov chain's probabilities for a model's n-grams, cached so that inputs share them.

Words are numbered as in the background, then `<s>`, then the words that are only ever shown:
`</s>`, and any that the background lacks. A step into one of those weighs 1, because every string
that is conditioned on takes it.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from fstshap._types import Floats, Ints
from fstshap.backgrounds.matrices import Matrix, entries
from fstshap.engines.ngram.powers import product_entries, whole_is_cheap
from fstshap.engines.ngram.products import PairWeights, Transition
from fstshap.engines.ngram.windows import NgramIndex


class Chain:
    """The background, as the windows use it. Positions count from `<s>`, which is 0.

    "Drawn" is the number of words that the background can draw.

    Args:
        initial: (drawn,) the first word's probabilities.
        moves: The matrix from position 1 to 2, and so on; or one matrix for every step.
        restart: (drawn,) the probabilities after a word that the background lacks.
    """

    def __init__(self, initial: Floats, moves: list[Matrix] | Matrix, restart: Floats) -> None:
        self.size = len(initial)
        self.initial = initial
        self._moves = moves
        self._restart = restart
        self._is_constant = not isinstance(moves, list)
        self._kept: dict[Hashable, Any] = {}

    def move(self, position: int) -> Matrix:
        """Return the matrix from a word's position to the next."""
        return self._moves if self._is_constant else self._moves[position - 1]

    def forward(self, position: int) -> Transition:
        """Return the transposed matrix, which takes distributions from a position to the next."""
        return self._cached(("forward",), position, lambda: Transition(self.move(position).T))

    def backward(self, position: int) -> Transition:
        """Return the matrix, which takes likelihoods from the next position back to this one."""
        return self._cached(("backward",), position, lambda: Transition(self.move(position)))

    def after(self, position: int, word: int) -> Floats:
        """Return, as a new array, the distribution that follows a word at a position."""
        if word < self.size:
            return self.backward(position).row(word)
        return (self.initial if word == self.size else self._restart).copy()

    def before(self, position: int, word: int) -> Floats:
        """Return, for each word at a position, the chance that `word` comes next."""
        return self.forward(position).row(word) if word < self.size else np.ones(self.size)

    def steps(self, position: int, before: Ints, words: Ints) -> Floats:
        """Return the weight of each step from a word at `position` to the next word."""
        weights = np.ones(len(words))
        into_drawn = words < self.size
        for rows, after in (
            (before == self.size, self.initial),
            (before > self.size, self._restart),
        ):
            chosen = rows & into_drawn
            weights[chosen] = after[words[chosen]]
        if self._is_constant or 0 < position <= len(self._moves):
            chosen = (before < self.size) & into_drawn
            weights[chosen] = entries(self.move(position), before[chosen], words[chosen])
        return weights

    def weighted(self, level: NgramIndex, first: int) -> Floats:
        """Return each n-gram's theta times the chain's steps within it, in one window."""

        def multiply() -> Floats:
            weights = level.thetas.copy()
            for offset in range(level.order - 1):
                weights *= self.steps(first + offset, *level.words[offset : offset + 2])
            return weights

        return self._cached(("weighted", level.order), first, multiply)

    def hidden(self, level: NgramIndex, first: int) -> PairWeights:
        """Return `weighted`, summed by first and last word, for a window that is all hidden."""

        def contract() -> PairWeights:
            drawn = level.undrawn == 0
            ends = (level.words[0][drawn], level.words[-1][drawn])
            return PairWeights(self.weighted(level, first)[drawn], *ends, self.size)

        return self._cached(("hidden", level.order), first, contract)

    def across_gap(
        self, level: NgramIndex, first: int, ends: Sequence[int], ngrams: Ints
    ) -> Floats:
        """Return the chance of some n-grams' word at one position, given that at an earlier one."""
        before, words = (level.words[position - first] for position in ends)
        moves = [self.move(position) for position in range(*ends)]
        if not (self._is_constant and whole_is_cheap(moves)):
            return product_entries(moves, before[ngrams], words[ngrams])

        def for_all() -> Floats:
            chances = np.zeros(len(words))
            drawn = (before < self.size) & (words < self.size)
            chances[drawn] = product_entries(moves, before[drawn], words[drawn])
            return chances

        return self._cached(("across_gap", level.order, ends[0] - first, len(moves)), 0, for_all)[
            ngrams
        ]

    def _cached(self, key: tuple[Any, ...], position: int, make: Callable[[], Any]) -> Any:
        """Cache one result for each key. It serves every position, if all share one matrix."""
        position = 0 if self._is_constant else position
        if self._kept.get(key, (None,))[0] != position:
            self._kept[key] = (position, make())
        return self._kept[key][1]
