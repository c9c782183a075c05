"""Searches of a whole lattice: its best strings, its closest path, and other weightings."""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np

from fstshap._numeric import offsets
from fstshap._types import Ints
from fstshap.automata.arcs import ArcTable
from fstshap.automata.paths import Arcs, WaysToEnd
from fstshap.errors import LimitError
from fstshap.models.lattice.sausage import Sausage, sausage_to_table
from fstshap.models.lattice.word_graph import WordGraph

# Of the table of edit distances: 1 GB, or 25,000 open states for a reference of 10,000 words.
_MOST_CELLS = 250_000_000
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
    from fstshap.models.lattice import search_kernels

    table = graph.table
    wanted = sausage_to_table(reference)
    first_arcs = offsets(table.sources, table.n_states).astype(np.int64)
    _, labels, targets = _columns(table)
    rows = search_kernels.assign_rows(first_arcs, targets)
    shape = (int(rows.max()) + 1, wanted.n_states)
    if math.prod(shape) > _MOST_CELLS:
        raise LimitError(
            f"Comparing the lattice with its reference takes {shape[0]:,} by {shape[1]:,} "
            f"distances, and the limit is {_MOST_CELLS:,} in all. Prune the lattice, or decode "
            "the recording in shorter segments."
        )
    lattice = (first_arcs, labels, targets, table.finals < np.inf)
    distances = np.empty(shape, np.int32)
    return int(search_kernels.fewest_errors(lattice, _columns(wanted), rows, distances))


def best_labels_by_lm_weight(
    graph: WordGraph, weights: Iterable[float]
) -> Iterator[tuple[int, ...]]:
    """Yield the words of the best path at each language-model weight, if the graph has one.

    The acoustic scale and the word penalty stay as they are.
    """
    from fstshap.models.lattice import search_kernels

    table = graph.table
    term = graph.lm_term
    if term is None:
        return
    sources, labels, targets = _columns(table)
    finals = np.array(table.finals)
    for weight in weights:
        costs = table.costs + (weight - term.weight) * term.costs
        yield tuple(search_kernels.best_labels(sources, labels, targets, costs, finals).tolist())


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
