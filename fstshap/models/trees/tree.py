"""One decision tree, in the form to which every library's trees are brought."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fstshap._types import Bools, Floats, Ints
from fstshap.models.trees.boxes import BoxCollector, Condition


class ListedSplit(NamedTuple):
    """Numbers that take one side of a split, whatever its threshold says."""

    numbers: frozenset[float]
    go_left: bool


@dataclasses.dataclass(frozen=True, eq=False)
class Tree:
    """Node 0 is the root. A number goes left if it is at most the threshold.

    Attributes:
        left: (nodes,) the left child, and negative at a leaf. The other arrays have this shape.
        missing_left: Whether NaN goes left.
        value: What a leaf adds to the score.
        listed: The exceptions at some nodes. A split on categories lists one side's, and sends
            all others away with an infinite threshold.
    """

    left: Ints
    right: Ints
    feature: Ints
    threshold: Floats
    missing_left: Bools
    value: Floats
    listed: Mapping[int, ListedSplit] = dataclasses.field(default_factory=dict)

    def check(self, n_features: int) -> None:
        """Raise ValueError unless the arrays make a tree."""
        arrays = (self.right, self.feature, self.threshold, self.missing_left, self.value)
        if (
            self.left.ndim != 1
            or not len(self.left)
            or {a.shape for a in arrays} != {self.left.shape}
        ):
            raise ValueError("a tree's lists differ in length")
        splits = self.left >= 0
        children = np.append(self.left[splits], self.right[splits])
        inside = ((children > 0) & (children < len(splits))).all()
        if not inside or len(np.unique(children)) < len(children):
            raise ValueError("a tree's nodes do not join up")
        if not ((self.feature[splits] >= 0) & (self.feature[splits] < n_features)).all():
            raise ValueError(f"a split is not on one of the {n_features} features")
        if np.isnan(self.threshold[splits]).any() or not (abs(self.value[~splits]) < 1e150).all():
            raise ValueError("a threshold is NaN, or a leaf is NaN or beyond 1e150")
        if not all(0 <= node < len(splits) and splits[node] for node in self.listed):
            raise ValueError("a list of categories belongs to no split")

    def child(self, node: int, number: float) -> int:
        """Return the node to which a split sends a number."""
        if math.isnan(number):
            goes_left = self.missing_left.item(node)
        elif node in self.listed and number in self.listed[node].numbers:
            goes_left = self.listed[node].go_left
        else:
            goes_left = number <= self.threshold.item(node)
        return (self.left if goes_left else self.right).item(node)

    def collect(self, boxes: BoxCollector, listed: Sequence[Sequence[float]]) -> None:
        """Add the box of each leaf that some row can reach."""
        left = self.left.tolist()
        right = self.right.tolist()
        features = self.feature.tolist()
        stack: list[tuple[int, dict[int, Condition], int]] = [(0, {}, 0)]
        while stack:
            node, path, last = stack.pop()
            if left[node] < 0:
                boxes.add(path.values(), self.value.item(node), last)
                continue
            feature = features[node]
            threshold = self.threshold.item(node)
            _, low, high, bits = path.get(feature) or Condition(feature)
            left_bits = self._left_bits(node, listed[feature])
            every = (2 << len(listed[feature])) - 1
            sides = (
                (
                    right[node],
                    Condition(feature, max(low, threshold), high, bits & every & ~left_bits),
                ),
                (left[node], Condition(feature, low, min(high, threshold), bits & left_bits)),
            )
            stack += [
                (child, path | {feature: c}, feature)
                for child, c in sides
                if c.low < c.high or c.bits
            ]

    def _left_bits(self, node: int, listed: Sequence[float]) -> int:
        """Return the `Condition.bits` of going left at a node."""
        bits = int(self.missing_left.item(node))
        threshold = self.threshold.item(node)
        numbers, go_left = self.listed.get(node, (frozenset[float](), False))
        for slot, number in enumerate(listed, 1):
            if go_left if number in numbers else number <= threshold:
                bits |= 1 << slot
        return bits


def bitset_members(words: Sequence[int] | Ints) -> frozenset[float]:
    """Return the places of the bits that are set in a list of 32-bit words."""
    bits = np.unpackbits(np.array(words, "<u4").view(np.uint8), bitorder="little")
    return frozenset(np.flatnonzero(bits).tolist())
