"""The engine `sample`: unbiased, repeatable, and honest about its error."""

from pathlib import Path

import numpy as np
import pynini
import pytest

from fstshap import Baseline, Explainer, MarkovChain, load_background, load_model
from fstshap.engines.sampling import engine as sample
from fstshap.errors import LimitError, ModelError, OptionError
from fstshap.models.fst.model import FstModel
from tests.support import definition
from tests.support.automata import SYMBOLS, build_fst, random_automaton
from tests.support.needs import public_model


@pytest.mark.parametrize("kind", ["conditional", "interventional"])
@pytest.mark.parametrize("widest", [10**6, 0], ids=["exact v(S)", "drawn strings"])
def test_errors_cover_the_exact_values_as_often_as_they_claim(rng, monkeypatch, kind, widest):
    monkeypatch.setattr(sample, "_WIDEST_EXACT", widest)
    (model, f), (source, weight) = random_automaton(rng, low=0.0), random_automaton(rng, low=0.0)
    background = load_background(source)
    exact = definition.shapley(definition.game(f, weight, SYMBOLS, "cabb", kind))
    runs = [
        Explainer(model, background, kind=kind, engine="sample", samples=500, seed=seed).explain(
            "cabb"
        )
        for seed in range(200)
    ]
    scores = np.array([(run.values - exact) / run.standard_errors for run in runs])
    # The bounds are about four standard deviations of 200 runs wide.
    assert 0.89 < (np.abs(scores) < 1.96).mean() < 0.995
    assert 0.56 < (np.abs(scores) < 1).mean() < 0.80
    assert np.abs(scores.mean(axis=0)).max() < 0.3


def test_an_estimate_is_marked_and_repeatable(rng):
    model, _ = random_automaton(rng)
    explainer = Explainer(model, engine="sample", seed=3)
    alone, (_, batched) = explainer.explain("abcab"), explainer.explain_many(["cc", "abcab"])
    assert (alone.engine, alone.exact) == ("sample", False)
    assert np.array_equal(alone.values, batched.values)
    other = Explainer(model, engine="sample", seed=4).explain("abcab")
    assert not np.array_equal(alone.values, other.values)
    with pytest.raises(OptionError, match="sample"):
        explainer.interactions("abc")


def test_groups(rng):
    explainers = [
        Explainer(random_automaton(np.random.default_rng(1))[0], engine=e)
        for e in ("auto", "sample")
    ]
    x = rng.choice(SYMBOLS, 8).tolist()
    exact, estimate = (e.explain(x, groups=[3, 1, 2, 2]) for e in explainers)
    assert (np.abs(estimate.values - exact.values) < 5 * estimate.standard_errors).all()
    assert estimate.standard_errors.max() < 0.2 * np.abs(exact.values).max()


def ambiguous_grammar():
    """Some "a" is followed, six places later, by another."""
    letter = pynini.union("a", "b")
    return letter.star + "a" + letter**5 + "a" + letter.star


def test_a_machine_too_ambiguous_to_determinize():
    chain, x = MarkovChain("ab", [0.3, 0.7], [[0.1, 0.9], [0.2, 0.8]]), "abbbbbabbabbba"
    exact = Explainer(load_model(ambiguous_grammar()), chain).explain(x)
    limited = load_model(ambiguous_grammar(), max_states=5)
    with pytest.raises(LimitError, match=r'max_states.*engine="sample"'):
        Explainer(limited, chain).explain(x)
    estimate = Explainer(limited, chain, engine="sample").explain(x)
    assert (np.abs(estimate.values - exact.values) < 4 * estimate.standard_errors).all()
    assert abs(estimate.base_value - exact.base_value) < 4 * estimate.base_error
    assert estimate.standard_errors.max() < 0.03


def test_a_drawn_string_without_a_cost_is_refused():
    limited = load_model(ambiguous_grammar(), score="cost", max_states=5)
    with pytest.raises(ModelError, match="reject_cost"):
        Explainer(limited, engine="sample").explain("abbbbbabbabbba")


def assert_near(estimate, exact):
    """Also checks that the errors are small enough to tell something."""
    assert (exact.exact, estimate.exact) == (True, False)
    found, expected = ([*e.values, e.base_value] for e in (estimate, exact))
    errors = np.append(estimate.standard_errors, estimate.base_error)
    assert (np.abs(np.subtract(found, expected)) <= 4.5 * errors + 1e-12).all()
    assert errors.max() < np.abs(exact.values).max() / 5
    assert sum(found) == pytest.approx(exact.prediction, abs=1e-9)


def model_with_score(score):
    """A path may write x for one "ab", or y for one "ca"."""
    if score == "signed":
        return random_automaton(np.random.default_rng(5), states=2, low=-0.3)[0]
    arcs = [(state, s, "", k / 8, state) for state in (0, 3) for k, s in enumerate(SYMBOLS)]
    arcs += [(0, "", "x", -0.25, 1), (1, "a", "", 0, 4), (4, "b", "", 0, 3)]
    arcs += [(0, "c", "y", 0.25, 2), (2, "a", "", -0.25, 3)]
    options = {
        "accept": {"target_contains": "y"},
        "cost": {"reject_cost": 2, "target_contains": "x"},
        "decision": {"target_contains": "x"},
    }
    fst = build_fst(arcs, [0.5, np.inf, np.inf, 0, np.inf])
    return load_model(fst, score=score, **options.get(score, {}))


CORPUS = ["abcab", "cabba", "bcaacb", "aabc"]
HIDDEN_STATES, _ = random_automaton(np.random.default_rng(2), low=0.0)
GAMES = {
    "conditional": ({"background": MarkovChain.fit(CORPUS)}, {}),
    "interventional": ({"background": MarkovChain.fit(CORPUS), "kind": "interventional"}, {}),
    "hidden state": ({"background": load_background(HIDDEN_STATES)}, {}),
    "groups": ({}, {"groups": [2, 1, 2]}),
    "focus": ({"background": MarkovChain.fit(CORPUS)}, {"focus": (1, 4)}),
    "deletion": ({"kind": "deletion"}, {}),
    "deletion in a focus": ({"kind": "deletion"}, {"focus": (1, 5), "groups": [1, 2, 1, 1]}),
    "baseline": ({"background": Baseline("caccc")}, {}),
    "versus": ({}, {"versus": "cbbbac"}),
}


@pytest.mark.parametrize("game", GAMES)
@pytest.mark.parametrize("score", ["accept", "cost", "decision", "weight", "signed"])
def test_every_game_and_score(monkeypatch, score, game):
    monkeypatch.setattr(sample, "_WIDEST_EXACT", 0)
    model, (setting, asked) = model_with_score(score), GAMES[game]
    exact = Explainer(model, **setting).explain("abcab", **asked)
    estimate = Explainer(model, **setting, engine="sample", samples=2500).explain("abcab", **asked)
    assert_near(estimate, exact)


def test_what_is_certain_has_no_error():
    explainer = Explainer(model_with_score("cost"), Baseline("abccc"), engine="sample")
    found = explainer.explain("bacab")
    assert (found.values[2], found.standard_errors[2], found.base_error) == (0, 0, 0)
    assert np.delete(found.standard_errors, 2).all()
    same = explainer.explain("abccc")
    assert (same.values.any(), same.standard_errors.any()) == (False, False)
    assert explainer.expectation(["b", None, None, "a", None]) == explainer.model("bbcac")


def test_max_error_estimates_only_past_the_limits():
    x, limited = "abbbbbabbabbba", load_model(ambiguous_grammar(), max_states=5)
    exact = Explainer(load_model(ambiguous_grammar()), max_error=0.005).explain(x)
    estimate = Explainer(limited, max_error=0.005).explain(x)
    assert_near(estimate, exact)
    assert 0.004 < max(*estimate.standard_errors, estimate.base_error) <= 0.005


def test_a_constant_game_is_told_apart():
    anything = load_model(pynini.union("a", "b").star)
    estimate, exact = (
        Explainer(anything, engine=engine, max_error=0.01).explain("ab")
        for engine in ("sample", "auto")
    )
    assert estimate.notes == (exact.notes[0].replace("of this game", "that was sampled"),)


def test_a_production_tagger_is_never_determinized(monkeypatch):
    path, text = public_model("nemo_en_tn.far"), "on 3/4/2012 at 5"
    model = load_model(path, score="decision", target_contains="date {")
    exact = Explainer(model, kind="deletion").explain(text)
    monkeypatch.delattr(FstModel, "restrict")
    monkeypatch.delattr(FstModel, "over_choices")
    assert_near(
        Explainer(model, kind="deletion", engine="sample", samples=2000).explain(text), exact
    )
    corpus = load_background(Path(__file__).parents[3] / "data" / "written.txt")
    found = Explainer(model, corpus, engine="sample").explain(text)
    assert found.values[3:11].sum() > 0.7
