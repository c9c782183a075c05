"""A lattice as one acyclic acceptor of words, and its best paths in double precision."""

import collections
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fstshap._types import Floats, Ints
from fstshap.automata.arcs import ArcTable
from fstshap.automata.paths import Arcs, WaysToEnd
from fstshap.formats.lattices.scored import Timing


class LanguageModelTerm(NamedTuple):
    """The part of each arc's cost that the language-model weight multiplies, and the word penalty.

    Attributes:
        weight: The weight in use, which is the language model's scale over the acoustic scale.
        costs: (arcs,) what one more unit of weight adds to each cost.
        acoustic_scale: The one in use.
        word_penalty: Likewise.
        words: (arcs,) 1 for each arc that pays the word penalty, and otherwise 0.
    """

    weight: float
    costs: Floats
    acoustic_scale: float
    word_penalty: float
    words: Floats


class WordGraph(NamedTuple):
    """A lattice with one cost on each arc.

    Attributes:
        table: A trimmed acceptor whose arcs all lead to higher states, in order of their sources.
        weighting: Says how the costs were made.
        notes: Choices made that the user should hear of.
        parts: (arcs,) log scores under the names that users see.
        parts_note: What the user should hear when the parts are shown, or why there are none.
        lm_term: Is there if the lattice stores acoustic and language-model scores apart.
        timing: Is there if it stores times.
    """

    table: ArcTable
    weighting: str
    notes: tuple[str, ...]
    parts: Mapping[str, Floats]
    parts_note: str = ""
    lm_term: LanguageModelTerm | None = None
    timing: Timing | None = None

    def best_path(self) -> Arcs:
        """Return the cheapest path. A tie is always settled the same way."""
        return WaysToEnd(self.table).path_from(self.table.start)

    def best_path_spelling(self, labels: Sequence[int]) -> Arcs | None:
        """Return the cheapest path that spells a string, if there is one.

        For one string this is several times quicker than a composition in OpenFst.
        """
        table = self.table
        usable = np.flatnonzero(np.isin(table.ilabels, [0, *labels]))
        columns = (table.sources, table.targets, table.ilabels, table.costs)
        arcs = zip(usable.tolist(), *(column[usable].tolist() for column in columns), strict=True)
        # For each state: the number of labels read, to the least cost and the last arc.
        reached: dict[int, dict[int, tuple[float, int]]] = collections.defaultdict(dict)
        reached[table.start][0] = (0.0, -1)
        wanted = [*labels, None]
        for arc, source, target, label, cost in arcs:
            for read, (so_far, _) in reached[source].items():
                if label in (0, wanted[read]):
                    after = read + bool(label)
                    way = (so_far + cost, arc)
                    reached[target][after] = min(way, reached[target].get(after, way))
        read = len(labels)
        ends = [(at[read][0] + table.finals[s], s) for s, at in reached.items() if read in at]
        total, state = min(ends, default=(np.inf, -1))
        if total == np.inf:
            return None
        backward = []
        while (arc := reached[state][read][1]) >= 0:
            backward.append(arc)
            state = int(table.sources[arc])
            read -= bool(table.ilabels[arc])
        return backward[::-1]

    def best_labels(self) -> list[int]:
        """Return the words of the cheapest path."""
        return self.labels_on(self.best_path())

    def labels_on(self, path: Arcs) -> list[int]:
        """Return the words of a path."""
        return [label for label in self.table.ilabels[path].tolist() if label]

    def costs_on(self, path: Arcs) -> list[float]:
        """Return the cost of each arc of a path, and then the final cost."""
        table = self.table
        last_state = table.targets[path[-1]] if path else table.start
        return [*table.costs[path].tolist(), float(table.finals[last_state])]

    def parts_between(self, path: Arcs, other: Arcs) -> dict[str, float]:
        """Return each part of the log score of one path, less that of another."""
        return {
            name: math.fsum(np.append(scores[path], -scores[other]).tolist())
            for name, scores in self.parts.items()
        }

    def with_arcs(self, table: ArcTable, old_arcs: Ints) -> "WordGraph":
        """Return a copy with another table, whose arcs had these numbers here, or -1 if new."""

        def moved(column: Floats) -> Floats:
            return np.append(column, 0.0)[old_arcs]

        term = self.lm_term
        timing = self.timing
        return self._replace(
            table=table,
            parts={name: moved(scores) for name, scores in self.parts.items()},
            lm_term=term and term._replace(costs=moved(term.costs), words=moved(term.words)),
            timing=timing and timing._replace(durations=moved(timing.durations)),
        )
