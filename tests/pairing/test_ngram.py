"""Language models as backgrounds, and backgrounds whose words are not the model's."""

import functools
import itertools
import math

import numpy as np
import pytest

import fstshap
from fstshap.backgrounds.automaton import AutomatonBackground
from fstshap.backgrounds.matrices import dense_rows
from fstshap.errors import BackgroundError, InputError, LimitError
from tests.support import definition
from tests.support.ngrams import opened, random_model, sentence
from tests.support.paths import DATA

WORDS = ["go", "left", "stop"]
KINDS = ["conditional", "interventional"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", [1, 2, 3, 4, 9])
def test_another_model_at_any_order(rng, tmp_path, kind, order):
    reference, other = random_model(rng, WORDS, 3), random_model(rng, WORDS[::-1], 4)
    background, x = (
        fstshap.load_background(other.write(tmp_path), order=order),
        sentence(rng, WORDS, 5),
    )
    explanation = fstshap.Explainer(reference.load(tmp_path), background, kind=kind).explain(x)
    v = definition.game(reference.cost, other.weight(order), WORDS, x, kind)
    definition.assert_solves(explanation, v)


def test_a_high_order_background_is_refused_when_too_large():
    model = fstshap.load_model(DATA / "commands.arpa", max_states=10)
    with pytest.raises(LimitError, match=r"order 3.*order=2.*max_states"):
        fstshap.load_background(model, order=3)
    with pytest.raises(LimitError, match="max_states"):
        fstshap.Explainer(model, engine="sweep").explain("stop")


@pytest.mark.parametrize("backoff", [99.999, 400, 7, -99])
@pytest.mark.parametrize("listed", [WORDS, WORDS[:2], []])
def test_extreme_backoffs_keep_every_digit(rng, tmp_path, monkeypatch, backoff, listed):
    monkeypatch.setattr("fstshap.backgrounds.matrices.MOST_DENSE_SYMBOLS", 0)
    reference = random_model(rng, WORDS, 2, density=0)
    reference.ngrams |= {("go",): (-1, backoff)} | {("go", word): (-0.5, 0) for word in listed}
    chain = fstshap.load_background(reference.write(tmp_path))
    logs = np.array([reference.log10(("go",), word) for word in WORDS])
    expected = 10 ** (logs - logs.max())
    found = dense_rows(chain.step_matrix, np.array([0]))[0]
    np.testing.assert_allclose(found, expected / expected.sum(), rtol=1e-10)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("engine", ["auto", "sweep"])
@pytest.mark.parametrize("text", ["go jump left stop", "jump go hop", "left jump hop go"])
@pytest.mark.parametrize("grouped", [False, True])
def test_an_unk_that_the_background_never_draws(rng, tmp_path, kind, engine, text, grouped):
    reference = random_model(rng, [*WORDS, "<unk>"], 3)
    reference.ngrams["<unk>",] = (-99, -0.3)
    path, x = reference.write(tmp_path), [w if w in WORDS else "<unk>" for w in text.split()]
    groups = [2] + [1] * (len(x) - 2) if grouped else None
    weight = opened(fstshap.load_background(path), "<unk>")
    v = definition.game(reference.cost, weight, [*WORDS, "<unk>"], x, kind, groups)
    explainer = fstshap.Explainer(fstshap.load_model(path), kind=kind, engine=engine)
    explanation = explainer.explain(text, groups=groups)
    definition.assert_solves(explanation, v)
    assert " ".join(explanation.tokens) == text
    assert "<unk>: 'jump'" in explanation.notes[0]
    assert explainer.expectation(["jump", *[None] * (len(x) - 1)]) == pytest.approx(
        definition.game(reference.cost, weight, [*WORDS, "<unk>"], ["<unk>"] * len(x), kind)[
            frozenset([0])
        ]
    )


def test_an_unk_that_a_trigram_background_never_draws(rng, tmp_path):
    reference = random_model(rng, [*WORDS, "<unk>"], 3)
    reference.ngrams["<unk>",] = (-99, 0)
    model, weight = reference.load(tmp_path), reference.weight(3)
    explainer = fstshap.Explainer(model, fstshap.load_background(model, order=3))
    expected = sum(weight((w,)) * reference.cost([w, "<unk>"]) for w in WORDS)
    assert explainer.expectation([None, "jump"]) == pytest.approx(expected)
    unigram = reference.weight(1)
    expected = sum(unigram((w,)) * reference.cost(["<unk>", w]) for w in WORDS)
    assert explainer.expectation(["jump", None]) == pytest.approx(expected)


def test_a_word_that_the_corpus_lacks(rng, tmp_path):
    reference, corpus = random_model(rng, WORDS, 3), tmp_path / "corpus.txt"
    corpus.write_text("<s> go left </s>\ngo go left\nleft\n")
    explainer = fstshap.Explainer(reference.load(tmp_path), fstshap.load_background(corpus))
    chain = fstshap.MarkovChain.fit([["go", "left"], ["go", "go", "left"], ["left"]])
    x = ["go", "stop", "left", "go"]
    v = definition.game(reference.cost, opened(chain, "stop"), WORDS, x)
    definition.assert_solves(explainer.explain(x), v)
    assert "background lacks 1 of the model's words: 'stop'" in explainer.notes[-1]


def test_words_that_the_model_lacks_are_left_out_without_unk(rng, tmp_path):
    reference, x = random_model(rng, WORDS, 3), sentence(rng, WORDS, 4)
    initial, moves = definition.random_chain(rng, 5)
    chain = fstshap.MarkovChain([*WORDS, "hop", "</s>"], initial, moves)
    explainer = fstshap.Explainer(reference.load(tmp_path), chain)
    rows = moves[:3, :3] / moves[:3, :3].sum(axis=1, keepdims=True)
    v = definition.game(reference.cost, definition.chain_weight(WORDS, initial, rows), WORDS, x)
    definition.assert_solves(explainer.explain(x), v)
    assert "'hop'. The model has no <unk>, so they are left out" in explainer.notes[-1]


def test_words_that_the_model_lacks_merge_into_unk(rng, tmp_path):
    reference = random_model(rng, [*WORDS, "<unk>"], 3)
    symbols, x = [*WORDS, "hop", "jump"], ["go", "<unk>", "left", "<unk>"]
    initial, moves = definition.random_chain(rng, 5)
    moves[4] = moves[3]  # so that merging loses nothing
    explainer = fstshap.Explainer(
        reference.load(tmp_path), fstshap.MarkovChain(symbols, initial, moves)
    )
    weight = merged(definition.chain_weight(symbols, initial, moves))
    v = definition.game(reference.cost, weight, [*WORDS, "<unk>"], x)
    definition.assert_solves(explainer.explain("go hop left skip"), v)
    assert "They are scored as <unk>" in explainer.notes[-1]


def merged(weight):
    def total(string):
        choices = [["hop", "jump"] if word == "<unk>" else [word] for word in string]
        return sum(map(weight, itertools.product(*choices)))

    return functools.cache(total)


def markov_projection(weight, words, length):
    strings = list(itertools.product(words, repeat=length))

    @functools.cache
    def mass(start, part):
        return sum(weight(s) for s in strings if s[start : start + len(part)] == part)

    return lambda s: (
        mass(0, s[:1])
        * math.prod(mass(k, s[k : k + 2]) / mass(k, s[k : k + 1]) for k in range(length - 1))
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("has_unk", [False, True])
@pytest.mark.parametrize("markov", [False, True])
def test_an_automaton_with_foreign_words(rng, tmp_path, kind, has_unk, markov):
    words, symbols = [*WORDS[:2], *["<unk>"] * has_unk], [*WORDS[:2], "hop", "jump"]
    reference, x = random_model(rng, [*words, "stop"], 3), (*sentence(rng, words, 3), words[-1])
    matrices = {symbol: rng.random((2, 2)) for symbol in symbols}
    automaton = fstshap.WeightedAutomaton(rng.random(2), matrices, rng.random(2))
    weight = functools.cache(automaton)
    if markov:
        weight = markov_projection(merged(markov_projection(weight, symbols, 4)), words, 4)
    background = AutomatonBackground(automaton, markov=markov)
    explanation = fstshap.Explainer(reference.load(tmp_path), background, kind=kind).explain(x)
    v = definition.game(reference.cost, weight if markov else merged(weight), words, x, kind)
    definition.assert_solves(explanation, v)
    assert (explanation.engine == "ngram") == markov


def test_backgrounds_that_cannot_serve(rng, tmp_path):
    model = random_model(rng, WORDS, 2).load(tmp_path)
    with pytest.raises(BackgroundError, match="none of the model's words"):
        fstshap.Explainer(model, fstshap.MarkovChain.fit([["GO", "LEFT"]]))
    with pytest.raises(BackgroundError, match="In the baseline: 'hop' at position 2"):
        fstshap.Explainer(model, fstshap.Baseline("go hop"), kind="interventional")
    chain = fstshap.MarkovChain(["go", "hop"], [1, 0], [[[0, 1], [0, 1]]])
    with pytest.raises(InputError, match="Every string of length 2"):
        fstshap.Explainer(model, chain).explain("go go")
