"""Comparing the trees as they were read with the fitted estimator's own predictions.

A new release of a library, or a rare option, may change what its trees mean.
"""

import copy
import importlib.util
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from fstshap._types import Floats, Symbols
from fstshap.errors import ModelError, listing
from fstshap.models.trees.ensemble import TreeEnsemble, choose_class
from fstshap.models.trees.features import Feature

_ROWS = 24
# Libraries refuse what overflows float32, and use such numbers for "no threshold".
_LARGEST_PROBE = 1e30


def check_predictions(model: TreeEnsemble, source: Any, library: str, target_class: Any) -> None:
    """Refuse a model that differs from its source, or that cannot be compared with it.

    The two are compared on a few rows that sit on the trees' splits.
    """
    name = type(source).__name__
    rows, outputs = _ask_source(model, source, library)
    theirs = _explained_output(outputs, source, model, target_class)
    allowed = _rounding(model, np.float32 if library == "xgboost" else np.float64)
    ours = model.predict_many(list(map(model.canonical, rows)))
    for row, expected, (found, _) in zip(rows, theirs.tolist(), ours, strict=True):
        if not abs(found - expected) <= allowed:
            raise ModelError(
                f"This {name} gives the {model.score} {expected:.9g} for the row {listing(row)}, "
                f"and its trees, as fstshap reads them, give {found:.9g}. Some option, or this "
                f"release of {library}, is not understood. Fit it with fewer options, or upgrade "
                "fstshap."
            )


def _ask_source(model: TreeEnsemble, source: Any, library: str) -> tuple[list[Symbols], Floats]:
    """Return some rows, and the estimator's own outputs for them."""
    choices = _probe_values(model)
    # Whether NaN is allowed depends on the release and on the options.
    for with_missing in (True, False):
        rows = _draw_rows(model, choices, with_missing=with_missing)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return rows, np.asarray(_PREDICTORS[library](source, model, rows), np.float64)
        except Exception as error:  # noqa: BLE001 - each library has its own
            failure = f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"
    remedy = "Fit it again with this release" if library == "sklearn" else "Load its saved file"
    raise ModelError(
        f"This {type(source).__name__} cannot be checked against its own predict, which raised "
        f"{failure!r}. Its trees may then mean something that fstshap does not know. "
        f"{remedy}, or upgrade fstshap."
    )


def _probe_values(model: TreeEnsemble) -> list[Any]:
    """Return each feature's labels, or else numbers on both sides of each of its splits."""
    cuts: list[list[float]] = [[0.0] for _ in model.features]
    for tree in model.trees:
        nodes = np.flatnonzero((tree.left >= 0) & (np.abs(tree.threshold) < _LARGEST_PROBE))
        # Splits near the root come first, and the rows could not reach all the others.
        for node in nodes[:_ROWS].tolist():
            cuts[tree.feature.item(node)].append(tree.threshold.item(node))
        for node, split in tree.listed.items():
            cuts[tree.feature.item(node)] += split.numbers
    return [
        f.labels or _around(f, np.array(own)) for f, own in zip(model.features, cuts, strict=True)
    ]


def _around(feature: Feature, cuts: Floats) -> list[float]:
    if feature.to_code is not None:
        return np.append(cuts, cuts + 1).tolist()
    rounded = cuts.astype(np.float32 if feature.single else np.float64)
    sides = (np.nextafter(rounded, rounded + step * (1 + np.abs(rounded))) for step in (-1, 0, 1))
    return np.concatenate(list(sides)).tolist()


def _draw_rows(model: TreeEnsemble, choices: list[Any], *, with_missing: bool) -> list[Symbols]:
    rng = np.random.default_rng(0)
    columns = []
    for feature, values in zip(model.features, choices, strict=True):
        column = [values[k] for k in rng.integers(len(values), size=_ROWS).tolist()]
        odd = [math.nan] * (2 * (with_missing and feature.takes_missing))
        if feature.labels is None and abs(feature.missing_marker or 0) < _LARGEST_PROBE:
            odd.append(feature.missing_marker or 0.0)
        for place, value in zip(rng.permutation(_ROWS), odd, strict=False):
            column[place] = value
        columns.append(column)
    return list(zip(*columns, strict=True))


def _explained_output(outputs: Floats, source: Any, model: TreeEnsemble, target: Any) -> Floats:
    outputs = outputs.reshape(_ROWS, -1)
    if "of class" not in model.score:
        return outputs[:, 0]
    classes = getattr(source, "classes_", range(max(2, outputs.shape[1])))
    place, _ = choose_class(classes, target)
    # Two classes may share one margin, which is the second's.
    return (
        outputs[:, place] if outputs.shape[1] == len(classes) else outputs[:, 0] * (2 * place - 1)
    )


def _rounding(model: TreeEnsemble, precision: Any) -> float:
    """Return the most that adding the leaves one by one can err."""
    size = abs(model.offset) + sum(np.abs(tree.value[tree.left < 0]).max() for tree in model.trees)
    return float(np.finfo(precision).eps) * (len(model.trees) + 16) * max(float(size), 1e-30)


def _table(model: TreeEnsemble, rows: list[Symbols], names: Any = None) -> Any:
    """Return a data frame if there are labels and pandas is installed, and otherwise numbers."""
    if not (any(feature.labels for feature in model.features) and _has_pandas()):
        return _coded(model, rows)
    import pandas as pd

    columns = (
        pd.Categorical(column, feature.labels) if feature.labels else np.array(column, np.float64)
        for feature, column in zip(model.features, zip(*rows, strict=True), strict=True)
    )
    table = pd.DataFrame(dict(enumerate(columns)))
    return table if names is None else table.set_axis(names, axis=1)


def _coded(model: TreeEnsemble, rows: list[Symbols]) -> Floats:
    """Return the rows as numbers, with each label's code in its place."""
    codes = [{label: k for k, label in enumerate(f.labels or ())} for f in model.features]
    return np.array([list(map(dict.get, codes, row, row)) for row in rows], np.float64)


def _has_pandas() -> bool:
    return importlib.util.find_spec("pandas") is not None


def _ask_sklearn(source: Any, model: TreeEnsemble, rows: list[Symbols]) -> Any:
    quiet = copy.copy(source)
    quiet.verbose = 0
    quiet.n_jobs = 1
    names = getattr(source, "feature_names_in_", None)
    by_name = names is not None and _has_pandas()
    table = _table(model, rows, names) if by_name else np.array(rows, object)
    if model.score == "prediction":
        return quiet.predict(table)
    if model.score == "margin":
        return quiet._raw_predict(table)  # noqa: SLF001 - no public name
    is_margin = model.score.startswith("margin")
    return quiet.decision_function(table) if is_margin else quiet.predict_proba(table)


def _ask_xgboost(source: Any, model: TreeEnsemble, rows: list[Symbols]) -> Any:
    import xgboost

    if any(feature.to_code and not feature.labels for feature in model.features):
        # A data frame would need the labels that are lost, so every category goes by its code.
        table = _coded(model, rows)
    else:
        table = _table(model, rows)
    with xgboost.config_context(verbosity=0):
        if hasattr(source, "get_booster"):
            source = copy.copy(source)
            source.verbosity = 0
        else:
            table = xgboost.DMatrix(table, enable_categorical=True, nthread=1)
        return source.predict(table, output_margin=True, validate_features=False)


def _ask_lightgbm(source: Any, model: TreeEnsemble, rows: list[Symbols]) -> Any:
    # The estimators' own predict prints about their parameters.
    given = source.get_params() if hasattr(source, "booster_") else {}
    stops = {key: value for key, value in given.items() if key.startswith("pred_early_stop")}
    booster = getattr(source, "booster_", source)
    sums = booster.predict(_table(model, rows), raw_score=True, num_threads=1, **stops)
    # A forest's raw score is its sum, and its prediction comes from the mean.
    is_forest = "\naverage_output\n" in booster.model_to_string(num_iteration=1)
    return sums / max(1, len(model.trees)) if is_forest else sums


_PREDICTORS: dict[str, Callable[[Any, TreeEnsemble, list[Symbols]], Any]] = {
    "sklearn": _ask_sklearn,
    "xgboost": _ask_xgboost,
    "lightgbm": _ask_lightgbm,
}
