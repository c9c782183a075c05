import math

import numpy as np
import pytest
from scipy import sparse

import fstshap
from fstshap.errors import LimitError, ModelError, OptionError
from tests.support.definition import assert_solves, chain_weight, game, random_chain
from tests.support.lattices import bigram_weight

hmm = pytest.importorskip("hmmlearn.hmm")
KINDS = ("conditional", "interventional")
SYMBOLS = (0, 1, 2)


def random_hmm(rng, states=2, symbols=3):
    estimator = hmm.CategoricalHMM(states)
    estimator.startprob_, estimator.transmat_ = random_chain(rng, states)
    estimator.emissionprob_ = rng.dirichlet(np.ones(symbols), states)
    return estimator


def likelihood(estimator):
    return lambda string: math.exp(estimator.score(np.array(string)[:, None]))


@pytest.mark.parametrize("kind", KINDS)
def test_hmm_as_model(rng, kind):
    estimator, chain, x = random_hmm(rng), (SYMBOLS, *random_chain(rng, 3)), [2, 0, 1, 1]
    model, background = fstshap.load_model(estimator), fstshap.MarkovChain(*chain)
    explainer = fstshap.Explainer(model, background, kind=kind)
    v = game(likelihood(estimator), chain_weight(*chain), SYMBOLS, x, kind)
    column = np.array(x)[:, None]
    for form in (x, column, column.tolist(), column.astype(float), "2 0 1 1"):
        assert_solves(explainer.explain(form), v)
    assert [e.tokens for e in explainer.explain_many([column, column[:2]])] == [(*x,), (2, 0)]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", [None, 2])
def test_hmm_as_background(rng, kind, order):
    estimator, model, x = random_hmm(rng), fstshap.load_model(random_hmm(rng)), (1, 0, 2, 2)
    weight = likelihood(estimator)
    if order == 2:
        weight = bigram_weight({string: weight(string) for string in np.ndindex(3, 3, 3, 3)}, 4)
    explainer = fstshap.Explainer(model, fstshap.load_background(estimator, order=order), kind=kind)
    assert_solves(explainer.explain(x), game(model, weight, SYMBOLS, x, kind))


def test_a_fitted_hmm_on_a_sequence_whose_likelihood_underflows(rng):
    x = rng.integers(20, size=(300, 1))
    estimator = hmm.CategoricalHMM(3, n_iter=3, random_state=0).fit(x)
    explanation = fstshap.Explainer(fstshap.load_model(estimator)).explain(x)
    assert estimator.score(x) < -800
    found = math.log(explanation.prediction) + explanation.log_scale
    assert found == pytest.approx(estimator.score(x), abs=1e-9)


def test_a_state_that_falls_behind_by_more_than_the_float_range(rng):
    estimator, x = random_hmm(rng, symbols=2), [0] * 200 + [1] * 400
    estimator.transmat_ = np.eye(2)
    estimator.emissionprob_ = np.array([[0.99, 0.01], [0.01, 0.99]])
    found = fstshap.load_model(estimator).predict(tuple(x)).log_magnitude()
    assert found == pytest.approx(estimator.score(np.array(x)[:, None]), abs=1e-9)


def test_a_sparse_hmm_whose_rows_sum_only_nearly_to_1(rng):
    estimator, x = random_hmm(rng, states=40), (0, 2, 1)
    estimator.transmat_ = (np.eye(40) * 0.3 + np.roll(np.eye(40), 1, axis=1) * 0.7) * (1 + 5e-6)
    explanation = fstshap.Explainer(fstshap.load_model(estimator)).explain(x)
    assert_solves(explanation, game(likelihood(estimator), lambda _: 1, SYMBOLS, x))


def test_symbols_can_have_names_and_the_estimator_is_copied(rng):
    estimator = random_hmm(rng)
    model = fstshap.load_model(estimator, symbols={"A": 0, "C": 1, "G": 2})
    expected = likelihood(estimator)([2, 0, 1])
    estimator.emissionprob_[:] = 0
    assert model("GAC") == model([[2], [0], [1]]) == pytest.approx(expected, rel=1e-12)
    with pytest.raises(OptionError, match="0 to 2"):
        fstshap.load_model(random_hmm(rng), symbols={"A": 1, "C": 2, "G": 3})


@pytest.mark.parametrize("name", ["GaussianHMM", "GMMHMM", "MultinomialHMM", "PoissonHMM"])
def test_other_classes_are_refused_by_name(name):
    for load in (fstshap.load_model, fstshap.load_background):
        with pytest.raises(ModelError, match=f"A {name} cannot"):
            load(getattr(hmm, name)())


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("transmat_", [[0.5, 0.5], [0, 0]], "Row 1 of transmat_ sums to 0"),
        ("transmat_", [[1.5, -0.5], [0, 1]], "Row 0 of transmat_ has a negative"),
        ("startprob_", [np.nan, 1], r"startprob_\[0\] is NaN"),
        ("emissionprob_", [0.5, 0.5], "emissionprob_ has shape"),
    ],
)
def test_broken_parameters_are_named(rng, name, value, message):
    estimator = random_hmm(rng)
    setattr(estimator, name, np.array(value))
    with pytest.raises(ModelError, match=message):
        fstshap.load_model(estimator)


def test_other_refusals(rng):
    with pytest.raises(ModelError, match="CategoricalHMM is not fitted"):
        fstshap.load_model(hmm.CategoricalHMM(2))
    with pytest.raises(OptionError, match='score="cost"'):
        fstshap.load_model(random_hmm(rng), score="cost")
    with pytest.raises(LimitError, match="500 states and 400 symbols"):
        fstshap.load_model(random_hmm(rng, 500, 400))


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_strings_scored_together_keep_their_own_scores(rng, form):
    """Under "c" the two states drift further apart than one scale can hold."""
    a, b = 0.5 ** rng.integers(8, size=(2, 2, 2))  # exact products, with or without fused sums
    moves = {"a": a, "b": 2.0**-300 * b, "c": np.diag([1, 2.0**-330])}
    model = fstshap.WeightedAutomaton([1, 1], {s: form(m) for s, m in moves.items()}, [0, 1])
    strings = [tuple(rng.choice(list("abc"), length).tolist()) for length in range(30)]
    strings += [tuple("az"), tuple("c" * 9)]
    assert model.predict_many(strings) == list(map(model.predict, strings))


def test_a_tiny_likelihood_points_to_the_total_cost(rng):
    estimator = random_hmm(rng)
    x = rng.integers(3, size=(200, 1))
    assert "total_cost" in fstshap.Explainer(estimator, kind="deletion").explain(x).notes[0]
    assert fstshap.load_model(estimator, score="total_cost")(x) == pytest.approx(
        -estimator.score(x)
    )
