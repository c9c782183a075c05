"""Chains with a matrix for each step."""

import collections

import numpy as np
import pytest

from fstshap import Explainer, MarkovChain, WeightedAutomaton, load_background
from fstshap.errors import InputError, LimitError, OptionError
from tests.support import definition
from tests.support.paths import FIXTURES

CORPUS = ["abc", "abb", "ab", "cba", "aca"]


def signed(rng, symbols="abc"):
    moves = {symbol: rng.normal(size=(3, 3)) for symbol in symbols}
    return WeightedAutomaton(rng.normal(size=3), moves, rng.normal(size=3))


def probability(corpus, symbols, smoothing):
    """Witten-Bell at each position, as the manual states it."""

    def weight(string):
        found = 1.0
        for k, symbol in enumerate(string):
            here = [line for line in corpus if len(line) > k]
            unigram = collections.Counter(line[k] for line in here)
            added = smoothing > 0
            share = (unigram[symbol] + added) / (len(here) + added * len(symbols))
            row = collections.Counter(s[k] for s in here if not k or s[k - 1] == string[k - 1])
            spare = smoothing * len(row)
            found *= (row[symbol] + spare * share) / (row.total() + spare) if row else share
        return found

    return weight


@pytest.mark.parametrize("kind", ["conditional", "interventional"])
@pytest.mark.parametrize("smoothing", [0, 1, 0.3])
def test_values_are_those_of_the_definition(rng, smoothing, kind):
    corpus = ["".join(rng.choice(list("abc"), rng.integers(2, 6))) for _ in range(30)]
    model, x = signed(rng), max(corpus, key=len)
    chain = MarkovChain.fit(corpus, by_position=True, smoothing=smoothing)
    v = definition.game(model, probability(corpus, "abc", smoothing), "abc", x, kind)
    definition.assert_solves(Explainer(model, chain, kind=kind).explain(x), v)


def test_a_new_symbol_is_counted_0_times(rng):
    model = signed(rng, "abcd")
    found = Explainer(model, MarkovChain.fit(CORPUS, by_position=True)).explain("adc")
    definition.assert_solves(
        found, definition.game(model, probability(CORPUS, "abcd", 1), "abcd", "adc")
    )


def test_order_1_is_a_position_weight_matrix():
    chain = load_background(CORPUS, by_position=True, order=1, smoothing=0)
    assert chain.transition(1) == pytest.approx(np.tile([0, 0.8, 0.2], (3, 1)))


def test_refusals(rng):
    with pytest.raises(InputError, match="up to 3 symbols"):
        Explainer(signed(rng), MarkovChain.fit(CORPUS, by_position=True)).explain("abca")
    with pytest.raises(OptionError, match="first-order"):
        load_background(CORPUS, by_position=True, order=3)
    with pytest.raises(OptionError, match="True or False"):
        MarkovChain.fit(CORPUS, by_position="no")
    with pytest.raises(LimitError, match="Leave out by_position"):
        MarkovChain.fit([list(range(250)) * 20], by_position=True)


def test_the_command_saves_what_version_2_holds(cli, tmp_path):
    (tmp_path / "corpus.txt").write_text("\n".join(CORPUS))
    assert cli("fit", tmp_path / "corpus.txt", "--by-position", "-o", tmp_path / "c.json")[0] == 0
    wanted = MarkovChain.fit(CORPUS, by_position=True)
    for path in (tmp_path / "c.json", FIXTURES / "chain-v2-by-position.json"):
        chain = load_background(path)
        assert (chain.max_length, chain.initial.tolist()) == (3, wanted.initial.tolist())
        assert chain.transition(2).tolist() == wanted.transition(2).tolist()
