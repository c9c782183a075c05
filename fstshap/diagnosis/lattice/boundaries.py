"""Cutting the best path and the reference into the pieces in which they differ.

A cut is a place in both, as a number of words before it in each. If a path spells the reference,
the cuts are where the two paths pass the same state, or have the same word at the same time. So a
word that matches only by chance neither splits one error nor joins two. Otherwise an alignment of
the words is all there is. No cut falls inside one of the recogniser's tokens.
"""

import itertools
from collections.abc import Iterable, Iterator
from typing import TypeAlias

from fstshap.diagnosis.lattice.words import Walk
from fstshap.edits import Edit, align
from fstshap.formats.transcripts.reference import Words

Cut: TypeAlias = tuple[int, int]


def find_edits(best: Walk, expected: Words, rival: Walk | None) -> list[Edit]:
    """Return the pieces that differ. `rival` is a path that spells `expected`, if there is one."""
    start = (0, 0)
    end = (len(best.words), len(expected))
    if rival is None:
        cuts = [c for c in _aligned(best.words, expected, start, end) if c[0] in best.edges]
    else:
        shared = [(i, rival.places[s]) for s, i in best.places.items() if s in rival.places]
        cuts = []
        for first, last in itertools.pairwise([start, *shared, end]):
            if best.words[first[0] : last[0]] != expected[first[1] : last[1]]:
                inner = _matched(best, rival, first, last)
                cuts += [(i, j) for i, j in inner if i in best.edges and j in rival.edges]
            cuts.append(last)
    return [
        Edit(slice(i, i_end), slice(j, j_end))
        for (i, j), (i_end, j_end) in itertools.pairwise([start, *cuts, end])
        if best.words[i:i_end] != expected[j:j_end]
    ]


def _matched(best: Walk, rival: Walk, first: Cut, last: Cut) -> Iterable[Cut]:
    """Give the cuts around the words that two paths share, between two of their shared states."""
    if best.times is None or rival.times is None or abs(best.duration - rival.duration) > 1e-6:
        return _aligned(best.words, rival.words, first, last)
    if any(a == b for a, b in best.times[first[0] : last[0]] + rival.times[first[1] : last[1]]):
        return _aligned(best.words, rival.words, first, last)  # some word has no time of its own
    cuts = []
    unused = first[1]
    for i in range(first[0], last[0]):
        start, end = best.times[i]
        for j in range(unused, last[1]):
            if rival.times[j][0] >= end - 1e-6:
                break
            if rival.times[j][1] <= start + 1e-6:
                unused = j + 1
            elif rival.words[j] == best.words[i]:
                cuts += [(i, j), (i + 1, j + 1)]
                unused = j + 1
                break
    return cuts


def _aligned(output: Words, expected: Words, first: Cut, last: Cut) -> Iterator[Cut]:
    """Give the cuts around each word that an alignment of least edit distance matches."""
    i, j = first
    for ours, theirs in align(output[i : last[0]], expected[j : last[1]]):
        yield from zip(range(i, first[0] + ours.start + 1), itertools.count(j))
        i = first[0] + ours.stop
        j = first[1] + theirs.stop
    yield from zip(range(i, last[0] + 1), itertools.count(j))
