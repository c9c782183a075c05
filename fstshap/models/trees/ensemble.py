"""A sum of decision trees, whichever library fitted it."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fstshap._numeric import Scaled
from fstshap._types import Floats, Symbols
from fstshap.errors import OptionError, listing, option
from fstshap.formats.tables.cells import as_number, plain
from fstshap.models.trees.boxes import BoxCollector, Boxes
from fstshap.models.trees.features import MAX_FEATURES, Feature
from fstshap.models.trees.forest import Forest
from fstshap.models.trees.model import BoxModel
from fstshap.models.trees.tree import Tree

# Arrays of this size stay in the processor's cache.
_LEAVES_AT_ONCE = 16_384


class TreeEnsemble(BoxModel):
    """`offset` plus one leaf of each tree. Raises ValueError if the parts do not fit."""

    def __init__(  # noqa: PLR0913 - options are keywords
        self,
        trees: Sequence[Tree],
        features: Sequence[Feature],
        *,
        offset: float = 0.0,
        named: bool,
        score: str,
        origin: str,
        notes: Sequence[str] = (),
    ) -> None:
        super().__init__(features, named=named)
        if not abs(offset) < 1e150:
            raise ValueError(f"its base score is {offset}")
        if len(set(self.feature_names)) < len(features):
            raise ValueError("two features have one name")
        for tree in trees:
            tree.check(len(features))
        self.trees = tuple(trees)
        self.offset = offset
        self.score = score
        self._made_by = origin
        self.notes = tuple(notes)

    def __repr__(self) -> str:
        sizes = f"{len(self.trees):,} trees, {len(self.features):,} features"
        return f"<TreeEnsemble: {self._made_by}, {sizes}, {self.score}>"

    @property
    def n_leaves(self) -> int:
        return sum(int(np.count_nonzero(tree.left < 0)) for tree in self.trees)

    @property
    def used_features(self) -> set[int]:
        return {feature for tree in self.trees for feature in tree.feature[tree.left >= 0].tolist()}

    @functools.cached_property
    def boxes(self) -> Boxes:
        exceptions: list[set[float]] = [set() for _ in self.features]
        for tree in self.trees:
            for node, split in tree.listed.items():
                exceptions[tree.feature[node]] |= split.numbers
        listed = list(map(sorted, exceptions))
        collector = BoxCollector(listed)
        collector.add((), self.offset)
        for tree in self.trees:
            tree.collect(collector, listed)
        return collector.finish()

    def predict(self, symbols: Symbols) -> Scaled:
        return self.predict_many([symbols])[0]

    def predict_many(self, strings: Sequence[Symbols]) -> list[Scaled]:
        for symbols in strings:
            self.check_complete(symbols)
        return list(map(Scaled, self.predict_numbers(self.numbers_of(strings))))

    def predict_numbers(self, numbers: Floats) -> list[float]:
        """Return the score of each row of (rows, features) numbers, as the splits see them."""
        if not self.trees:
            return [self.offset] * len(numbers)
        scores: list[float] = []
        step = max(1, _LEAVES_AT_ONCE // len(self.trees))
        for start in range(0, len(numbers), step):
            leaves = self._forest.leaf_values(numbers[start : start + step])
            scores += map(math.fsum, np.insert(leaves, 0, self.offset, axis=1).tolist())
        return scores

    @functools.cached_property
    def _forest(self) -> Forest:
        return Forest(self.trees)

    def describe(self) -> dict[str, str]:
        return {
            "model": self._made_by,
            "trees": f"{len(self.trees):,}",
            "leaves": f"{self.n_leaves:,}",
            "features": f"{len(self.features):,}: {listing(self.feature_names, 12)}",
        }


def feature_names(names: Any, count: int) -> list[str]:
    """Return the given names, or x0, x1, ... if there are none."""
    if not 0 < count <= MAX_FEATURES:
        raise ValueError(f"it has {count:,} features, and the limit is {MAX_FEATURES:,}")
    if len(names) not in (0, count):
        raise ValueError(f"it has {count} features and {len(names)} names")
    return list(map(str, names)) or [f"x{k}" for k in range(count)]


def choose_class(classes: Sequence[Any], target: Any) -> tuple[int, str]:
    """Return the place of the class to explain, and its name. Of two, the default is the second."""
    labels = list(map(plain, classes))
    if target is None and len(labels) <= 2:
        return len(labels) - 1, f"class {labels[-1]!r}"
    for spell in (plain, str, as_number):
        wanted = spell(target) if np.isscalar(target) else None
        places = [k for k, label in enumerate(labels) if spell(label) == wanted]
        if wanted is not None and len(places) == 1:
            return places[0], f"class {labels[places[0]]!r}"
    problem = f"{len(labels)} classes" if target is None else f"no class {target!r}"
    raise OptionError(
        f"The classifier has {problem}; set {option('target_class')} to one of "
        f"{listing(labels, 20)}."
    )


def choose_margin(
    classes: Sequence[Any] | None, outputs: int, target: Any, *, linked: bool
) -> tuple[int, float, str]:
    """Return which of a booster's outputs to explain, its sign, and what that number is.

    Args:
        classes: The labels; None for a regressor or a ranker.
        outputs: How many sums of trees the booster has; two classes may share one.
        target: The user's `target_class`.
        linked: Whether a regressor's prediction is some function of its sum, such as exp.
    """
    if classes is None:
        check_no_class(target)
        return 0, 1.0, "margin" if linked else "prediction"
    place, name = choose_class(classes, target)
    if outputs == 1:
        return 0, 1.0 if place == len(classes) - 1 else -1.0, f"margin of {name}"
    return place, 1.0, f"margin of {name}"


def check_no_class(target: Any) -> None:
    """Refuse a class for a model that has none."""
    if target is not None:
        raise OptionError(f"The model is no classifier; leave out {option('target_class')}.")
