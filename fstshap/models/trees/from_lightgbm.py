"""LightGBM's boosters, read from the text that it saves."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from fstshap.errors import ModelError
from fstshap.formats.trees.lightgbm import parse_lightgbm
from fstshap.models.trees.ensemble import TreeEnsemble, choose_margin, feature_names
from fstshap.models.trees.features import Feature
from fstshap.models.trees.lightgbm_labels import is_categorical, place_labels
from fstshap.models.trees.tree import ListedSplit, Tree, bitset_members

_UNLINKED = (
    *("regression", "regression_l1", "huber", "fair", "quantile", "mape"),
    *("lambdarank", "rank_xendcg", "custom"),
)
_ZERO_BAND = float(np.float32(1e-35))
# The bits of a split's decision type.
_CATEGORICAL = 1
_DEFAULT_LEFT = 2
_ZERO_IS_MISSING = 4
_NAN_IS_MISSING = 8


def lightgbm_to_model(source: Any, target_class: Any) -> TreeEnsemble:
    """Read a `Booster`, or one of the estimators in scikit-learn's style."""
    # Like predict, this stops at the best iteration.
    text = getattr(source, "booster_", source).model_to_string()
    return lines_to_model(text.split("\n"), target_class, getattr(source, "classes_", None))


def lines_to_model(
    lines: Iterable[str], target_class: Any, classes: Sequence[Any] | None = None
) -> TreeEnsemble:
    """Read a saved model. A file numbers its classes from 0."""
    text = parse_lightgbm(lines)
    objective = text.header.get("objective", "custom")
    outputs = int(text.header["num_class"])
    if not 0 < outputs <= max(1, len(text.trees)) or len(text.trees) % outputs:
        raise ValueError("its trees do not match its classes")
    if len(text.header["tree_sizes"].split()) != len(text.trees):
        raise ValueError("it lacks some of its trees")
    if any(tree.get("is_linear", "0") != "0" for tree in text.trees):
        raise ModelError(
            "This LightGBM model has linear leaves (linear_tree), which are not supported. "
            "Fit it with constant leaves."
        )
    if classes is None and (outputs > 1 or objective.startswith("binary")):
        classes = range(max(2, outputs))
    linked = objective not in _UNLINKED
    output, sign, score = choose_margin(classes, outputs, target_class, linked=linked)
    members = text.trees[output::outputs]
    scale = sign / max(1, len(members)) if "average_output" in text.header else sign
    given = text.header["feature_names"].split(" ")
    named = given != [f"Column_{k}" for k in range(len(given))]
    names = feature_names(given if named else (), int(text.header["max_feature_idx"]) + 1)
    infos = text.header["feature_infos"].split(" ")
    if len(infos) != len(names):
        raise ValueError("its feature_infos do not match its features")
    labels, notes = place_labels(text, names)
    features = [
        Feature(
            name,
            labels=labels.get(column),
            to_code=np.trunc if is_categorical(infos[column]) else None,
            zero_band=_ZERO_BAND,
            takes_unknown=True,
        )
        for column, name in enumerate(names)
    ]
    return TreeEnsemble(
        [_tree(tree, scale) for tree in members],
        features,
        named=named,
        score=score,
        origin=f"LightGBM, {objective.partition(' ')[0]}",
        notes=notes,
    )


def _tree(fields: dict[str, str], scale: float) -> Tree:
    def array(name: str, dtype: Any = np.int64) -> Any:
        return np.array(fields.get(name, "").split(), dtype)

    values = array("leaf_value", float)
    kind = array("decision_type")
    threshold = array("threshold", float)
    if len(values) != len(kind) + 1:
        raise ValueError("a tree's lists differ in length")
    default_left = kind & _DEFAULT_LEFT != 0
    # Where no value is declared missing, NaN is read as 0.
    declared = kind & (_ZERO_IS_MISSING | _NAN_IS_MISSING) != 0
    missing_left = np.where(declared, default_left, threshold >= 0)
    listed = {
        node: ListedSplit(frozenset([0.0]), bool(default_left[node]))
        for node in np.flatnonzero(kind & _ZERO_IS_MISSING).tolist()
    }
    bounds = array("cat_boundaries")
    words = array("cat_threshold")
    for node in np.flatnonzero(kind & _CATEGORICAL).tolist():
        start, end = bounds[int(threshold[node]) :][:2]
        listed[node] = ListedSplit(bitset_members(words[start:end]), go_left=True)
        threshold[node] = -np.inf
        missing_left[node] = False

    def with_leaves(splits: Any, filler: Any = 0) -> Any:
        return np.append(splits, np.full(len(values), filler, splits.dtype))

    # Leaf k is written as ~k, and goes after the splits.
    left, right = (
        np.where(c < 0, len(kind) + ~c, c) for c in map(array, ("left_child", "right_child"))
    )
    return Tree(
        with_leaves(left, -1),
        with_leaves(right, -1),
        with_leaves(array("split_feature")),
        with_leaves(threshold),
        with_leaves(missing_left),
        np.append(np.zeros(len(kind)), scale * values),
        listed,
    )
