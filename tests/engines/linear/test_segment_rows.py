"""Short inputs by rows of segments and by the general pass, each against the definition."""

import functools
import math

import numpy as np
import pytest

from fstshap import Explainer, MarkovChain, WeightedAutomaton
from fstshap.backgrounds.matrices import dense_rows
from fstshap.engines.linear import conditional, segment_rows
from fstshap.engines.linear.dense.plan import DenseSweep
from tests.support import definition
from tests.support.automata import SYMBOLS, random_automaton, sparse_automaton


@pytest.fixture(params=["general", "all rows", "rows on demand", "room for one input"])
def route(request, monkeypatch):
    """Force one route, by taking the others away."""
    monkeypatch.setattr(DenseSweep, "coalition_sums", lambda *_: None)
    if request.param == "general":
        monkeypatch.setattr(segment_rows, "_LONGEST", 0)
        return
    monkeypatch.delattr(conditional.ConditionalPass, "__call__")
    monkeypatch.setattr(segment_rows, "_STATES_PER_COLUMN", math.inf)
    monkeypatch.setattr(segment_rows, "_FEW_STATES", math.inf if request.param == "all rows" else 0)
    if request.param == "room for one input":
        build = segment_rows.SegmentRows.__init__

        def cramped(self, steps, *arguments):
            build(self, steps, *arguments)
            self._most_rows = 2 + sum(np.bincount(emits).max() for emits in steps.emits)
            self._table = self._table[: (self._most_rows + 1) * len(self._origins)]

        monkeypatch.setattr(segment_rows.SegmentRows, "__init__", cramped)


def chain_and_weight(rng, monkeypatch, form):
    initial, moves = definition.random_chain(rng, 3, 4 if form == "per position" else None)
    if form == "zeros":
        moves[0] = [0.4, 0.6, 0.0]
    chain = MarkovChain(SYMBOLS, initial, moves)
    if form == "back-off":
        monkeypatch.setattr("fstshap.backgrounds.matrices.MOST_DENSE_SYMBOLS", 0)
        chain = MarkovChain.fit(["abca", "bbc"], symbols=SYMBOLS)
        initial, moves = chain.initial, dense_rows(chain.step_matrix, np.arange(3))
    return chain, definition.chain_weight(chain.symbols, initial, moves)


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("make", [random_automaton, sparse_automaton])
@pytest.mark.parametrize("form", ["plain", "zeros", "per position", "back-off"])
def test_batches_and_single_inputs(rng, monkeypatch, make, form):
    (model, f), (chain, weight) = make(rng), chain_and_weight(rng, monkeypatch, form)
    explainer, f = Explainer(model, chain), functools.cache(f)
    xs = ["abca", "cbab", "bbcc", "c", "abcb", "ab"]
    games = [definition.game(f, weight, SYMBOLS, x) for x in xs]
    for found, count in ((map(explainer.explain, xs[:2]), 2), (explainer.explain_many(xs), 6)):
        for explanation, v in zip(found, games[:count], strict=True):
            definition.assert_solves(explanation, v)
    definition.assert_close(explainer.interactions(xs[1]), definition.interactions(games[1]))


@pytest.mark.parametrize("size", [1e-80, 1e-20, 1e20, 1e80])
def test_weights_whose_products_leave_the_float_range(rng, size):
    steps = {"a": [[0, size], [1, 0]], "b": [[0, size], [2, 0]], "c": [[0, 2 * size], [3, 0]]}
    steady = {s: np.array(matrix) / [[1, size], [1, 1]] for s, matrix in steps.items()}
    chain, x = MarkovChain(SYMBOLS, *definition.random_chain(rng, 3)), "abcabbcaca"
    found, expected = (
        Explainer(WeightedAutomaton([1, 0], matrices, [1, 1]), chain).explain(x)
        for matrices in (steps, steady)
    )
    factor = math.exp(found.log_scale - 5 * math.log(size))
    definition.assert_close(found.values * factor, expected.values)
