"""Sums of models, against the definition."""

import csv
import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.tree import DecisionTreeRegressor

from fstshap import (
    Baseline,
    Explainer,
    Explanation,
    MarkovChain,
    Sum,
    WeightedAutomaton,
    load_background,
    load_model,
    to_frame,
)
from fstshap.errors import BackgroundError, FormatError, InputError, ModelError, OptionError
from fstshap.reports.far import far_entries
from fstshap.results.records import Record
from tests.support import definition
from tests.support.definition import assert_close, assert_solves
from tests.support.explanations import written
from tests.support.paths import DATA

SYMBOLS = ["a", "b", "c"]


def automaton(rng, scale=1.0):
    matrices = {symbol: scale * rng.uniform(0.1, 1, (2, 2)) for symbol in SYMBOLS}
    return WeightedAutomaton(rng.random(2), matrices, rng.random(2))


def language_model(path, unigrams, bigrams=None, **options):
    """Write an ARPA file from log10 probabilities, and load it."""
    unigrams = {"<s>": -99, "</s>": -1} | unigrams
    bigrams = bigrams or {"<s> </s>": -1}
    sections = "".join(
        f"\\{order}-grams:\n" + "".join(f"{p}\t{gram}\n" for gram, p in grams.items()) + "\n"
        for order, grams in enumerate((unigrams, bigrams), 1)
    )
    counts = f"ngram 1={len(unigrams)}\nngram 2={len(bigrams)}\n"
    path.write_text(f"\\data\\\n{counts}\n{sections}\\end\\\n")
    return load_model(path, **options)


@pytest.mark.parametrize("kind", ["conditional", "interventional", "deletion"])
def test_each_term_and_the_whole(rng, kind):
    a, b, c = automaton(rng), automaton(rng, 2), automaton(rng).scored("total_cost")
    chain = definition.random_chain(rng, 3)
    background = None if kind == "deletion" else MarkovChain(SYMBOLS, *chain)
    x = "abca"

    def game(f):
        if kind == "deletion":
            return definition.choice_game(f, [""] * 4, x)
        return definition.game(f, definition.chain_weight(SYMBOLS, *chain), SYMBOLS, x, kind)

    total = Sum({"a": np.float64(0.5) * a, "rest": -(b - 3 * c)})
    whole = game(lambda s: 0.5 * a(s) - b(s) + 3 * c(s))
    explainer = Explainer(total, background, kind=kind)
    found = explainer.explain(x, interactions=True)
    assert_solves(found, whole)
    assert_close(found.interactions, definition.interactions(whole))
    assert list(found.term_values) == ["a", "rest"]
    assert_close(found.term_values["a"], 0.5 * definition.shapley(game(a)))
    assert_close(sum(found.term_values.values()), found.values)
    assert_solves(explainer.explain(x, focus=(1, 3)), definition.focused(whole, 1, 3))
    assert_close(explainer.expectation([None, "b", None, "a"]), whole[frozenset({1, 3})])
    assert_close(total(x), found.prediction)
    edits = definition.choice_game(total, ["cc", "b", "c", "b"], x)
    assert_solves(pickle.loads(pickle.dumps(explainer)).explain(x, versus="ccbcb"), edits)


def test_terms_beyond_the_float_range(rng):
    a, b = automaton(rng, 1e-50), automaton(rng, 1e-50)
    each = [Explainer(model, Baseline("a")).explain("bc" * 10) for model in (a, b)]
    found = Explainer(a - b, Baseline("a")).explain("bc" * 10)
    first, second = (e.values * np.exp(e.log_scale - found.log_scale) for e in each)
    assert found.log_scale < -2000
    assert_close(found.values, first - second)


def test_an_estimated_sum_keeps_its_error(rng):
    total = 5 * automaton(rng).scored("total_cost") - 4 * automaton(rng).scored("total_cost")
    exact = Explainer(total, ["abc", "cab"]).explain("abcab")
    found = Explainer(total, ["abc", "cab"], max_error=0.05, max_players=3).explain("abcab")
    assert exact.exact
    assert not found.exact
    assert found.standard_errors.max() <= 0.05
    assert (abs(found.values - exact.values) <= 5 * found.standard_errors).all()


@pytest.mark.parametrize("kind", ["conditional", "interventional"])
def test_two_vocabularies_see_one_distribution(rng, tmp_path, kind):
    shared = {"<unk>": -2, "aa": -0.5, "bb": -0.7}
    new = language_model(tmp_path / "new.arpa", shared | {"cc": -1}, {"aa cc": -0.1, "bb aa": -0.2})
    old = language_model(tmp_path / "old.arpa", shared | {"dd": -1}, {"aa bb": -0.1, "dd aa": -0.3})
    words = ["aa", "bb", "cc", "dd"]
    initial, steps = definition.random_chain(rng, 4)
    explainer = Explainer(new - old, MarkovChain(words, initial, steps), kind=kind)
    assert "leaves out 2 words that some term lacks: 'cc', 'dd'" in explainer.notes[0]

    kept = steps[:2, :2] / steps[:2, :2].sum(axis=1, keepdims=True)
    weight = definition.chain_weight(words[:2], initial[:2], kept)
    x = ("aa", "bb", "aa") if kind == "conditional" else ("aa", "cc", "dd")
    found = explainer.explain(x)
    assert_solves(found, definition.game(lambda s: new(s) - old(s), weight, words[:2], x, kind))
    assert list(found.term_values) == ["new.arpa", "old.arpa"]


def test_words_that_one_term_lacks_inform_both_alike(tmp_path):
    """The extra words cost what <unk> does, so the two models are one function."""
    shared = {"<unk>": -2, "aa": -0.5, "bb": -0.7}
    wide = language_model(tmp_path / "w.arpa", shared | {"cc": -2, "dd": -2}, {"aa bb": -0.1})
    narrow = language_model(tmp_path / "n.arpa", shared, {"aa bb": -0.1})
    corpus = ["aa cc bb", "dd aa aa", "cc bb ee dd", "bb aa"]
    for background in (corpus, None):
        found = Explainer(wide - narrow, background).explain("aa cc bb dd ee aa")
        assert abs(found.term_values["w.arpa"]).max() > 0.1
        np.testing.assert_allclose([*found.values, found.base_value], 0, atol=1e-9)


def test_a_longer_memory_is_refused_where_vocabularies_differ(tmp_path):
    new = language_model(tmp_path / "new.arpa", {"<unk>": -2, "aa": -1, "bb": -1})
    old = language_model(tmp_path / "old.arpa", {"<unk>": -2, "aa": -1})
    trigram = load_background(["aa bb aa", "aa aa"], order=3)
    with pytest.raises(BackgroundError, match="different vocabularies"):
        Explainer(new - old, trigram)
    found = Explainer(new - old, trigram, kind="interventional").explain("aa bb")
    assert_close(found.values, [0, -np.log(10)])


def test_a_win_by_skipping_is_noted(tmp_path):
    adapted = language_model(tmp_path / "a.arpa", {"go": -0.5, "kaldi": -3}, skip_unknown=True)
    general = language_model(tmp_path / "g.arpa", {"go": -1}, skip_unknown=True)

    def notes(model, x, versus):
        return " ".join(Explainer(model).explain(x, versus=versus).notes)

    assert "The input wins only" in notes(general, "go kaldi", "go go")
    assert "The reference wins only" in notes(general, "go go", "go kaldi")
    assert "wins only" not in notes(adapted, "go go go go htk", "kaldi go go go go go")


def test_trees_add_up(rng):
    rows = pd.DataFrame(rng.random((60, 3)), columns=list("xyz"))
    trees = [DecisionTreeRegressor(max_depth=3).fit(rows, rng.random(60)) for _ in range(2)]
    first, second = (Explainer(tree, rows).explain_many(rows[:2])[1] for tree in trees)
    found = Explainer(load_model(trees[0]) - load_model(trees[1]), rows).explain_many(rows[:2])[1]
    assert_close(found.values, first.values - second.values)
    assert found.feature_names == ("x", "y", "z")


def test_a_default_background_is_noted_at_once(tmp_path):
    lm = language_model(tmp_path / "lm.arpa", {"<unk>": -1, "aa": -1})
    assert "first language model" in Explainer(lm - 2 * lm).notes[0]
    rule = load_model(DATA / "loans.dnf")
    explainer = Explainer(3 * rule - rule)
    assert explainer.notes == Explainer(rule).notes
    assert_close(
        explainer.explain([1, 1, 1, 0]).values, 2 * Explainer(rule).explain([1, 1, 1, 0]).values
    )


def test_names_and_scores(rng):
    a, b = automaton(rng), automaton(rng)
    assert sum([a, b, a]).names == ("term 1", "term 2", "term 3")
    assert (Sum({"x": a}) + 2 * Sum({"x": b, "y": a})).names == ("x (1)", "x (2)", "y")
    cost = a.scored("total_cost")
    assert [(a + b).score, (cost - cost).score, (a + cost).score] == ["weight", "total_cost", "sum"]


def test_refusals(rng, tmp_path):
    a = automaton(rng)
    words = language_model(tmp_path / "lm.arpa", {"<unk>": -1, "ab": -1})
    for terms in ({}, [a], {1: a}, {"x": "model.fst"}):
        with pytest.raises(ModelError):
            Sum(terms)
    with pytest.raises(ModelError, match="finite"):
        a * float("nan")
    with pytest.raises(TypeError):
        a * a
    with pytest.raises(InputError, match="same tokens"):
        Explainer(a + words, kind="deletion").explain("ab")
    with pytest.raises(OptionError, match="each term"):
        (a + a).scored("total_cost")
    with pytest.raises(InputError, match=r"In the term 'term 2'.*weight 0"):
        Explainer(a + a.scored("total_cost"), kind="deletion").explain("az")


def test_terms_in_every_stored_form(rng, tmp_path):
    total = Sum({"new one": automaton(rng), "=old": -automaton(rng)})
    found = Explainer(total, kind="deletion").explain("abc")
    terms = {name: values.tolist() for name, values in found.term_values.items()}

    found.save(path := tmp_path / "sum.json")
    assert {k: v.tolist() for k, v in Explanation.load(path).term_values.items()} == terms
    rows = csv.DictReader(io.StringIO(written([found], "csv").decode()))
    assert [json.loads(row["term_values"])["=old"] for row in rows] == terms["=old"]
    assert to_frame([found])["term_values.new one"].tolist() == terms["new one"]
    keys = [key for key, _ in far_entries([Record("1", found)])]
    assert keys == ["1", "1.term=new%20one", "1.term==old"]

    path.write_text(json.dumps(json.loads(path.read_text()) | {"term_values": {"x": [1]}}))
    with pytest.raises(FormatError, match="the term 'x' has not one entry for each of the 3"):
        Explanation.load(path)
