"""Deletion, baselines and versus, against the definition."""

import math
import pickle

import numpy as np
import pynini
import pytest
from scipy import sparse

from fstshap import Baseline, DisjointDNF, Explainer, MarkovChain, WeightedAutomaton, load_model
from fstshap.errors import InputError, LimitError, ModelError, OptionError
from tests.support import definition
from tests.support.automata import REJECT, SCORES, random_automaton, random_transducer
from tests.support.paths import DATA

X = "cabbac"


def check(explainer, f, hidden, shown, x=X, **asked):
    v = definition.choice_game(f, hidden, shown)
    found = explainer.explain(x, interactions=True, **asked)
    assert found.exact
    definition.assert_solves(found, v)
    largest = max(map(abs, v.values()))
    expected = definition.interactions(v)
    np.testing.assert_allclose(found.interactions, expected, rtol=0, atol=1e-9 * largest)
    return found


def check_every_game(model, f):
    deletion = Explainer(model, kind="deletion")
    check(deletion, f, [""] * 6, X)
    check(deletion, f, [""] * 3, ["ca", "b", "bac"], groups=[2, 1, 3])
    check(Explainer(model, Baseline("abbcac")), f, "abbcac", X)
    check(
        Explainer(model, Baseline("b")), f, ["bb", "b", "bbb"], ["ca", "b", "bac"], groups=[2, 1, 3]
    )
    found = deletion.explain(X, versus="aacbbcca")
    assert ("".join(found.tokens), "".join(found.versus)) == (X, "aacbbcca")
    check(deletion, f, found.versus, found.tokens, versus="aacbbcca")


@pytest.mark.parametrize(("states", "fill"), [(3, 1), (80, 0.04)])
def test_weighted_automata(rng, states, fill):
    model, f = random_automaton(rng, states, fill=fill)
    check_every_game(model, f)
    matrices = {symbol: sparse.csr_array(m) for symbol, m in model.transitions.items()}
    check_every_game(WeightedAutomaton(model.initial, matrices, model.final), f)


@pytest.mark.parametrize("score", SCORES)
@pytest.mark.parametrize("trial", range(6))
def test_every_score_of_an_ambiguous_transducer(rng, score, trial):
    target = "xy"[: 1 + trial % 2] if trial or score == "decision" else None
    check_every_game(*random_transducer(rng, score, target))


@pytest.mark.parametrize("few", [0, 12])
def test_a_language_model_at_its_whole_vocabulary(monkeypatch, few):
    monkeypatch.setattr("fstshap.models.ngram.model._FEW_STATES", few)
    model, words = (
        load_model(DATA / "commands.arpa"),
        ["turn", "on", "the", "the", "kitchen", "light"],
    )
    shown = [[word] for word in words]
    check(Explainer(model, kind="deletion"), model, [[]] * 6, shown, words)
    check(Explainer(model, Baseline("the")), model, [["the"]] * 6, shown, words)
    theirs = ["turn", "off off", "the", "kitchen", "music"]
    found = Explainer(model).explain(words, versus=" ".join(theirs))
    assert found.kind == "versus"
    sides = ([run.split() for run in side] for side in (found.versus, found.tokens))
    definition.assert_solves(found, definition.choice_game(model, *sides))


def test_a_symbol_that_the_model_lacks_can_be_deleted(rng):
    model, f = random_transducer(rng, "weight")
    check(Explainer(model, kind="deletion"), f, [""] * 4, "a[bé", "a[bé")


def test_values_outside_the_float_range():
    model = WeightedAutomaton([1], {"a": [[1e-5]], "b": [[3e-5]]}, [1])
    found = Explainer(model, Baseline("a" * 200)).explain("a" * 199 + "b")
    assert found.log_scale == pytest.approx(200 * math.log(1e-5), abs=2)
    assert found.values[-1] == pytest.approx(2 * found.base_value)
    assert not found.values[:-1].any()


@pytest.mark.parametrize(("ours", "theirs"), [("", "ab"), ("ab", ""), ("", ""), ("ab", "ab")])
def test_versus_of_empty_or_equal_inputs(rng, ours, theirs):
    model, f = random_automaton(rng)
    found = Explainer(model).explain(ours, versus=theirs)
    assert (found.base_value, found.prediction) == pytest.approx((f(theirs), f(ours)))
    assert found.values.sum() == pytest.approx(f(ours) - f(theirs))


def test_versus_says_how_many_mixtures_have_no_path():
    model = load_model(pynini.union("a-a-a", "b-b-b", "a-b-b"), score="cost", reject_cost=REJECT)
    (note,) = Explainer(model, kind="versus").explain("a-a-a", versus="b-b-b").notes
    assert "5 of the 8" in note
    assert f"scored as cost {REJECT}" in note
    assert not Explainer(model, kind="versus").explain("a-b-b", versus="b-b-b").notes


def test_versus_of_many_inputs_in_workers(rng):
    explainer = pickle.loads(pickle.dumps(Explainer(random_automaton(rng)[0])))
    xs, ys = ["abc", "cc", "a"], ["ac", "cab", "b"]
    for found, x, y in zip(explainer.explain_many(xs, versus=ys), xs, ys, strict=True):
        definition.assert_same(found, explainer.explain(x, versus=y))
    with pytest.raises(OptionError, match="one item for each of the 3 inputs"):
        explainer.explain_many(xs, versus=ys[:2])


def test_expectation_scores_the_one_string(rng):
    model, f = random_automaton(rng)
    pattern = ["a", None, "c"]
    assert Explainer(model, kind="deletion").expectation(pattern) == pytest.approx(f("ac"))
    assert Explainer(model, Baseline("b")).expectation(pattern) == pytest.approx(f("abc"))


def test_a_cost_needs_a_reject_cost_only_if_some_choice_is_rejected():
    model = load_model(pynini.accep("a", weight=2).star + pynini.accep("b"), score="cost")
    explainer = Explainer(model, kind="deletion")
    assert explainer.explain("aab", focus=(0, 2)).values.tolist() == pytest.approx([2, 2, 0])
    with pytest.raises(ModelError, match="reject_cost"):
        explainer.explain("aab")


def test_too_many_readings_are_refused_with_the_exact_remedies_first():
    either = pynini.union("a", "b")
    model = load_model(either.star + "a" + either**12, max_states=20)
    with pytest.raises(LimitError, match=r"groups.*focus.*max_states.*max_error"):
        Explainer(model, kind="deletion").explain("ab" * 40)


def test_refusals(rng):
    model = random_automaton(rng)[0]
    with pytest.raises(OptionError, match="deletion does not apply"):
        Explainer(DisjointDNF([[1]], 2), kind="deletion")
    with pytest.raises(OptionError, match="versus does not apply"):
        Explainer(DisjointDNF([[1]], 2)).explain([0, 1], versus=[1, 1])
    with pytest.raises(OptionError, match="takes no background"):
        Explainer(model, MarkovChain.fit(["abc"]), kind="deletion")
    with pytest.raises(OptionError, match="no deletion values"):
        Explainer(model, kind="deletion", engine="sweep")
    with pytest.raises(OptionError, match="give the other as versus"):
        Explainer(model, kind="versus").explain("ab")
    with pytest.raises(OptionError, match="leave out groups"):
        Explainer(model).explain("ab", versus="b", groups="words")
    with pytest.raises(InputError, match="In versus: Position 1"):
        Explainer(model).explain("ab", versus=[None])


def test_versus_does_not_build_a_language_models_bigram():
    explainer = Explainer(load_model(DATA / "commands.arpa"))
    explainer.explain("turn on the light", versus="turn off the light")
    assert "background" not in vars(explainer)
    assert explainer.explain("turn on the light").engine == "ngram"
