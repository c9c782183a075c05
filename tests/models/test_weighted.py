"""A weighted automaton as a file and as an FST, and the symbols that it lacks."""

import itertools
import json
import math

import numpy as np
import pynini
import pytest
from scipy import sparse

from fstshap import Baseline, Explainer, MarkovChain, WeightedAutomaton, load_background, load_model
from fstshap.errors import BackgroundError, FormatError, InputError, ModelError
from tests.support import definition
from tests.support.paths import FIXTURES

SAVED = FIXTURES / "automaton-v1.json"


def automaton(draw, symbols="ab"):
    moves = {symbol: draw(size=(3, 3)) * (draw(size=(3, 3)) > 0.2) for symbol in symbols}
    moves[symbols[0]] = sparse.csr_array(moves[symbols[0]])
    return WeightedAutomaton(draw(size=3), moves, draw(size=3))


def strings(symbols):
    return [s for length in range(4) for s in itertools.product(symbols, repeat=length)]


@pytest.mark.parametrize("symbols", ["ab", ["up", "down"], [0, (1, "é")]])
def test_a_saved_automaton_has_every_bit(rng, tmp_path, symbols):
    model = automaton(rng.normal, symbols)
    model.save(tmp_path / "model.json")
    again = load_model(tmp_path / "model.json")
    assert list(map(again, strings(symbols))) == list(map(model, strings(symbols)))


def test_version_1_opens_in_the_command(cli):
    """It gives the number of "a" less that of "b"."""
    status, out, _ = cli("explain", SAVED, "aab", "--kind", "deletion", "--format", "jsonl")
    assert (status, json.loads(out)["values"]) == (0, pytest.approx([1, 1, -1]))
    assert "weighted automaton" in cli("info", SAVED)[1]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "Upgrade"),
        ({"final": [1]}, "one entry per state"),
        ({"symbols": ["a"]}, "not a whole automaton"),
        ({"symbols": ["a", "a"]}, "twice"),
        ({"transitions": [[[1]], [[1]]]}, "2 by 2"),
    ],
)
def test_a_damaged_file_is_refused(change, cause, tmp_path):
    (tmp_path / "bad.json").write_text(json.dumps(json.loads(SAVED.read_text()) | change))
    with pytest.raises(FormatError, match=cause):
        load_model(tmp_path / "bad.json")


def test_a_saved_automaton_is_a_background(rng, tmp_path):
    model, weights = automaton(rng.normal), automaton(rng.uniform)
    weights.save(tmp_path / "weights.json")
    found = Explainer(model, load_background(tmp_path / "weights.json"), kind="interventional")
    v = definition.game(model, weights, "ab", "aba", "interventional")
    definition.assert_solves(found.explain("aba"), v)


@pytest.mark.parametrize("symbols", ["ab", ["up", "[down]"]])
def test_openfst_sums_the_same_weights(rng, symbols):
    model = automaton(rng.uniform, symbols)
    fst = model.to_fst()
    for string in strings(symbols):
        text = pynini.accep(" ".join(string), arc_type="log64", token_type=fst.input_symbols())
        paths = pynini.compose(text, fst)
        ahead = pynini.shortestdistance(paths, delta=0, reverse=True)
        total = math.exp(-float(ahead[paths.start()])) if ahead else 0
        assert total == pytest.approx(model(string), rel=1e-7)
        assert load_model(fst)(string) == pytest.approx(model(string), rel=1e-12)


def test_what_no_fst_can_hold_is_refused():
    with pytest.raises(ModelError, match="negative"):
        WeightedAutomaton([1], {"a": [[-1]]}, [1]).to_fst()
    with pytest.raises(ModelError, match="name of its own"):
        WeightedAutomaton([1], {"1": [[1]], 1: [[1]]}, [1]).to_fst()


@pytest.mark.parametrize("kind", ["conditional", "interventional"])
@pytest.mark.parametrize("form", ["signed", "positive", "function"])
def test_a_background_draws_only_the_model_s_symbols(rng, form, kind):
    f = automaton(rng.uniform if form == "positive" else rng.normal)
    model = load_model(f.__call__, symbols="ab") if form == "function" else f
    chain = definition.random_chain(rng, 3)
    explainer = Explainer(model, MarkovChain("abN", *chain), kind=kind)
    v = definition.game(f, definition.chain_weight("abN", *chain), "ab", "abba", kind)
    definition.assert_solves(explainer.explain("abba"), v)
    assert "lacks 'N'" in " ".join(explainer.notes)


def test_a_signed_automaton_refuses_a_symbol_that_it_lacks():
    constant = WeightedAutomaton([1], {"a": np.eye(1), "b": np.eye(1)}, [-5])
    with pytest.raises(InputError, match="no matrix for 'N'"):
        Explainer(constant, kind="deletion").explain("aN")
    with pytest.raises(BackgroundError, match="In the baseline"):
        Explainer(constant, Baseline("N"))
