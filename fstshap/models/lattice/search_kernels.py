"""Compiled loops over an acceptor that starts at state 0, and whose arcs lead to higher states.

Arcs come in order of their sources, and label 0 is no word.
"""

import numpy as np

from fstshap._jit import kernel
from fstshap._types import Bools, Floats, Ints

_UNREACHED = 1 << 30


@kernel
def best_labels(sources: Ints, labels: Ints, targets: Ints, costs: Floats, finals: Floats) -> Ints:
    """Return the words of the cheapest path. Ties fall as in `WordGraph.best_path`."""
    to_end = finals.copy()
    first_arcs = np.full(len(finals), -1)
    for arc in range(len(costs) - 1, -1, -1):
        cost = costs[arc] + to_end[targets[arc]]
        if cost <= to_end[sources[arc]]:
            to_end[sources[arc]] = cost
            first_arcs[sources[arc]] = arc
    words = np.empty(len(finals), np.int64)
    count = 0
    arc = first_arcs[0]
    while arc >= 0:
        if labels[arc]:
            words[count] = labels[arc]
            count += 1
        arc = first_arcs[targets[arc]]
    return words[:count]


@kernel
def assign_rows(first_arcs: Ints, targets: Ints) -> Ints:
    """Give each state a row of a table, which it holds from when it is reached until it is left.

    So the table grows with the lattice's width, and not with its length.
    """
    n_states = len(first_arcs) - 1
    rows = np.full(n_states, -1)
    rows[0] = 0
    n_rows = 1
    free = np.empty(n_states, np.int64)
    n_free = 0
    for state in range(n_states):
        for arc in range(first_arcs[state], first_arcs[state + 1]):
            if rows[targets[arc]] >= 0:
                continue
            if n_free:
                n_free -= 1
                rows[targets[arc]] = free[n_free]
            else:
                rows[targets[arc]] = n_rows
                n_rows += 1
        free[n_free] = rows[state]
        n_free += 1
    return rows


@kernel
def fewest_errors(
    lattice: tuple[Ints, Ints, Ints, Bools],
    reference: tuple[Ints, Ints, Ints],
    rows: Ints,
    distances: Ints,
) -> int:
    """Return the least edit distance between the strings of two acceptors.

    Args:
        lattice: Each state's first arc, the arcs' labels and targets, and which states are final.
        reference: Its arcs' sources, labels and targets. Its last state is the final one.
        rows: From `assign_rows`.
        distances: (rows, states of the reference) room for the distances to each pair of states.
    """
    first_arcs, labels, targets, is_final = lattice
    befores, wanted, afters = reference
    distances[:] = _UNREACHED
    distances[0, 0] = 0
    fewest = _UNREACHED
    for state in range(len(is_final)):
        here = distances[rows[state]]
        for k in range(len(wanted)):  # deletions
            here[afters[k]] = min(here[afters[k]], here[befores[k]] + (wanted[k] != 0))
        if is_final[state]:
            fewest = min(fewest, here[-1])
        for arc in range(first_arcs[state], first_arcs[state + 1]):
            there = distances[rows[targets[arc]]]
            label = labels[arc]
            for k in range(len(here)):  # insertions
                there[k] = min(there[k], here[k] + (label != 0))
            # Matches and substitutions. Against a label 0 they never beat the two steps above.
            for k in range(len(wanted)):
                there[afters[k]] = min(there[afters[k]], here[befores[k]] + (wanted[k] != label))
        here[:] = _UNREACHED
    return fewest
