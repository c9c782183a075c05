"""Symbols of the background on which an automaton or a function has no value."""

import pytest

from fstshap import Explainer, MarkovChain, WeightedAutomaton, load_model
from tests.support import definition


def random_automaton(rng, symbols):
    return WeightedAutomaton(rng.random(2), {s: rng.random((2, 2)) for s in symbols}, [1, 1])


@pytest.mark.parametrize("kind", ["conditional", "interventional"])
@pytest.mark.parametrize("form", ["difference", "function", "total cost"])
def test_no_term_meets_a_symbol_that_one_lacks(rng, form, kind):
    narrow, wide = random_automaton(rng, "ab"), random_automaton(rng, "abc")
    model = {
        "difference": narrow - wide,
        "function": load_model(lambda w: w.count("a"), symbols="ab") + wide,
        "total cost": narrow.scored("total_cost"),
    }[form]
    chain = definition.random_chain(rng, 4)
    found = Explainer(model, MarkovChain("abcd", *chain), kind=kind).explain("abb")
    weight = definition.chain_weight("abcd", *chain)
    definition.assert_solves(found, definition.game(model, weight, "ab", "abb", kind))


def test_an_input_may_hold_a_symbol_that_was_left_out(rng):
    model, chain = random_automaton(rng, "ab"), definition.random_chain(rng, 4)
    found = Explainer(model, MarkovChain("abcd", *chain)).explain("acb")
    weight = definition.chain_weight("abcd", *chain)
    definition.assert_solves(found, definition.game(model, weight, "abc", "acb"))
