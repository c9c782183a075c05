"""Searches of a whole lattice: its best strings, its closest path, and other weightings."""

import heapq
import itertools
import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from fstshap._numeric import offsets
from fstshap._types import Ints
from fstshap.automata.arcs import ArcTable
from fstshap.automata.paths import Arcs, WaysToEnd
from fstshap.errors import LimitError
from fstshap.models.lattice.sausage import Sausage, sausage_to_table
from fstshap.models.lattice.word_graph import LanguageModelTerm, WordGraph

# Of the table of edit distances: 1 GB, or 12,500 open states for a reference of 10,000 words.
_MOST_CELLS = 125_000_000
# A path's last arc, and the trail before it.
_Trail: TypeAlias = "tuple[int, _Trail] | None"


def cheapest_strings(graph: WordGraph, count: int) -> list[Arcs]:
    """Return the best path of each of the `count` cheapest word strings, cheapest first.

    This is A* search with exact costs to the end. A state is left once for each of the first
    `count` distinct prefixes that reach it, since those already lead to `count` strings.
    """
    table = graph.table
    to_end = WaysToEnd(table).costs
    first_arcs = offsets(table.sources, table.n_states).tolist()
    labels = table.ilabels.tolist()
    targets = table.targets.tolist()
    costs = table.costs.tolist()
    finished = table.n_states
    prefix_numbers: dict[tuple[int, int], int] = {}
    prefixes_at: dict[int, set[int]] = {}
    latest_first = itertools.count(0, -1)
    # (cost above the best path, order, state, prefix, the arcs so far as a linked list)
    queue: list[tuple[float, int, int, int, _Trail]] = [(0.0, 0, table.start, 0, None)]
    paths: list[Arcs] = []
    while queue and len(paths) < count:
        excess, _, state, prefix, trail = heapq.heappop(queue)
        seen = prefixes_at.setdefault(state, set())
        if prefix in seen or len(seen) == count:
            continue
        seen.add(prefix)
        if state == finished:
            paths.append(_unwind(trail))
            continue
        if (loss := table.finals[state] - to_end[state]) < math.inf:
            heapq.heappush(queue, (excess + loss, next(latest_first), finished, prefix, trail))
        for arc in reversed(range(first_arcs[state], first_arcs[state + 1])):
            longer = prefix
            if labels[arc]:
                longer = prefix_numbers.setdefault((prefix, labels[arc]), len(prefix_numbers) + 1)
            loss = costs[arc] + to_end[targets[arc]] - to_end[state]
            step = (excess + loss, next(latest_first), targets[arc], longer, (arc, trail))
            heapq.heappush(queue, step)
    return paths


def fewest_errors(graph: WordGraph, reference: Sausage) -> int:
    """Return the least edit distance between any path and any string of a reference.

    Raises:
        LimitError: The table of distances would be too large.
    """
    return _Oracle(graph.table).search(_columns(sausage_to_table(reference)), 0, -1, 0)[0]


def fewest_errors_by_part(
    graph: WordGraph, labels: Sequence[int], cuts: Sequence[int]
) -> list[int]:
    """Return the errors of the closest path in each part of a string, which is cut at `cuts`.

    A search finds where that path crosses the middle cut, and the two halves are then searched
    apart. This is Hirschberg's method, which keeps the memory linear.
    """
    oracle = _Oracle(graph.table)

    def solve(first: int, last: int, bounds: Sequence[int]) -> list[int]:
        start = bounds[0]
        places = np.arange(bounds[-1] - start)
        string = (places, np.array(labels[start : bounds[-1]], np.int64), places + 1)
        middle = len(bounds) // 2
        errors, state = oracle.search(string, first, last, bounds[middle] - start)
        if len(bounds) == 2 or not errors:
            return [errors] * (len(bounds) - 1)
        return solve(first, state, bounds[: middle + 1]) + solve(state, last, bounds[middle:])

    return solve(0, -1, [0, *cuts, len(labels)])


class _Oracle:
    """Edit distances between stretches of one lattice and references."""

    def __init__(self, table: ArcTable) -> None:
        from fstshap.models.lattice import search_kernels

        first_arcs = offsets(table.sources, table.n_states).astype(np.int64)
        _, labels, targets = _columns(table)
        self._lattice = (first_arcs, labels, targets, table.finals < np.inf)
        self._rows = search_kernels.assign_rows(first_arcs, targets)
        self._n_rows = int(self._rows.max()) + 1

    def search(
        self, reference: tuple[Ints, Ints, Ints], first: int, last: int, middle: int
    ) -> tuple[int, int]:
        """Return the distance and the crossing, as `search_kernels.fewest_errors` does."""
        from fstshap.models.lattice import search_kernels

        shape = (self._n_rows, int(reference[2].max(initial=0)) + 1)
        if math.prod(shape) > _MOST_CELLS:
            raise LimitError(
                f"Comparing the lattice with its reference takes {shape[0]:,} by {shape[1]:,} "
                f"distances, and the limit is {_MOST_CELLS:,} in all. Prune the lattice, or decode "
                "the recording in shorter segments."
            )
        room = np.empty(shape, np.int64)
        ends = (first, last, middle)
        found = search_kernels.fewest_errors(self._lattice, reference, self._rows, room, ends)
        return divmod(int(found), search_kernels.ERROR)


def rescored_best_labels(
    table: ArcTable, term: LanguageModelTerm, weights: Sequence[float], penalties: Sequence[float]
) -> tuple[list[list[int]], list[list[int]]]:
    """Find the best path at each word penalty and language-model weight.

    Returns:
        The distinct word strings, and (penalties, weights) the number of each one's string.
    """
    from fstshap.models.lattice import search_kernels

    costs = (np.array(table.costs), term.costs, term.words, np.array(table.finals))
    changes = (np.array(weights) - term.weight, term.word_penalty - np.array(penalties))
    labels = search_kernels.best_labels(_columns(table), costs, *changes)
    strings = labels.view(f"V{labels.strides[1]}")[..., 0].tolist()
    number_of = {s: k for k, s in enumerate(dict.fromkeys(itertools.chain(*strings)))}
    distinct = [list(filter(None, memoryview(string).cast("i"))) for string in number_of]
    return distinct, [list(map(number_of.__getitem__, row)) for row in strings]


def _columns(table: ArcTable) -> tuple[Ints, Ints, Ints]:
    """Return sources, labels and targets in one layout, so that each kernel is compiled once."""
    return (
        np.array(table.sources, np.int64),
        np.array(table.ilabels, np.int64),
        np.array(table.targets, np.int64),
    )


def _unwind(trail: _Trail) -> Arcs:
    path = []
    while trail is not None:
        arc, trail = trail
        path.append(arc)
    return path[::-1]
