"""The games of a window whose hidden words are drawn given the shown ones."""

import itertools
import math

import numpy as np
from scipy import sparse

from fstshap._types import Floats, Ints
from fstshap.backgrounds.matrices import Matrix
from fstshap.engines.ngram.anchors import Block, ForwardBlocks, backward_blocks
from fstshap.engines.ngram.chain import Chain
from fstshap.engines.ngram.tally import Tally
from fstshap.engines.ngram.windows import Layout, Level, Pattern

# From this many n-grams on, a sparse product is quicker than gathering a row for each.
_MANY = 4000


class ConditionalWindows:
    """Goes through the windows from last to first, holding the blocks at their two ends."""

    def __init__(self, chain: Chain, layout: Layout, forward: ForwardBlocks) -> None:
        self._chain, self._layout, self._forward = chain, layout, forward
        self._left: dict[int, Block] = {}
        self._right: dict[int, Block] = {}

    def tally(self, levels: list[Level], tally: Tally) -> None:
        """Add every window's games."""
        layout = self._layout
        backward = backward_blocks(self._chain, layout)
        for first in reversed(range(len(layout))):
            self._right.pop(first + len(levels), None)
            if 0 < first < len(layout) - 1:
                self._left = {first: self._forward.pop(first)}
                self._right[first] = next(backward)
            for level in levels[: len(layout) - first]:
                for pattern in level.patterns(layout, first):
                    self._add(level, first, pattern, tally)

    def _add(self, level: Level, first: int, pattern: Pattern, tally: Tally) -> None:
        layout, links = self._layout, self._forward.links
        (shown, ngrams), last = pattern, first + level.order - 1
        # A shown word at an end of the window screens it off from all that lies beyond.
        left = None if first in shown else self._left[first]
        right = None if last in shown else self._right[last]
        if ngrams is None:
            before, after = self._left[first], self._right[last]
            worths = _between(before.columns, self._chain.hidden(level, first), after.columns)
            worths /= links[before.anchors[:, None], after.anchors]
        else:
            weights = self._chain.weighted(level, first)[ngrams]
            worths = _sums(weights, level.words[0][ngrams], left, level.words[-1][ngrams], right)
            worths /= math.prod(links[pair] for pair in itertools.pairwise(shown))
            if left is not None:
                worths /= links[left.anchors, shown[0]][:, None]
            if right is not None:
                worths /= links[shown[-1], right.anchors]
        tally.add(
            worths,
            layout.left_edges[first] if left is None else left.reach,
            layout.players(shown),
            layout.right_edges[last] if right is None else right.reach,
        )


def _between(left: Floats, matrix: Matrix, right: Floats) -> Floats:
    """The sparse product takes most of the time, so it gets the side with fewer columns."""
    if left.shape[1] < right.shape[1]:
        return (matrix.T @ left).T @ right
    return left.T @ (matrix @ right)


def _sums(
    weights: Floats, firsts: Ints, left: Block | None, lasts: Ints, right: Block | None
) -> Floats:
    """Return the (left anchors, right anchors) sums of weight times both ends' columns."""
    if left is None:
        return (weights.sum(keepdims=True) if right is None else _fold(weights, lasts, right))[None]
    if right is None:
        return _fold(weights, firsts, left)[:, None]
    if len(weights) < _MANY:
        return (left.columns[firsts].T * weights) @ right.columns[lasts]
    # The n-grams come in runs of one first word.
    starts = np.append(0, np.flatnonzero(firsts[1:] != firsts[:-1]) + 1)
    shape = (len(starts), len(right.columns))
    runs = sparse.csr_array((weights, lasts, np.append(starts, len(weights))), shape)
    return left.columns[firsts[starts]].T @ (runs @ right.columns)


def _fold(weights: Floats, words: Ints, block: Block) -> Floats:
    if len(weights) < len(block.columns) / 4:
        return weights @ block.columns[words]
    return np.bincount(words, weights, len(block.columns)) @ block.columns
