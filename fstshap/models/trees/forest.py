"""Finding the leaves that many rows reach in many trees, one level of all the trees at a time."""

from collections.abc import Sequence

import numpy as np

from fstshap._types import Bools, Floats, Ints
from fstshap.models.trees.tree import Tree


class Forest:
    """The nodes of several trees, numbered through in one set of arrays."""

    def __init__(self, trees: Sequence[Tree]) -> None:
        sizes = [len(tree.left) for tree in trees]
        self._roots = np.cumsum(sizes) - sizes
        left, right, self._feature, self._threshold, self._missing_left, self._value = (
            np.concatenate([getattr(tree, name) for tree in trees])
            for name in ("left", "right", "feature", "threshold", "missing_left", "value")
        )
        self._is_split = left >= 0
        # Node k's right child is at 2 k, and its left child next.
        children = np.column_stack([right, left]) + np.repeat(self._roots, sizes)[:, None]
        self._children = children.ravel()

        splits = {
            root + node: split
            for root, tree in zip(self._roots.tolist(), trees, strict=True)
            for node, split in tree.listed.items()
        }
        self._has_list = np.zeros(len(left), bool)
        self._has_list[list(splits)] = True
        self._list_goes_left = np.zeros(len(left), bool)
        self._list_goes_left[list(splits)] = [split.go_left for split in splits.values()]
        # Complex numbers sort as pairs do. The last is there so that every search finds a place.
        pairs = [complex(node, x) for node, split in splits.items() for x in split.numbers]
        self._listed = np.sort([*pairs, complex(len(left))])

    def leaf_values(self, numbers: Floats) -> Floats:
        """Return the (rows, trees) values of the leaves that (rows, features) numbers reach."""
        n_rows, n_features = numbers.shape
        cells = numbers.ravel()
        reached = np.tile(self._roots, n_rows)
        # These three follow the pairs of a row and a tree that are not yet at a leaf.
        places = np.arange(len(reached))
        row_starts = np.repeat(np.arange(n_rows) * n_features, len(self._roots))
        nodes = reached
        while len(nodes):
            is_split = self._is_split[nodes]
            if not is_split.all():
                reached[places] = nodes
                places = places[is_split]
                row_starts = row_starts[is_split]
                nodes = nodes[is_split]
            goes_left = self._goes_left(nodes, cells[row_starts + self._feature[nodes]])
            nodes = self._children[2 * nodes + goes_left]
        return self._value[reached].reshape(n_rows, -1)

    def _goes_left(self, nodes: Ints, numbers: Floats) -> Bools:
        goes_left = numbers <= self._threshold[nodes]
        is_missing = np.isnan(numbers)
        goes_left[is_missing] = self._missing_left[nodes[is_missing]]
        if len(self._listed) > 1:
            asked = np.flatnonzero(self._has_list[nodes] & ~is_missing)
            pairs = nodes[asked] + 1j * numbers[asked]
            found = asked[self._listed[np.searchsorted(self._listed, pairs)] == pairs]
            goes_left[found] = self._list_goes_left[nodes[found]]
        return goes_left
