"""What `Explainer` takes."""

import inspect

import numpy as np
import pandas as pd
import pynini
import pytest
from sklearn.tree import DecisionTreeRegressor

from fstshap import Baseline, Explainer, MarkovChain, WeightedAutomaton, load_background, load_model
from fstshap.engines.choices.engine import ChoiceEngine
from fstshap.errors import BackgroundError, InputError, ModelError, OptionError, PrecisionError
from tests.support.definition import assert_same
from tests.support.paths import DATA


@pytest.mark.parametrize("form", [list, tuple, iter, np.array, pd.Series])
def test_strings_are_a_corpus(form):
    rule = pynini.union("a b", "bb").optimize()
    corpus = ["a b", " ba", "", "bb"]
    wanted = Explainer(load_model(rule), MarkovChain.fit(corpus)).explain("a b")
    assert_same(Explainer(rule, form(corpus)).explain("a b"), wanted)


def test_a_corpus_in_memory_is_split_as_the_model_splits(tmp_path):
    corpus = ["turn on the light", "turn off the light"]
    (tmp_path / "corpus.txt").write_text("\n".join(corpus))
    wanted = Explainer(DATA / "commands.arpa", tmp_path / "corpus.txt").explain("turn the light")
    for background in (corpus, [line.split() for line in corpus], load_background(corpus)):
        assert_same(Explainer(DATA / "commands.arpa", background).explain("turn the light"), wanted)


def test_rows_are_a_table_for_trees_and_a_corpus_for_an_automaton(rng):
    rows = rng.integers(2, size=(40, 3))
    tree = DecisionTreeRegressor().fit(rows, rng.random(40))
    wanted = Explainer(load_model(tree), MarkovChain.fit_table(rows)).explain(rows[0])
    for table in (rows, rows.tolist(), pd.DataFrame(rows)):
        assert_same(Explainer(tree, table).explain(rows[0]), wanted)
    with pytest.raises(BackgroundError, match="Baseline"):
        Explainer(tree, rows[0])
    model = WeightedAutomaton([1], {0: [[0.5]], 1: [[2]]}, [1])
    wanted = Explainer(model, MarkovChain.fit(rows)).explain([0, 1])
    assert_same(Explainer(model, rows).explain([0, 1]), wanted)


@pytest.mark.parametrize("method", ["explain_many", "try_many"])
def test_batches_take_the_questions_of_explain(method):
    explainer = Explainer(DATA / "dates.fst.txt", DATA / "dates.txt")
    many = getattr(explainer, method)
    (found,) = many(iter(["12/45/2012"]), versus=["13/15/2012"], interactions=True)
    wanted = explainer.interactions("12/45/2012", versus="13/15/2012")
    np.testing.assert_array_equal(found.interactions, wanted)
    (found,) = many(["12/45/2012"], backgrounds=[["1/2"]])
    assert_same(found, Explainer(explainer.model, ["1/2"]).explain("12/45/2012"))
    with pytest.raises(InputError, match="for one input, use explain"):
        many("12/45/2012")


def test_an_unknown_object_is_pointed_to_the_recipes():
    with pytest.raises(ModelError, match=r"WeightedAutomaton.*recipes"):
        Explainer(object())


def test_values_that_do_not_add_up_are_not_blamed_on_the_model(monkeypatch):
    solve = ChoiceEngine.solve
    monkeypatch.setattr(ChoiceEngine, "solve", lambda *a: solve(*a)._replace(base_value=0.5))
    with pytest.raises(PrecisionError, match="fault in fstshap's engine 'choices'"):
        Explainer(DATA / "dates.fst.txt", kind="deletion").explain("12/15/2012")


def test_an_explanation_says_what_was_asked():
    dates = load_model(DATA / "dates.fst.txt")
    found = Explainer(dates, Baseline("1"), score_name="valid", positions=-1).explain("1/2")
    assert (found.model, found.background) == ("dates.fst.txt", 'the baseline "1"')
    assert (found.score_name, found.position_names) == ("valid", ("-1", "0", "1"))
    assert Explainer(dates, kind="deletion").explain("1/2").background is None
    assert Explainer(dates).explain("1/2", versus="1/3").background is None
    found = Explainer(dates - 2 * dates, ["1/2"]).explain("1/2", groups=[2, 1])
    assert (found.background, found.player_unit) == ("a Markov chain", "groups")
    assert list(found.term_factors.values()) == [1, -2]


def _keywords(function):
    parameters = inspect.signature(function).parameters.values()
    return [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]


@pytest.mark.parametrize("wrong", [object(), 1.5j, b"1", {"a": 1}])
def test_every_keyword_refuses_a_wrong_type(wrong):
    dates = load_model(DATA / "dates.fst.txt")
    for name in _keywords(Explainer):
        with pytest.raises(OptionError, match=name):
            Explainer(dates, **{name: wrong})
    explainer = Explainer(dates, kind="deletion")
    inputs = dict.fromkeys(("explain", "interactions", "interaction_values", "expectation"), "1")
    inputs |= dict.fromkeys(("explain_many", "shap_values"), ("1",))
    for method, x in inputs.items():
        for name in _keywords(getattr(explainer, method)):
            with pytest.raises((OptionError, InputError)):
                getattr(explainer, method)(x, **{name: wrong})


@pytest.mark.parametrize("name", ["interactions", "progress"])
def test_a_switch_takes_no_text(name):
    with pytest.raises(OptionError, match="True or False"):
        Explainer(DATA / "dates.fst.txt").explain_many(["1"], **{name: "no"})
