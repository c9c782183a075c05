"""The paths of a lattice that spell one of a row of choices, which speech people call a sausage."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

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
# For up to this many words, a search in Python is quicker than setting up OpenFst's.
_SHORT = 50


class Rival(NamedTuple):
    """By how much a path costs more than the best one, in all and in each part of the score."""

    margin: float
    parts: dict[str, float]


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


def cheapest_spelling(graph: WordGraph, sausage: Sausage) -> Arcs | None:
    """Return the cheapest path that spells one alternative of each slot, if there is one."""
    if any(all(ABSENT in labels for labels in slot) for slot in sausage):
        return None
    if all(len(slot) == 1 for slot in sausage) and len(sausage) <= _SHORT:
        return graph.best_path_spelling([label for slot in sausage for label in slot[0]])
    return SausagePaths(graph, sausage).cheapest()


class SausagePaths:
    """The paths of a lattice that spell one alternative of each slot of a sausage."""

    def __init__(self, graph: WordGraph, sausage: Sausage) -> None:
        self._graph = graph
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

    def rivals(self, best: Arcs) -> dict[int, Rival]:
        """Compare the cheapest path through each alternative with the best, which is among them.

        One pass from each end serves all the alternatives, as `sausage_to_table` numbers them.
        """
        product = self._product
        to_end = np.array(self._to_end.costs)
        # What an arc loses against the best way on. It is exactly 0 along the best path.
        losses = (product.costs + to_end[product.targets] - to_end[product.sources]).tolist()
        sources = product.sources.tolist()
        targets = product.targets.tolist()
        lost = [0.0] + [math.inf] * (product.n_states - 1)
        last_arcs: dict[int, int] = {}
        cheapest: dict[int, tuple[float, int]] = {}
        for arc, alternative in enumerate(product.olabels.tolist()):
            loss = lost[sources[arc]] + losses[arc]
            if loss < lost[targets[arc]]:
                lost[targets[arc]] = loss
                last_arcs[targets[arc]] = arc
            if alternative:
                cheapest[alternative] = min((loss, arc), cheapest.get(alternative, (loss, arc)))
        rivals = {alternative: Rival(loss, {}) for alternative, (loss, _) in cheapest.items()}
        for name, column in self._graph.parts.items():
            scores = np.append(0.0, column)[product.ilabels].tolist()
            before = [0.0] * product.n_states
            for state, arc in sorted(last_arcs.items()):
                before[state] = before[sources[arc]] + scores[arc]
            after = [0.0] * product.n_states
            for arc in reversed(range(product.n_arcs)):
                if not losses[arc]:
                    after[sources[arc]] = scores[arc] + after[targets[arc]]
            whole = math.fsum(column[best].tolist())
            for alternative, (_, arc) in cheapest.items():
                part = whole - (before[sources[arc]] + scores[arc] + after[targets[arc]])
                rivals[alternative].parts[name] = part if abs(part) > 1e-13 * abs(whole) else 0.0
        return rivals

    def _in_lattice(self, path: Arcs) -> Arcs:
        return [number - 1 for number in self._product.ilabels[path].tolist() if number]
