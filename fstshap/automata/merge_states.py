"""Shrinking an ambiguous acceptor before determinization, where only the best path counts."""

import numpy as np
import pynini

from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table

_MERGE_ROUNDS = 4
_UNIVERSAL_ROUNDS = 100


def merge_equivalent_states(fst: pynini.Fst) -> pynini.Fst:
    """Merge states of an epsilon-free acceptor whose futures have the same labels and costs.

    OpenFst's `minimize(allow_nondet=True)` can change the language. So each arc is renamed after
    its label, its cost and its rank among the state's arcs that share those. The machine that
    results is deterministic, and is minimized instead.
    """
    table = fst_to_table(fst)
    for _ in range(_MERGE_ROUNDS):
        if table.start < 0:
            break
        before = table.n_states
        table = _merge_once(table)
        if table.n_states > 0.95 * before:
            break
    return table.to_fst()


def _merge_once(table: ArcTable) -> ArcTable:
    """Rename the arcs so that the machine is deterministic, minimize it, and name them back."""
    # A final cost travels as a loop with label 0.
    ends = np.flatnonzero(table.finals < np.inf)
    costs, cost_ids = np.unique(np.append(table.costs, table.finals[ends]), return_inverse=True)
    keys = np.append(table.ilabels, 0 * ends) * len(costs) + cost_ids
    kinds, kind = np.unique(keys, return_inverse=True)
    choice = np.append(table.sources, ends) * len(kinds) + kind
    targets = np.append(table.targets, ends)
    order = np.lexsort((targets, choice))
    choice = choice[order]
    targets = targets[order]
    distinct = (np.diff(choice, prepend=-1) != 0) | (np.diff(targets, prepend=-1) != 0)
    choice = choice[distinct]
    targets = targets[distinct]
    sources, kind = np.divmod(choice, len(kinds))
    rank = np.arange(len(choice)) - np.searchsorted(choice, choice)
    names, labels = np.unique(rank * len(kinds) + kind, return_inverse=True)
    finals = np.where(table.finals < np.inf, 0.0, np.inf)
    free = np.zeros(len(labels))
    dfa = ArcTable(table.start, finals, sources, labels + 1, labels + 1, free, targets, "standard")

    merged = fst_to_table(dfa.to_fst().minimize())
    labels, cost_ids = np.divmod(kinds[names[merged.ilabels - 1] % len(kinds)], max(1, len(costs)))
    finals = np.full(merged.n_states, np.inf)
    finals[merged.sources[labels == 0]] = costs[cost_ids[labels == 0]]
    return merged.replace(
        finals=finals,
        ilabels=labels,
        olabels=labels,
        costs=costs[cost_ids],
        arc_type=table.arc_type,
    ).select(labels > 0)


def merge_universal_states(table: ArcTable, n_symbols: int) -> ArcTable:
    """Where a label leads to a state that accepts everything, drop its other arcs.

    Taggers fall back on "any character", which makes their other paths irrelevant to acceptance;
    determinization would still track every one of them.
    """
    universal = table.finals < np.inf
    choice = table.sources * (n_symbols + 1) + table.ilabels
    n_read = len(np.unique(table.ilabels))  # a symbol without arcs is rejected either way
    for _ in range(_UNIVERSAL_ROUNDS):
        covered = np.unique(choice[universal[table.targets]])
        complete = np.bincount(covered // (n_symbols + 1), minlength=table.n_states) == n_read
        if not (universal & ~complete).any():
            break
        universal &= complete
    else:
        return table
    if not universal.any():
        return table
    settled = np.isin(choice, covered)
    keep = ~settled
    keep[np.flatnonzero(settled)[np.unique(choice[settled], return_index=True)[1]]] = True
    return table.replace(targets=np.where(settled, universal.argmax(), table.targets)).select(keep)
