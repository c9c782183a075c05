"""From a fitted estimator, a booster's file or a DIMACS file to a model."""

import functools
from collections.abc import Callable
from typing import Any

from fstshap._types import AnyPath
from fstshap.errors import ModelError
from fstshap.formats.base import Format
from fstshap.formats.damage import refusing_damage
from fstshap.formats.files import display_name
from fstshap.formats.read_options import ReadOptions
from fstshap.models.trees import from_lightgbm, from_sklearn, from_xgboost
from fstshap.models.trees.dnf import DisjointDNF
from fstshap.models.trees.ensemble import TreeEnsemble
from fstshap.models.trees.live_check import check_predictions
from fstshap.models.trees.model import BoxModel

_SKLEARN_READERS = {
    **dict.fromkeys(("DecisionTree", "RandomForest", "ExtraTrees"), from_sklearn.forest_to_model),
    "GradientBoosting": from_sklearn.booster_to_model,
    "HistGradientBoosting": from_sklearn.histogram_booster_to_model,
}
# Classes are known by name, so that no library is imported to rule it out.
_READERS: dict[tuple[str, str], Callable[[Any, Any], TreeEnsemble]] = {
    **{
        ("sklearn", family + task): reader
        for family, reader in _SKLEARN_READERS.items()
        for task in ("Regressor", "Classifier")
    },
    ("xgboost", "Booster"): from_xgboost.xgboost_to_model,
    ("xgboost", "XGBModel"): from_xgboost.xgboost_to_model,
    ("lightgbm", "Booster"): from_lightgbm.lightgbm_to_model,
    ("lightgbm", "LGBMModel"): from_lightgbm.lightgbm_to_model,
}
_PREDICTORS = ("predict", "predict_proba", "decision_function")


def estimator_to_model(source: Any, options: ReadOptions) -> BoxModel:
    """Read a fitted tree model, and refuse any other object."""
    name = type(source).__name__
    lineage = [(cls.__module__.partition(".")[0], cls.__name__) for cls in type(source).__mro__]
    known = next((key for key in lineage if key in _READERS), None)
    if known is None:
        raise ModelError(f"A model of type {name} is not supported. {_remedy_for(source)}")
    options.allow_only("a tree model", "target_class")
    for cls, (library, _) in zip(type(source).__mro__, lineage, strict=True):
        if library not in (known[0], "sklearn") and any(m in vars(cls) for m in _PREDICTORS):
            raise ModelError(
                f"{name} has its own way to predict, which is not supported. Pass a plain "
                f"{known[0]} model."
            )
    if known[1] != "Booster" and not _is_fitted(source):
        raise ModelError(f"This {name} is not fitted; call its fit method first.")
    remedy = f"Fit it again with a current release of {known[0]}"
    with refusing_damage(f"This {name} cannot be read as a tree model", remedy, error=ModelError):
        model = _READERS[known](source, options.target_class)
    check_predictions(model, source, known[0], options.target_class)
    return model


def read_dnf(path: AnyPath, found: Format, options: ReadOptions) -> BoxModel:
    """Read a file of clauses."""
    options.allow_only("a DNF")
    clauses, n_variables = found.read(path, options)
    try:
        return DisjointDNF(clauses, n_variables)
    except ModelError as error:
        raise ModelError(f"{display_name(path)}: {error}") from None


def _read_booster(
    build: Callable[[Any, Any], BoxModel], path: AnyPath, found: Format, options: ReadOptions
) -> BoxModel:
    options.allow_only("a tree model", "target_class")
    problem = f"{display_name(path)} cannot be read as a tree model"
    with refusing_damage(problem, "Write it again with save_model"):
        return build(found.read(path, options), options.target_class)


# These read the saved files without XGBoost or LightGBM.
read_xgboost_model = functools.partial(_read_booster, from_xgboost.document_to_model)
read_lightgbm_model = functools.partial(_read_booster, from_lightgbm.lines_to_model)


def _remedy_for(source: Any) -> str:
    """Say what to give in place of an object that no reader knows."""
    trees = (
        "a decision tree, random forest, extra trees or gradient booster of scikit-learn, "
        "XGBoost or LightGBM"
    )
    if hasattr(source, "best_estimator_"):
        return f"Pass its best_estimator_: {trees}."
    if type(source).__name__ == "Pipeline":
        return f"Pass its last step, and transform the rows first: {trees}."
    return (
        f"Give a path, an FST, an HMM or a fitted tree model: {trees}. For any other automaton, "
        "such as a learned one, give its matrices to fstshap.WeightedAutomaton; docs/recipes.md "
        "has examples."
    )


def _is_fitted(estimator: Any) -> bool:
    if hasattr(estimator, "__sklearn_is_fitted__"):
        return bool(estimator.__sklearn_is_fitted__())
    return hasattr(estimator, "n_features_in_")
