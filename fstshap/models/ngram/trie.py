"""A back-off model as a trie, and its cost as a sum over the n-grams that occur.

Each occurrence of a listed n-gram g = h x in `<s> words </s>` adds

    theta(g) = cost(g) - backoff(h) - cost(x after h less its first word) + backoff(g)

where the third term is itself backed off. The first three correct what the shorter history would
have charged for x, and the last charges the next word in advance for backing off from g.
"""

import bisect
import dataclasses
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fstshap._types import Floats, Ints
from fstshap.formats.ngram.listed import Ngrams
from fstshap.models.ngram.failure import NO_STATE, FailureMachine

ROOT = 0


class Terms(NamedTuple):
    """The (order, n-grams) words of one order's n-grams, and their (n-grams,) thetas."""

    words: Ints
    thetas: Floats


@dataclasses.dataclass(frozen=True, eq=False)
class Trie:
    """Arc k is an n-gram, and leads to state k + 1, which stands for it as a history.

    Attributes:
        machine: The arcs, shortest n-grams first. Arc k is the unigram of word k.
        bounds: (order + 1,) where each order's arcs start.
        thetas: (arcs,) See the module.
        implied: The arcs, in order, of histories that were not listed, though n-grams go on
            from them.
    """

    machine: FailureMachine
    bounds: tuple[int, ...]
    thetas: Floats
    implied: Ints

    @property
    def order(self) -> int:
        """The length of the longest n-grams."""
        return len(self.bounds) - 1

    @property
    def unigram_costs(self) -> Floats:
        """The (words,) costs without any history."""
        return self.machine.costs[: self.bounds[1]]

    def word_costs(self, words: Sequence[int]) -> tuple[list[float], list[int]]:
        """Return the cost of each word and of the end, and the order of the n-gram that matched."""
        return self.walk(self.machine.start, (*words, self.machine.end))[:2]

    def walk(self, state: int, words: Sequence[int]) -> tuple[list[float], list[int], int]:
        """Return each word's cost and matched order from some state on, and the last state.

        This is the ARPA rule: the longest listed n-gram, else back off.
        """
        machine = self.machine
        # Single entries come several times as fast from a plain view as from an array.
        keys = machine.keys.data
        costs = machine.costs.data
        implied = self.implied.data
        fallbacks = machine.fallbacks.data
        backoffs = machine.backoffs.data
        paid = []
        orders = []
        for word in words:
            cost = 0.0
            history = state
            state = NO_STATE
            while True:
                arc = word if history == ROOT else _find(keys, history * machine.n_words + word)
                if arc >= 0 and state == NO_STATE:
                    state = arc + 1
                if arc >= 0 and _find(implied, arc) < 0:
                    break
                cost = cost + backoffs[history]
                history = fallbacks[history]
            paid.append(cost + costs[arc])
            orders.append(bisect.bisect_right(self.bounds, arc))
        return paid, orders, state

    def truncated(self, order: int) -> FailureMachine:
        """Return the machine of the n-grams up to this length."""
        if order >= self.order:
            return self.machine
        whole = self.machine
        top = self.bounds[order - 1]
        size = self.bounds[order]
        return dataclasses.replace(
            whole,
            keys=whole.keys[:size],
            costs=whole.costs[:size],
            fallbacks=whole.fallbacks[: size + 1],
            backoffs=np.append(whole.backoffs[: top + 1], np.zeros(size - top)),
        )

    def listed(self) -> list[Ngrams]:
        """Return n-grams from which this trie can be built again."""
        machine = self.machine
        orders = []
        spelled = np.zeros((1, 0), np.intc)
        before = -1
        for first, last in itertools.pairwise(self.bounds):
            histories, words = np.divmod(machine.keys[first:last], machine.n_words)
            spelled = np.column_stack([spelled[histories - 1 - before], words.astype(np.intc)])
            costs = machine.costs[first:last].copy()
            before = first
            costs[self.implied[(self.implied >= first) & (self.implied < last)] - first] = np.nan
            orders.append(Ngrams(spelled, costs, machine.backoffs[first + 1 : last + 1]))
        return orders

    def terms(self, words: Ints) -> list[Terms]:
        """Return each order's n-grams over some distinct words, numbered by their place there."""
        machine = self.machine
        found = []
        place_of = np.full(machine.n_words, -1, dtype=np.intc)
        place_of[words] = np.arange(len(words))
        arcs = words
        spelled = place_of[words][None]
        for order in range(1, self.order + 1):
            if order > 1:
                parents, arcs = machine.arcs_from(arcs + 1)
                last = place_of[machine.keys[arcs] % machine.n_words]
                kept = last >= 0
                arcs = arcs[kept]
                spelled = np.vstack([spelled[:, parents[kept]], last[kept]])
            found.append(Terms(np.ascontiguousarray(spelled), self.thetas[arcs]))
        return found


def _find(ordered: Sequence[int], wanted: int) -> int:
    place = bisect.bisect_left(ordered, wanted)
    return place if place < len(ordered) and ordered[place] == wanted else -1
