"""Unrolling a graph for one length: the arcs that some whole path uses at each step."""

from typing import NamedTuple

import numpy as np

from fstshap._numeric import offsets, ranges
from fstshap._types import Bools, Ints


class Layer(NamedTuple):
    """One step. States are numbered afresh in each layer, in their original order.

    Attributes:
        arcs: (arcs,) places in the graph's arrays.
        sources: (arcs,) places in `before`.
        targets: (arcs,) places in `after`.
        before: The graph's numbers of the states that the step leaves.
        after: Likewise for those that it enters.
    """

    arcs: Ints
    sources: Ints
    targets: Ints
    before: Ints
    after: Ints


def reachable(sources: Ints, targets: Ints, is_start: Bools) -> Bools:
    """Mark the states that some path from a start reaches."""
    if is_start.all():
        return is_start
    from scipy import sparse
    from scipy.sparse.csgraph import breadth_first_order

    root = len(is_start)
    starts = np.flatnonzero(is_start)
    arcs = (np.append(sources, np.full(len(starts), root)), np.append(targets, starts))
    graph = sparse.csr_array((np.ones(len(arcs[0])), arcs), (root + 1, root + 1))
    found = np.zeros(root + 1, dtype=bool)
    found[breadth_first_order(graph, root, return_predecessors=False)] = True
    return found[:-1]


class Graph:
    """Arcs indexed by source, so that unrolling touches only those that it reaches."""

    def __init__(self, sources: Ints, targets: Ints, is_initial: Bools, is_final: Bools) -> None:
        self._order = np.argsort(sources, kind="stable")
        self._first = offsets(sources, len(is_initial))
        self._sources = sources
        self._targets = targets
        self._is_initial = is_initial
        self._is_final = is_final

    def unroll(self, length: int) -> list[Layer] | None:
        """Return the trimmed layers, or None if no path has this length.

        Steps that are alike share one `Layer` object, so a long input costs little more.
        """
        frontiers = [np.packbits(self._is_initial).tobytes()]
        onward: dict[bytes, bytes] = {}
        for _ in range(length - 1):
            if frontiers[-1] not in onward:
                reached = self._mask(self._targets[self._leaving(frontiers[-1])])
                onward[frontiers[-1]] = np.packbits(reached).tobytes()
            frontiers.append(onward[frontiers[-1]])
        layers: list[Layer] = []
        made: dict[tuple[bytes, bytes], tuple[Layer, Bools]] = {}
        alive = self._is_final
        for frontier in reversed(frontiers):
            key = (frontier, np.packbits(alive).tobytes())
            if key not in made:
                made[key] = self._layer(frontier, alive)
            layer, alive = made[key]
            if not len(layer.arcs):
                return None
            layers.append(layer)
        return layers[::-1]

    def _leaving(self, frontier: bytes) -> Ints:
        (states,) = np.unpackbits(np.frombuffer(frontier, np.uint8)).view(bool).nonzero()
        first = self._first[states]
        return self._order[ranges(first, self._first[states + 1] - first)]

    def _mask(self, states: Ints) -> Bools:
        mask = np.zeros(len(self._is_initial), dtype=bool)
        mask[states] = True
        return mask

    def _layer(self, frontier: bytes, alive: Bools) -> tuple[Layer, Bools]:
        """Return the arcs from a frontier into live states, and the states that they leave."""
        arcs = self._leaving(frontier)
        arcs = arcs[alive[self._targets[arcs]]]
        is_left = self._mask(self._sources[arcs])
        before, sources = _renumbered(self._sources[arcs], is_left)
        after, targets = _renumbered(self._targets[arcs], self._mask(self._targets[arcs]))
        return Layer(arcs, sources, targets, before, after), is_left


def _renumbered(states: Ints, is_among: Bools) -> tuple[Ints, Ints]:
    """Return the distinct states, which `is_among` marks, and the place of each one among them."""
    (distinct,) = is_among.nonzero()
    place = np.empty(len(is_among), np.int64)
    place[distinct] = np.arange(len(distinct))
    return distinct, place[states]
