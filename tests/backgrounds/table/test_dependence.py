"""The dependence that a table's chain drops is measured, and named when it is large."""

import itertools

import numpy as np
import pandas as pd
import pytest
from sklearn.tree import DecisionTreeRegressor

from fstshap import Explainer, MarkovChain, load_background
from fstshap.backgrounds.table import dependence
from tests.support.trees import correlated


def notes(table, reads, kind="conditional", column_order="table", **options):
    tree = DecisionTreeRegressor(max_depth=1).fit(table, table[reads] > 0)
    chain = MarkovChain.fit_table(table, column_order=column_order, **options)
    return " ".join(Explainer(tree, chain, kind=kind).notes)


def proxies(rng, names="income noise spending other"):
    table = pd.DataFrame(rng.normal(size=(2000, 4)), columns=names.split())
    return table.assign(spending=table.income + 0.2 * table.spending)


def test_the_measure_is_the_divergence_from_the_chain(rng, monkeypatch):
    monkeypatch.setattr(dependence, "_LARGE_NATS", 0)
    table = (rng.integers(3, size=(3000, 1)) + (rng.random((3000, 4)) < 0.3)) % 3
    order = [2, 0, 3, 1]
    chain = MarkovChain.fit_table(table, smoothing=0, column_order=order)
    joint = np.einsum("za,ab,bc,cd->abcd", *chain.moves())
    expected = {}
    for j, k in [(0, 2), (0, 3), (1, 3)]:
        theirs = joint.sum(axis=tuple({0, 1, 2, 3} - {j, k}))
        ours = pd.crosstab(table[:, order[j]], table[:, order[k]], normalize=True).to_numpy()
        chance = (ours.size - 1) / (2 * len(table))
        expected[tuple(sorted((order[j], order[k])))] = (
            ours * np.log(ours / theirs)
        ).sum() - chance
    assert {(first, second): nats for first, second, nats in chain.dropped} == pytest.approx(
        expected
    )


def test_the_note_names_the_columns_and_a_remedy_that_works(rng):
    table = proxies(rng)
    note = notes(table, "income")
    assert "income and spending, as strong as a correlation of 0.9" in note
    assert "without column_order" in note
    assert notes(table, "income", column_order=None) == ""
    assert notes(table, "income", kind="interventional") == ""
    assert notes(table, "other") == ""  # the model reads neither


def test_dependence_that_no_order_keeps(rng):
    table = pd.DataFrame(rng.normal(size=(3000, 4)), columns=list("abcd"))
    table = table.assign(b=table.a + table.b / 2, c=table.a + table.c / 2, d=table.a + table.d / 2)
    table = table.add(rng.normal(size=3000), axis=0).assign(e=table.a.abs(), f=table.a.abs())
    assert "No order may keep them all" in notes(table, "a", column_order="auto")


@pytest.mark.parametrize("bins", [None, 200])
def test_dependence_without_correlation(rng, bins):
    table = proxies(rng)
    assert "income and spending" in notes(
        table.assign(spending=table.income**2), "income", bins=bins
    )


def test_a_table_that_is_a_chain_gets_no_note(rng):
    for rows, strength in itertools.product((5, 40, 300, 5000), (0, 0.8)):
        assert (
            MarkovChain.fit_table(correlated(rng, rows, 20, strength), column_order="table").dropped
            == []
        )
    labels = {k: list(map("c{}".format, rng.integers(40, size=600))) for k in range(6)}
    assert MarkovChain.fit_table(labels).dropped == []


def test_a_saved_chain_keeps_the_measure(rng, tmp_path):
    chain = MarkovChain.fit_table(proxies(rng), column_order="table")
    chain.save(tmp_path / "table.json")
    assert load_background(tmp_path / "table.json").dropped == chain.dropped != []
