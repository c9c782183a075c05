"""Deterministic machines with failure arcs: a state backs off only if it has no arc for a word."""

import dataclasses
import functools

import numpy as np

from fstshap._numeric import offsets, ranges
from fstshap._types import Floats, Ints
from fstshap.automata.arcs import ArcTable
from fstshap.errors import LimitError, option

NO_STATE = -1
# `max_states` bounds a written-out machine at this many arcs a state.
_ARCS_PER_STATE = 50
# Past this, a search in random order waits on memory for longer than sorting takes.
_MANY_KEYS = 10_000


@dataclasses.dataclass(frozen=True, eq=False)
class FailureMachine:
    """Words are numbered from 0. The end of a sentence is a word like any other.

    Attributes:
        n_words: The size of the vocabulary.
        start: The state before the first word.
        end: The word that ends a sentence.
        keys: (arcs,) source times `n_words` plus word, in increasing order.
        costs: (arcs,)
        targets: (arcs,), or None where arc k leads to state k + 1.
        fallbacks: (states,) where each state backs off to, or `NO_STATE`. There is no cycle.
        backoffs: (states,) what backing off costs.
    """

    n_words: int
    start: int
    end: int
    keys: Ints
    costs: Floats
    targets: Ints | None
    fallbacks: Ints
    backoffs: Floats

    @functools.cached_property
    def _first_arc(self) -> Ints:
        return offsets(self.keys // self.n_words, len(self.fallbacks))

    def arc_counts(self, states: Ints) -> Ints:
        """Return how many arcs each state has of its own."""
        return self._first_arc[states + 1] - self._first_arc[states]

    def arcs_from(self, states: Ints) -> tuple[Ints, Ints]:
        """Return all the states' own arcs: the place of the source in `states`, and the arc."""
        counts = self.arc_counts(states)
        return np.repeat(np.arange(len(states)), counts), ranges(self._first_arc[states], counts)

    def step(self, states: Ints, words: Ints) -> tuple[Floats, Ints]:
        """Return the cost of each word in each state, and the next state.

        Where no arc is found, they are infinity and `NO_STATE`.
        """
        costs = np.full(len(states), np.inf)
        targets = np.full(len(states), NO_STATE)
        rows = np.flatnonzero(states != NO_STATE)
        states = states[rows].astype(np.int64)
        paid = np.zeros(len(rows))
        while len(rows):
            arcs = find_sorted(self.keys, states * self.n_words + words[rows])
            found = arcs >= 0
            done = rows[found]
            arcs = arcs[found]
            costs[done] = paid[found] + self.costs[arcs]
            targets[done] = arcs + 1 if self.targets is None else self.targets[arcs]
            onward = ~found & (self.fallbacks[states] != NO_STATE)
            rows = rows[onward]
            states = states[onward]
            paid = paid[onward] + self.backoffs[states]
            states = self.fallbacks[states].astype(np.int64)
        return costs, targets

    def written_out(self, words: Ints, max_states: int, what: str, remedy: str) -> ArcTable:
        """Return the same costs without failure arcs. A label is a place in `words` plus 1.

        State 0, the empty history of a trie, is always kept and keeps its number.

        Raises:
            LimitError: The machine would be too large. `what` and `remedy` go into the message.
        """
        most = max_states * _ARCS_PER_STATE
        seen = np.zeros(len(self.fallbacks), dtype=bool)
        frontier = np.unique([0, self.start])
        visited = []
        arcs = []
        size = 0
        while len(frontier):
            seen[frontier] = True
            size += len(frontier) * len(words)
            if size > most:
                raise LimitError(
                    f"{what} must be written out with an arc for each of {len(words):,} words in "
                    f"every state, which takes over {most:,} arcs. {remedy}, or load it with a "
                    f"higher {option('max_states')}."
                )
            sources, places = np.divmod(np.arange(len(frontier) * len(words)), len(words))
            costs, targets = self.step(frontier[sources], words[places])
            live = costs < np.inf
            targets = self._skip_idle(targets[live])
            visited.append(frontier)
            arcs.append((frontier[sources[live]], places[live] + 1, costs[live], targets))
            frontier = np.unique(targets[~seen[targets]])
        states = np.sort(np.concatenate(visited))
        sources, labels, costs, targets = map(np.concatenate, zip(*arcs, strict=True))
        finals = self.step(states, np.full(len(states), self.end))[0]
        sources = np.searchsorted(states, sources)
        targets = np.searchsorted(states, targets)
        start = int(np.searchsorted(states, self.start))
        return ArcTable(start, finals, sources, labels, labels, costs, targets)

    def _skip_idle(self, states: Ints) -> Ints:
        """Replace each state that only backs off, for free, by the one that it leads to."""
        while True:
            idle = (self.arc_counts(states) == 0) & (self.backoffs[states] == 0)
            idle &= self.fallbacks[states] != NO_STATE
            if not idle.any():
                return states
            states = np.where(idle, self.fallbacks[states], states)


def find_sorted(keys: Ints, wanted: Ints) -> Ints:
    """Return the place of each wanted key in a sorted array, or -1."""
    if not len(keys):
        return np.full(len(wanted), -1)
    if min(len(keys), len(wanted)) > _MANY_KEYS:
        order = np.argsort(wanted)
        places = np.empty_like(order)
        places[order] = np.searchsorted(keys[:-1], wanted[order])
    else:
        places = np.searchsorted(keys[:-1], wanted)
    return np.where(keys[places] == wanted, places, -1)
