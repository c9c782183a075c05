"""Long deletions under an n-gram model, which are summed over the n-grams that can occur."""

import numpy as np
import pytest

from fstshap import Explainer
from fstshap.engines.choices import ngram_deletion
from fstshap.errors import LimitError
from fstshap.groups import split_runs
from tests.support import definition
from tests.support.ngrams import random_model, sentence

WORDS = ("a", "b", "c")


@pytest.fixture
def at_any_length(monkeypatch):
    """Take the way of long inputs for every input, and list the games that went that way."""
    solved = []
    solve = ngram_deletion.shapley_values
    monkeypatch.setattr(ngram_deletion, "FEWEST_PLAYERS", 1)
    monkeypatch.setattr(
        ngram_deletion, "shapley_values", lambda *game: solved.append(game) or solve(*game)
    )
    return solved


@pytest.mark.parametrize("order", [1, 2, 3, 5])
@pytest.mark.parametrize(
    ("groups", "focus"),
    [([1] * 8, (0, 8)), ([2, 1, 3, 1, 1], (0, 8)), ([1] * 5, (2, 7)), ([3, 2], (1, 6))],
)
def test_values_are_those_of_the_definition(rng, tmp_path, at_any_length, order, groups, focus):
    reference = random_model(rng, WORDS, order)
    explainer = Explainer(reference.load(tmp_path), kind="deletion")
    for _ in range(3):
        x = sentence(rng, WORDS, 8)
        before, after = x[: focus[0]], x[focus[1] :]
        runs = list(map(tuple, split_runs(x[slice(*focus)], groups)))
        v = definition.choice_game(
            lambda kept, before=before, after=after: reference.cost((*before, *kept, *after)),
            [()] * len(runs),
            runs,
        )
        found = explainer.explain(x, groups=groups, focus=focus if before else None)
        values = found.values[focus[0] : focus[0] + len(runs)]
        definition.assert_close(
            [*values, found.base_value], [*definition.shapley(v), v[frozenset()]]
        )
    assert len(at_any_length) == 3


def test_a_skipped_word_ends_the_context(rng, tmp_path, at_any_length):
    reference = random_model(rng, WORDS, 3)
    model = reference.load(tmp_path, skip_unknown=True)
    x = ("a", "b", "other", "a", "c", "other", "b")
    v = definition.choice_game(reference.skipping_cost, [()] * len(x), [(word,) for word in x])
    definition.assert_solves(Explainer(model, kind="deletion").explain(x), v)
    assert at_any_length


def test_a_long_input_needs_far_less_memory_than_the_automaton(rng, tmp_path, monkeypatch):
    model = random_model(rng, WORDS, 4).load(tmp_path)
    x = sentence(rng, WORDS, 300)
    frugal = Explainer(model, kind="deletion", max_memory=2e-4)
    found = frugal.explain(x)
    monkeypatch.setattr(ngram_deletion, "FEWEST_PLAYERS", np.inf)
    with pytest.raises(LimitError, match="max_memory"):
        frugal.explain(x)
    definition.assert_same(found, Explainer(model, kind="deletion").explain(x))
