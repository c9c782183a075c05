"""A focus under every kind, against the definition."""

import numpy as np
import pynini
import pytest
from scipy import sparse

from fstshap import Baseline, Explainer, MarkovChain, load_background, load_model
from fstshap.backgrounds.matrices import BackoffMatrix
from fstshap.errors import InputError, OptionError
from fstshap.models.fst import model as fst_model
from tests.support import definition
from tests.support.automata import (
    REJECT,
    SCORES,
    SYMBOLS,
    build_fst,
    random_arcs,
    random_automaton,
    random_transducer,
    sparse_automaton,
)
from tests.support.paths import DATA

X = "cabba"
kinds = pytest.mark.parametrize("kind", ["conditional", "interventional"])
spans = pytest.mark.parametrize("span", [(0, 2), (1, 4), (2, 3), (3, 5), (0, 5)])


@kinds
@spans
@pytest.mark.parametrize("make", [random_automaton, sparse_automaton])
@pytest.mark.parametrize("steps", [None, 5])
def test_under_a_chain(rng, kind, span, make, steps):
    (model, f), chain = make(rng), definition.random_chain(rng, 3, steps)
    v = definition.game(f, definition.chain_weight(SYMBOLS, *chain), SYMBOLS, X, kind)
    v = definition.focused(v, *span)
    explainer = Explainer(model, MarkovChain(SYMBOLS, *chain), kind=kind)
    found = explainer.explain(X, focus=span, interactions=True)
    definition.assert_solves(found, v)
    assert (found.tokens, found.focus) == (tuple(X), span)
    largest = max(map(abs, v.values()))
    np.testing.assert_allclose(found.interactions, definition.interactions(v), 0, 1e-9 * largest)


def test_a_back_off_chain_differs_at_each_position_of_the_focus(rng):
    model, f = sparse_automaton(rng, low=0)
    listed, unigram = np.diag([0.3, 0.5, 0.1]), np.array([0.2, 0.1, 0.7])
    backoff = 1 - listed.sum(axis=1)
    weight = definition.chain_weight(SYMBOLS, unigram, listed + np.outer(backoff, unigram))
    chain = MarkovChain(SYMBOLS, unigram, BackoffMatrix(sparse.csr_array(listed), backoff, unigram))
    v = definition.focused(definition.game(f, weight, SYMBOLS, X), 0, 4)
    definition.assert_solves(Explainer(model, chain).explain(X, focus=(0, 4)), v)


@kinds
def test_under_a_hidden_state(rng, kind):
    (model, f), (source, weight) = random_automaton(rng), random_automaton(rng, low=0)
    v = definition.focused(definition.game(f, weight, SYMBOLS, X, kind), 1, 4)
    found = Explainer(model, load_background(source), kind=kind).explain(X, focus="abb")
    definition.assert_solves(found, v)


@pytest.mark.parametrize("short", [0, 8])
@pytest.mark.parametrize("score", ["accept", "weight", "cost"])
def test_a_transducer_without_a_target(rng, monkeypatch, score, short):
    monkeypatch.setattr(fst_model, "_SHORT", short)
    (model, f), chain = random_transducer(rng, score), definition.random_chain(rng, 3)
    v = definition.game(f, definition.chain_weight(SYMBOLS, *chain), SYMBOLS, X[:4])
    found = Explainer(model, MarkovChain(SYMBOLS, *chain)).explain(X[:4], focus=(1, 3))
    definition.assert_solves(found, definition.focused(v, 1, 3))


@pytest.mark.parametrize("engine", ["auto", "sweep"])
def test_a_language_model(engine):
    model, words = load_model(DATA / "commands.arpa"), ["turn", "on", "the", "light"]
    chain = MarkovChain.fit([words, words[::-1]])
    weight = definition.chain_weight(chain.symbols, chain.initial, chain.step_matrix)
    v = definition.focused(definition.game(model, weight, chain.symbols, words), 1, 3)
    definition.assert_solves(
        Explainer(model, chain, engine=engine).explain(words, focus="on the"), v
    )
    v = definition.choice_game(model, [[]] * 4, [[word] for word in words])
    found = Explainer(model, kind="deletion").explain(words, focus="on the")
    definition.assert_solves(found, definition.focused(v, 1, 3))


def timed_paths(arcs, finals, string, state=0, read=0):
    """List each path's cost, and its output symbols with the position that is read next."""
    found = [([], finals[state])] if read == len(string) and finals[state] < np.inf else []
    for source, label, written, cost, target in arcs:
        if source == state and label in ("", *string[read : read + 1]):
            rest = timed_paths(arcs, finals, string, target, read + len(label))
            found += [([(written, read)] * len(written) + out, cost + more) for out, more in rest]
    return found


@pytest.mark.parametrize("score", SCORES)
@pytest.mark.parametrize("target", ["x", "xy", "xx"])
@pytest.mark.parametrize("kind", ["conditional", "interventional", "deletion"])
def test_a_target_counts_only_where_it_starts_in_the_focus(rng, score, target, kind):
    arcs, finals = random_arcs(rng, count=20)
    options = {"reject_cost": REJECT} if score == "cost" else {}
    model = load_model(build_fst(arcs, finals), score=score, target_contains=target, **options)

    def f(string):
        found, matching = timed_paths(arcs, finals, string), []
        for output, cost in found:
            text = "".join(symbol for symbol, _ in output)
            starts = (at for k, (_, at) in enumerate(output) if text.startswith(target, k))
            matching += [cost] * any(1 <= at < len(string) - 1 for at in starts)
        return SCORES[score](matching, [cost for _, cost in found])

    chain, x = definition.random_chain(rng, 3), X[:4]
    if kind == "deletion":
        v, background = definition.choice_game(f, [""] * 4, x), None
    else:
        v = definition.game(f, definition.chain_weight(SYMBOLS, *chain), SYMBOLS, x, kind)
        background = MarkovChain(SYMBOLS, *chain)
    found = Explainer(model, background, kind=kind).explain(x, focus=(1, 3))
    definition.assert_solves(found, definition.focused(v, 1, 3))


@pytest.mark.parametrize("target", [None, "a"])
def test_symbols_that_are_spelled_alike_count_once_each(rng, target):
    """The bytes of "a" and then "bc" are those of "ab" and "c", and 97 is the label of "a"."""
    symbols, x = ["a", "c", 97, "b", "ab", "bc"], ["ab", "c"]
    letters = pynini.union(*(pynini.accep(s, weight=k) for k, s in enumerate("abc"))).star
    model = load_model(letters, score="weight", target_contains=target)
    chain = definition.random_chain(rng, len(symbols))
    v = definition.game(model, definition.chain_weight(symbols, *chain), tuple(symbols), x)
    definition.assert_solves(
        Explainer(model, MarkovChain(symbols, *chain)).explain(x, focus=(0, 2)), v
    )


def test_a_whole_target_and_a_part_together():
    tagger = pynini.union(pynini.cross("a", "<a>"), "b").star
    model = load_model(tagger, target=pynini.accep("<a>").star, target_contains="<a")
    found = Explainer(model, kind="deletion").explain("aaba", focus=(1, 3))
    assert found.values.tolist() == pytest.approx([0, 0.5, -0.5, 0])


def test_a_baseline_and_groups(rng):
    model, f = random_automaton(rng)
    v = definition.choice_game(f, ["c", "bc", "a", "a"], ["c", "ab", "b", "a"])
    explainer = Explainer(model, Baseline("abcab"))
    for groups in ([2, 1], [1, 2, 1, 1]):
        found = explainer.explain(X, focus=(1, -1), groups=groups)
        definition.assert_solves(found, v)
        assert (found.tokens, found.focus) == (("c", "ab", "b", "a"), (1, 3))


def test_a_context_that_the_background_lacks(rng):
    model, _ = random_automaton(rng)
    chain = MarkovChain.fit(["abba", "baab"])
    wider = chain.including(("c",))
    found, expected = (Explainer(model, c).explain(X, focus=(1, 4)) for c in (chain, wider))
    definition.assert_same(found, expected)


@pytest.mark.parametrize(
    ("focus", "groups", "error", "cause"),
    [
        ("b", None, InputError, r"occurs 2 times in the input, at \(2, 3\), \(3, 4\)"),
        ("cc", None, InputError, "is not in the input"),
        ("", None, InputError, "is not in the input"),
        ((2, 2), None, InputError, "is empty"),
        ((2, 9), None, InputError, "reaches past"),
        ((1, 3), [2, 3], InputError, "cuts through a group"),
        (3, None, OptionError, "focus is 3"),
    ],
)
def test_refusals(rng, focus, groups, error, cause):
    explainer = Explainer(random_automaton(rng)[0], kind="deletion")
    with pytest.raises(error, match=cause):
        explainer.explain(X, focus=focus, groups=groups)
