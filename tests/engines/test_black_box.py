"""Models that only score strings, such as a total cost, against the definition."""

import math

import numpy as np
import pytest

from fstshap import Baseline, Explainer, MarkovChain, WeightedAutomaton, load_background, load_model
from fstshap.errors import BackgroundError, InputError, LimitError, ModelError
from tests.support import definition
from tests.support.definition import assert_close, assert_solves
from tests.support.paths import DATA

SYMBOLS = ["a", "b", "c"]
LATTICE = "0 1 cat cat 0\n0 1 cap cap 20\n1 2 the the 0\n2 3 mat mat 0\n2 3 map map 3\n3\n"


def automaton(rng, scale=1.0):
    matrices = {symbol: scale * rng.uniform(0.1, 1, (3, 3)) ** 3 for symbol in SYMBOLS}
    return WeightedAutomaton(rng.random(3), matrices, rng.random(3))


@pytest.mark.parametrize("kind", ["conditional", "interventional"])
@pytest.mark.parametrize("memory", ["chain", "hidden"])
def test_drawn_games(rng, kind, memory):
    model = automaton(rng)
    if memory == "chain":
        chain = definition.random_chain(rng, 3)
        background = MarkovChain(SYMBOLS, *chain)
        weight = definition.chain_weight(SYMBOLS, *chain)
    else:
        background = weight = automaton(rng)
    explainer = Explainer(model.scored("total_cost"), background, kind=kind)

    def game(groups=None):
        return definition.game(
            lambda s: -math.log(model(s)), weight, SYMBOLS, "abcab", kind, groups
        )

    whole = game()
    found = explainer.explain("abcab", interactions=True)
    assert found.exact
    assert_solves(found, whole)
    assert_close(found.interactions, definition.interactions(whole))
    assert_solves(explainer.explain("abcab", groups=[2, 1, 2]), game([2, 1, 2]))
    assert_solves(explainer.explain("abcab", focus=(1, 4)), definition.focused(whole, 1, 4))
    assert_close(explainer.expectation(["a", None, "c", None, None]), whole[frozenset({0, 2})])


def test_only_strings_that_can_occur_need_a_cost():
    """The model gives "ba" no weight. Only the interventional game can spell it."""
    moves = {"a": [[0.5, 0], [0, 0]], "b": [[0, 0.2], [0, 0.1]]}
    model = WeightedAutomaton([1, 0], moves, [1, 1]).scored("total_cost")
    chain = ([0.5, 0.5], [[0.3, 0.7], [0, 1]])
    background = MarkovChain("ab", *chain)
    weight = definition.chain_weight("ab", *chain)
    found = Explainer(model, background).explain("aab")
    assert_solves(found, definition.game(model, weight, "ab", "aab"))
    with pytest.raises(InputError, match=r"string that can occur.*reject_cost"):
        Explainer(model, background, kind="interventional").explain("aab")
    lenient = model.scored("total_cost", reject_cost=9)
    found = Explainer(lenient, background, kind="interventional").explain("azb")
    assert_solves(found, definition.game(lenient, weight, "ab", "azb", "interventional"))


def test_choice_games_count_only_the_players_that_differ(rng):
    cost = automaton(rng, 1e-20).scored("total_cost")
    shared = "abc" * 10
    found = Explainer(cost, kind="versus").explain(
        f"{shared}a{shared}", versus=f"c{shared}bb{shared}"
    )
    game = definition.choice_game(cost, ["c" + shared, "bb" + shared], [shared, "a" + shared])
    assert_close(found.values[found.values != 0], definition.shapley(game))
    found = Explainer(cost, Baseline("a")).explain("abac", interactions=True)
    assert_solves(found, game := definition.choice_game(cost, "aaaa", "abac"))
    assert_close(found.interactions, definition.interactions(game))
    assert not Explainer(cost, Baseline("a")).explain("aaa").values.any()


def test_many_players_are_estimated_only_when_asked(rng):
    cost = automaton(rng).scored("total_cost")
    with pytest.raises(LimitError, match=r"2\^17 .*max_error"):
        Explainer(cost, kind="deletion").explain("ab" * 8 + "c")
    for options in ({"kind": "deletion"}, {"background": ["abc", "cca"]}):
        exact = Explainer(cost, **options).explain("abcab")
        found = Explainer(cost, max_error=0.02, max_players=3, **options).explain("abcab")
        assert not found.exact
        assert (abs(found.values - exact.values) <= 5 * found.standard_errors + 1e-9).all()


def test_a_lattice_s_edits_in_nats(tmp_path):
    (path := tmp_path / "two.txt").write_text(LATTICE)
    posterior = load_model(path, lattice=True)
    flattened = Explainer(posterior).explain("cat the mat", versus="cap the map")
    assert "total_cost" in " ".join(flattened.notes)
    for model in (
        posterior.scored("total_cost"),
        load_model(path, lattice=True, score="total_cost"),
    ):
        found = Explainer(model).explain("cat the mat", versus="cap the map")
        assert_close(found.values, [-20, 0, -3])
        assert "total_cost" not in " ".join(found.notes)
    lenient = posterior.scored("total_cost", reject_cost=50)
    assert "costs 50" in " ".join(Explainer(lenient).explain("cat the mat", versus="the mat").notes)
    assert lenient.scored()("cat the mat") == posterior("cat the mat")


def test_a_language_model_s_total_cost_is_its_cost():
    models = [load_model(DATA / "commands.arpa", score=score) for score in ("total_cost", None)]
    assert models[0]("turn on") == models[1]("turn on")


def test_refusals(rng):
    with pytest.raises(ModelError, match="negative"):
        WeightedAutomaton([1], {"a": [[-1]]}, [1]).scored("total_cost")("a")
    with pytest.raises(BackgroundError, match="no distribution"):
        load_background(automaton(rng).scored("total_cost"))
    assert np.isfinite(automaton(rng, 1e-100).scored("total_cost")("abc" * 9))
