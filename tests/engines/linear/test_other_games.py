"""Interventional values, groups, interactions, and backgrounds with a longer memory."""

import itertools
import runpy
from collections import Counter

import numpy as np
import pytest

from fstshap import Baseline, Explainer, MarkovChain, WeightedAutomaton, load_background, load_model
from fstshap.errors import BackgroundError, InputError, LimitError, OptionError
from tests.support import definition
from tests.support.automata import SYMBOLS, random_automaton, sparse_automaton
from tests.support.paths import ROOT

kinds = pytest.mark.parametrize("kind", ["conditional", "interventional"])
shapes = pytest.mark.parametrize("make", [random_automaton, sparse_automaton])


def chain_background(rng, length=None):
    chain = definition.random_chain(rng, 3, length)
    return MarkovChain(SYMBOLS, *chain), definition.chain_weight(SYMBOLS, *chain)


def stepwise_background(rng):
    return chain_background(rng, length=5)


def automaton_background(rng):
    source, weight = random_automaton(rng, low=0.0)
    return load_background(source), weight


def check(explainer, v, x, groups=None):
    found = explainer.explain(x, groups=groups, interactions=True)
    definition.assert_solves(found, v)
    scale = max(map(abs, v.values()))
    np.testing.assert_allclose(found.interactions, definition.interactions(v), 0, 1e-9 * scale)


@kinds
@shapes
@pytest.mark.parametrize("engine", ["auto", "enumerate"])
@pytest.mark.parametrize("groups", [None, [2, 1, 2], [1, 3, 1], [5]])
@pytest.mark.parametrize("source", [chain_background, stepwise_background, automaton_background])
def test_values_and_interactions(rng, kind, make, engine, groups, source):
    (model, f), (background, weight) = make(rng), source(rng)
    x = rng.choice(SYMBOLS, 5).tolist()
    v = definition.game(f, weight, SYMBOLS, x, kind, groups)
    check(Explainer(model, background, kind=kind, engine=engine), v, x, groups)


@kinds
def test_expectation_under_a_hidden_state(rng, kind):
    (model, f), (background, weight) = random_automaton(rng), automaton_background(rng)
    v = definition.game(f, weight, SYMBOLS, "cabb", kind)
    found = Explainer(model, background, kind=kind).expectation(["c", None, "b", None])
    assert found == pytest.approx(v[frozenset({0, 2})], rel=1e-9)


@shapes
@pytest.mark.parametrize("reference", ["abcab", "b"])
def test_a_baseline(rng, make, reference):
    model, f = make(rng)
    whole = tuple(reference * (5 // len(reference)))
    v = definition.game(f, whole.__eq__, SYMBOLS, "cacba", "interventional")
    check(Explainer(model, Baseline(reference), kind="interventional"), v, "cacba")


def test_a_baseline_is_interventional_and_has_the_inputs_length(rng):
    model, _ = random_automaton(rng)
    with pytest.raises(OptionError, match="interventional"):
        Explainer(model, Baseline("ab"), kind="conditional")
    with pytest.raises(InputError, match="2 tokens and the input has 3"):
        Explainer(model, Baseline("ab"), kind="interventional").explain("abc")


def test_an_interventional_input_need_not_be_possible(rng):
    model, f = random_automaton(rng)
    chain = [1, 0], [[0.5, 0.5], [1, 0]]
    v = definition.game(f, definition.chain_weight("ab", *chain), "ab", "bbca", "interventional")
    check(Explainer(model, MarkovChain("ab", *chain), kind="interventional"), v, "bbca")


def witten_bell_weight(corpus, order):
    counts = Counter(
        ("^" + line)[start : end + 1]
        for line in corpus
        for end in range(1, len(line) + 1)
        for start in range(max(0, end + 1 - order), end + 1)
    )

    def probability(history, symbol):
        after = [counts[history + s] for s in SYMBOLS]
        if not history:
            return (counts[symbol] + 1) / (sum(after) + 3)
        types, lower = np.count_nonzero(after), probability(history[1:], symbol)
        return (counts[history + symbol] + types * lower) / (sum(after) + types) if types else lower

    def weight(string):
        text = "^" + "".join(string)
        return np.prod(
            [probability(text[max(0, k + 1 - order) : k], text[k]) for k in range(1, len(text))]
        )

    return weight


@kinds
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_a_fitted_ngram_of_any_order(rng, tmp_path, kind, order):
    corpus = ["abcab", "bba", "abcc", "c"]
    (tmp_path / "corpus").write_text("\n".join(corpus))
    model, f = random_automaton(rng)
    explainer = Explainer(model, load_background(tmp_path / "corpus", order=order), kind=kind)
    v = definition.game(f, witten_bell_weight(corpus, order), SYMBOLS, "abcaa", kind)
    check(explainer, v, "abcaa")


def test_an_automaton_can_be_cut_down_to_its_bigram(rng):
    (model, f), (source, weight) = random_automaton(rng), random_automaton(rng, low=0.0)
    joint = np.array([weight(s) for s in itertools.product(SYMBOLS, repeat=4)]).reshape((3,) * 4)
    pairs = np.array([joint.sum(axis=tuple({0, 1, 2, 3} - {k, k + 1})) for k in range(3)])
    chain = pairs[0].sum(axis=1) / joint.sum(), pairs / pairs.sum(axis=2, keepdims=True)
    v = definition.game(f, definition.chain_weight(SYMBOLS, *chain), SYMBOLS, "bcab")
    for engine in ("sweep", "openfst"):
        explainer = Explainer(model, load_background(source, order=2), engine=engine)
        definition.assert_solves(explainer.explain("bcab"), v)


def test_enumeration_at_eighteen_players_agrees_with_the_sweep(rng):
    (model, _), (chain, _) = random_automaton(rng), chain_background(rng)
    x = rng.choice(SYMBOLS, 18).tolist()
    first, second = (Explainer(model, chain, engine=e).explain(x) for e in ("enumerate", "sweep"))
    definition.assert_same(first, second)


def test_a_hidden_state_never_falls_back_to_a_bigram(rng):
    (model, _), (background, _) = random_automaton(rng), automaton_background(rng)
    with pytest.raises(LimitError, match='engine="sample"'):
        Explainer(model, background).explain("a" * 23)
    with pytest.raises(OptionError, match="longer memory"):
        Explainer(model, background, engine="sweep")
    assert Explainer(model, background).explain("a" * 40, groups=[4] * 10).engine == "enumerate"


def test_a_background_automaton_must_be_a_distribution(rng):
    model, _ = random_automaton(rng)
    with pytest.raises(BackgroundError, match="negative"):
        Explainer(model, load_background(random_automaton(rng, states=6)[0])).explain("ab")
    one_long = WeightedAutomaton([1, 0], {"a": [[0, 1], [0, 0]]}, [0, 1])
    with pytest.raises(InputError, match="no string of 2 symbols"):
        Explainer(model, load_background(one_long)).explain("aa")


@kinds
def test_long_groups_stay_in_the_float_range(kind):
    model = WeightedAutomaton([1], {"a": [[1.0]], "b": [[1e-3]]}, [1])
    chain = MarkovChain("ab", [0, 1], [[0, 1], [0, 1]])
    found = Explainer(model, chain, kind=kind).explain("b" * 600, groups=[300, 300])
    assert np.log(found.base_value) + found.log_scale == pytest.approx(600 * np.log(1e-3))
    assert np.abs(found.values).max() < 1e-9 * found.base_value


def test_words_are_players_that_own_the_space_after_them(rng):
    symbols = ("a", "b", " ")
    (model, f), chain = random_automaton(rng, symbols=symbols), definition.random_chain(rng, 3)
    found = Explainer(model, MarkovChain(symbols, *chain)).explain(" ab  b", groups="words")
    assert found.tokens == (" ab  ", "b")
    weight = definition.chain_weight(symbols, *chain)
    definition.assert_solves(found, definition.game(f, weight, symbols, " ab  b", groups=[5, 1]))


@pytest.mark.parametrize(
    ("groups", "error"),
    [([1, 1], InputError), ([3, 0], OptionError), ("lines", OptionError), (3, OptionError)],
)
def test_bad_groups(rng, groups, error):
    with pytest.raises(error, match="groups"):
        Explainer(random_automaton(rng)[0]).explain("abc", groups=groups)


def test_what_an_engine_lacks_is_refused_by_name(rng):
    explainer = Explainer(random_automaton(rng)[0], engine="openfst")
    with pytest.raises(OptionError, match="'openfst' takes no groups"):
        explainer.explain("abc", groups=[2, 1])
    with pytest.raises(OptionError, match="'openfst' gives no interactions"):
        explainer.interactions("abc")


@kinds
def test_interactions_tie_not_to_good(kind):
    model = load_model(runpy.run_path(ROOT / "grammars/sentiment.py")["build"]())
    explainer = Explainer(model, load_background(ROOT / "data/reviews.txt"), kind=kind)
    pairs = np.triu(explainer.interactions("the soup was not good"), 1)
    assert np.unravel_index(np.abs(pairs).argmax(), pairs.shape) == (3, 4)
    assert pairs[3, 4] < 0
