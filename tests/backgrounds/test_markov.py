"""Markov chains: checked, fitted, extended and saved."""

import json
from pathlib import Path

import numpy as np
import pynini
import pytest

from fstshap import Explainer, MarkovChain, load_background, load_model
from fstshap.backgrounds import matrices
from fstshap.errors import BackgroundError, FormatError, InputError, LimitError, OptionError
from tests.support import definition
from tests.support.automata import random_automaton
from tests.support.paths import FIXTURES


def matrix_of(chain, step=1):
    return matrices.dense_rows(chain.transition(step), np.arange(len(chain.symbols)))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("ab", [0.5, 0.5], [[0.5, 0.5], [0.7, 0.2]]), r"Row 1 \('b'\) of transitions sums to 0.9"),
        (("ab", [0.5, 0.6], np.eye(2)), "initial sums to 1.1"),
        (("ab", [1.5, -0.5], np.eye(2)), "negative"),
        (("ab", [1, 0], [np.eye(2), np.ones((2, 2))]), r"transitions\[1\]"),
        (("ab", [1, 0], [[1, np.nan], [0, 1]]), r"transitions\[0, 1\] is NaN"),
        (("ab", [1, 0], np.eye(3)), "shape"),
        (("ab", [1, 0], [[1], [0, 1]]), "rectangular"),
        (({"a", "b"}, [1, 0], np.eye(2)), "fixed order"),
        (("aa", [1, 0], np.eye(2)), "'a' more than once"),
        (([None, "a"], [1, 0], np.eye(2)), "hidden position"),
    ],
)
def test_malformed_chains(arguments, cause):
    with pytest.raises(BackgroundError, match=cause):
        MarkovChain(*arguments)


def test_a_function_is_checked_at_each_step_and_a_stack_has_an_end(rng):
    model, _ = random_automaton(rng)
    with pytest.raises(BackgroundError, match=r"transitions\(2\) sums to 2"):
        Explainer(model, MarkovChain("ab", [1, 0], lambda step: step * np.eye(2))).explain("aaa")
    with pytest.raises(InputError, match="matrices for 2 positions"):
        Explainer(model, MarkovChain("ab", [1, 0], [np.eye(2)])).explain("aaa")


def test_witten_bell_by_hand():
    chain = MarkovChain.fit(["ab", "bba"])
    unigram = np.array([3, 4]) / 7
    assert chain.initial == pytest.approx((np.array([1, 1]) + 2 * unigram) / 4)
    expected = [(np.array([0, 1]) + unigram) / 2, (np.array([1, 1]) + 2 * unigram) / 4]
    assert matrix_of(chain) == pytest.approx(np.array(expected))


def test_without_smoothing_the_frequencies_stand(rng):
    chain = MarkovChain.fit(["ab", "bba"], smoothing=0)
    assert matrix_of(chain).tolist() == [[0, 1], [0.5, 0.5]]
    with pytest.raises(InputError, match="position 2"):
        Explainer(random_automaton(rng)[0], chain).explain("ac")


@pytest.mark.parametrize(
    ("sequences", "options", "error"),
    [
        ("abc", {}, BackgroundError),
        ([], {}, BackgroundError),
        (["a"], {"smoothing": -1}, OptionError),
    ],
)
def test_what_cannot_be_fitted(sequences, options, error):
    with pytest.raises(error):
        MarkovChain.fit(sequences, **options)


def test_a_new_symbol_counts_as_listed_but_unseen_and_touches_no_other_input(rng):
    model, f = random_automaton(rng)
    explainer = Explainer(model, MarkovChain.fit(["ab", "bba"]))
    alone = explainer.explain("aba")
    novel, together = explainer.explain_many(["acb", "aba"])
    definition.assert_same(together, alone, 1e-12)
    wider = MarkovChain.fit(["ab", "bba"], symbols="abc")
    weight = definition.chain_weight("abc", wider.initial, matrix_of(wider))
    definition.assert_solves(novel, definition.game(f, weight, "abc", "acb"))


def test_a_large_vocabulary_stays_sparse_and_gives_the_same_values(rng, monkeypatch):
    words = [f"w{k}" for k in range(300)]
    table = dict(enumerate(["<eps>", *words]))
    anything = pynini.union(*(f"[{k}]" for k in range(1, 301))).optimize()
    model = load_model(anything.star + "[1]" + anything + "[2]" + anything.star, symbols=table)
    corpus = [words, *rng.choice(words[:20], (50, 6)).tolist()]
    compact = MarkovChain.fit(corpus)
    monkeypatch.setattr(matrices, "MOST_DENSE_SYMBOLS", 1000)
    assert isinstance(compact.step_matrix, matrices.BackoffMatrix)
    found = [
        Explainer(model, c).explain("w5 w0 w77 w1") for c in (compact, MarkovChain.fit(corpus))
    ]
    definition.assert_same(*found)


def test_a_corpus_is_split_as_the_model_splits_its_inputs(tmp_path):
    (tmp_path / "corpus").write_text("go home\nhome\n")
    background = load_background(tmp_path / "corpus")
    words = load_model(pynini.accep("[1][2]"), symbols={"go": 1, "home": 2})
    assert Explainer(words, background).background.symbols == ("go", "home")
    assert Explainer(load_model(pynini.accep("go")), background).background.symbols == tuple(
        "go hme"
    )
    with pytest.raises(BackgroundError, match="check unit"):
        Explainer(words, load_background(tmp_path / "corpus", unit="characters"))


def test_a_high_order_over_many_words_is_refused(tmp_path):
    (tmp_path / "corpus").write_text("\n".join(f"a{k} b{k} c{k}" for k in range(2000)))
    with pytest.raises(LimitError, match="Lower order"):
        load_background(tmp_path / "corpus", order=3, unit="words", file_format="text")


@pytest.mark.parametrize(
    ("name", "symbols", "step", "expected"),
    [
        ("fitted", ("a", "b"), 1, [[3 / 14, 11 / 14], [13 / 28, 15 / 28]]),
        ("matrix", ("a", (1, 2.5)), 5, [[0.5, 0.5], [1, 0]]),
        ("stack", (0, 1), 2, [[0, 1], [0.125, 0.875]]),
        ("sparse", ("a", "b"), 1, [[0.5, 0.5], [1, 0]]),
        ("backoff", ("a", "b"), 1, [[0.5, 0.5], [0.75, 0.25]]),
    ],
)
def test_version_1_opens_and_saves_again(tmp_path, name, symbols, step, expected):
    stored = load_background(FIXTURES / f"chain-v1-{name}.json")
    stored.save(tmp_path / "copy")
    for chain in (stored, load_background(tmp_path / "copy")):
        assert chain.symbols == symbols
        assert matrix_of(chain, step) == pytest.approx(np.array(expected))
        assert chain.initial == pytest.approx(
            [13 / 28, 15 / 28] if name == "fitted" else [0.25, 0.75]
        )


def test_a_newer_version_asks_for_an_upgrade(tmp_path):
    document = json.loads((FIXTURES / "chain-v1-matrix.json").read_text())
    (tmp_path / "chain").write_text(json.dumps(document | {"version": 99}))
    with pytest.raises(FormatError, match="Upgrade"):
        load_background(tmp_path / "chain")


def test_a_function_cannot_be_saved(tmp_path):
    with pytest.raises(BackgroundError, match="stack"):
        MarkovChain("a", [1], lambda _: [[1]]).save(tmp_path / "chain")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (FIXTURES / "chain-v1-fitted.json", {"order": 3}),
        (Path(__file__), {"bins": 4}),
        (pynini.accep("a"), {"smoothing": 0}),
    ],
)
def test_an_option_that_would_be_ignored_is_refused(source, options):
    with pytest.raises(OptionError, match="does not apply"):
        load_background(source, **options)
