"""The engine `sample`: unbiased, repeatable, and honest about its error."""

import numpy as np
import pynini
import pytest

from fstshap import Explainer, MarkovChain, load_background, load_model
from fstshap.engines.sampling import engine as sample
from fstshap.errors import LimitError, ModelError, OptionError
from tests.support import definition
from tests.support.automata import SYMBOLS, random_automaton


@pytest.mark.parametrize("kind", ["conditional", "interventional"])
@pytest.mark.parametrize("widest", [10**6, 0], ids=["exact v(S)", "drawn strings"])
def test_errors_cover_the_exact_values_as_often_as_they_claim(rng, monkeypatch, kind, widest):
    monkeypatch.setattr(sample, "_WIDEST_EXACT", widest)
    (model, f), (source, weight) = random_automaton(rng, low=0.0), random_automaton(rng, low=0.0)
    background = load_background(source)
    exact = definition.shapley(definition.game(f, weight, SYMBOLS, "cabb", kind))
    runs = [
        Explainer(model, background, kind=kind, engine="sample", samples=200, seed=seed).explain(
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
