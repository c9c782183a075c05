"""Small OpenFst steps that keep double precision."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np
import pynini

from fstshap._types import Floats
from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table

# pynini has no tropical semiring in doubles. But on log64 arcs whose costs are multiplied by
# 2^60, the log-sum of costs is their minimum to 1e-15. Such costs are called sharpened here.
_SHARPNESS = 2.0**60
SHARP_DELTA = 2.0**20
# Paths this close in cost are equally good, for exact decisions and sampled ones alike.
TIE = 1e-9


def sharpen(table: ArcTable) -> ArcTable:
    """Return the log64 machine whose sums over paths are best-path costs of `table`."""
    costs = table.costs * _SHARPNESS
    finals = table.finals * _SHARPNESS
    return table.replace(costs=costs, finals=finals, arc_type="log64")


def unsharpen(table: ArcTable) -> ArcTable:
    """Undo `sharpen`."""
    return table.replace(costs=plain_costs(table.costs), finals=plain_costs(table.finals))


def total_cost(fst: pynini.Fst, delta: float = 0.0) -> float:
    """Return the shortest distance through a machine, in whole double precision.

    `pynini.shortestdistance` rounds to 9 digits. Epsilon removal runs the same algorithm, and on
    a machine without labels it leaves the total as the start's final weight. With the default
    `delta` the machine must be acyclic.
    """
    blank = pynini.arcmap(fst, map_type="input_epsilon").project("input")
    table = fst_to_table(blank.rmepsilon(delta=delta))
    return float(table.finals[table.start]) if table.start >= 0 else np.inf


def total_costs(strings: Sequence[Sequence[int]], machine: pynini.Fst, delta: float) -> Floats:
    """Return `total_cost` of each string's paths through an acceptor, from one composition.

    Each string is a branch whose first arc reads its number, and whose others read nothing.
    """
    lengths = np.array([len(string) + 1 for string in strings])
    firsts = np.cumsum(lengths) - lengths
    targets = np.arange(1, lengths.sum() + 1)
    sources = targets - 1
    numbers = 0 * targets
    labels = 0 * targets
    sources[firsts] = 0
    numbers[firsts] = np.arange(1, len(strings) + 1)
    labels[numbers == 0] = np.fromiter(itertools.chain.from_iterable(strings), np.int64)
    finals = np.full(len(targets) + 1, np.inf)
    finals[firsts + lengths] = 0.0
    arcs = (sources, numbers, labels, np.zeros(len(targets)), targets)
    branches = ArcTable(0, finals, *arcs, machine.arc_type()).to_fst()
    table = fst_to_table(pynini.compose(branches, machine).project("input").rmepsilon(delta=delta))
    logs = np.full(len(strings), -np.inf)
    np.logaddexp.at(logs, table.ilabels - 1, -table.costs - table.finals[table.targets])
    return -logs


def is_cyclic(fst: pynini.Fst) -> bool:
    """Tell whether a machine has a cycle."""
    return fst.properties(pynini.ACYCLIC, test=True) != pynini.ACYCLIC


def string_acceptor(labels: Sequence[int], arc_type: str) -> pynini.Fst:
    """Return the acceptor of one string of labels."""
    return pynini.accep("[%d]" * len(labels) % tuple(labels), arc_type=arc_type)


def choice_acceptor(choices: Sequence[Iterable[int]], arc_type: str) -> pynini.Fst:
    """Return the acceptor of the strings that take one label from each choice."""
    columns = [np.fromiter(choice, np.int64) for choice in choices]
    labels = np.concatenate([np.zeros(0, np.int64), *columns])
    sources = np.repeat(np.arange(len(columns)), [len(column) for column in columns])
    finals = np.append(np.full(len(columns), np.inf), 0.0)
    costs = np.zeros(len(labels))
    return ArcTable(0, finals, sources, labels, labels, costs, sources + 1, arc_type).to_fst()


def star_acceptor(labels: Iterable[int], arc_type: str) -> pynini.Fst:
    """Return the acceptor of all strings over the labels."""
    loops = [(0, label, label, 0.0, 0) for label in labels]
    return ArcTable.from_arcs([0.0], loops).replace(arc_type=arc_type).to_fst()


def connected(table: ArcTable) -> pynini.Fst:
    """Return a log64 FST without the impossible arcs, or the states on no accepting path."""
    return table.select(table.costs < np.inf).replace(arc_type="log64").to_fst().connect()


def trimmed(table: ArcTable) -> ArcTable:
    """Drop impossible arcs, and the states that lie on no accepting path."""
    return fst_to_table(connected(table)).replace(
        arc_type=table.arc_type,
        input_symbols=table.input_symbols,
        output_symbols=table.output_symbols,
    )


def pushed(table: ArcTable, *, remove_total: bool = False) -> ArcTable:
    """Return the same paths, trimmed, where an arc costs what it adds to the best way to the end.

    The cost of the best path goes on the start's arcs, unless `remove_total` is set.
    """
    sharpened = connected(sharpen(table))
    sharpened.push(delta=SHARP_DELTA, remove_total_weight=remove_total)
    return unsharpen(fst_to_table(sharpened))


def plain_costs(costs: Floats) -> Floats:
    """Undo the sharpening of some costs."""
    return np.round(costs / SHARP_DELTA) * (SHARP_DELTA / _SHARPNESS) + 0.0
