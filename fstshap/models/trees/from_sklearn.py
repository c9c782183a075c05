"""scikit-learn's trees, forests and gradient boosters, read from their fitted attributes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fstshap._types import Floats
from fstshap.errors import ModelError
from fstshap.formats.tables.cells import is_missing, plain
from fstshap.models.trees.ensemble import (
    TreeEnsemble,
    check_no_class,
    choose_class,
    choose_margin,
    feature_names,
)
from fstshap.models.trees.features import Feature
from fstshap.models.trees.tree import ListedSplit, Tree, bitset_members

# The values of a tree's `split_kind`, from release 1.10 on.
_BY_THRESHOLD, _BY_BITSET, _BY_HASH = range(3)


def forest_to_model(estimator: Any, target_class: Any) -> TreeEnsemble:
    """Read a tree, a random forest or extra trees: the mean of the leaves."""
    if estimator.n_outputs_ != 1:
        raise ModelError(
            f"This {type(estimator).__name__} has {estimator.n_outputs_} outputs, and multi-output "
            "models are not supported. Fit one model for each."
        )
    members = getattr(estimator, "estimators_", [estimator])
    tables = [member.tree_.value[:, 0] for member in members]
    if hasattr(estimator, "classes_"):
        place, name = choose_class(estimator.classes_, target_class)
        values = [t[:, place] / t.sum(axis=1) for t in tables]
        score = f"probability of {name}"
    else:
        check_no_class(target_class)
        values = [table[:, 0] for table in tables]
        score = "prediction"
    trees = [_tree(m.tree_, v / len(members)) for m, v in zip(members, values, strict=True)]
    takes_missing = hasattr(members[0].tree_, "missing_go_to_left")
    features = [Feature(n, single=True, takes_missing=takes_missing) for n in _names(estimator)]
    return _model(estimator, trees, _with_categories(features, estimator), 0.0, score)


def booster_to_model(estimator: Any, target_class: Any) -> TreeEnsemble:
    """Read a `GradientBoostingRegressor` or `GradientBoostingClassifier`."""
    start = estimator.init_
    is_dummy = type(start).__name__ in ("DummyRegressor", "DummyClassifier")
    if start != "zero" and not (is_dummy and start.strategy != "stratified"):
        raise ModelError(
            f"This {type(estimator).__name__} starts from init={start!r}, which is not a constant "
            "and not supported. Fit it without init."
        )
    classes = getattr(estimator, "classes_", None)
    members = estimator.estimators_
    output, sign, score = choose_margin(classes, members.shape[1], target_class, linked=False)
    scale = sign * estimator.learning_rate
    trees = [_tree(m.tree_, scale * m.tree_.value[:, 0, 0]) for m in members[:, output]]
    features = [Feature(name, single=True, takes_missing=False) for name in _names(estimator)]
    anywhere = np.zeros((1, len(features)), np.float32)
    offset = estimator._raw_predict_init(anywhere)[0, output]  # noqa: SLF001 - no public name
    return _model(estimator, trees, features, sign * offset, score)


def histogram_booster_to_model(estimator: Any, target_class: Any) -> TreeEnsemble:
    """Read a `HistGradientBoostingRegressor` or `HistGradientBoostingClassifier`."""
    fitted = vars(estimator)  # its trees have no public name
    output, sign, score = choose_margin(
        getattr(estimator, "classes_", None),
        estimator.n_trees_per_iteration_,
        target_class,
        linked=type(fitted["_loss"].link).__name__ != "IdentityLink",
    )
    features = _with_categories(list(map(Feature, _names(estimator))), estimator)
    columns = np.arange(len(features))
    if estimator.is_categorical_ is not None:
        # The trees see the categorical columns first.
        columns = np.argsort(~estimator.is_categorical_, kind="stable")
    trees = [_histogram_tree(trees[output], columns, sign) for trees in fitted["_predictors"]]
    offset = sign * np.ravel(fitted["_baseline_prediction"])[output]
    return _model(estimator, trees, features, offset, score)


def _names(estimator: Any) -> list[str]:
    return feature_names(getattr(estimator, "feature_names_in_", ()), estimator.n_features_in_)


def _with_categories(features: list[Feature], estimator: Any) -> list[Feature]:
    """Give each categorical feature its labels. The trees see a label as its place among them."""
    if getattr(estimator, "is_categorical_", None) is None:
        return features
    preprocessor = vars(estimator).get("_preprocessor")
    if preprocessor is None:
        raise ModelError("This tree's categories are known only to its forest. Pass the forest.")
    steps = preprocessor.named_transformers_
    encoder = steps["encoder"] if "encoder" in steps else steps["categorical"]
    features = list(features)
    columns = np.flatnonzero(estimator.is_categorical_)
    for column, categories in zip(columns, encoder.categories_, strict=True):
        name = features[column].name
        if any(label is None for label in categories):
            raise ModelError(
                f"This {type(estimator).__name__} has None as a category of {name}, apart from "
                "missing values, and fstshap reads None as missing. Fit it with NaN or a label "
                "in place of None."
            )
        labels = tuple(plain(label) for label in categories if not is_missing(label))
        features[column] = Feature(name, labels, takes_unknown=True)
    return features


def _model(
    estimator: Any, trees: Sequence[Tree], features: Sequence[Feature], offset: float, score: str
) -> TreeEnsemble:
    named = hasattr(estimator, "feature_names_in_")
    origin = type(estimator).__name__
    return TreeEnsemble(
        trees, features, offset=float(offset), named=named, score=score, origin=origin
    )


def _tree(tree: Any, values: Floats) -> Tree:
    arrays = (tree.children_left, tree.children_right, tree.feature, tree.threshold)
    left, right, feature, threshold = map(np.array, arrays)
    missing_left = np.array(getattr(tree, "missing_go_to_left", np.zeros(len(left))), bool)
    kinds = getattr(tree, "split_kind", np.zeros(len(left)))
    listed = {}
    for node in np.flatnonzero((left >= 0) & (kinds != _BY_THRESHOLD)).tolist():
        listed[node] = ListedSplit(_left_categories(tree, node), go_left=True)
        threshold[node] = -np.inf
    return Tree(left, right, feature, threshold, missing_left, values, listed)


def _left_categories(tree: Any, node: int) -> frozenset[float]:
    """Return the codes that a categorical split sends left."""
    kind = tree.split_kind[node]
    words = tree._left_cat_bitset[node]  # noqa: SLF001 - no public name
    if kind == _BY_BITSET:
        return bitset_members(words)
    if kind != _BY_HASH:
        raise ModelError(
            f"These trees have a new kind of split (split_kind {kind}), which is not supported. "
            "Upgrade fstshap."
        )
    # A random split stores only a seed. Each code's side is the last bit of Wellons's lowbias32.
    count = tree._n_categories[tree.feature[node]]  # noqa: SLF001 - no public name
    hashes = np.arange(count, dtype=np.uint32) ^ words[0]
    for shift, multiplier in ((16, 0x7FEB352D), (15, 0x846CA68B), (16, 1)):
        hashes = (hashes ^ (hashes >> shift)) * np.uint32(multiplier)
    return frozenset(np.flatnonzero(hashes & 1).tolist())


def _histogram_tree(predictor: Any, columns: Any, sign: float) -> Tree:
    nodes = predictor.nodes
    bitsets = predictor.raw_left_cat_bitsets
    is_split = nodes["is_leaf"] == 0
    by_category = is_split & (nodes["is_categorical"] != 0)
    return Tree(
        np.where(is_split, nodes["left"].astype(np.int64), -1),
        nodes["right"].astype(np.int64),
        columns[nodes["feature_idx"]],
        np.where(by_category, -np.inf, nodes["num_threshold"]),
        nodes["missing_go_to_left"] != 0,
        sign * nodes["value"],
        {
            node: ListedSplit(bitset_members(bitsets[nodes["bitset_idx"][node]]), go_left=True)
            for node in np.flatnonzero(by_category).tolist()
        },
    )
