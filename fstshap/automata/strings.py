"""FSTs that hold one string each, as farcompilestrings writes them."""

import numpy as np

from fstshap.automata.arcs import ArcTable


def string_labels(table: ArcTable) -> list[int] | None:
    """Return the input labels of a machine that is a single path, without epsilons; else None."""
    leaving = np.full(table.n_states, -1)
    leaving[table.sources] = np.arange(table.n_arcs)
    if table.start < 0 or np.count_nonzero(leaving >= 0) < table.n_arcs:
        return None
    arc_from = leaving.tolist()
    targets = table.targets.tolist()
    ilabels = table.ilabels.tolist()
    ends = (table.finals < np.inf).tolist()
    state = table.start
    labels = list[int]()
    for _ in range(table.n_states):
        arc = arc_from[state]
        if arc < 0 or ends[state]:
            return [label for label in labels if label] if arc < 0 and ends[state] else None
        labels.append(ilabels[arc])
        state = targets[arc]
    return None
