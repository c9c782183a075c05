"""The paths of a lattice that spell one of a row of choices, which speech people call a sausage."""

import functools
import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pynini

from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.automata.paths import Arcs, WaysToEnd
from fstshap.models.lattice.word_graph import WordGraph

# Slots from left to right. Each lists its alternatives, and each of those its labels.
Sausage: TypeAlias = Sequence[Sequence[Sequence[int]]]
# The label of a word that the lattice lacks.
ABSENT = -1


def sausage_to_table(sausage: Sausage) -> ArcTable:
    """Return a transducer whose arcs all lead to higher states, in order of their sources.

    It reads one alternative of each slot. It writes the numbers of those alternatives, counting
    from 1 through all the slots that have several.
    """
    arcs: list[tuple[int, int, int, float, int]] = []
    start = 0
    number = 0
    for slot in sausage:
        end = start + 1 + sum(max(len(labels) - 1, 0) for labels in slot)
        unused = start + 1
        for labels in slot:
            number += len(slot) > 1
            inner = range(unused, unused + max(len(labels) - 1, 0))
            unused = inner.stop
            states = [start, *inner, end]
            for place, label in enumerate(labels or [0]):
                written = number if len(slot) > 1 and not place else 0
                arcs.append((states[place], label, written, 0.0, states[place + 1]))
        start = end
    return ArcTable.from_arcs([math.inf] * start + [0.0], sorted(arcs))


class SausagePaths:
    """The paths of a lattice that spell one alternative of each slot of a sausage."""

    def __init__(self, graph: WordGraph, sausage: Sausage) -> None:
        table = graph.table
        choices = sausage_to_table(sausage)
        # The input labels carry the number of each of the lattice's arcs through OpenFst.
        numbered = table.replace(ilabels=np.arange(1, table.n_arcs + 1))
        usable = numbered.select(np.isin(table.ilabels, np.append(choices.ilabels, 0)))
        possible = choices.select(choices.ilabels != ABSENT).to_fst().arcsort("ilabel")
        self._product = fst_to_table(pynini.compose(usable.to_fst(), possible).topsort())
        self._to_end = WaysToEnd(self._product)

    def cheapest(self) -> Arcs | None:
        """Return the cheapest of them, if there is one."""
        if not self._product.n_states:
            return None
        return self._in_lattice(self._to_end.path_from(self._product.start))

    def cheapest_taking(self, alternative: int) -> Arcs | None:
        """Return the cheapest that takes an alternative, as `sausage_to_table` numbers them."""
        product = self._product
        arcs = np.flatnonzero(product.olabels == alternative).tolist()
        if not arcs:
            return None
        from_start, last_arcs = self._from_start
        arc = min(
            arcs,
            key=lambda arc: (
                from_start[product.sources[arc]]
                + product.costs[arc]
                + self._to_end.costs[product.targets[arc]]
            ),
        )
        backward = [arc]
        while (earlier := last_arcs[product.sources[backward[-1]]]) >= 0:
            backward.append(earlier)
        return self._in_lattice(backward[::-1] + self._to_end.path_from(product.targets[arc]))

    @functools.cached_property
    def _from_start(self) -> tuple[list[float], list[int]]:
        """For each state of the product, the cost and the last arc of the cheapest way to it."""
        product = self._product
        costs = [math.inf] * product.n_states
        costs[product.start] = 0.0
        last_arcs = [-1] * product.n_states
        columns = (product.sources.tolist(), product.targets.tolist(), product.costs.tolist())
        for arc, (source, target, cost) in enumerate(zip(*columns, strict=True)):
            if costs[source] + cost < costs[target]:
                costs[target] = costs[source] + cost
                last_arcs[target] = arc
        return costs, last_arcs

    def _in_lattice(self, path: Arcs) -> Arcs:
        return [number - 1 for number in self._product.ilabels[path].tolist() if number]
