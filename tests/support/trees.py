"""Tables, models and reference games that the tests of trees share."""

import itertools

import numpy as np
import pytest

import fstshap
from tests.support import definition


def correlated(rng, rows, columns, strength=0.8):
    table = rng.normal(size=(rows, columns))
    for k in range(1, columns):
        table[:, k] = strength * table[:, k - 1] + np.sqrt(1 - strength**2) * table[:, k]
    return table


def forest(table, target, trees=3, depth=4):
    ensemble = pytest.importorskip("sklearn.ensemble")
    return ensemble.RandomForestRegressor(trees, max_depth=depth, random_state=0).fit(table, target)


def random_dnf(rng, n_variables):
    """Return the paths of a random tree that end in 1."""
    clauses, stack = [], [[]]
    while stack:
        path = stack.pop()
        free = sorted(set(range(1, n_variables + 1)) - set(map(abs, path)))
        if free and (len(path) < 2 or rng.random() < 0.6):
            variable = int(rng.choice(free))
            stack += [[*path, variable], [*path, -variable]]
        elif not clauses or rng.random() < 0.5:
            clauses.append(path)
    return clauses


def satisfies(clauses, row):
    return any(all(row[abs(k) - 1] == (k > 0) for k in clause) for clause in clauses)


def tabulate(predict, alphabets):
    """Return the library's own predictions as a function of one row."""
    grid = list(itertools.product(*alphabets))
    return dict(zip(grid, predict(np.array(grid, float)), strict=True)).__getitem__


def assert_solves_focus(explanation, v, players):
    """Compare with the game v in which all but these players are always shown."""
    context, inside = max(v, key=len) - set(players), np.ix_(players, players)
    focused = {frozenset(map(players.index, s - context)): v[s] for s in v if context <= s}
    values, pairs = np.zeros(len(explanation.values)), np.zeros(explanation.interactions.shape)
    values[players], pairs[inside] = definition.shapley(focused), definition.interactions(focused)
    found = [*explanation.values, explanation.base_value, *explanation.interactions.ravel()]
    definition.assert_close(found, [*values, focused[frozenset()], *pairs.ravel()])


def through_boxes(model, rows):
    """Return f of each row from the boxes that the engines use, not from the trees."""
    explainer = fstshap.Explainer(
        model, fstshap.Baseline(model.tokenize(rows[0])), kind="interventional"
    )
    return [explainer.expectation(row) for row in rows]
