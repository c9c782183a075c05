"""The part of a machine that can read what is left of a string after any deletions.

Composing with a row of optional symbols visits each state again at every later position, and nine
visits in ten are to dead ends. But one number says all there is to know of a state: how short a
prefix of the string can lead to it. A state is of use if that prefix, and the shortest suffix that
leads on from it, do not overlap.
"""

from collections.abc import Sequence

import numpy as np

from fstshap._numeric import offsets, ranges
from fstshap._types import Bools, Ints
from fstshap.automata.arcs import ArcTable


class Subsequences:
    """A machine's arcs, ordered once so that each string visits only the states that it reaches."""

    def __init__(self, table: ArcTable) -> None:
        is_sorted = (table.sources[:-1] <= table.sources[1:]).all()
        self._table = table if is_sorted else table.select(np.argsort(table.sources, kind="stable"))
        self._first = offsets(table.sources, table.n_states)

    def reading(self, labels: Sequence[int]) -> ArcTable:
        """Drop the states on no path whose input is a subsequence of `labels`. The start stays."""
        table, first = self._table, self._first
        prefixes = self._shortest_prefixes(labels, np.array([table.start]))
        is_reached = prefixes <= len(labels)
        reached = np.flatnonzero(is_reached)
        arcs = ranges(first[reached], first[reached + 1] - first[reached])
        table = table.select(arcs[np.isin(table.ilabels[arcs], [0, *labels])])
        table = _with_states(table, is_reached)
        backward = Subsequences(table.replace(sources=table.targets, targets=table.sources))
        suffixes = backward._shortest_prefixes(labels[::-1], np.flatnonzero(table.finals < np.inf))
        return _with_states(table, prefixes[reached] + suffixes <= len(labels))

    def _shortest_prefixes(self, labels: Sequence[int], starts: Ints) -> Ints:
        """Return how many labels a path needs to reach each state; more than all, if none does."""
        table, first = self._table, self._first
        never = len(labels) + 1
        # A column for each label of the string, and after it one for all those up to the next.
        alphabet = np.unique([0, *labels])
        bounds = np.column_stack([alphabet, alphabet + 1]).ravel()
        # Where a path stands after it reads a label's next occurrence. Epsilon leaves it in place.
        after = np.full((never, len(bounds) + 1), never)
        for place in reversed(range(len(labels))):
            after[place] = after[place + 1]
            after[place, bounds.searchsorted(labels[place], "right")] = place + 1
        after[:, 1] = np.arange(never)

        prefixes = np.full(table.n_states, never)
        prefixes[starts] = 0
        last_arc_into = np.empty(table.n_states, np.int64)
        improved = starts
        while len(improved):
            firsts = first[improved]
            counts = first[improved + 1] - firsts
            arcs = ranges(firsts, counts)
            columns = bounds.searchsorted(table.ilabels[arcs], "right")
            needed = after[prefixes[improved].repeat(counts), columns]
            reached = table.targets[arcs]
            shorter = (needed < prefixes[reached]).nonzero()[0]
            reached = reached[shorter]
            np.minimum.at(prefixes, reached, needed[shorter])
            # Each state goes on once. This is quicker than `np.unique`.
            last_arc_into[reached] = shorter
            improved = reached[last_arc_into[reached] == shorter]
        return prefixes


def _with_states(table: ArcTable, is_kept: Bools) -> ArcTable:
    """Keep the arcs between some states, and number those states and the start anew."""
    table = table.select(np.flatnonzero(is_kept[table.sources] & is_kept[table.targets]))
    is_kept[table.start] = True
    number = np.cumsum(is_kept) - 1
    return table.replace(
        start=int(number[table.start]),
        finals=table.finals[is_kept],
        sources=number[table.sources],
        targets=number[table.targets],
    )
