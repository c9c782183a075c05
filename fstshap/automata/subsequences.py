"""The part of a machine that can read what is left of a string after any deletions.

Composing with a row of optional symbols visits each state again at every later position, and nine
visits in ten are to dead ends. But one number says all there is to know of a state: how short a
prefix of the string can lead to it. A state is of use if that prefix, and the shortest suffix that
leads on from it, do not overlap.
"""

from collections.abc import Sequence

import numpy as np

from fstshap._numeric import offsets, ranges
from fstshap._types import Ints
from fstshap.automata.arcs import ArcTable


def reading_subsequences(table: ArcTable, labels: Sequence[int]) -> ArcTable:
    """Drop the states on no path whose input is a subsequence of `labels`. The start stays."""
    alphabet, codes = np.unique([0, *labels], return_inverse=True)
    text = codes[1:]
    start = np.array([table.start])
    table = table.select(np.flatnonzero(np.isin(table.ilabels, alphabet)))
    prefixes = _shortest_prefixes(table, alphabet, text, start)
    table = table.select(np.flatnonzero(prefixes[table.sources] <= len(text)))
    backward = table.replace(sources=table.targets, targets=table.sources)
    ends = np.flatnonzero(table.finals < np.inf)
    suffixes = _shortest_prefixes(backward, alphabet, text[::-1], ends)
    is_useful = prefixes + suffixes <= len(text)
    table = table.select(is_useful[table.sources] & is_useful[table.targets])
    is_useful[start] = True
    number = np.cumsum(is_useful) - 1
    return table.replace(
        start=int(number[table.start]),
        finals=table.finals[is_useful],
        sources=number[table.sources],
        targets=number[table.targets],
    )


def _shortest_prefixes(table: ArcTable, alphabet: Ints, text: Ints, starts: Ints) -> Ints:
    """Return how much of the text a path needs to reach each state; more than all, if none does."""
    never = len(text) + 1
    # Where a path stands after it reads a label's next occurrence. Epsilon leaves it in place.
    after = np.full((never, len(alphabet)), never)
    for place in reversed(range(len(text))):
        after[place] = after[place + 1]
        after[place, text[place]] = place + 1
    after[:, 0] = np.arange(never)

    by_source = np.argsort(table.sources, kind="stable")
    targets = table.targets[by_source]
    codes = alphabet.searchsorted(table.ilabels[by_source])
    first = offsets(table.sources, table.n_states)
    prefixes = np.full(table.n_states, never)
    prefixes[starts] = 0
    last_arc_into = np.empty(table.n_states, np.int64)
    improved = starts
    while len(improved):
        counts = first[improved + 1] - first[improved]
        arcs = ranges(first[improved], counts)
        needed = after[prefixes[improved].repeat(counts), codes[arcs]]
        is_shorter = needed < prefixes[targets[arcs]]
        arcs = arcs[is_shorter]
        reached = targets[arcs]
        np.minimum.at(prefixes, reached, needed[is_shorter])
        # Each state goes on once. This is quicker than `np.unique`.
        last_arc_into[reached] = arcs
        improved = reached[last_arc_into[reached] == arcs]
    return prefixes
