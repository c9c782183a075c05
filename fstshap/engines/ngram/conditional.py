"""The games of a window whose hidden words are drawn given the shown ones."""

import itertools
import math
from collections.abc import Callable, Sequence

from fstshap._types import Ints
from fstshap.engines.ngram.anchors import Block, ForwardBlocks, backward_blocks
from fstshap.engines.ngram.chain import Chain
from fstshap.engines.ngram.products import sums_between
from fstshap.engines.ngram.tally import Games, Tally
from fstshap.engines.ngram.windows import Layout, NgramIndex
from fstshap.engines.threads import Defer


class ConditionalWindows:
    """Goes through the windows from last to first, with the `Block` at each end of a window."""

    def __init__(self, chain: Chain, layout: Layout, forward: ForwardBlocks) -> None:
        self._chain = chain
        self._layout = layout
        self._forward = forward
        self._left: dict[int, Block] = {}
        self._right: dict[int, Block] = {}

    def tally(self, levels: list[NgramIndex], tally: Tally, defer: Defer) -> None:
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
            earlier = pending
            pending = []
            for level in levels[: len(layout) - first]:
                for shown, ngrams in level.patterns(layout, first):
                    if ngrams is None:
                        pending.append(defer(self._hidden_job(level, first)))
                    else:
                        tally.add(self._partly_shown(level, first, shown, ngrams))
            for result in earlier:  # position 0 is shown, so it leaves nothing pending
                tally.add(result())

    def _hidden_job(self, level: NgramIndex, first: int) -> Callable[[], Games]:
        left = self._left[first]
        right = self._right[first + level.order - 1]
        weights = self._chain.hidden(level, first)

        def job() -> Games:
            sums = weights.between(left.columns, right.columns)
            gap_probabilities = self._forward.gap_probabilities(
                left.anchors[:, None], right.anchors
            )
            return Games(sums / gap_probabilities, left.run_ends, (), right.run_ends)

        return job

    def _partly_shown(
        self, level: NgramIndex, first: int, shown: Sequence[int], ngrams: Ints
    ) -> Games:
        layout = self._layout
        gap_probabilities = self._forward.gap_probabilities
        last = first + level.order - 1
        # A shown word at an end of the window screens it off from all that lies beyond.
        left = None if first in shown else self._left[first]
        right = None if last in shown else self._right[last]
        weights = self._chain.weighted(level, first)[ngrams]
        worths = sums_between(
            weights,
            None if left is None else (level.words[0][ngrams], left.columns),
            None if right is None else (level.words[-1][ngrams], right.columns),
        )
        worths /= math.prod(gap_probabilities(*pair) for pair in itertools.pairwise(shown))
        if left is not None:
            worths /= gap_probabilities(left.anchors, shown[0])[:, None]
        if right is not None:
            worths /= gap_probabilities(shown[-1], right.anchors)
        return Games(
            worths,
            layout.left_edges[first] if left is None else left.run_ends,
            layout.players(shown),
            layout.right_edges[last] if right is None else right.run_ends,
        )
