"""Quadrature, forgetting, rescaling and tabulated segments, at lengths past enumeration."""

import math

import numpy as np
import pytest
from scipy.special import betaln, logsumexp

from fstshap import Explainer, MarkovChain, WeightedAutomaton
from fstshap.engines import quadrature
from fstshap.engines.linear import conditional as general
from fstshap.engines.linear import segment_rows
from fstshap.engines.linear.dense import plan as dense
from fstshap.errors import LimitError
from tests.support import definition
from tests.support.automata import SYMBOLS, random_automaton, sparse_automaton


@pytest.fixture(params=["general", "all segments", "shared vector"])
def route(request, monkeypatch):
    """Force one route through the sweep, and check that it was taken."""
    plan, run, runs = dense.DenseSweep._plan, dense.DenseSweep._run, []  # noqa: SLF001

    def biased(*arguments, **options):
        found = plan(*arguments, **options)
        wanted = request.param == ("shared vector" if found.shared else "all segments")
        return found._replace(cost=1.0 if wanted else math.inf)

    def counted(*arguments, **options):
        shares = run(*arguments, **options)
        runs.append(1)
        return shares

    monkeypatch.setattr(dense.DenseSweep, "_plan", biased)
    monkeypatch.setattr(dense.DenseSweep, "_run", counted)
    monkeypatch.setattr(dense, "_WORTH_A_THREAD", 0)
    monkeypatch.setattr(dense, "_SHORT", 0)
    monkeypatch.setattr(segment_rows, "_LONGEST", 0)
    yield request.param
    assert bool(runs) == (request.param != "general")


def mixing_chain(rng, pull):
    """A chain whose memory fades by the factor `pull` or faster at each step."""
    initial, transitions = definition.random_chain(rng, 3)
    return initial, pull * transitions + (1 - pull) * np.array([0.5, 0.2, 0.3])


def plain_shapley(model, initial, transitions, x):
    """The anchor recurrence with nothing dropped: every segment, and exact quadrature."""
    codes, n = [SYMBOLS.index(s) for s in x], len(x)
    matrices = np.array([model.transitions[s] for s in SYMBOLS])
    states = len(model.initial)
    segments = np.zeros((n + 1, n + 2, states, states))
    for j in range(n + 1):
        belief = transitions[codes[j - 1]] if j else initial
        bridge, whole = belief[:, None, None] * matrices, np.eye(states)
        for k in range(j + 1, n + 1):
            segments[j, k], whole = bridge[codes[k - 1]] / belief[codes[k - 1]], bridge.sum(axis=0)
            bridge = np.einsum("ab,aqr->bqr", transitions, bridge) @ matrices
            belief = belief @ transitions
        segments[j, n + 1] = whole
    roots, weights = np.polynomial.legendre.leggauss(n // 2 + 1)
    values = np.zeros(n)
    for t, weight in zip((roots + 1) / 2, weights / 2, strict=True):
        gaps = np.arange(n + 2) - np.arange(n + 1)[:, None] - 1
        steps = segments * ((1 - t) ** gaps.clip(0))[..., None, None]
        steps[:, : n + 1] *= t
        ahead, behind = np.zeros((2, n + 2, states))
        ahead[0], behind[-1] = model.initial, model.final
        for k in range(1, n + 2):
            ahead[k] = np.einsum("jq,jqr->r", ahead[:k], steps[:k, k])
            behind[n + 1 - k] = np.einsum("kqr,kr->q", steps[n + 1 - k], behind)
        shown = (ahead * behind).sum(axis=1)
        values += weight * (shown[1:-1] - t * shown[0]) / (t * (1 - t))
    return values


@pytest.mark.parametrize("players", [*range(1, 80), 100, 333, 1000, 4000, 10_000])
def test_the_nodes_meet_every_shapley_weight(players):
    t, weights = quadrature.nodes(players)
    sizes = np.arange(players)[:, None]
    logs = logsumexp(sizes * np.log(t) + (players - 1 - sizes) * np.log1p(-t), b=weights, axis=1)
    # The logarithms reach 7,000 at this length, so checking them costs some digits too.
    slack = 1e-14 * players
    error = np.abs(logs - betaln(sizes[:, 0] + 1, players - sizes[:, 0])).max()
    assert error < quadrature.WEIGHT_TOLERANCE + slack


@pytest.fixture(params=[math.inf, 0], ids=["numpy", "kernels"])
def _either_recurrence(request, monkeypatch):
    monkeypatch.setattr(dense, "_WORTH_COMPILING", request.param)
    monkeypatch.setattr(dense, "_STRIP_BYTES", 0)


@pytest.mark.usefixtures("_either_recurrence")
@pytest.mark.parametrize("low", [0.0, -1.0])
def test_each_route_against_the_definition(rng, route, low):  # noqa: ARG001
    (model, f), chain = random_automaton(rng, low=low), mixing_chain(rng, 1e-4)
    explainer = Explainer(model, MarkovChain(SYMBOLS, *chain))
    v = definition.game(f, definition.chain_weight(SYMBOLS, *chain), SYMBOLS, "cabbca")
    definition.assert_solves(explainer.explain("cabbca"), v)
    definition.assert_close(explainer.interactions("cabbca"), definition.interactions(v))


@pytest.mark.usefixtures("_either_recurrence")
@pytest.mark.parametrize(("low", "states"), [(0.0, 9), (-1.0, 3)])
def test_each_route_against_the_plain_recurrence(rng, route, low, states):
    (model, _), chain = random_automaton(rng, states, low), mixing_chain(rng, 0.5)
    # Signed weights cancel as a segment grows, and very long tables would be out of range.
    xs = rng.choice(SYMBOLS, (3, 45 if route == "all segments" and low else 83)).tolist()
    for x, found in zip(
        xs, Explainer(model, MarkovChain(SYMBOLS, *chain)).explain_many(xs), strict=True
    ):
        definition.assert_close(found.values, plain_shapley(model, *chain, x))


@pytest.mark.parametrize("longest", [0, 64], ids=["general", "rows"])
def test_a_sparse_model_against_the_plain_recurrence(rng, monkeypatch, longest):
    monkeypatch.setattr(segment_rows, "_LONGEST", longest)
    (model, _), chain = sparse_automaton(rng, low=0.0), mixing_chain(rng, 0.2)
    x = rng.choice(SYMBOLS, 30).tolist()
    found = Explainer(model, MarkovChain(SYMBOLS, *chain)).explain(x)
    definition.assert_close(found.values, plain_shapley(model, *chain, x))


def test_anchors_are_forgotten_only_if_the_chain_mixes(rng, monkeypatch):
    widths, regroup = [], general._regroup  # noqa: SLF001
    monkeypatch.setattr(
        general, "_regroup", lambda m, *a: widths.append(m.shape[1]) or regroup(m, *a)
    )
    monkeypatch.setattr(segment_rows, "_LONGEST", 0)
    model, _ = sparse_automaton(rng)
    Explainer(model, MarkovChain(SYMBOLS, *mixing_chain(rng, 0.1))).explain("abc" * 20)
    assert max(widths) < 16
    cycle = MarkovChain(SYMBOLS, np.ones(3) / 3, np.roll(np.eye(3), 1, axis=1))
    Explainer(model, cycle).explain("abc" * 20)
    assert max(widths) == 60


@pytest.mark.parametrize("stay", [0.5, 0.9999, 1.0])
@pytest.mark.parametrize("length", [40, 300])
def test_a_model_of_the_last_symbol(rng, stay, length):
    """Only the last shown position matters, which gives a closed form at any mixing rate."""
    x = rng.integers(2, size=length) if stay < 1 else np.ones(length, int)
    model = WeightedAutomaton([1, 0], {0: [[1, 0], [1, 0]], 1: [[0, 1], [0, 1]]}, [0, 1])
    chain = MarkovChain([0, 1], [0.5, 0.5], [[stay, 1 - stay], [1 - stay, stay]])
    rank = np.arange(length, 0, -1)
    gain = (x - 0.5) * (2 * stay - 1) ** (rank - 1)
    lost = np.cumsum(gain / (rank * np.maximum(rank - 1, 1)))
    expected = gain / rank - np.append(0, lost[:-1])
    definition.assert_close(Explainer(model, chain).explain(x).values, expected)


@pytest.mark.usefixtures("_either_recurrence")
def test_a_likelihood_far_below_the_float_range(rng, route):
    """With one state and independent symbols, the game is a product."""
    length = 240 if route == "all segments" else 900
    weight, share = np.array([0.010, 0.013]), np.array([0.3, 0.7])
    x = rng.choice(2, length, p=share)
    model = WeightedAutomaton([1], {0: [[weight[0]]], 1: [[weight[1]]]}, [1])
    found = Explainer(model, MarkovChain([0, 1], share, [share, share])).explain(x)
    roots, weights = np.polynomial.legendre.leggauss(200)
    logs = np.log((roots[:, None] + 1) / 2 * (weight[x] - share @ weight) + share @ weight)
    integrals = logsumexp(logs.sum(axis=1, keepdims=True) - logs, b=weights[:, None] / 2, axis=0)
    assert found.log_scale < -1000
    definition.assert_close(
        found.values, (weight[x] - share @ weight) * np.exp(integrals - found.log_scale)
    )


def test_a_rare_symbol_that_is_certain_in_context_keeps_its_digits(rng):
    rare = 1e-12
    transitions = np.array([[1 - rare, rare, 0], [0, 0, 1], [1, 0, 0]])
    chain = np.array([1 - 2 * rare, rare, rare]), transitions
    model, _ = random_automaton(rng, low=0.0)
    x = "aaaaabc" * 8
    found = Explainer(model, MarkovChain(SYMBOLS, *chain)).explain_many([x] * 30)[0]
    definition.assert_close(found.values, plain_shapley(model, *chain, x))


def test_weights_that_swing_too_fast_for_the_tables(rng):
    model = WeightedAutomaton(
        [1, 0],
        {"a": [[0, 1e-40], [1, 0]], "b": [[0, 1e-40], [2, 0]]} | {"c": [[0, 2e-40], [3, 0]]},
        [1, 1],
    )
    chain, x = mixing_chain(rng, 0.3), rng.choice(SYMBOLS, 50).tolist()
    steady = WeightedAutomaton(
        [1, 0], {s: m * [[1, 1e40], [1, 1]] for s, m in model.transitions.items()}, [1, 1]
    )
    found = Explainer(model, MarkovChain(SYMBOLS, *chain)).explain_many([x] * 20)[0]
    factor = math.exp(found.log_scale + 25 * 40 * math.log(10))
    definition.assert_close(found.values * factor, plain_shapley(steady, *chain, x))


def test_values_far_smaller_than_the_coalitions_are_no_lost_precision():
    """One "b" is accepted, so hiding any one "a" is worth a half, yet all values are tiny."""
    model = WeightedAutomaton([1, 0], {"a": np.eye(2), "b": [[0, 1], [0, 0]]}, [0, 1])
    found = Explainer(model).explain("a" * 60)
    assert found.base_value == pytest.approx(60 / 2**60, rel=1e-9, abs=0)
    assert np.abs(found.values).max() < 1e-12


def test_an_input_too_long_for_memory_is_refused_at_once(rng):
    with pytest.raises(LimitError, match=r"300,000 players.*max_memory"):
        Explainer(random_automaton(rng)[0]).explain("abc" * 100_000)
