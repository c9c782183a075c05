"""Each library's own prediction is the reference, on rows that sit on its thresholds."""

import contextlib
import json
import pickle
import sys
import warnings

import numpy as np
import pytest

from fstshap import Baseline, Explainer, FstShapError, load_model
from fstshap.models.trees import live_check
from fstshap.models.trees.ensemble import TreeEnsemble
from fstshap.models.trees.inputs import rows_of
from tests.support.damage import damaged_copies
from tests.support.trees import through_boxes

pd = pytest.importorskip("pandas")
ensemble = pytest.importorskip("sklearn.ensemble")
sktree = pytest.importorskip("sklearn.tree")
xgb = pytest.importorskip("xgboost")
lgb = pytest.importorskip("lightgbm")

XGB = {"n_estimators": 4, "max_depth": 3, "n_jobs": 1}
LGB = {"n_estimators": 4, "num_leaves": 8, "verbose": -1, "n_jobs": 1, "min_child_samples": 5}
LGB_CATEGORIES = LGB | {"min_data_per_group": 2, "cat_smooth": 1}
# XGBoost adds its leaves up in float32.
SINGLE = 1e-6
XGB_VERSION = tuple(map(int, xgb.__version__.split(".")[:2]))


def sample(rng, missing=True):
    table = rng.normal(size=(200, 4))
    table[:, 1] = rng.choice([-2, 0, 0.1, 0.3, 7], 200)
    target = (
        table[:, 0] * (table[:, 1] == 0) + np.sin(table[:, 2]) + table[:, 3] + (table[:, 1] == 0)
    )
    if missing:
        gaps = rng.random(200) < 0.2
        table[gaps, 2], target[gaps] = np.nan, target[gaps] + 3
    return table, target


def three_classes(target):
    return np.searchsorted(np.quantile(target, [0.2, 0.6]), target)


def probes(rng, model, table, extra=(np.nan,)):
    """Rows of the table, and rows of thresholds and their neighbours in both precisions."""
    columns = []
    for k in range(table.shape[1]):
        cuts = np.concatenate([t.threshold[(t.left >= 0) & (t.feature == k)] for t in model.trees])
        cuts = cuts[np.abs(cuts) < 1e30]
        near = [
            np.nextafter(cuts.astype(kind), kind(side))
            for kind in (np.float32, np.float64)
            for side in (-np.inf, np.inf)
        ]
        odd = rng.choice([0, -0.0, 1e-36, -1e-36, -1e30, 1e30, *extra], 80)
        edges = rng.choice(np.concatenate([cuts, *near, [0]]), 80)
        columns.append(np.where(rng.random(80) < 0.3, odd, edges))
    return np.vstack([table[:20], np.column_stack(columns)])


def assert_predicts(model, rows, expected, tolerance=1e-12):
    rows, limit = list(rows_of(rows)), tolerance * max(1, np.abs(expected).max())
    np.testing.assert_allclose([model(row) for row in rows], expected, rtol=0, atol=limit)
    np.testing.assert_allclose(through_boxes(model, rows), expected, rtol=0, atol=limit)


def saved(estimator, folder):
    """Return the model files that the library writes."""
    if hasattr(estimator, "booster_"):
        estimator.booster_.save_model(folder / "model.txt")
        return [folder / "model.txt"]
    paths = [folder / "model.json", folder / "model.ubj"] * hasattr(estimator, "save_model")
    for path in paths:
        estimator.save_model(path)
    return paths


def margins(estimator, rows):
    if hasattr(estimator, "get_booster"):
        return estimator.predict(rows, output_margin=True)
    if hasattr(estimator, "booster_"):
        return estimator.booster_.predict(rows, raw_score=True)
    return estimator.decision_function(rows)


def tolerance_of(estimator):
    return SINGLE if hasattr(estimator, "get_booster") else 1e-12


def name(value):
    return type(value).__name__ if hasattr(value, "fit") else None


@pytest.mark.parametrize(
    "estimator",
    [
        sktree.DecisionTreeRegressor(),
        sktree.ExtraTreeRegressor(max_depth=6),
        ensemble.RandomForestRegressor(4, max_depth=5),
        ensemble.ExtraTreesRegressor(4, max_depth=5),
        ensemble.GradientBoostingRegressor(n_estimators=5),
        ensemble.GradientBoostingRegressor(n_estimators=5, loss="huber", init="zero"),
        ensemble.GradientBoostingRegressor(n_estimators=5, loss="quantile", alpha=0.8),
        ensemble.GradientBoostingRegressor(n_estimators=50, n_iter_no_change=1, tol=0.2),
        ensemble.HistGradientBoostingRegressor(max_iter=5),
        ensemble.HistGradientBoostingRegressor(early_stopping=True, n_iter_no_change=1, tol=0.1),
        xgb.XGBRegressor(**XGB),
        xgb.XGBRegressor(**XGB, tree_method="exact", gamma=5, base_score=-3.3),
        xgb.XGBRegressor(**XGB, booster="dart", rate_drop=0.5),
        xgb.XGBRegressor(**XGB, objective="reg:absoluteerror"),
        xgb.XGBRegressor(**XGB, objective="reg:quantileerror", quantile_alpha=0.8),
        xgb.XGBRFRegressor(**XGB),
        lgb.LGBMRegressor(**LGB),
        lgb.LGBMRegressor(**LGB, zero_as_missing=True),
        lgb.LGBMRegressor(**LGB, use_missing=False),
        lgb.LGBMRegressor(**LGB, boosting_type="dart", drop_rate=0.5, skip_drop=0),
        lgb.LGBMRegressor(**LGB, boosting_type="rf", subsample=0.5, subsample_freq=1),
    ],
    ids=name,
)
def test_regressors(rng, tmp_path, estimator):
    missing = not isinstance(estimator, ensemble.GradientBoostingRegressor)
    table, target = sample(rng, missing)
    model = pickle.loads(pickle.dumps(load_model(estimator.fit(table, target))))
    rows = probes(rng, model, table, [np.nan] * missing)
    assert model.score == "prediction"
    for read in (model, *map(load_model, saved(estimator, tmp_path))):
        assert_predicts(read, rows, estimator.predict(rows), tolerance_of(estimator))
    if not missing:
        with pytest.raises(FstShapError, match="x0 is missing"):
            model([np.nan, 0, 0, 0])


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize(
    "estimator",
    [
        sktree.DecisionTreeClassifier(max_depth=4, class_weight="balanced"),
        ensemble.RandomForestClassifier(3, max_depth=4),
        ensemble.ExtraTreesClassifier(3, max_depth=4),
        ensemble.GradientBoostingClassifier(n_estimators=3),
        ensemble.HistGradientBoostingClassifier(max_iter=3),
        xgb.XGBClassifier(**XGB),
        xgb.XGBRFClassifier(**XGB),
        lgb.LGBMClassifier(**LGB),
    ],
    ids=name,
)
def test_classifiers(rng, tmp_path, estimator, classes):
    table, target = sample(rng, missing=False)
    labels = np.arange(3) if hasattr(estimator, "get_booster") else np.array(["EI", "IE", "N"])
    estimator = type(estimator)(**estimator.get_params())
    estimator.fit(table, labels[np.minimum(three_classes(target), classes - 1)])
    averages = hasattr(estimator, "n_outputs_")
    expected = estimator.predict_proba(table[:20]) if averages else margins(estimator, table[:20])
    if expected.ndim == 1:
        expected = np.column_stack([-expected, expected])
    for k, label in enumerate(labels[:classes].tolist()):
        model = load_model(estimator, target_class=str(label))
        assert model.score == f"{'probability' if averages else 'margin'} of class {label!r}"
        files = [load_model(path, target_class=k) for path in saved(estimator, tmp_path)]
        for read in (model, *files):
            assert_predicts(read, table[:20], expected[:, k], tolerance_of(estimator))
    if classes == 2:
        assert load_model(estimator).score == model.score
    else:
        with pytest.raises(FstShapError, match=r"3 classes.*target_class"):
            load_model(estimator)
    with pytest.raises(FstShapError, match="no class 'other'"):
        load_model(estimator, target_class="other")


@pytest.mark.parametrize(
    ("estimator", "link"),
    [
        (ensemble.HistGradientBoostingRegressor(max_iter=3, loss="poisson"), np.log),
        *[
            (xgb.XGBRegressor(**XGB, objective=objective), np.log)
            for objective in ("count:poisson", "reg:gamma", "reg:tweedie", "survival:cox")
        ],
        (xgb.XGBRegressor(**XGB, objective="reg:logistic"), lambda p: np.log(p / (1 - p))),
        (lgb.LGBMRegressor(**LGB, objective="poisson"), np.log),
        (lgb.LGBMRegressor(**LGB, reg_sqrt=True), np.sqrt),
    ],
    ids=name,
)
def test_a_linked_regressor_gives_its_margin(rng, estimator, link):
    table, target = sample(rng)
    model = load_model(estimator.fit(table, 1 / (1 + np.exp(-target))))
    assert model.score == "margin"
    assert_predicts(
        model, table[:20], link(estimator.predict(table[:20])), 10 * tolerance_of(estimator)
    )


@pytest.mark.parametrize(
    "objective", ["binary:logistic", "binary:logitraw", "binary:hinge", "rank:ndcg", "survival:aft"]
)
def test_xgboost_base_scores(rng, objective):
    table, target = sample(rng)
    bounds = dict.fromkeys(("label_lower_bound", "label_upper_bound"), np.exp(target))
    data = xgb.DMatrix(table, target > 0, **bounds)
    for base in ({}, {"base_score": 0.2}):
        booster = xgb.train({"objective": objective, "nthread": 1, **base}, data, 2)
        expected = booster.predict(data, output_margin=True)
        assert_predicts(load_model(booster), table[:20], expected[:20], SINGLE)


@pytest.mark.parametrize("marker", [0.0, 0.1, -2])
def test_xgboost_missing_markers(rng, marker):
    table, target = sample(rng)
    estimator = xgb.XGBRegressor(**XGB, missing=marker).fit(
        table, target + 4 * (table[:, 1] == marker)
    )
    model = load_model(estimator)
    rows = probes(rng, model, table, [np.nan, marker, marker + 1e-12])
    assert_predicts(model, rows, estimator.predict(rows), SINGLE)


# Before 3.2, XGBoost refuses to take its base score from labels that are all alike.
ALL_ALIKE = [(None, 0), (None, 1)] if XGB_VERSION >= (3, 2) else []


@pytest.mark.parametrize(("base", "label"), [(1e-8, 0), (0.99999, 1), (0.9999999, 1), *ALL_ALIKE])
def test_xgboost_base_scores_near_certainty(rng, tmp_path, base, label):
    table = rng.normal(size=(20, 2))
    data = xgb.DMatrix(table, np.full(20, label))
    options = {"objective": "binary:logistic", "nthread": 1, "base_score": base}
    booster = xgb.train(options, data, 2)
    for source in (booster, *saved(booster, tmp_path)):
        assert_predicts(
            load_model(source), table, booster.predict(data, output_margin=True), SINGLE
        )


def test_an_older_xgboost_does_not_clamp_its_base_score(rng, tmp_path):
    data = xgb.DMatrix(rng.normal(size=(20, 2)), np.zeros(20))
    options = {"objective": "binary:logistic", "nthread": 1, "base_score": 1e-8, "eta": 0}
    document = json.loads(xgb.train(options, data, 1).save_raw("json")) | {"version": [3, 1, 3]}
    (tmp_path / "old.json").write_text(json.dumps(document))
    assert load_model(tmp_path / "old.json")([0, 0]) == pytest.approx(np.log(1e-8))
    with pytest.raises(FstShapError, match="base score 0, which gives count:poisson no finite"):
        load_model(xgb.train({"objective": "count:poisson", "nthread": 1}, data, 1))


@pytest.mark.parametrize("marker", [0, 2, 10, -1])
@pytest.mark.parametrize("labels", [["a", "b", "c"], [2, 10, 30], ["é", "b", "c"]])
def test_an_xgboost_missing_marker_applies_to_category_codes(labels, marker):
    codes = np.arange(90) % 4 - 1
    table = pd.DataFrame({"c": pd.Categorical.from_codes(codes, labels)})
    estimator = xgb.XGBRegressor(**XGB, enable_categorical=True, missing=marker)
    model = load_model(estimator.fit(table, np.array([10.0, 7, 0, 3])[codes]))
    rows = table[:4] if model.features[0].labels else [[np.nan], [0], [1], [2]]
    assert_predicts(model, rows, estimator.predict(table[:4]), SINGLE)


@pytest.mark.parametrize(
    ("labels", "integers", "declared", "outcome"),
    [
        ([1, 2, 3], 2, ["n"], "refused"),
        ([1, 2, 3], 3, ["n"], "refused"),
        ([1, 2, 3], 3, "auto", "refused"),
        (["1", "2", "3"], 3, ["n"], "refused"),
        ([1, 2, 3], 2, "auto", "noted"),
        ([1, 2, 3], 5, ["n"], "read"),
        ([1, 2, 3], 5, ["n", "c"], "read"),
        ([0, 1, 2], 3, ["n"], "read"),
        (["a", "b", "c"], 3, "auto", "read"),
        (["a", "b", "c"], 5, ["n"], "read"),
    ],
)
@pytest.mark.parametrize("columns", [["n", "c"], ["c", "n"]])
def test_lightgbm_labels_beside_integers(rng, columns, labels, integers, declared, outcome):
    numbers, codes = rng.integers(integers, size=200), rng.integers(3, size=200)
    table = pd.DataFrame({"n": numbers, "c": pd.Categorical.from_codes(codes, labels)})[columns]
    estimator = lgb.LGBMRegressor(**LGB_CATEGORIES)
    estimator.fit(table, 3 * numbers + 2 * codes, categorical_feature=declared)
    if outcome == "refused":
        with pytest.raises(FstShapError, match=r"whether the pandas categories .* of [nc] or of"):
            load_model(estimator)
        return
    model = load_model(estimator)
    assert_predicts(model, table[:30], estimator.predict(table[:30]))
    assert len(model.notes) == (outcome == "noted")


def test_lightgbm_labels_that_no_column_uses_in_full(rng):
    flag, codes = rng.integers(2, size=200), rng.integers(3, size=200)
    table = pd.DataFrame({"n": flag, "c": pd.Categorical.from_codes(codes, [1, 2, 3, 4])})
    estimator = lgb.LGBMRegressor(**LGB_CATEGORIES)
    with pytest.raises(FstShapError, match="those of n or of c"):
        load_model(estimator.fit(table, flag + codes, categorical_feature=["n"]))


@pytest.mark.parametrize(
    "estimator", [sktree.DecisionTreeClassifier(), lgb.LGBMClassifier(**LGB)], ids=name
)
def test_a_classifier_of_one_class(rng, estimator):
    table, _ = sample(rng)
    estimator.fit(table, np.zeros(200))
    expected = margins(estimator, table[:3]) if hasattr(estimator, "booster_") else np.ones(3)
    assert_predicts(load_model(estimator), table[:3], expected)


LIVE = [
    ensemble.RandomForestRegressor(3, max_depth=3, verbose=1, n_jobs=2),
    ensemble.GradientBoostingRegressor(n_estimators=3, verbose=1),
    ensemble.HistGradientBoostingRegressor(max_iter=3, verbose=1),
    xgb.XGBRegressor(**XGB, verbosity=3),
    lgb.LGBMRegressor(**LGB | {"verbose": 1}, feature_fraction=0.9),
]


@pytest.mark.parametrize("estimator", LIVE, ids=name)
def test_the_estimator_is_asked_in_silence_and_left_as_it_was(rng, capfd, estimator):
    table, target = sample(rng, missing=False)
    estimator.fit(pd.DataFrame(table, columns=list("abcd")), target)
    before = pickle.dumps(estimator)
    capfd.readouterr()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        notes = load_model(estimator).notes
    assert (notes, caught, *capfd.readouterr()) == ((), [], "", "")
    assert pickle.dumps(estimator) == before


@pytest.mark.parametrize("estimator", LIVE, ids=name)
def test_trees_that_are_misread_by_a_rounding_step_are_refused(rng, monkeypatch, estimator):
    estimator.fit(*sample(rng, missing=False))
    build = TreeEnsemble.__init__

    def misread(self, trees, features, **options):
        kind = np.float32 if features[0].single else np.float64
        for tree in trees:
            tree.threshold[:] = np.nextafter(tree.threshold.astype(kind), kind(np.inf))
        build(self, trees, features, **options)

    monkeypatch.setattr(TreeEnsemble, "__init__", misread)
    with pytest.raises(FstShapError, match=r"gives the prediction .* as fstshap reads them"):
        load_model(estimator)


def test_a_predict_that_differs_or_fails_is_refused(rng):
    table, target = sample(rng, missing=False)
    stopping = lgb.LGBMClassifier(
        **LGB, pred_early_stop=True, pred_early_stop_freq=1, pred_early_stop_margin=0.01
    )
    with pytest.raises(FstShapError, match="LGBMClassifier gives the margin"):
        load_model(stopping.fit(table, target > 0))
    tree = sktree.DecisionTreeRegressor(max_depth=2).fit(table, target)
    tree.predict = lambda rows: np.zeros(len(rows))
    with pytest.raises(FstShapError, match="gives the prediction 0 for the row"):
        load_model(tree)
    tree.predict = None
    with pytest.raises(FstShapError, match=r"cannot be checked .* raised .TypeError"):
        load_model(tree)


def test_a_lightgbm_forests_margin_is_the_mean_of_its_trees(rng):
    table, target = sample(rng)
    estimator = lgb.LGBMClassifier(**LGB, boosting_type="rf", subsample=0.5, subsample_freq=1)
    no, yes = estimator.fit(table, target > 0).predict_proba(table[:20]).T
    assert_predicts(load_model(estimator), table[:20], np.log(yes / no))


def test_early_stopping(rng, tmp_path):
    (table, target), noise = sample(rng), rng.normal(size=200)
    held_out, rows = [(table, three_classes(target + 3 * noise))], table[:20]
    estimator = xgb.XGBClassifier(early_stopping_rounds=3, num_parallel_tree=2, n_jobs=1)
    estimator.fit(table, three_classes(target), eval_set=held_out, verbose=False)
    best, booster = margins(estimator, rows)[:, 2], estimator.get_booster()
    for source in (estimator, *saved(estimator, tmp_path)):
        assert_predicts(load_model(source, target_class=2), rows, best, SINGLE)
    whole = booster.predict(xgb.DMatrix(rows), output_margin=True)[:, 2]
    assert np.abs(whole - best).max() > 0.01
    for source in (booster, *saved(booster, tmp_path)):
        assert_predicts(load_model(source, target_class=2), rows, whole, SINGLE)
        assert "all rounds" in load_model(source, target_class=2).notes[0]

    data = lgb.Dataset(table, target)
    parameters = {"verbose": -1, "early_stopping_round": 3, "learning_rate": 0.5, "n_jobs": 1}
    checks = [lgb.Dataset(table, target / 2, reference=data)]
    booster = lgb.train(parameters, data, valid_sets=checks, keep_training_booster=True)
    assert booster.best_iteration < booster.num_trees()
    assert_predicts(load_model(booster), rows, booster.predict(rows))


def frame(rng, colours=("red", "green", "blue", "NA", "01", "1"), sizes=(10, 20, 35)):
    table = pd.DataFrame(
        {
            "net weight": rng.normal(size=300),
            "colour": pd.Categorical(rng.choice([*colours, None], 300)),
            "grade": pd.Categorical(
                rng.choice(["c", "a", "b"], 300), ["c", "b", "a"], ordered=True
            ),
            "size": pd.Categorical(rng.choice(sizes, 300)),
            "flag": rng.random(300) < 0.5,
        }
    )
    codes = [table[column].cat.codes.to_numpy() for column in ("colour", "grade", "size")]
    return table, sum(rng.normal(size=50)[c] for c in codes) + table["net weight"] * table["flag"]


# Plain trees and forests split on categories from scikit-learn 1.10 on.
CATEGORICAL_TREES = [
    estimator.set_params(max_depth=6, categorical_features="from_dtype")
    for estimator in (
        sktree.DecisionTreeRegressor(),
        sktree.ExtraTreeRegressor(),
        ensemble.RandomForestRegressor(3),
        ensemble.ExtraTreesRegressor(3),
    )
    if "categorical_features" in estimator.get_params()
]


@pytest.mark.parametrize(
    "estimator",
    [
        *CATEGORICAL_TREES,
        ensemble.HistGradientBoostingRegressor(max_iter=5, min_samples_leaf=3),
        xgb.XGBRegressor(**XGB, enable_categorical=True),
        xgb.XGBRegressor(**XGB, enable_categorical=True, max_cat_to_onehot=99),
        lgb.LGBMRegressor(**LGB_CATEGORIES),
    ],
    ids=name,
)
def test_pandas_categories(rng, tmp_path, monkeypatch, estimator):
    table, target = frame(rng, sizes=range(10, 400, 10))
    estimator.fit(table, target)
    with monkeypatch.context() as patch:
        patch.setattr(live_check, "_has_pandas", lambda: False)
        load_model(estimator)  # it can be checked without a data frame too
    rows = table[:60].copy()
    if not hasattr(estimator, "get_booster"):
        rows["colour"] = pd.Categorical(["mauve", *rows["colour"][1:]])
    for source in (estimator, *saved(estimator, tmp_path)):
        model = load_model(source)
        assert_predicts(
            model, rows[rows.columns[::-1]], estimator.predict(rows), tolerance_of(estimator)
        )
        assert model(rows[:1]) == model(rows.iloc[0]) == model(rows.iloc[0].to_dict())
        with pytest.raises(FstShapError, match="grade is 1; give one of"):
            model([0.5, "red", 1, 10, True])
        with pytest.raises(FstShapError, match="no column 'size'"):
            model(rows[:1].drop(columns="size"))
    if hasattr(estimator, "get_booster"):
        with pytest.raises(FstShapError, match="colour is 'mauve'"):
            model([0.5, "mauve", "a", 10, True])
    else:
        assert "no category 'mauve' for colour" in model.notes_on(model.tokenize(rows[:1]))[0]


@pytest.mark.parametrize("library", ["sklearn", "xgboost", "lightgbm"])
def test_categories_given_as_codes(rng, library):
    table = np.column_stack([rng.normal(size=400), rng.choice([0, 1, 2, 5, 33, 70, np.nan], 400)])
    target = table[:, 0] + 3 * np.isin(table[:, 1], [0, 2, 70]) + np.isnan(table[:, 1])
    if library == "sklearn":
        estimator = ensemble.HistGradientBoostingRegressor(max_iter=5, categorical_features=[1])
    elif library == "xgboost":
        estimator = xgb.XGBRegressor(**XGB, feature_types=["q", "c"], enable_categorical=True)
    else:
        estimator = lgb.LGBMRegressor(**LGB_CATEGORIES)
    estimator.fit(table, target, **({"categorical_feature": [1]} if library == "lightgbm" else {}))
    codes = [0, 1, 2, 3, 5, 33, 70, 71, 500, -1, -0.5, 2.7, 1e9, np.nan]
    rows = np.array([[x, code] for x in (-1, 0.2, np.nan) for code in codes])
    assert_predicts(load_model(estimator), rows, estimator.predict(rows), tolerance_of(estimator))


@pytest.mark.parametrize(
    "estimator", [*CATEGORICAL_TREES, ensemble.HistGradientBoostingRegressor(max_iter=3)], ids=name
)
def test_sklearn_categories_outside_pandas(rng, estimator):
    estimator = type(estimator)(**estimator.get_params() | {"categorical_features": [1]})
    count = 300 if "Extra" in name(estimator) else 60  # a random split can have more than 255
    codes = rng.integers(count, size=900)
    table = np.column_stack([rng.normal(size=900), 3.0 * codes])
    estimator.fit(table, table[:, 0] + rng.normal(size=count)[codes])
    rows = np.vstack([table[:60], [[0, 1], [0, np.nan], [0, -3]]])
    assert_predicts(load_model(estimator), rows, estimator.predict(rows))
    for member in getattr(estimator, "estimators_", ())[:1]:
        with pytest.raises(FstShapError, match="Pass the forest"):
            load_model(member)
    labels = np.array([[0.0, "a"], [1.0, None], [2.0, "b"]], object)
    with pytest.raises(FstShapError, match="None as a category of x1"):
        load_model(estimator.fit(labels, [1, 2, 3]))


def test_xgboost_labels_beyond_ascii_are_read_unless_it_garbles_them(rng, tmp_path):
    table, target = frame(rng, colours=["éa", "b", "日本"])
    estimator = xgb.XGBRegressor(**XGB, enable_categorical=True).fit(table, target)
    coded = table.assign(colour=table["colour"].cat.codes.replace(-1, np.nan))
    is_garbled = XGB_VERSION < (3, 4)
    for source in (estimator, *saved(estimator, tmp_path)):
        model = load_model(source)
        assert ("'colour'; give their codes" in "".join(model.notes)) == is_garbled
        rows = coded if is_garbled else table
        assert_predicts(model, rows[:30], estimator.predict(table[:30]), SINGLE)


@pytest.mark.parametrize(
    "estimator",
    [
        sktree.DecisionTreeRegressor(),
        ensemble.HistGradientBoostingRegressor(max_iter=2),
        xgb.XGBRegressor(**XGB),
        lgb.LGBMRegressor(**LGB),
    ],
    ids=name,
)
def test_one_leaf_trees(rng, tmp_path, estimator):
    table, _ = sample(rng)
    for source in (estimator.fit(table, np.full(200, 2.5)), *saved(estimator, tmp_path)):
        result = Explainer(load_model(source), Baseline(0), kind="interventional").explain(table[0])
        assert (result.prediction, result.base_value, *result.values) == (2.5, 2.5, 0, 0, 0, 0)


def test_a_tree_deeper_than_the_call_stack():
    table = np.arange(1200.0)[:, None]
    estimator = sktree.DecisionTreeRegressor().fit(table, np.arange(1200) % 2)
    assert estimator.get_depth() > sys.getrecursionlimit()
    assert_predicts(load_model(estimator), table[::37], estimator.predict(table[::37]))


def test_what_is_not_supported_is_refused_by_name(rng):
    table, target = sample(rng, missing=False)
    both, stump = np.column_stack([target, -target]), sktree.DecisionTreeRegressor(max_depth=1)
    pipeline = pytest.importorskip("sklearn.pipeline").make_pipeline(stump)

    class Clipped(sktree.DecisionTreeRegressor):
        def predict(self, rows):
            return super().predict(rows).clip(0)

    vector = xgb.XGBClassifier(**XGB, multi_strategy="multi_output_tree")
    ordered = pd.DataFrame({"a": pd.Categorical(target > 0, ordered=True), "b": target > 1})
    for source, words in (
        (object(), "type object is not supported"),
        (pipeline, "Pipeline.*last step"),
        (ensemble.AdaBoostRegressor(n_estimators=2).fit(table, target), "AdaBoostRegressor"),
        (ensemble.IsolationForest(n_estimators=2).fit(table), "IsolationForest"),
        (Clipped().fit(table, target), "Clipped has its own way"),
        (ensemble.RandomForestRegressor(), "not fitted"),
        (xgb.XGBRegressor(), "not fitted"),
        (lgb.LGBMRegressor(), "not fitted"),
        (ensemble.RandomForestRegressor(2).fit(table, both), "multi-output"),
        (
            ensemble.GradientBoostingRegressor(n_estimators=2, init=stump).fit(table, target),
            "init=",
        ),
        (xgb.XGBRegressor(n_estimators=2, booster="gblinear").fit(table, target), "gblinear"),
        (xgb.XGBRegressor(**XGB).fit(table, both), "multi-output"),
        (vector.fit(table, three_classes(target)), "multi_output_tree"),
        (lgb.LGBMRegressor(**LGB, linear_tree=True).fit(table, target), "linear_tree"),
        (lgb.LGBMRegressor(**LGB).fit(ordered, target), "ordered pandas categories"),
    ):
        with pytest.raises(FstShapError, match=words):
            load_model(source)
    for options in ({"target_class": 1}, {"score": "cost"}):
        with pytest.raises(FstShapError, match="leave"):
            load_model(stump.fit(table, target), **options)


@pytest.mark.parametrize(
    "estimator",
    [
        xgb.XGBRegressor(**XGB | {"n_estimators": 2}, enable_categorical=True),
        lgb.LGBMRegressor(**LGB_CATEGORIES | {"n_estimators": 3}),
    ],
    ids=name,
)
def test_damaged_files_give_a_model_or_a_refusal(rng, tmp_path, estimator):
    table, target = frame(rng)
    file_format = "xgboost" if hasattr(estimator, "get_booster") else "lightgbm"
    row = table.iloc[0].tolist()
    for path in saved(estimator.fit(table, target), tmp_path):
        read = []
        for data in damaged_copies(rng, path.read_bytes(), 150):
            path.write_bytes(data)
            read.append(False)
            with contextlib.suppress(FstShapError):
                model = load_model(path, file_format=file_format)
                assert through_boxes(model, [row]) == pytest.approx(
                    [model(row)], rel=1e-9, abs=1e-9
                )
                read[-1] = True
        assert any(read)
        assert not all(read)


def test_dropout_weights_are_found_where_each_xgboost_release_keeps_them(rng, tmp_path):
    table = rng.normal(size=(60, 3))
    fitted = xgb.XGBRegressor(n_estimators=3, base_score=0.0).fit(table, table[:, 0])
    document = json.loads(fitted.get_booster().save_raw("json"))
    forest = document["learner"]["gradient_booster"]["model"]
    forest["weight_drop"] = [0.5] * 3
    (tmp_path / "model.json").write_text(json.dumps(document))
    found = load_model(tmp_path / "model.json")(table[0])
    assert found == pytest.approx(fitted.predict(table)[0] / 2, abs=1e-6)
    forest["tree_offsets"] = [1, 1, 1]
    (tmp_path / "model.json").write_text(json.dumps(document))
    with pytest.raises(FstShapError, match="tree_offsets"):
        load_model(tmp_path / "model.json")
