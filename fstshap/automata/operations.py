"""Small OpenFst steps that keep double precision."""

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


def sharpen(table: ArcTable) -> ArcTable:
    """Return the log64 machine whose sums over paths are best-path costs of `table`."""
    costs, finals = table.costs * _SHARPNESS, table.finals * _SHARPNESS
    return table.replace(costs=costs, finals=finals, arc_type="log64")


def unsharpen(table: ArcTable) -> ArcTable:
    """Undo `sharpen`."""
    return table.replace(costs=_plain(table.costs), finals=_plain(table.finals))


def total_cost(fst: pynini.Fst, delta: float = 0.0) -> float:
    """Return the shortest distance through a machine, in whole double precision.

    `pynini.shortestdistance` rounds to 9 digits. Epsilon removal runs the same algorithm, and on
    a machine without labels it leaves the total as the start's final weight. With the default
    `delta` the machine must be acyclic.
    """
    blank = pynini.arcmap(fst, map_type="input_epsilon").project("input")
    table = fst_to_table(blank.rmepsilon(delta=delta))
    return float(table.finals[table.start]) if table.start >= 0 else np.inf


def best_cost(sharpened: pynini.Fst) -> float:
    """Return the plain cost of the best path through a sharpened machine."""
    return float(_plain(np.array(total_cost(sharpened, SHARP_DELTA))))


def string_acceptor(labels: Sequence[int], arc_type: str) -> pynini.Fst:
    """Return the acceptor of one string of labels."""
    return pynini.accep("".join(f"[{label:d}]" for label in labels), arc_type=arc_type)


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


def trimmed(table: ArcTable) -> ArcTable:
    """Drop impossible arcs, and the states that lie on no accepting path."""
    live = table.select(table.costs < np.inf).replace(arc_type="log64")
    return fst_to_table(live.to_fst().connect()).replace(
        arc_type=table.arc_type,
        input_symbols=table.input_symbols,
        output_symbols=table.output_symbols,
    )


def _plain(costs: Floats) -> Floats:
    return np.round(costs / SHARP_DELTA) * (SHARP_DELTA / _SHARPNESS) + 0.0
