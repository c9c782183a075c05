"""Each case of "A symbol that the background lacks" in the manual, against its formula."""

import itertools
import math

import pytest

from fstshap import Explainer, MarkovChain, load_background
from fstshap.errors import InputError
from tests.support import definition
from tests.support.automata import random_automaton
from tests.support.ngrams import random_model

CORPUS = ["abba", "bab", "aab", "b"]
X = tuple("acba")  # the corpus has no "c"
TINY = 1e-40


def witten_bell(alphabet, order):
    """Return P(symbol | history) of the corpus, over this alphabet."""
    events = [(("^", *line[:k]), symbol) for line in CORPUS for k, symbol in enumerate(line)]

    def chance(history, symbol):
        history = history[max(0, len(history) - order + 1) :]
        if not history:
            return (sum(seen == symbol for _, seen in events) + 1) / (len(events) + len(alphabet))
        after = [seen for before, seen in events if before[-len(history) :] == history]
        shorter, kinds = chance(history[1:], symbol), len(set(after))
        return (after.count(symbol) + kinds * shorter) / (len(after) + kinds) if after else shorter

    return chance


def weight_of(chance, start="^"):
    return lambda string: math.prod(chance((start, *string[:k]), s) for k, s in enumerate(string))


def with_an_average_word_after_c(bigram):
    marginals = [{s: bigram(("^",), s) for s in "ab"}]
    for _ in range(15):
        last = marginals[-1]
        marginals.append({s: sum(last[a] * bigram((a,), s) for a in "ab") for s in "ab"})

    def chance(history, symbol):
        if symbol == "c":
            return TINY
        if history[-1] == "c":
            return sum(marginal[symbol] for marginal in marginals) / 16
        return bigram(history, symbol)

    return chance


@pytest.fixture
def models(rng, tmp_path):
    """An automaton and a language model over "abc", each with its plain function."""
    reference = random_model(rng, list("abc"), 3)
    return {
        "automaton": random_automaton(rng),
        "language model": (reference.load(tmp_path), reference.cost),
    }


@pytest.fixture
def corpus(tmp_path):
    (tmp_path / "corpus").write_text("".join(" ".join(line) + "\n" for line in CORPUS))
    return lambda **options: load_background(tmp_path / "corpus", unit="words", **options)


@pytest.mark.parametrize(
    ("name", "order"), list(itertools.product(["automaton", "language model"], [1, 2, 3]))
)
def test_interventional_values_never_draw_it(models, corpus, name, order):
    model, f = models[name]
    found = Explainer(model, corpus(order=order), kind="interventional").explain(X)
    weight = weight_of(witten_bell("ab", order))
    definition.assert_solves(found, definition.game(f, weight, "ab", X, "interventional"))


@pytest.mark.parametrize(
    ("name", "order"), [("automaton", 1), ("automaton", 2), ("automaton", 3), ("language model", 3)]
)
def test_it_is_counted_0_times(models, corpus, name, order):
    model, f = models[name]
    found = Explainer(model, corpus(order=order)).explain(X)
    weight = weight_of(witten_bell("abc", order))
    definition.assert_solves(found, definition.game(f, weight, "abc", X))


@pytest.mark.parametrize("kind", ["conditional", "interventional"])
def test_the_uniform_chain_takes_it_in_only_to_condition_on_it(rng, kind):
    model, f = random_automaton(rng, low=0, symbols="ab")
    found = Explainer(model, kind=kind).explain(X)
    symbols = "abc" if kind == "conditional" else "ab"
    definition.assert_solves(found, definition.game(f, lambda _: 1, symbols, X, kind))


@pytest.mark.parametrize("order", [1, 2])
def test_under_a_language_model_an_average_word_follows_it(models, corpus, order):
    model, f = models["language model"]
    found = Explainer(model, corpus(order=order)).explain(X)
    weight = weight_of(with_an_average_word_after_c(witten_bell("ab", order)))
    definition.assert_solves(found, definition.game(f, weight, "abc", X))


@pytest.mark.parametrize("name", ["automaton", "language model"])
def test_in_a_trigram_model_it_leaves_no_history(rng, tmp_path, models, name):
    model, f = models[name]
    trigram = random_model(rng, list("ab"), 3)

    def chance(history, symbol):
        if symbol == "c":
            return TINY
        since = tuple(itertools.takewhile("c".__ne__, reversed(history)))[::-1]
        chances = {word: 10 ** trigram.log10(since, word) for word in "ab"}
        return chances[symbol] / sum(chances.values())

    found = Explainer(model, load_background(trigram.write(tmp_path), order=3)).explain(X)
    definition.assert_solves(found, definition.game(f, weight_of(chance, "<s>"), "abc", X))


def test_other_backgrounds_refuse_it(rng, tmp_path, models, corpus):
    automaton, language_model = (models[name][0] for name in ("automaton", "language model"))
    hidden = load_background(random_automaton(rng, low=0.0, symbols="ab")[0])
    chain = MarkovChain("ab", *definition.random_chain(rng, 2))
    bigram = load_background(random_model(rng, list("ab"), 2).write(tmp_path))
    cases = [(automaton, each) for each in (hidden, chain, bigram, corpus(smoothing=0))]
    for model, background in [*cases, (language_model, hidden)]:
        with pytest.raises(InputError, match=r"'c' at position 2.*interventional"):
            Explainer(model, background).explain(X)
        assert Explainer(model, background, kind="interventional").explain(X).exact
