"""Determinizing a position at a time, against the best of every string's paths."""

import itertools
import math

import numpy as np
import pytest

from fstshap.automata import layered
from fstshap.automata.arcs import ArcTable
from fstshap.automata.unroll import Graph

LABELS = (1, 5, 2**31 - 1)


def random_acceptor(rng, states=5):
    """Costs are few and whole, so that paths tie and states are alike."""
    labels = rng.choice(LABELS, 30)
    ends = rng.integers(states, size=(2, 30))
    arcs = np.column_stack([ends[0], labels, labels, rng.integers(-1, 3, 30), ends[1]])
    return ArcTable.from_arcs([0, *rng.choice([0, 1, math.inf], states - 1)], arcs)


def determinized(table, length, max_states=1000, outcomes=()):
    is_start = np.arange(table.n_states) == table.start
    graph = Graph(table.sources, table.targets, is_start, table.finals < np.inf)
    return layered.determinize_layers(table, graph.unroll(length), max_states, outcomes)


def best_cost(table, string):
    costs = np.where(np.arange(table.n_states) == table.start, 0.0, np.inf)
    for label in string:
        arcs = table.select(table.ilabels == label)
        reached = costs[arcs.sources] + arcs.costs
        costs = np.full(table.n_states, np.inf)
        np.minimum.at(costs, arcs.targets, reached)
    return (costs + table.finals).min()


@pytest.mark.parametrize("at_once", [3, 1000])
def test_each_string_has_one_path_with_its_best_cost(rng, monkeypatch, at_once):
    monkeypatch.setattr(layered, "_VISITS_AT_ONCE", at_once)
    table = random_acceptor(rng)
    dfa = determinized(table, 4)
    assert len(set(zip(dfa.sources, dfa.ilabels, strict=True))) == dfa.n_arcs
    for string in itertools.product(LABELS, repeat=4):
        assert best_cost(dfa, string) == best_cost(table, string)


@pytest.mark.parametrize("trial", range(5))
def test_dropping_lost_paths_keeps_the_outcomes_that_win(rng, trial):
    """Two copies of a machine end in different outcomes, and label 5 crosses to the second."""
    plain = random_acceptor(rng)
    size = plain.n_states
    columns = (plain.sources, plain.ilabels, plain.costs, plain.targets)
    arcs = [
        (source + copy * size, label, label, cost, target + size * (copy or label == 5 > k))
        for k, (source, label, cost, target) in enumerate(zip(*columns, strict=True), -10 - trial)
        for copy in (0, 1)
    ]
    for copy, state in itertools.product((0, 1), np.flatnonzero(plain.finals < np.inf)):
        arcs.append((state + copy * size, 7 + copy, 7 + copy, plain.finals[state], 2 * size))
    table = ArcTable.from_arcs([math.inf] * 2 * size + [0], arcs)
    dfa = determinized(table, 5, outcomes=(7, 8))
    assert dfa.n_states <= determinized(table, 5).n_states
    for string in itertools.product(LABELS, repeat=4):
        found, expected = (
            np.array([best_cost(t, (*string, x)) for x in (7, 8)]) for t in (dfa, table)
        )
        assert found.min() == expected.min()
        assert ((found == found.min()) == (expected == expected.min())).all()


def test_it_stops_at_the_limit():
    """The 12th label from the end is 1, which takes 2^12 subsets to remember."""
    arcs = [(0, 1, 1, 0, 0), (0, 2, 2, 0, 0), (0, 1, 1, 0, 1)]
    arcs += [(state, x, x, 0, state + 1) for state in range(1, 12) for x in (1, 2)]
    arcs += [(12, 3, 3, 0, 13), (13, 1, 1, 0, 13)]
    table = ArcTable.from_arcs([math.inf] * 13 + [0], arcs)
    assert determinized(table, 30, max_states=100) is None
    assert determinized(table, 30, max_states=100_000) is not None
