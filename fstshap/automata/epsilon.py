"""Epsilons: remove them within a limit, refuse cycles that diverge, and sum the others exactly.

OpenFst sums a cycle by going round it until the terms are small, which is slow and inexact near
weight 1 and never ends past it. The closure here is Lehmann's (1977) elimination.
"""

import math
from collections.abc import Iterator

import numpy as np
import pynini
from scipy import sparse

from fstshap._types import Floats, Ints
from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.automata.determinize import exact_alternatives
from fstshap.automata.operations import is_cyclic
from fstshap.errors import LimitError, ModelError, option
from fstshap.options import DEFAULT_MAX_STATES

MAX_CYCLE_STATES = 2000
# Arcs that removing epsilons, or unrolling, may make for each state that `max_states` allows.
SPREAD_ARCS_PER_STATE = 200
_STATES_SAMPLED = 100
_SAMPLES_PER_CHANCE = 5
# Float32 costs such as 0.1 + 0.2 - 0.3 miss zero by about this much.
_ROUNDING = 1e-12


def most_spread_arcs(max_states: int) -> int:
    """Return the arcs that removing epsilons or unrolling may make; never below the default's."""
    return SPREAD_ARCS_PER_STATE * max(max_states, DEFAULT_MAX_STATES)


def remove_epsilons(fst: pynini.Fst, delta: float, max_states: int) -> pynini.Fst:
    """Remove an acceptor's epsilons in place, unless that would make too many arcs."""
    check_epsilon_removal(fst_to_table(fst), max_states)
    return fst.rmepsilon(delta=delta)


def check_epsilon_removal(table: ArcTable, max_states: int) -> None:
    """Refuse a machine whose input epsilons stand for too many arcs.

    OpenFst cannot stop at a limit here. Each state that is left gets the arcs of all the states
    that its epsilons reach, so their number is estimated from an even sample.
    """
    most = most_spread_arcs(max_states)
    is_epsilon = table.ilabels == 0
    kept = np.unique(table.targets[~is_epsilon])
    leaving = np.bincount(table.sources, minlength=table.n_states)
    opening = np.intersect1d(kept, table.sources[is_epsilon])
    bound = len(opening) * table.n_arcs
    if bound <= most:
        return
    from scipy.sparse.csgraph import breadth_first_order  # slow to import

    graph = _epsilon_graph(table)

    def estimate(n_sampled: int) -> float:
        sample = opening[:: math.ceil(len(opening) / n_sampled)]
        reached = (breadth_first_order(graph, state, return_predecessors=False) for state in sample)
        return len(opening) * float(np.mean([leaving[states].sum() for states in reached]))

    # To pass the limit, one state in `bound / most` must reach far, so a few can rule that out.
    few = min(_STATES_SAMPLED, math.ceil(_SAMPLES_PER_CHANCE * bound / most))
    if estimate(few) > most and (arcs := estimate(_STATES_SAMPLED)) > most + table.n_arcs:
        raise LimitError(
            f"Removing the model's epsilons would go through about {arcs:,.0f} arcs, and the "
            f"limit is {most:,}. {exact_alternatives()}"
        )


def check_best_path_exists(table: ArcTable) -> None:
    """Refuse a machine with a cycle of input epsilons of negative cost."""
    if not (table.costs[table.ilabels == 0] < 0).any():
        return
    for states, arcs in _cycles(table):
        distance = np.zeros(table.n_states)
        sources = table.sources[arcs]
        targets = table.targets[arcs]
        costs = table.costs[arcs]
        for _ in range(len(states) + 1):
            reached = distance[sources] + costs
            if not (reached < distance[targets] - _ROUNDING).any():
                break
            np.minimum.at(distance, targets, reached)
        else:
            raise ModelError(
                f"An epsilon cycle through {_place(states)} has negative cost, so the best path "
                f"diverges. Remove the cycle or raise its cost, or use {option('score', 'accept')}."
            )


def check_has_best_path(lattice: pynini.Fst) -> None:
    """Refuse a trimmed lattice with a negative cycle, which OpenFst would go round for ever."""
    # The test leaves its findings in the machine, and `shortestpath` would then take another queue
    # and break ties another way. A copy shares them until it is changed.
    if lattice.num_states() and is_cyclic(lattice.copy().set_start(lattice.start())):
        table = fst_to_table(lattice)
        check_best_path_exists(table.replace(ilabels=0 * table.ilabels))


def open_epsilon_cycles(table: ArcTable) -> ArcTable:
    """Return a log acceptor with the same weights and no epsilon cycle.

    Each state on a cycle is split in two, and an epsilon arc from each first half to each second
    half carries the sum over all the ways round.
    """
    exit_state = np.arange(table.n_states)
    keep = np.ones(table.n_arcs, dtype=bool)
    rows = []
    size = table.n_states
    for states, arcs in _cycles(table):
        exit_state[states] = np.arange(size, size + len(states))
        size += len(states)
        keep[arcs] = False
        closure = _closure(table.select(arcs), states)
        entries, exits = np.indices(closure.shape).reshape(2, -1)
        blank = np.zeros(closure.size)
        columns = [states[entries], blank, blank, closure.ravel(), exit_state[states[exits]]]
        rows.append(np.column_stack(columns))
    if not rows:
        return table
    kept = table.select(keep)
    columns = [exit_state[kept.sources], kept.ilabels, kept.ilabels, kept.costs, kept.targets]
    finals = np.full(size, np.inf)
    finals[exit_state] = table.finals
    return ArcTable.from_arcs(finals, np.vstack([np.column_stack(columns), *rows]), table.start)


def _cycles(table: ArcTable) -> Iterator[tuple[Ints, Ints]]:
    """Yield the states and arcs of each strongly connected set of epsilon arcs."""
    epsilons = np.flatnonzero(table.ilabels == 0)
    if not len(epsilons):
        return
    from scipy.sparse.csgraph import connected_components

    sources = table.sources[epsilons]
    targets = table.targets[epsilons]
    _, component = connected_components(_epsilon_graph(table), connection="strong")
    inner = epsilons[component[sources] == component[targets]]
    inner = inner[np.argsort(component[table.sources[inner]], kind="stable")]
    for arcs in np.split(inner, np.flatnonzero(np.diff(component[table.sources[inner]])) + 1):
        if len(arcs):
            yield np.unique(table.sources[arcs]), arcs


def _epsilon_graph(table: ArcTable) -> sparse.csr_array:
    arcs = table.select(table.ilabels == 0)
    shape = (table.n_states, table.n_states)
    return sparse.csr_array((np.ones(arcs.n_arcs), (arcs.sources, arcs.targets)), shape)


def _closure(cycle: ArcTable, states: Ints) -> Floats:
    """Return the (states, states) costs of all epsilon paths, the empty one included."""
    if len(states) > MAX_CYCLE_STATES:
        raise LimitError(
            f"An epsilon cycle joins {len(states):,} states, and the limit is "
            f"{MAX_CYCLE_STATES:,}. Remove the epsilons first, with fstrmepsilon."
        )
    logs = np.full((len(states),) * 2, -np.inf)
    index = tuple(np.searchsorted(states, ends) for ends in (cycle.sources, cycle.targets))
    np.logaddexp.at(logs, index, -cycle.costs)
    for pivot in range(len(states)):
        if logs[pivot, pivot] > -_ROUNDING:
            raise ModelError(
                f"The epsilon cycles through {_place(states)} have a total weight of 1 or more, "
                "so the sum over paths diverges. Remove them or raise their cost, or use "
                f"{option('score', 'accept')}."
            )
        star = -np.log(-np.expm1(logs[pivot, pivot]))
        into = np.flatnonzero(logs[:, pivot] > -np.inf)
        out = np.flatnonzero(logs[pivot] > -np.inf)
        block = np.ix_(into, out)
        logs[block] = np.logaddexp(logs[block], logs[into, pivot, None] + star + logs[pivot, out])
    np.fill_diagonal(logs, np.logaddexp(logs.diagonal(), 0.0))
    return -logs


def _place(states: Ints) -> str:
    return f"state {states[0]} of the trimmed machine"
