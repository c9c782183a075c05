"""Shapley values from their definition: every string, every coalition, nothing shared."""

import itertools
import math

import numpy as np


def random_chain(rng, size, length=None):
    """Return (initial, transitions), with a matrix for each step if `length` is given."""
    steps = () if length is None else (length - 1,)
    initial, transitions = rng.random(size) + 0.05, rng.random((*steps, size, size)) ** 2 + 0.02
    return initial / initial.sum(), transitions / transitions.sum(axis=-1, keepdims=True)


def chain_weight(symbols, initial, transitions):
    """Return the function from a string to its probability."""
    symbols, transitions = list(symbols), np.asarray(transitions)

    def weight(string):
        codes = [symbols.index(symbol) for symbol in string]
        probability = initial[codes[0]]
        for step, pair in enumerate(itertools.pairwise(codes)):
            probability *= (transitions[step] if transitions.ndim == 3 else transitions)[pair]
        return probability

    return weight


def game(f, weight, symbols, x, kind="conditional", groups=None):
    """Return v, as a dict from each frozenset of players.

    `symbols` is the alphabet, or a list with one list of values for each position. `weight` need
    not be normalised, and f is asked only about strings that can occur.
    """
    x = tuple(x)
    alphabets = symbols if isinstance(symbols[0], list) else [symbols] * len(x)
    owner = [player for player, size in enumerate(groups or [1] * len(x)) for _ in range(size)]
    masses = {s: mass for s in itertools.product(*alphabets) if (mass := weight(s)) > 0}
    scores = {}

    def score(string):
        if string not in scores:
            scores[string] = float(f(string))
        return scores[string]

    v = {}
    for coalition in _subsets(set(owner)):
        shown = [k for k in range(len(x)) if owner[k] in coalition]
        if kind == "conditional":
            terms = [(m, s) for s, m in masses.items() if all(s[k] == x[k] for k in shown)]
        else:
            terms = [
                (m, tuple(x[k] if k in shown else s[k] for k in range(len(x))))
                for s, m in masses.items()
            ]
        v[coalition] = math.fsum(m * score(s) for m, s in terms) / math.fsum(m for m, _ in terms)
    return v


def choice_game(f, hidden, shown):
    """Return v where each player puts down its `shown` run of symbols, or else its `hidden` one."""
    runs = list(zip(hidden, shown, strict=True))
    return {
        coalition: float(f(tuple(s for k, run in enumerate(runs) for s in run[k in coalition])))
        for coalition in _subsets(set(range(len(runs))))
    }


def focused(v, start, stop):
    """Return the game in which the players outside a span are always shown, and so are null."""
    outside = max(v, key=len) - set(range(start, stop))
    return {coalition: v[coalition | outside] for coalition in v}


def shapley(v):
    players = max(v, key=len)
    return np.array([_index(v, players, {player}) for player in sorted(players)])


def interactions(v):
    """Half of each pair's index off the diagonal, and rows that sum to the values."""
    players = max(v, key=len)
    matrix = np.zeros((len(players),) * 2)
    for i, j in itertools.permutations(players, 2):
        matrix[i, j] = _index(v, players, {i, j}) / 2
    return matrix + np.diag(shapley(v) - matrix.sum(axis=1))


def shapley_index(v, members):
    return _index(v, max(v, key=len), members)


def set_indices(v, index, max_order):
    """Return an index of each set of 1 to `max_order` players, by its sorted tuple."""
    players = max(v, key=len)
    n = len(players)
    weight = {
        "SII": lambda rest, size: 1 / ((n - size + 1) * math.comb(n - size, rest)),
        "BII": lambda _, size: 2.0 ** (size - n),
        "STII": lambda rest, size: (
            size / (n * math.comb(n - 1, rest)) if size == max_order else rest == 0
        ),
    }[index.removeprefix("k-")]
    found = {
        members: math.fsum(
            (-1) ** len(members - part) * v[rest | part] * weight(len(rest), len(members))
            for rest in _subsets(players - members)
            for part in _subsets(members)
        )
        for members in _subsets(players)
        if 0 < len(members) <= max_order
    }
    if index == "k-SII":
        bernoulli = [1, -1 / 2, 1 / 6, 0, -1 / 30, 0, 1 / 42]
        found = {
            s: sum(bernoulli[len(t - s)] * value for t, value in found.items() if s <= t)
            for s in found
        }
    return {tuple(sorted(members)): value for members, value in found.items()}


def assert_close(found, expected, tolerance=1e-9):
    """Errors count against the largest expected number."""
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def assert_solves(explanation, v, tolerance=1e-9):
    found = np.array([*explanation.values, explanation.base_value, explanation.prediction])
    expected = [*shapley(v), v[frozenset()], v[max(v, key=len)]]
    assert_close(found * math.exp(explanation.log_scale), expected, tolerance)


def assert_same(first, second, tolerance=1e-9):
    numbers = [
        np.array([*e.values, e.base_value, e.prediction]) * math.exp(e.log_scale - second.log_scale)
        for e in (first, second)
    ]
    assert_close(*numbers, tolerance)


def _subsets(items):
    sizes = range(len(items) + 1)
    return [frozenset(c) for size in sizes for c in itertools.combinations(sorted(items), size)]


def _index(v, players, members):
    others = players - members
    return math.fsum(
        (-1) ** len(members - part) * v[rest | part] / math.comb(len(others), len(rest))
        for rest in _subsets(others)
        for part in _subsets(members)
    ) / (len(others) + 1)
