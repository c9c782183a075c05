"""The games of a window whose hidden words are drawn regardless of the shown ones."""

import itertools

import numpy as np

from fstshap._types import Ints
from fstshap.engines.ngram.chain import Chain
from fstshap.engines.ngram.tally import Games, Tally
from fstshap.engines.ngram.windows import Layout, NgramIndex


class _IndependentDraw:
    """A string drawn from the chain, whatever is shown. Ask about windows from first to last."""

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        self._marginals = {1: chain.initial}

    def worth(self, level: NgramIndex, first: int, hidden: list[int], ngrams: Ints | None) -> float:
        """Return the sum over n-grams of theta times the chance of their words at `hidden`."""
        chain = self._chain
        marginals = self._marginals
        for position in range(max(marginals), hidden[0]):
            marginals[position + 1] = (chain.move(position).T @ marginals[position][:, None])[:, 0]
        marginals.pop(first - 2, None)
        if ngrams is None:
            return float(marginals[first] @ chain.hidden(level, first).totals)
        chances = marginals[hidden[0]][level.words[hidden[0] - first][ngrams]]
        for ends in itertools.pairwise(hidden):
            chances *= chain.across_gap(level, first, ends, ngrams)
        return float(level.thetas[ngrams] @ chances)


def tally_interventional(
    levels: list[NgramIndex], layout: Layout, chain: Chain, tally: Tally
) -> None:
    """Add every window's games, none of which has a player outside its window."""
    draw = _IndependentDraw(chain)
    for first in range(len(layout)):
        for level in levels[: len(layout) - first]:
            window = range(first, first + level.order)
            for shown, ngrams in level.patterns(layout, first):
                hidden = [position for position in window if position not in shown]
                worth = (
                    draw.worth(level, first, hidden, ngrams)
                    if hidden
                    else level.thetas[ngrams].sum()
                )
                left = layout.left_edges[first]
                right = layout.right_edges[window[-1]]
                tally.add(Games(np.array([[worth]]), left, layout.players(shown), right))
