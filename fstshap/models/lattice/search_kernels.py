"""Compiled loops over an acceptor that starts at state 0, and whose arcs lead to higher states.

Arcs come in order of their sources, and label 0 is no word.
"""

import numpy as np

from fstshap._jit import kernel
from fstshap._types import Bools, Floats, Ints

# A distance is kept in the high bits of a number, and a state in its low bits.
ERROR = 1 << 32
_UNREACHED = ERROR << 29


@kernel
def best_labels(
    arcs: tuple[Ints, Ints, Ints],
    costs: tuple[Floats, Floats, Floats, Floats],
    lm_changes: Floats,
    word_changes: Floats,
) -> Ints:
    """Return the words of the cheapest path for each change of costs. Ties fall as in `WaysToEnd`.

    Args:
        arcs: Their sources, labels and targets.
        costs: Each arc's cost, language-model cost and number of words; and the final costs.
        lm_changes: (weights,) what multiplies the language-model costs that are added.
        word_changes: (penalties,) the cost that is added for each word.

    Returns:
        (penalties, weights, most words) labels, padded with 0.
    """
    sources, labels, targets = arcs
    base_costs, lm_costs, n_words, finals = costs
    most_words = np.zeros(len(finals), np.int64)
    for arc in range(len(labels) - 1, -1, -1):
        longest = most_words[targets[arc]] + (labels[arc] != 0)
        most_words[sources[arc]] = max(most_words[sources[arc]], longest)
    words = np.zeros((len(word_changes), len(lm_changes), most_words[0] + 1), np.int32)
    to_end = np.empty((len(finals), len(word_changes)))
    first_arcs = np.empty((len(finals), len(word_changes)), np.int64)
    for weight in range(len(lm_changes)):
        for state in range(len(finals)):
            to_end[state] = finals[state]
        first_arcs[:] = -1
        for arc in range(len(labels) - 1, -1, -1):
            source = sources[arc]
            target = targets[arc]
            own = base_costs[arc] + lm_changes[weight] * lm_costs[arc]
            for k in range(len(word_changes)):
                cost = own + word_changes[k] * n_words[arc] + to_end[target, k]
                first_arcs[source, k] = arc if cost <= to_end[source, k] else first_arcs[source, k]
                to_end[source, k] = min(cost, to_end[source, k])
        for k in range(len(word_changes)):
            count = 0
            arc = first_arcs[0, k]
            while arc >= 0:
                words[k, weight, count] = labels[arc]
                count += labels[arc] != 0
                arc = first_arcs[targets[arc], k]
    return words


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
    ends: tuple[int, int, int],
) -> int:
    """Return the least edit distance between the strings of two acceptors, and a crossing.

    Args:
        lattice: Each state's first arc, the arcs' labels and targets, and which states are final.
        reference: Its arcs' sources, labels and targets. Its last state is the final one.
        rows: From `assign_rows`.
        distances: (rows, states of the reference) room for the distances to each pair of states.
        ends: The lattice's state to start in; that to end in, or -1 for any final one; and a
            middle state of the reference.

    Returns:
        `ERROR` times the distance, plus the lattice's last state at that middle.
    """
    first_arcs, labels, targets, is_final = lattice
    befores, wanted, afters = reference
    first, last, middle = ends
    stop = len(is_final) if last < 0 else last + 1
    distances[:] = _UNREACHED
    distances[rows[first], 0] = 0
    fewest = _UNREACHED
    for state in range(first, stop):
        here = distances[rows[state]]
        for k in range(len(wanted)):  # deletions
            if befores[k] == middle:
                here[middle] = here[middle] & -ERROR | state
            here[afters[k]] = min(here[afters[k]], here[befores[k]] + ERROR * (wanted[k] != 0))
        here[middle] = here[middle] & -ERROR | state
        if state == last or (last < 0 and is_final[state]):
            fewest = min(fewest, here[-1])
        for arc in range(first_arcs[state], first_arcs[state + 1]):
            if targets[arc] >= stop:
                continue
            there = distances[rows[targets[arc]]]
            label = labels[arc]
            for k in range(len(here)):  # insertions
                there[k] = min(there[k], here[k] + ERROR * (label != 0))
            # Matches and substitutions. Against a label 0 they never beat the two steps above.
            for k in range(len(wanted)):
                step = here[befores[k]] + ERROR * (wanted[k] != label)
                there[afters[k]] = min(there[afters[k]], step)
        here[:] = _UNREACHED
    return fewest
