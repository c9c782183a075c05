"""Determinization that gives up at a limit instead of running out of memory."""

import functools
from typing import NamedTuple

import numpy as np
import pynini

from fstshap._numeric import offsets, ranges
from fstshap.automata.binary import fst_to_table
from fstshap.errors import LimitError, option

# For each state that `max_states` allows: the arcs kept, and the arcs looked at on the way.
ARCS_PER_STATE = 30
VISITS_PER_STATE = 80
_FIRST_ATTEMPT = 500
_MANY_MEMBERS = 8


class _SubsetSize(NamedTuple):
    members: float
    arcs: float


def is_deterministic(fst: pynini.Fst) -> bool:
    """Tell whether an epsilon-free machine has at most one path for each string."""
    return fst.properties(pynini.I_DETERMINISTIC, test=True) == pynini.I_DETERMINISTIC


def try_determinize(
    fst: pynini.Fst, max_states: int, *, briefly: bool = False
) -> pynini.Fst | None:
    """Determinize an epsilon-free standard acceptor; None if that passes the limits.

    OpenFst can stop at a number of states but not of arcs, so the budget grows in stages. `briefly`
    holds even the first stage to the work that is allowed.
    """
    if is_deterministic(fst):
        return fst
    limit = fst.num_states() + max_states
    max_arcs = count_arcs(fst) + ARCS_PER_STATE * max_states
    budget = min(limit, 2 * fst.num_states() + _FIRST_ATTEMPT)
    typical = functools.cache(lambda: _typical_subset(fst))

    def by_work() -> int:
        extra = int(VISITS_PER_STATE * max_states / typical().arcs)
        # A large machine with large subsets rarely fits, and each of its states is slow.
        is_unlikely = briefly and typical().members > _MANY_MEMBERS
        return extra // 4 if is_unlikely else fst.num_states() + extra

    if briefly and fst.num_states() > _FIRST_ATTEMPT:
        budget = min(budget, by_work())
    while True:
        result = pynini.determinize(fst, delta=0.5, nstate=budget + 1)
        if result.num_states() <= budget:
            return result
        affordable = min(limit, by_work(), budget * max_arcs // max(1, count_arcs(result)))
        if affordable < 1.1 * budget:
            return None
        budget = affordable if affordable < 10 * budget else 5 * budget


def determinize(fst: pynini.Fst, max_states: int, what: str) -> pynini.Fst:
    """Return the minimal DFA of an unweighted, epsilon-free acceptor."""
    result = try_determinize(fst, max_states)
    if result is None:
        raise too_ambiguous(what, max_states)
    return result.minimize()


def _typical_subset(fst: pynini.Fst) -> _SubsetSize:
    """Estimate what one deterministic state stands for, on a few fixed random walks."""
    table = fst_to_table(fst)
    rng = np.random.default_rng(0)
    first = offsets(table.sources, table.n_states)
    sizes = [(1, 1)]
    for _ in range(8):
        states = np.array([table.start])
        for _ in range(32):
            arcs = ranges(first[states], first[states + 1] - first[states])
            if not len(arcs):
                break
            sizes.append((len(states), len(arcs)))
            labels = table.ilabels[arcs]
            states = np.unique(table.targets[arcs[labels == rng.choice(labels)]])
    return _SubsetSize(*np.mean(sizes, axis=0).tolist())


def count_arcs(fst: pynini.Fst) -> int:
    """Return the number of arcs."""
    return sum(map(fst.num_arcs, fst.states()))


def exact_alternatives() -> str:
    """Say what to do about a machine that is too ambiguous for a game."""
    return (
        f"For exact values, use {option('kind', 'deletion')}, a baseline or a shorter "
        f"{option('focus')}, or raise {option('max_states')}. For an estimate, give "
        f"{option('max_error', 0.01)} or {option('engine', 'sample')}."
    )


def too_ambiguous(what: str, max_states: int) -> LimitError:
    """Return the refusal for a determinization that passed its limits."""
    return LimitError(
        f"Determinizing {what} exceeds the limit of {max_states:,} new states, or the arcs or work "
        f"allowed with them. {exact_alternatives()}"
    )
