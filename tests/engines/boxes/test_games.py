"""The engine `boxes` against the definition, the sweep, and shap."""

import itertools
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.tree import DecisionTreeRegressor
from threadpoolctl import threadpool_limits

import fstshap
from fstshap import Baseline, DisjointDNF, Explainer, FstShapError, MarkovChain, load_model
from fstshap.engines.boxes import chain as box_chain
from fstshap.engines.boxes import engine as box_engine
from fstshap.engines.boxes import summation
from tests.support import definition
from tests.support.trees import assert_solves_focus, correlated, forest, random_dnf, tabulate

SYMBOLS = [-1.0, 0.25, 3.0]
KINDS = ["conditional", "interventional"]


def fitted(rng, n, symbols=SYMBOLS):
    table = rng.choice(symbols, (200, n))
    estimator = forest(table, rng.normal(size=200) + np.nan_to_num(table[:, 0] * table[:, -1]))
    return estimator, table[0].tolist()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("groups", [None, [2, 1, 2], [1, 3, 1], [5]])
def test_values_interactions_and_expectations(rng, kind, groups):
    (estimator, x), chain = fitted(rng, 5), definition.random_chain(rng, 3, 5)
    f, weight = tabulate(estimator.predict, [SYMBOLS] * 5), definition.chain_weight(SYMBOLS, *chain)
    v = definition.game(f, weight, SYMBOLS, x, kind, groups)
    explainer = Explainer(load_model(estimator), MarkovChain(SYMBOLS, *chain), kind=kind)
    explanation = explainer.explain(x, groups=groups, interactions=True)
    assert explanation.engine == "boxes"
    definition.assert_solves(explanation, v)
    definition.assert_close(explanation.interactions, definition.interactions(v))
    owners = np.repeat(range(len(groups or x)), groups or 1)
    patterns = [
        [value if k in shown else None for k, value in zip(owners, x, strict=True)] for shown in v
    ]
    definition.assert_close(list(map(explainer.expectation, patterns)), list(v.values()))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("groups", [[1] * 5, [1, 2, 1, 1], [2, 1, 2]])
def test_every_focus(rng, kind, groups):
    (estimator, x), chain = fitted(rng, 5), definition.random_chain(rng, 3, 5)
    f, weight = tabulate(estimator.predict, [SYMBOLS] * 5), definition.chain_weight(SYMBOLS, *chain)
    v = definition.game(f, weight, SYMBOLS, x, kind, groups)
    explainer = Explainer(load_model(estimator), MarkovChain(SYMBOLS, *chain), kind=kind)
    for first, stop in itertools.combinations(range(len(groups) + 1), 2):
        focus = (sum(groups[:first]), sum(groups[:stop]))
        explanation = explainer.explain(x, groups=groups, focus=focus, interactions=True)
        assert explanation.engine == "boxes"
        assert_solves_focus(explanation, v, range(first, stop))


def test_a_focus_against_a_baseline(rng):
    (estimator, x), reference = fitted(rng, 4), (3.0, 0.25, -1.0, 0.25)
    f = tabulate(estimator.predict, [SYMBOLS] * 4)
    v = definition.game(f, lambda row: row == reference, SYMBOLS, x, "interventional")
    explainer = Explainer(load_model(estimator), Baseline(reference), engine="boxes")
    for focus in itertools.combinations(range(5), 2):
        assert_solves_focus(explainer.explain(x, focus=focus, interactions=True), v, range(*focus))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("hop_numbers", [0, 100, 10**6])
def test_a_batch_in_parts_with_hops_of_any_length(rng, monkeypatch, kind, hop_numbers):
    monkeypatch.setattr(box_chain, "_MOST_HOP_NUMBERS", hop_numbers)
    monkeypatch.setattr(box_engine, f"_MOST_{kind.upper()}_ROWS", 25)
    model, rows = load_model(fitted(rng, 6)[0]), rng.choice(SYMBOLS, (60, 6))
    for length in (None, 6):
        chain = MarkovChain(SYMBOLS, *definition.random_chain(rng, 3, length))
        ours, theirs = (
            Explainer(model, chain, kind=kind, engine=engine).explain_many(rows)
            for engine in ("boxes", "enumerate")
        )
        for pair in zip(ours, theirs, strict=True):
            definition.assert_same(*pair)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("smoothing", [0, 1])
@pytest.mark.parametrize(
    "asked", [{}, {"groups": [2, 3, 1, 1]}, {"focus": (2, 5)}, {"groups": [2, 1], "focus": (3, 6)}]
)
def test_rows_that_share_their_work_get_their_own_values(rng, kind, smoothing, asked):
    table = correlated(rng, 80, 7, 0.95)
    table[::9, 2] = np.nan
    model = load_model(forest(table, rng.normal(size=80)))
    order = [6, 1, 0, 2, 3, 4, 5] if "focus" not in asked else [1, 3, 4, 6, 2, 0, 5]
    background = MarkovChain.fit_table(table, bins=4, smoothing=smoothing, column_order=order)
    if smoothing:
        table[::7, 4] = np.nan  # the chain has no such value
    explainer = Explainer(model, background, kind=kind)
    for row, together in zip(table[:20], explainer.explain_many(table, **asked), strict=False):
        definition.assert_same(together, explainer.explain(row, **asked), 1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_python_compiled_code_and_threads_give_the_same_bits(rng, monkeypatch, kind):
    table = correlated(rng, 200, 19)
    model = load_model(forest(table, rng.normal(size=200), trees=2))
    background, found = MarkovChain.fit_table(table, bins=3), []
    monkeypatch.setattr(summation, "_FEWEST_BOXES_TO_SPLIT", 2)
    for steps, threads in ((np.inf, 1), (0, 1), (0, 2)):
        monkeypatch.setattr(summation, "_MOST_PYTHON_STEPS", steps)
        with threadpool_limits(threads):
            results = Explainer(model, background, kind=kind).explain_many(table[:3])
        found.append([[*result.values, result.base_value] for result in results])
    assert found[0] == found[1] == found[2]


def test_a_small_model_does_not_load_numba():
    code = (
        "import sys, fstshap; fstshap.Explainer(fstshap.DisjointDNF([[1, -3], [3]], 4)).explain("
        "'1011', interactions=True); sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("engine", ["auto", "sweep", "enumerate"])
def test_a_baseline(rng, engine):
    estimator, x = fitted(rng, 4)
    reference, values = (3.0, 9.0, -1.0, 0.25), [*SYMBOLS, 9.0]
    f = tabulate(estimator.predict, [values] * 4)
    v = definition.game(f, lambda row: row == reference, values, x, "interventional")
    for baseline in (Baseline(reference), Baseline("3, 9, -1, .25")):
        explainer = Explainer(load_model(estimator), baseline, kind="interventional", engine=engine)
        definition.assert_solves(explainer.explain(x), v)
        definition.assert_close(explainer.interactions(x), definition.interactions(v))
    with pytest.raises(FstShapError, match="baseline has 2"):
        Explainer(load_model(estimator), Baseline([1, 2]), kind="interventional")


@pytest.mark.parametrize("engine", ["auto", "sweep", "openfst", "enumerate"])
def test_nan_is_a_symbol_like_any_other(rng, engine):
    symbols, codes = [0.0, 1.0, np.nan], [0, 1, 2]
    (estimator, _), chain = fitted(rng, 4, symbols), definition.random_chain(rng, 3)
    f = tabulate(lambda grid: estimator.predict(np.take(symbols, grid.astype(int))), [codes] * 4)
    v = definition.game(f, definition.chain_weight(codes, *chain), codes, [2, 0, 2, 1])
    explainer = Explainer(
        load_model(estimator), MarkovChain(np.array(symbols), *chain), engine=engine
    )
    explanation = pickle.loads(pickle.dumps(explainer)).explain([float("nan"), 0, np.nan, 1])
    definition.assert_solves(explanation, v)


@pytest.mark.parametrize("kind", KINDS)
def test_a_hidden_markov_background(rng, kind):
    (estimator, x), steps = fitted(rng, 4), rng.random((3, 2, 2))
    automaton = fstshap.WeightedAutomaton([1, 0.5], dict(zip(SYMBOLS, steps, strict=True)), [1, 2])
    v = definition.game(tabulate(estimator.predict, [SYMBOLS] * 4), automaton, SYMBOLS, x, kind)
    explainer = Explainer(load_model(estimator), fstshap.load_background(automaton), kind=kind)
    definition.assert_solves(explainer.explain(x), v)


def test_a_chain_with_zeros(rng):
    estimator, _ = fitted(rng, 4)
    chain = ([0.5, 0.5, 0], [[0, 1, 0], [0.3, 0, 0.7], [0.5, 0.5, 0]])
    x, f = [-1, 0.25, 3, 0.25], tabulate(estimator.predict, [SYMBOLS] * 4)
    explainer = Explainer(load_model(estimator), MarkovChain(SYMBOLS, *chain))
    v = definition.game(f, definition.chain_weight(SYMBOLS, *chain), SYMBOLS, x)
    definition.assert_solves(explainer.explain(x), v)
    for row, words in (([-1, -1, 3, 3], "position 2.*probability 0"), ([7, 3, 3, 3], "not among")):
        with pytest.raises(FstShapError, match=words):
            explainer.explain(row)


def test_a_fitted_bigram_makes_room_for_a_new_value(rng):
    model, chain = load_model(fitted(rng, 4)[0]), MarkovChain.fit(rng.choice(SYMBOLS, (9, 4)))
    results = [Explainer(model, chain, engine=e).explain([7, 3, 7, -1]) for e in ("auto", "sweep")]
    definition.assert_same(*results)


@pytest.mark.parametrize("kind", KINDS)
def test_a_wide_row_stays_in_the_float_range(rng, kind):
    variables = [0, *(rng.permutation(300)[:6] + 1).tolist()]
    clauses = [[int(np.sign(k)) * variables[abs(k)] for k in c] for c in random_dnf(rng, 6)]
    model, x = DisjointDNF(clauses, 300), rng.integers(2, size=300)
    chain = MarkovChain([0, 1], [0.5, 0.5], [[0.9, 0.1], [0.2, 0.8]])
    explainers = [Explainer(model, chain, kind=kind, engine=e) for e in ("auto", "sweep")]
    for focus in (None, (20, 280)):
        definition.assert_same(*(explainer.explain(x, focus=focus) for explainer in explainers))


@pytest.mark.parametrize("kind", KINDS)
def test_many_leaves_in_several_calls(rng, monkeypatch, kind):
    monkeypatch.setattr(summation, "_STEPS_PER_CALL", 1e6)
    table = rng.choice(SYMBOLS, (1500, 11))
    model = load_model(forest(table, rng.normal(size=1500), trees=4, depth=None))
    chain = MarkovChain(SYMBOLS, *definition.random_chain(rng, 3, 11))
    results = [
        Explainer(model, chain, kind=kind, engine=engine).explain(table[0], interactions=True)
        for engine in ("auto", "enumerate")
    ]
    definition.assert_same(*results)
    definition.assert_close(*(result.interactions for result in results))


@pytest.mark.parametrize("kind", KINDS)
def test_an_independent_background_gives_shaps_interventional_values(rng, kind):
    shap = pytest.importorskip("shap")
    table = correlated(rng, 300, 4)
    estimator = forest(table, table[:, 0] * table[:, 1] + table[:, 3], trees=5)
    grid = np.array(list(itertools.product(*table[:3].T)))
    peer = shap.TreeExplainer(estimator, grid, feature_perturbation="interventional")
    rows = table[3:8]
    # The grid's columns are independent, and one bin makes any table's so.
    for background in (MarkovChain.fit_table(grid), MarkovChain.fit_table(table[:3], bins=1)):
        results = Explainer(load_model(estimator), background, kind=kind).explain_many(rows)
        # shap keeps the leaves in float32.
        definition.assert_close([r.values for r in results], peer.shap_values(rows), 1e-6)
        assert results[0].base_value == pytest.approx(peer.expected_value)


def test_memory_is_checked_before_it_is_taken():
    explainer = Explainer(DisjointDNF([[1]], 400), max_memory=0.001)
    with pytest.raises(FstShapError, match="max_memory"):
        explainer.explain([0] * 400)
    with pytest.raises(FstShapError, match="2 leaves or clauses"):
        Explainer(DisjointDNF([[1], [-1]], 1), max_memory=1e-6)


def test_a_baseline_row_is_matched_by_its_names(rng):
    frame = pd.DataFrame(rng.normal(size=(80, 3)), columns=list("abc"))
    tree = DecisionTreeRegressor(max_depth=4).fit(frame, frame["a"] - frame["c"])
    reference = pd.Series({"c": -2.0, "b": 0.0, "a": 2.0})
    explainer = Explainer(load_model(tree), Baseline(reference), kind="interventional")
    expected = tree.predict(reference[["a", "b", "c"]].to_frame().T)[0]
    assert explainer.explain(frame.iloc[0]).base_value == pytest.approx(expected)
