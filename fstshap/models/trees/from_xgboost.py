"""XGBoost's boosters, read from the document that it saves."""

import importlib.util
import itertools
import json
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fstshap._types import Symbols
from fstshap.errors import ModelError, import_extra, listing
from fstshap.models.trees.ensemble import TreeEnsemble, choose_margin, feature_names
from fstshap.models.trees.features import Feature
from fstshap.models.trees.tree import ListedSplit, Tree

_UNLINKED = (
    *("reg:squarederror", "reg:linear", "reg:squaredlogerror", "reg:pseudohubererror"),
    *("reg:absoluteerror", "reg:quantileerror", "rank:pairwise", "rank:ndcg", "rank:map"),
)
_LOGGED = ("count:poisson", "reg:gamma", "reg:tweedie", "survival:cox", "survival:aft")
_LOGISTIC = ("binary:logistic", "reg:logistic")
# XGBoost takes a logit in float32. From this release on, it first keeps the score off 0 and 1.
_CLAMPS_FROM = [3, 2]
_CLAMP = np.float32(1e-6)
_ONE = np.float32(1)
# Earlier releases store a label's bytes but count its characters, which garbles all but ASCII.
_COUNTS_BYTES_FROM = [3, 4]
_MARGINS = ("binary:logitraw", "binary:hinge", "multi:softmax", "multi:softprob")
# Any other field may change the prediction.
_FOREST_FIELDS = frozenset(
    ("cats", "gbtree_model_param", "iteration_indptr", "tree_info", "trees", "weight_drop")
)
# From each objective's stored base score to the margin that the trees add to.
_LINKS: dict[str, Callable[[float], float]] = {
    **dict.fromkeys((*_UNLINKED, *_MARGINS), float),
    **dict.fromkeys(_LOGGED, math.log),
    **dict.fromkeys(_LOGISTIC, lambda p: -math.log(_ONE / np.float32(p) - _ONE)),
}


def xgboost_to_model(source: Any, target_class: Any) -> TreeEnsemble:
    """Read a `Booster`, or one of the estimators in scikit-learn's style."""
    wrapped = hasattr(source, "get_booster")
    booster = source.get_booster() if wrapped else source
    marker = source.missing if wrapped else None
    return document_to_model(
        _document_of(booster),
        target_class,
        stops_early=wrapped,
        missing_marker=None if marker is None or math.isnan(marker) else float(marker),
        is_classifier=hasattr(source, "classes_"),
    )


def _document_of(booster: Any) -> dict[str, Any]:
    """UBJSON is four times as quick to write and read as JSON, but its reader is an extra."""
    if importlib.util.find_spec("_ubjson") is None:
        return json.loads(booster.save_raw("json"))
    return import_extra("ubjson", "trees").loadb(booster.save_raw("ubj"), no_bytes=True)


def document_to_model(
    document: dict[str, Any],
    target_class: Any,
    *,
    stops_early: bool | None = None,
    missing_marker: float | None = None,
    is_classifier: bool = False,
) -> TreeEnsemble:
    """Read a saved model.

    Args:
        document: The content of the file.
        target_class: The class to explain.
        stops_early: Whether to stop at the best round, as the estimators do and a `Booster`
            does not. By default, follow whichever of the two saved the file.
        missing_marker: A number that means missing; files do not record it.
        is_classifier: Whether there are classes, even if the objective does not say so.
    """
    document = document.get("Model", document)
    learner = document["learner"]
    sizes = learner["learner_model_param"]
    objective = learner["objective"]["name"]
    _check_supported(learner)
    booster = learner["gradient_booster"]
    forest = booster.get("gbtree", booster)["model"]
    outputs = max(1, int(sizes["num_class"]))
    groups = list(map(int, forest["tree_info"]))
    if outputs > max(1, len(groups)) or not set(groups) <= set(range(outputs)):
        raise ValueError("its trees do not match its classes")
    is_classifier = is_classifier or objective.startswith(("binary:", "multi:"))
    classes = range(max(2, outputs)) if is_classifier else None
    linked = objective not in _UNLINKED
    output, sign, score = choose_margin(classes, outputs, target_class, linked=linked)
    count, notes = _trees_used(learner, forest, outputs, stops_early=stops_early)
    # Newer releases keep dart's weights beside the trees.
    weights = booster.get("weight_drop", forest.get("weight_drop", np.ones(len(groups))))
    members = list(zip(forest["trees"], groups, weights, strict=True))[:count]
    trees = [_tree(tree, sign * float(weight)) for tree, k, weight in members if k == output]
    features = _features(learner, forest, missing_marker, list(document["version"]))
    if coded := [feature.name for feature in features if feature.to_code and not feature.labels]:
        notes.append(f"The model keeps no usable labels for {listing(coded)}; give their codes.")
    return TreeEnsemble(
        trees,
        features,
        offset=sign * _base_margin(document, output),
        named=len(learner.get("feature_names", ())) > 0,
        score=score,
        origin=f"XGBoost {booster['name']}, {objective}",
        notes=notes,
    )


def _base_margin(document: dict[str, Any], output: int) -> float:
    learner = document["learner"]
    bases = learner["learner_model_param"]["base_score"].strip("[]").split(",")
    base = float(_single(float(bases[output if len(bases) > 1 else 0])))
    objective = learner["objective"]["name"]
    if objective in _LOGISTIC and list(document["version"]) >= _CLAMPS_FROM and 0 <= base <= 1:
        base = float(np.clip(base, _CLAMP, _ONE - _CLAMP))
    is_unbounded = (
        base <= 0 if objective in _LOGGED else objective in _LOGISTIC and not 1e-38 < base < 1
    )
    if is_unbounded:
        raise ModelError(
            f"This XGBoost model has the base score {base:g}, which gives {objective} no finite "
            "margin. Fit it on labels that are not all alike, or set base_score."
        )
    return _LINKS[objective](base)


def _check_supported(learner: dict[str, Any]) -> None:
    booster = learner["gradient_booster"]
    objective = learner["objective"]["name"]
    if booster["name"] not in ("gbtree", "dart"):
        problem = f"the booster {booster['name']!r}"
        remedy = "Use gbtree or dart"
    elif objective not in _LINKS:
        problem = f"the objective {objective!r}"
        remedy = f"Use one of {listing(_LINKS, 30)}"
    elif int(learner["learner_model_param"].get("num_target", 1)) > 1:
        problem = "several targets (multi-output)"
        remedy = "Fit one model for each"
    elif unknown := booster.get("gbtree", booster)["model"].keys() - _FOREST_FIELDS:
        problem = f"the new field {listing(sorted(unknown))}"
        remedy = "Upgrade fstshap"
    elif any(
        int(tree["tree_param"].get("size_leaf_vector", 1)) > 1
        for tree in booster.get("gbtree", booster)["model"]["trees"]
    ):
        problem = "vector leaves (multi_output_tree)"
        remedy = "Use one_output_per_tree"
    else:
        return
    raise ModelError(f"This XGBoost model has {problem}, which is not supported. {remedy}.")


def _trees_used(
    learner: dict[str, Any], forest: dict[str, Any], outputs: int, *, stops_early: bool | None
) -> tuple[int, list[str]]:
    attributes = learner.get("attributes", {})
    total = len(forest["trees"])
    if "best_iteration" not in attributes:
        return total, []
    rounds = int(attributes["best_iteration"]) + 1
    best = rounds * outputs * int(forest["gbtree_model_param"].get("num_parallel_tree", 1))
    if not 0 < best < total:
        return total, []
    if "scikit_learn" in attributes if stops_early is None else stops_early:
        return best, [f"Training stopped early; the best {rounds} rounds are used, as in predict."]
    note = (
        f"Training stopped early, but all rounds are used, as in Booster.predict. For the best "
        f"{rounds} only, take booster[:{rounds}]."
    )
    return total, [note]


def _features(
    learner: dict[str, Any], forest: dict[str, Any], marker: float | None, version: list[int]
) -> list[Feature]:
    count = int(learner["learner_model_param"]["num_feature"])
    names = feature_names(learner.get("feature_names", ()), count)
    kinds = learner.get("feature_types") or ["float"] * count
    encodings = forest.get("cats", {}).get("enc") or [{"values": []}] * count
    return [
        Feature(
            name,
            labels=_labels(encoding, version) or None,
            single=True,
            to_code=np.floor if kind == "c" else None,
            missing_marker=marker,
        )
        for name, kind, encoding in zip(names, kinds, encodings, strict=True)
    ]


def _labels(encoding: dict[str, Any], version: list[int]) -> Symbols:
    """Return a feature's categories in the order of their codes, or none if they are garbled."""
    values = np.asarray(encoding["values"]).tolist()
    if "offsets" not in encoding:
        return tuple(values)
    text = bytes(byte % 256 for byte in values)  # they are stored with a sign
    if version < _COUNTS_BYTES_FROM and not text.isascii():
        return ()
    try:
        return tuple(text[a:b].decode() for a, b in itertools.pairwise(encoding["offsets"]))
    except UnicodeDecodeError:  # an older model that a newer release has saved again
        return ()


def _single(values: Sequence[float] | float) -> Any:
    """Restore the float32 numbers that JSON holds in their shortest spelling."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.array(values, np.float32).astype(np.float64)


def _tree(tree: dict[str, Any], scale: float) -> Tree:
    left, right, feature = (
        np.array(tree[name], np.int64)
        for name in ("left_children", "right_children", "split_indices")
    )
    conditions = _single(tree["split_conditions"])
    # XGBoost goes left below the condition, and right for the categories that it lists.
    threshold = np.nextafter(conditions, -np.inf)
    listed = {}
    segments = (tree.get(f"categories_{part}", ()) for part in ("nodes", "segments", "sizes"))
    for node, start, size in zip(*segments, strict=True):
        members = frozenset(map(int, tree["categories"][start : start + size]))
        threshold[node] = np.inf
        listed[int(node)] = ListedSplit(members, go_left=False)
    listed = {node: split for node, split in listed.items() if left[node] >= 0}
    missing_left = np.array(tree["default_left"], bool)
    return Tree(left, right, feature, threshold, missing_left, scale * conditions, listed)
