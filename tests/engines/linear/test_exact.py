"""Every exact engine against the definition."""

import itertools
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

from fstshap import Explainer, FstShapError, MarkovChain, WeightedAutomaton
from fstshap._cache import LRUCache
from fstshap.backgrounds.matrices import BackoffMatrix
from fstshap.errors import InputError, LimitError, OptionError, PrecisionError
from tests.support import definition
from tests.support.automata import SYMBOLS, random_automaton, sparse_automaton

engines = pytest.mark.parametrize("engine", ["sweep", "openfst", "paper", "enumerate"])
shapes = pytest.mark.parametrize("make", [random_automaton, sparse_automaton])


def check(model, f, chain, x, engine, background=None):
    explainer = Explainer(model, background or MarkovChain(SYMBOLS, *chain), engine=engine)
    v = definition.game(f, definition.chain_weight(SYMBOLS, *chain), SYMBOLS, x)
    definition.assert_solves(explainer.explain(x), v)
    return explainer, v


@engines
@shapes
@pytest.mark.parametrize("length", [1, 2, 3, 5])
@pytest.mark.parametrize("low", [0.0, -1.0])
def test_one_matrix(rng, engine, make, length, low):
    x = rng.choice(SYMBOLS, length).tolist()
    check(*make(rng, low=low), definition.random_chain(rng, 3), x, engine)


@engines
@shapes
def test_a_matrix_for_each_step(rng, engine, make):
    initial, stack = definition.random_chain(rng, 3, length=5)
    model, f = make(rng)
    check(model, f, (initial, stack), "cabba", engine)
    function = MarkovChain(SYMBOLS, initial, lambda step: stack[step - 1])
    check(model, f, (initial, stack), "cabba", engine, function)


@engines
@shapes
@pytest.mark.parametrize(
    ("transitions", "x"),
    [
        ([[0, 0.4, 0.6], [1, 0, 0], [1, 0, 0]], "abaca"),
        ([[0.5, 0.5, 0], [0, 0.5, 0.5], [0, 0, 1]], "aabbc"),
        (np.eye(3).tolist(), "bbbb"),
    ],
    ids=["periodic", "absorbing", "frozen"],
)
def test_chains_with_zeros(rng, engine, make, transitions, x):
    check(*make(rng), ([0.7, 0.3, 0], transitions), x, engine)


@engines
@shapes
@pytest.mark.parametrize("stored", ["backoff", "sparse"])
def test_chains_that_are_not_written_out(rng, engine, make, stored):
    listed = np.array([[0.3, 0, 0], [0, -0.1, 0.5], [0, 0, 0]])
    backoff, unigram = 1 - listed.sum(axis=1), np.array([0.2, 0.5, 0.3])
    dense = listed + np.outer(backoff, unigram)
    compact = BackoffMatrix(sparse.csr_array(listed), backoff, unigram)
    chain = MarkovChain(
        SYMBOLS, unigram, compact if stored == "backoff" else sparse.csr_array(dense)
    )
    check(*make(rng), (unigram, dense), "bbcab", engine, chain)


@shapes
def test_expectation_of_every_pattern(rng, make):
    explainer, v = check(*make(rng), definition.random_chain(rng, 3), "bcab", "auto")
    patterns = [[s if k in shown else None for k, s in enumerate("bcab")] for shown in v]
    definition.assert_close([explainer.expectation(p) for p in patterns], list(v.values()))


@shapes
def test_a_batch_of_mixed_lengths(rng, make):
    (model, f), chain = make(rng), definition.random_chain(rng, 3)
    xs = [x for n in (3, 1, 4) for x in itertools.product(SYMBOLS, repeat=n)]
    found = Explainer(model, MarkovChain(SYMBOLS, *chain)).explain_many(xs)
    for x, explanation in list(zip(xs, found, strict=True))[::7]:
        v = definition.game(f, definition.chain_weight(SYMBOLS, *chain), SYMBOLS, x)
        definition.assert_solves(explanation, v)


@engines
def test_the_empty_input_is_its_own_base(rng, engine):
    model, f = random_automaton(rng)
    explanation = Explainer(model, engine=engine).explain("", interactions=True)
    assert explanation.values.shape == (0,)
    assert explanation.interactions.shape == (0, 0)
    assert explanation.base_value == explanation.prediction == pytest.approx(f(""))


@engines
@pytest.mark.parametrize("weight", [1e-200, 1e200])
def test_weights_past_the_float_range(rng, engine, weight):
    (small, f), chain = random_automaton(rng, low=0.0), definition.random_chain(rng, 3)
    matrices = {symbol: weight * matrix for symbol, matrix in small.transitions.items()}
    model = WeightedAutomaton(small.initial, matrices, small.final)
    explainer = Explainer(model, MarkovChain(SYMBOLS, *chain), engine=engine)
    found = explainer.explain("abca")
    v = definition.game(f, definition.chain_weight(SYMBOLS, *chain), SYMBOLS, "abca")
    factor = math.exp(found.log_scale - 4 * math.log(weight))
    definition.assert_close(found.values * factor, definition.shapley(v))
    with pytest.raises(PrecisionError, match="log_scale"):
        explainer.expectation([None] * 4)
    base = explainer.expectation([None] * 4, log_scale=found.log_scale)
    assert base == pytest.approx(found.base_value)


def test_cancellation_is_refused_by_the_log_engines_and_solved_by_sweep(rng):
    part, _ = random_automaton(rng, low=0.0)
    twice = {symbol: np.kron(np.eye(2), matrix) for symbol, matrix in part.transitions.items()}
    model = WeightedAutomaton(np.tile(part.initial, 2), twice, [*part.final, *-part.final])
    for engine in ("openfst", "paper"):
        with pytest.raises(PrecisionError, match="sweep"):
            Explainer(model, engine=engine).explain("abc")
    assert np.abs(Explainer(model).explain("abc").values).max() < 1e-12


@engines
def test_an_impossible_input_is_refused_at_its_position(rng, engine):
    chain = MarkovChain(SYMBOLS, [1, 0, 0], [[0, 1, 0], [0, 0, 1], [1, 0, 0]])
    explainer = Explainer(random_automaton(rng, low=0)[0], chain, engine=engine)
    with pytest.raises(InputError, match=r"'b' at position 4 .* probability 0"):
        explainer.explain("abcb")
    with pytest.raises(InputError, match=r"'z' at position 2 .* not among"):
        explainer.explain("az")
    with pytest.raises(InputError, match="position 3"):
        explainer.expectation(["a", None, "a"])


@pytest.mark.parametrize("engine", ["sweep", "openfst", "paper", "enumerate"])
def test_tables_past_the_memory_limit_are_refused(rng, engine):
    explainer = Explainer(random_automaton(rng)[0], engine=engine, max_memory=1e-7)
    with pytest.raises(LimitError, match="max_memory"):
        explainer.explain("abcabc")


def test_slow_engines_have_a_limit_that_can_be_lifted(rng):
    model, _ = random_automaton(rng)
    for engine in ("paper", "enumerate"):
        with pytest.raises(LimitError, match="max_players"):
            Explainer(model, engine=engine).explain("a" * 100)
        with pytest.raises(LimitError, match="limit is 2"):
            Explainer(model, engine=engine, max_players=2).explain("abc")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"engine": "fast"}, "sweep"),
        ({"kind": "causal"}, "interventional"),
        ({"samples": 1}, "samples is"),
        ({"max_memory": "big"}, "max_memory"),
        ({"engine": "paper", "kind": "interventional"}, "no interventional values"),
    ],
)
def test_bad_options(rng, options, cause):
    with pytest.raises(OptionError, match=cause):
        Explainer(random_automaton(rng)[0], **options)


@pytest.mark.parametrize("x", [7, b"ab", [["a"], ["b"]], ["a", None], {"a", "b"}])
def test_what_is_no_input_is_refused(rng, x):
    with pytest.raises(FstShapError):
        Explainer(random_automaton(rng)[0]).explain(x)


@shapes
def test_an_explainer_can_be_pickled_and_shared_by_threads(rng, make):
    explainer = Explainer(make(rng)[0], MarkovChain.fit(["abc", "cab"]))
    xs = ["".join(rng.choice(SYMBOLS, n)) for n in rng.integers(1, 60, 40)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(explainer.explain, xs))
    copy = pickle.loads(pickle.dumps(explainer))
    for x, explanation in zip(xs, together, strict=True):
        definition.assert_same(explanation, copy.explain(x))


def test_callers_arrays_are_copied(rng):
    matrix, initial = rng.random((2, 2)), np.array([0.5, 0.5])
    transitions = np.array([[0.2, 0.8], [0.6, 0.4]])
    model = WeightedAutomaton(initial, {0: matrix, 1: matrix.T}, initial)
    explainer = Explainer(model, MarkovChain([0, 1], initial, transitions))
    before = Explainer(model, explainer.background).explain([0, 1, 1])
    matrix[:], initial[:], transitions[:] = 0, 0, 0
    definition.assert_same(explainer.explain(np.array([0, 1, 1])), before)


def test_prepared_work_is_dropped_once_it_is_large():
    cache, made = LRUCache(100, max_bytes=1000), []

    def get(key):
        cache.get(key, lambda: made.append(key) or SimpleNamespace(n_bytes=100))

    for key in [*range(11), 10, 1, 0]:
        get(key)
    assert made == [*range(11), 0]
