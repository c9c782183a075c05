"""Determinization that gives up at a limit instead of running out of memory."""

import numpy as np
import pynini

from fstshap.errors import LimitError, option
from fstshap.formats.arcs import ArcTable
from fstshap.formats.binary import fst_to_table
from fstshap.models.algebra import SHARP_DELTA, unsharpen

ARCS_PER_STATE = 30
_FIRST_ATTEMPT = 500
_PROBE_DELTA = 2.0**-20
_UNIVERSAL_ROUNDS = 100


def is_deterministic(fst: pynini.Fst) -> bool:
    """Tell whether an epsilon-free machine has at most one path for each string."""
    return fst.properties(pynini.I_DETERMINISTIC, test=True) == pynini.I_DETERMINISTIC


def try_determinize(fst: pynini.Fst, max_states: int) -> pynini.Fst | None:
    """Determinize an epsilon-free standard acceptor; None if that adds over `max_states` states.

    OpenFst can stop at a number of states but not of arcs, so the budget grows in stages.
    """
    if is_deterministic(fst):
        return fst
    limit = fst.num_states() + max_states
    max_arcs = _count_arcs(fst) + ARCS_PER_STATE * max_states
    budget = min(limit, 2 * fst.num_states() + _FIRST_ATTEMPT)
    while True:
        result = pynini.determinize(fst, delta=_PROBE_DELTA, nstate=budget + 1)
        if result.num_states() <= budget:
            return result
        affordable = min(limit, budget * max_arcs // max(1, _count_arcs(result)))
        if affordable < 1.1 * budget:
            return None
        budget = affordable if affordable < 10 * budget else 5 * budget


def determinize(fst: pynini.Fst, max_states: int, what: str) -> pynini.Fst:
    """Return the minimal DFA of an unweighted, epsilon-free acceptor."""
    result = try_determinize(fst, max_states)
    if result is None:
        raise _too_ambiguous(what, max_states)
    return result.minimize()


def determinize_costs(sharpened: pynini.Fst, max_states: int, what: str) -> ArcTable:
    """Return the deterministic form of an acyclic, sharpened acceptor, with plain costs."""
    # Only standard arcs can stop at a limit, so they go first to find the size.
    probe = unsharpen(fst_to_table(sharpened)).replace(arc_type="standard")
    if try_determinize(probe.to_fst(), max_states) is None:
        raise _too_ambiguous(what, max_states)
    result = pynini.determinize(sharpened, delta=SHARP_DELTA).minimize(delta=SHARP_DELTA)
    return unsharpen(fst_to_table(result))


def merge_universal_states(table: ArcTable, n_symbols: int) -> ArcTable:
    """Drop the rivals of each arc into a state that accepts everything.

    Taggers fall back on "any character", which makes their other paths irrelevant to acceptance;
    determinization would still track every one of them.
    """
    universal = table.finals < np.inf
    choice = table.sources * (n_symbols + 1) + table.ilabels
    for _ in range(_UNIVERSAL_ROUNDS):
        covered = np.unique(choice[universal[table.targets]])
        complete = np.bincount(covered // (n_symbols + 1), minlength=table.n_states) == n_symbols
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


def _count_arcs(fst: pynini.Fst) -> int:
    return sum(map(fst.num_arcs, fst.states()))


def _too_ambiguous(what: str, max_states: int) -> LimitError:
    return LimitError(
        f"Determinizing {what} adds more than {max_states:,} states or "
        f"{ARCS_PER_STATE * max_states:,} arcs. Raise {option('max_states')}, use a shorter input "
        f"or a background with fewer symbols, or estimate with {option('engine', 'sample')}."
    )
