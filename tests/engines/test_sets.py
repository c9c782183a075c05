"""Interaction indices of any order, against their definitions."""

import itertools
import math

import numpy as np
import pytest
from sklearn.tree import DecisionTreeRegressor

from fstshap import Baseline, Explainer, MarkovChain, WeightedAutomaton, load_background, load_model
from fstshap.engines import sets
from fstshap.errors import LimitError, OptionError
from fstshap.results.interactions import INDICES
from tests.support import definition
from tests.support.automata import SYMBOLS, random_automaton, sparse_automaton
from tests.support.paths import DATA

KINDS = ("conditional", "interventional")


def chain_and_weight(rng, length=None):
    parts = definition.random_chain(rng, 3, length)
    return MarkovChain(SYMBOLS, *parts), definition.chain_weight(SYMBOLS, *parts)


def assert_indices(explainer, x, v, orders=(1, 2, 3, 4), **asked):
    peak = max(map(abs, v.values()))
    for index, order in itertools.product(INDICES, orders):
        found = explainer.interaction_values(x, index=index, max_order=order, **asked)
        wanted = definition.set_indices(v, index, order)
        values = np.array([found[members] for members in wanted])
        values *= math.exp(found.explanation.log_scale)
        np.testing.assert_allclose(values, list(wanted.values()), rtol=0, atol=1e-9 * peak)


def game_by_expectation(explainer, x, context=()):
    players = range(len(x))
    subsets = (s for size in range(len(x) + 1) for s in itertools.combinations(players, size))
    return {
        frozenset(s): explainer.expectation(
            [*(x[k] if k in s else None for k in players), *context]
        )
        for s in subsets
    }


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("make", [random_automaton, sparse_automaton])
@pytest.mark.parametrize("engine", ["sweep", "enumerate"])
def test_automata_with_groups_and_a_focus(rng, kind, make, engine):
    (model, f), (chain, weight), x = make(rng), chain_and_weight(rng, 6), "abcabb"
    explainer = Explainer(model, chain, kind=kind, engine=engine)
    v = definition.game(f, weight, SYMBOLS, x, kind)
    assert_indices(explainer, x, v, orders=(1, 2, 3, 5, 6, 9))
    assert_indices(explainer, x, definition.focused(v, 1, 5), orders=[3], focus=(1, 5))
    groups = [2, 1, 2, 1]
    v = definition.game(f, weight, SYMBOLS, x, kind, groups)
    assert_indices(explainer, x, v, orders=[3], groups=groups)


@pytest.mark.parametrize("kind", KINDS)
def test_a_background_with_a_longer_memory(rng, kind):
    (model, f), (hidden, weight) = random_automaton(rng), random_automaton(rng, low=0)
    explainer = Explainer(model, load_background(hidden), kind=kind)
    assert_indices(explainer, "abca", definition.game(f, weight, SYMBOLS, "abca", kind))


@pytest.mark.parametrize("is_function", [False, True])
def test_choices_with_players_that_change_nothing(rng, is_function):
    model, f = random_automaton(rng)
    model = load_model(f, symbols=SYMBOLS) if is_function else model
    deletion = Explainer(model, kind="deletion")
    assert_indices(deletion, "abcab", definition.choice_game(f, [""] * 5, "abcab"))
    assert_indices(
        Explainer(model, Baseline("a")), "abcab", definition.choice_game(f, "a" * 5, "abcab")
    )
    assert_indices(Explainer(model, Baseline("a")), "aaa", definition.choice_game(f, "aaa", "aaa"))
    v = definition.choice_game(f, ["b", "c", "", "c", "a"], "acacb")
    assert_indices(deletion, "acacb", v, versus="bcca")


@pytest.mark.parametrize("kind", KINDS)
def test_a_sum_with_a_function(rng, kind):
    (first, f), (_, g) = random_automaton(rng), random_automaton(rng)
    chain, weight = chain_and_weight(rng)
    total = first - 2 * load_model(g, symbols=SYMBOLS)
    v = definition.game(lambda s: f(s) - 2 * g(s), weight, SYMBOLS, "abca", kind)
    assert_indices(Explainer(total, chain, kind=kind), "abca", v, orders=[2, 3])


@pytest.mark.parametrize("kind", [*KINDS, "deletion"])
@pytest.mark.parametrize(
    ("name", "x"),
    [("commands.arpa", ["turn", "the", "on", "light"]), ("dates.fst.txt", "01/02/2012")],
)
def test_files(name, x, kind):
    explainer = Explainer(DATA / name, kind=kind)
    v = game_by_expectation(explainer, x[:4], context=x[4:])
    assert_indices(explainer, x, v, orders=[2, 3], focus=(0, 4))


@pytest.mark.parametrize("kind", KINDS)
def test_trees(rng, kind):
    rows = rng.random((80, 4))
    tree = DecisionTreeRegressor(max_depth=4).fit(rows, rows.prod(axis=1))
    explainer = Explainer(tree, rows, kind=kind)
    assert_indices(explainer, rows[0], game_by_expectation(explainer, rows[0]), orders=[2, 3])


@pytest.mark.parametrize("kind", [*KINDS, "deletion"])
def test_high_orders_keep_their_digits(rng, kind):
    """The sets of the top order are differences of 2^9 values of v."""
    background = None if kind == "deletion" else chain_and_weight(rng)[0]
    explainer = Explainer(random_automaton(rng)[0], background, kind=kind)
    x = rng.choice(SYMBOLS, 10).tolist()
    v = game_by_expectation(explainer, x)
    found = explainer.interaction_values(x, index="SII", max_order=9)
    for size in (6, 8, 9):
        members = tuple(sorted(rng.choice(10, size, replace=False).tolist()))
        wanted = definition.shapley_index(v, set(members))
        assert found[members] == pytest.approx(wanted, abs=1e-11 * max(map(abs, v.values())))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("weight", [1e-9, 1.0, 1e9])
def test_a_long_input_outside_the_float_range(rng, monkeypatch, kind, weight):
    """The chain forgets many anchors on the way, and the nodes go through in several batches."""
    monkeypatch.setattr(sets, "_BLOCK_BYTES", 1e5)
    model, _ = random_automaton(rng, states=2, low=0)
    moves = {symbol: weight * matrix for symbol, matrix in model.transitions.items()}
    model = WeightedAutomaton(model.initial, moves, model.final)
    chain = MarkovChain(SYMBOLS, [1 / 3] * 3, rng.dirichlet([20] * 3, 3))
    explainer, x = Explainer(model, chain, kind=kind), rng.choice(SYMBOLS, 56).tolist()
    found = explainer.interaction_values(x, index="SII", max_order=3)
    matrix = explainer.interactions(x)
    definition.assert_close([found[k] for k in range(56)], found.explanation.values)
    pairs = list(itertools.combinations(range(56), 2))
    definition.assert_close([found[p] for p in pairs], [2 * matrix[p] for p in pairs], 1e-8)
    for index, groups in (("k-SII", None), ("STII", None), ("STII", [2, 50, 1, 3])):
        found = explainer.interaction_values(x, index=index, max_order=3, groups=groups)
        gain = found.explanation.prediction - found.explanation.base_value
        size = math.fsum(map(abs, found.values()))
        assert math.fsum(found.values()) == pytest.approx(gain, abs=1e-9 * size)


def test_triples_of_a_long_product(rng):
    """A product of factors c_i, under independent symbols, has each index in closed form."""
    factors = dict(zip(SYMBOLS, (0.9, 1.0, 1.1), strict=True))
    model = WeightedAutomaton([1], {symbol: [[c]] for symbol, c in factors.items()}, [1])
    x = rng.choice(SYMBOLS, 70).tolist()
    gains = np.array([factors[symbol] - 1 for symbol in x])
    found = Explainer(model).interaction_values(x, index="SII", max_order=3)
    t, weights = np.polynomial.legendre.leggauss(40)
    for members in (sorted(rng.choice(70, 3, replace=False).tolist()) for _ in range(20)):
        others = (1 + np.outer((t + 1) / 2, np.delete(gains, members))).prod(axis=1)
        wanted = gains[members].prod() * others @ weights / 2
        assert found[tuple(members)] == pytest.approx(wanted, abs=1e-13)


def test_limits_and_refusals(rng, monkeypatch):
    model, _ = random_automaton(rng)
    with pytest.raises(LimitError, match="Lower max_order"):
        Explainer(model).interaction_values("abc" * 100, max_order=10**9)
    with pytest.raises(LimitError, match="max_memory"):
        Explainer(random_automaton(rng, states=30)[0], max_memory=1e-3).interaction_values(
            "abc" * 8, max_order=3
        )
    for engine in ("sample", "paper"):
        with pytest.raises(OptionError, match="no interactions"):
            Explainer(model, engine=engine).interaction_values("abc", max_order=3)
    for wrong in ({"index": "sii"}, {"max_order": 0}, {"max_order": 2.0}):
        with pytest.raises(OptionError, match=next(iter(wrong))):
            Explainer(model).interaction_values("abc", **wrong)
    monkeypatch.setattr(sets, "MAX_ENUMERATED_PLAYERS", 2)
    with pytest.raises(LimitError, match="sweep"):
        Explainer(DATA / "commands.arpa").interaction_values("turn the light", max_order=3)


def test_the_result(rng):
    explainer = Explainer(random_automaton(rng)[0])
    found = explainer.interaction_values("abca", focus=(1, 4))
    assert list(found) == [(1,), (2,), (3,), (1, 2), (1, 3), (2, 3)]
    assert (found[2, 1], found[1], found[0, 1]) == (found[1, 2], found[1,], 0)
    for wrong in [(), (1, 1), (4,), (-1,), (1, 2, 3), "a"]:
        assert wrong not in found
    ((members, value),) = found.largest(1, order=2).items()
    assert abs(value) == max(abs(found[pair]) for pair in found if len(pair) == 2)
    assert f"{value:+.4g}  {members}" in str(found)
    assert not explainer.interaction_values("")
    named = Explainer(explainer.model, score_name="log-odds", positions=-1)
    text = str(named.interaction_values("ab"))
    assert text.startswith("log-odds: k-SII of 3 sets")
    assert "(0, 1)  'a'@-1 'b'@0" in text


@pytest.mark.parametrize("index", INDICES)
def test_shapiq_agrees(rng, index):
    shapiq = pytest.importorskip("shapiq")
    model, f = random_automaton(rng)
    found = Explainer(model, kind="deletion").interaction_values("abcab", index=index, max_order=3)

    def v(coalitions):
        return np.array([f(itertools.compress("abcab", shown)) for shown in coalitions])

    theirs, ours = shapiq.ExactComputer(n_players=5, game=v)(index, 3), found.to_shapiq()
    assert (ours.index, ours.estimated, ours.baseline_value) == (index, False, pytest.approx(f("")))
    definition.assert_close([ours[s] for s in found], [theirs[s] for s in found])
