"""The arcs of OpenFst's `ngram` type, which stores a tree of histories and no targets.

The layout is that of Sorensen and Allauzen, "Unary data structures for language models" (2011).
A state is a node of the tree. Its parent is the state that it backs off to, and the words on the
way down from the root are its history, latest first.
"""

import numpy as np

from fstshap._types import Bools, Ints

MAX_ORDER = 64


def owners(bits: Bools) -> Ints:
    """Decode unary counts: return, for each 1, the number of 0s before it, less one."""
    ones = np.flatnonzero(bits)
    return ones - np.arange(len(ones)) - 1


def depths_in_tree(parents: Ints) -> Ints | None:
    """Return each node's depth; None unless parents come first, and the order is within bounds."""
    if not len(parents) or parents[0] != -1 or (parents[1:] < 0).any():
        return None
    if (parents >= np.arange(len(parents))).any():
        return None
    depths = np.zeros(len(parents), np.int64)
    above = parents
    for _ in range(MAX_ORDER):
        if (above < 0).all():
            return depths
        depths += above >= 0
        above = np.where(above < 0, above, parents[above])
    return None


def next_states(parents: Ints, depths: Ints, contexts: Ints, sources: Ints, words: Ints) -> Ints:
    """Return where each arc leads: the longest history that is its word and then its source's.

    Args:
        parents: (states,) as `depths_in_tree` accepts them.
        depths: (states,)
        contexts: (states,) the word on the edge into each node.
        sources: (arcs,)
        words: (arcs,)
    """
    keys = parents << 32 | contexts & 0xFFFFFFFF
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    targets = np.zeros(len(sources), np.int64)
    going = np.arange(len(sources))
    for depth in range(1, int(depths.max()) + 1):
        wanted = targets[going] << 32 | words & 0xFFFFFFFF
        places = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        found = keys[places] == wanted
        going = going[found]
        targets[going] = order[places[found]]
        going = going[depths[sources[going]] >= depth]
        nodes = sources[going]
        while (deeper := depths[nodes] > depth).any():
            nodes = np.where(deeper, parents[nodes], nodes)
        words = contexts[nodes]
    return targets
