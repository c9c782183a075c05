"""The games of a window whose hidden words are drawn given the shown ones."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from fstshap._types import Floats, Ints
from fstshap.engines.ngram.anchors import Block, ForwardBlocks, backward_blocks
from fstshap.engines.ngram.chain import Chain
from fstshap.engines.ngram.tally import Games, Tally
from fstshap.engines.ngram.windows import Layout, Level
from fstshap.engines.threads import Defer

# From this many n-grams on, a sparse product is quicker than gathering a row for each.
_MANY = 4000


class ConditionalWindows:
    """Goes through the windows from last to first, holding the blocks at their two ends."""

    def __init__(self, chain: Chain, layout: Layout, forward: ForwardBlocks) -> None:
        self._chain, self._layout, self._forward = chain, layout, forward
        self._left: dict[int, Block] = {}
        self._right: dict[int, Block] = {}

    def tally(self, levels: list[Level], tally: Tally, defer: Defer) -> None:
        """Add every window's games.

        Windows that are all hidden take half the time, so they go to `defer`, and are collected
        one position later.
        """
        layout = self._layout
        backward = backward_blocks(self._chain, layout)
        pending: list[Callable[[], Games]] = []
        for first in reversed(range(len(layout))):
            self._right.pop(first + len(levels), None)
            if 0 < first < len(layout) - 1:
                self._left = {first: self._forward.pop(first)}
                self._right[first] = next(backward)
            earlier, pending = pending, []
            for level in levels[: len(layout) - first]:
                for shown, ngrams in level.patterns(layout, first):
                    if ngrams is None:
                        pending.append(defer(self._hidden_job(level, first)))
                    else:
                        tally.add(self._partly_shown(level, first, shown, ngrams))
            for result in earlier:  # position 0 is shown, so it leaves nothing pending
                tally.add(result())

    def _hidden_job(self, level: Level, first: int) -> Callable[[], Games]:
        left, right = self._left[first], self._right[first + level.order - 1]
        matrix = self._chain.hidden(level, first)

        def job() -> Games:
            # The sparse product takes most of the time, so it gets the side with fewer columns.
            if len(left.anchors) < len(right.anchors):
                sums = (matrix.T @ left.columns).T @ right.columns
            else:
                sums = left.columns.T @ (matrix @ right.columns)
            links = self._forward.links[left.anchors[:, None], right.anchors]
            return Games(sums / links, left.reach, (), right.reach)

        return job

    def _partly_shown(self, level: Level, first: int, shown: Sequence[int], ngrams: Ints) -> Games:
        layout, links, last = self._layout, self._forward.links, first + level.order - 1
        # A shown word at an end of the window screens it off from all that lies beyond.
        left = None if first in shown else self._left[first]
        right = None if last in shown else self._right[last]
        weights = self._chain.weighted(level, first)[ngrams]
        worths = _sums(weights, level.words[0][ngrams], left, level.words[-1][ngrams], right)
        worths /= math.prod(links[pair] for pair in itertools.pairwise(shown))
        if left is not None:
            worths /= links[left.anchors, shown[0]][:, None]
        if right is not None:
            worths /= links[shown[-1], right.anchors]
        return Games(
            worths,
            layout.left_edges[first] if left is None else left.reach,
            layout.players(shown),
            layout.right_edges[last] if right is None else right.reach,
        )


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
