"""A whole table at once gives what its rows give one by one."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pynini
import pytest
from sklearn.ensemble import GradientBoostingRegressor, HistGradientBoostingRegressor

from fstshap import Baseline, DisjointDNF, Explainer, FstShapError, MarkovChain, load_model
from fstshap.explainer import table_rows
from tests.support import definition
from tests.support.trees import correlated, forest, tabulate

NUMBERS = {"values", "base_value"}


def assert_as_one_by_one(explainer, table):
    rows = table.astype(object).to_dict("records") if hasattr(table, "iloc") else list(table)
    assert table_rows.solve_table(explainer._inner, table) is not None  # noqa: SLF001
    together = explainer.explain_many(table)
    assert type(together) is list
    for found, row in zip(pickle.loads(pickle.dumps(together)), rows, strict=True):
        alone = explainer.explain(row)
        definition.assert_same(found, alone, 1e-12)
        for name in {field.name for field in dataclasses.fields(alone)} - NUMBERS:
            assert repr(getattr(found, name)) == repr(getattr(alone, name))
    np.testing.assert_array_equal(explainer.shap_values(table), [e.values for e in together])
    return together


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int16, bool, object])
def test_an_array(rng, monkeypatch, dtype):
    monkeypatch.setattr(table_rows, "_ROWS_AT_ONCE", 7)
    table = (3 * correlated(rng, 90, 5)).astype(np.int16 if dtype is bool else dtype)
    if dtype in (np.float64, object):
        table[::4, 1] = np.nan
    model = load_model(forest(table, rng.normal(size=90)))
    background = MarkovChain.fit_table(table, column_order=[3, 0, 4, 1, 2])
    explainer = Explainer(model, background, kind="interventional")
    assert_as_one_by_one(explainer, table[:16].astype(dtype))


def test_a_frame_with_categories_and_notes(rng):
    colours = pd.Categorical(rng.choice(["red", "green", "blue", None], 200))
    table = pd.DataFrame({"x": rng.normal(size=200), "c": colours, "n": rng.integers(5, size=200)})
    target = table.x * (table.c == "red") + table.n * table.c.isna()
    model = load_model(HistGradientBoostingRegressor(max_iter=3).fit(table, target))
    rows = table[:12].assign(c=["mauve", *colours[1:12]], unused=0)[["n", "unused", "c", "x"]]
    found = assert_as_one_by_one(Explainer(model, Baseline(table.iloc[5])), rows)
    assert "no category 'mauve'" in found[0].notes[0]
    assert "Every value is 0" in found[5].notes[0]
    assert not all(each.notes for each in found)


@pytest.mark.parametrize("depth", [1, 3, None])
def test_every_pattern_against_the_definition(rng, depth):
    """Stumps make one box with many conditions, and deep trees have more patterns than rows."""
    symbols = [-1.0, 0.0, 0.5, 3.0]
    table = rng.choice(symbols, (300, 4))
    estimator = forest(table, rng.normal(size=300), trees=12 if depth == 1 else 2, depth=depth)
    chain = definition.random_chain(rng, 4, 4)
    f = tabulate(estimator.predict, [symbols] * 4)
    weight = definition.chain_weight(symbols, *chain)
    explainer = Explainer(estimator, MarkovChain(symbols, *chain), kind="interventional")
    for count in (2, 300):
        for row, found in zip(table[:4], explainer.explain_many(table[:count]), strict=False):
            v = definition.game(f, weight, symbols, row.tolist(), "interventional")
            definition.assert_solves(found, v)


@pytest.mark.parametrize("cell", [np.nan, None, "much", [1]])
def test_a_bad_cell_is_named_with_its_row(rng, cell):
    table = rng.normal(size=(30, 2))
    model = GradientBoostingRegressor(n_estimators=2).fit(table, table[:, 0])
    explainer = Explainer(model, table, kind="interventional")
    rows = table.astype(float if isinstance(cell, float) else object)
    rows[17, 1] = cell
    for method in (explainer.explain_many, explainer.shap_values):
        with pytest.raises(FstShapError, match=r"xs\[17\]"):
            method(rows)


def test_values_that_do_not_add_up_are_refused(rng):
    table = rng.normal(size=(30, 2))
    explainer = Explainer(forest(table, table[:, 0]), table, kind="interventional")
    explainer.model.boxes.values[0] += 1e-3
    with pytest.raises(FstShapError, match=r"xs\[0\]"):
        explainer.shap_values(table)


def test_any_other_game_gives_one_array_too():
    explainer = Explainer(DisjointDNF([[1, 2]], 2))
    definition.assert_close(explainer.shap_values(["11", "01"]), [[3 / 8, 3 / 8], [-3 / 8, 1 / 8]])
    assert len(explainer.shap_values([])) == 0
    with pytest.raises(FstShapError, match=r"xs\[1\] has 2 values and xs\[0\] has 1"):
        Explainer(pynini.accep("a").star).shap_values(["a", "aa"])
