"""The closed-form engine against the definition, and against the general engines."""

import functools
import itertools
import pickle

import numpy as np
import pytest
from scipy import sparse

import fstshap
from fstshap.backgrounds.matrices import BackoffMatrix, dense_rows
from fstshap.engines.ngram import anchors, powers, products
from fstshap.errors import InputError, LimitError
from tests.support import definition
from tests.support.ngrams import random_model, sentence
from tests.support.paths import DATA

WORDS = ["go", "left", "stop"]
KINDS = ["conditional", "interventional"]


def check_everything(explainer, v, x, groups=None):
    explanation = explainer.explain(x, groups=groups, interactions=True)
    assert explanation.engine == "ngram" or explainer.background.family == "baseline"
    definition.assert_solves(explanation, v)
    np.testing.assert_allclose(explanation.interactions, definition.interactions(v), atol=1e-9)
    owners = np.repeat(range(len(groups)), groups) if groups else range(len(x))
    for coalition, worth in v.items():
        pattern = [
            word if owner in coalition else None for word, owner in zip(x, owners, strict=True)
        ]
        assert explainer.expectation(pattern) == pytest.approx(worth, abs=1e-9)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("groups", [[1], [1, 1], [1] * 5, [2, 1, 2], [1, 3, 1, 1], [4]], ids=str)
def test_own_bigram(rng, tmp_path, kind, order, groups):
    reference = random_model(rng, WORDS, order)
    x = sentence(rng, WORDS, sum(groups))
    v = definition.game(reference.cost, reference.weight(), WORDS, x, kind, groups)
    check_everything(fstshap.Explainer(reference.load(tmp_path), kind=kind), v, x, groups)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", ["dense", "sparse", "per position"])
@pytest.mark.parametrize("order", [1, 2, 4])
def test_chains_with_zeros(rng, tmp_path, kind, form, order):
    reference, x = random_model(rng, WORDS, order), sentence(rng, WORDS, 5)
    codes = [WORDS.index(word) for word in x]
    initial, moves = definition.random_chain(rng, 3, 5 if form == "per position" else None)
    allowed = (rng.random(moves.shape) < 0.3) | np.eye(3, dtype=bool)
    allowed[..., codes[:-1], codes[1:]] = True
    moves = moves * allowed / (moves * allowed).sum(axis=-1, keepdims=True)
    chain = fstshap.MarkovChain(
        WORDS, initial, sparse.csr_array(moves) if form == "sparse" else moves
    )
    weight = definition.chain_weight(WORDS, initial, moves)
    v = definition.game(reference.cost, weight, WORDS, x, kind)
    check_everything(fstshap.Explainer(reference.load(tmp_path), chain, kind=kind), v, x)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("stack", [False, True])
def test_a_focus(rng, tmp_path, kind, order, stack):
    reference, x = random_model(rng, WORDS, order), sentence(rng, WORDS, 6)
    chain = definition.random_chain(rng, 3, 6 if stack else None)
    explainer = fstshap.Explainer(
        reference.load(tmp_path), fstshap.MarkovChain(WORDS, *chain), kind=kind
    )
    cost = functools.cache(reference.cost)
    whole = definition.game(cost, definition.chain_weight(WORDS, *chain), WORDS, x, kind)
    for start, groups in [(0, [1, 1]), (1, [1] * 4), (2, [1]), (3, [1, 1, 1]), (1, [2, 1, 1])]:
        stop, players = start + sum(groups), range(len(groups))
        owner = dict(enumerate(np.repeat(players, groups).tolist(), start))
        v = {
            frozenset(shown): whole[
                frozenset(k for k in range(6) if owner.get(k) in (None, *shown))
            ]
            for size in range(len(groups) + 1)
            for shown in itertools.combinations(players, size)
        }
        found = explainer.explain(x, focus=(start, stop), groups=groups, interactions=True)
        inside = slice(*found.focus)
        assert found.engine == "ngram"
        assert found.base_value == pytest.approx(v[frozenset()], abs=1e-9)
        np.testing.assert_allclose(found.values[inside], definition.shapley(v), atol=1e-9)
        pairs = found.interactions[inside, inside]
        np.testing.assert_allclose(pairs, definition.interactions(v), atol=1e-9)


@pytest.mark.parametrize("stack", [False, True])
def test_an_impossible_step_is_named(rng, tmp_path, stack):
    moves = np.array([[0.5, 0.5, 0], [0.2, 0.3, 0.5], [0.3, 0.3, 0.4]])
    chain = fstshap.MarkovChain(WORDS, [0.5, 0.5, 0], [moves] * 3 if stack else moves)
    explainer = fstshap.Explainer(random_model(rng, WORDS, 3).load(tmp_path), chain)
    with pytest.raises(InputError, match="'stop' at position 3"):
        explainer.explain("left go stop")
    with pytest.raises(InputError, match="'stop' at position 3"):
        explainer.explain("left go stop", groups=[1, 2])
    with pytest.raises(InputError, match="'stop' at position 1"):
        explainer.expectation(["stop", None])


@pytest.mark.parametrize("filler", ["go", "left go go stop left", "anything"])
@pytest.mark.parametrize("groups", [None, [2, 1, 2]])
def test_baseline(rng, tmp_path, filler, groups):
    reference, x = random_model(rng, [*WORDS, "<unk>"], 4), sentence(rng, WORDS, 5)
    columns = [[word] for word in (filler.split() * 5)[:5]]
    v = definition.game(reference.cost, lambda _: 1, columns, x, "interventional", groups)
    model, baseline = reference.load(tmp_path), fstshap.Baseline(filler)
    check_everything(fstshap.Explainer(model, baseline, kind="interventional"), v, x, groups)


@pytest.mark.parametrize(
    ("kind", "engine"),
    [*itertools.product(KINDS, ["sweep", "enumerate"]), (KINDS[0], "openfst"), (KINDS[0], "paper")],
)
def test_general_engines_agree(rng, tmp_path, kind, engine):
    reference, x = random_model(rng, WORDS, 3), sentence(rng, WORDS, 4)
    v = definition.game(reference.cost, reference.weight(), WORDS, x, kind)
    explainer = fstshap.Explainer(reference.load(tmp_path), kind=kind, engine=engine)
    definition.assert_solves(explainer.explain(x), v, 1e-7)


@pytest.mark.parametrize("memory", ["short", "none", "for ever"])
@pytest.mark.parametrize("grouped", [False, True])
def test_long_inputs_forget_far_anchors(rng, tmp_path, monkeypatch, memory, grouped):
    monkeypatch.setattr(anchors, "stored_bytes", lambda _: 0)
    initial, moves = definition.random_chain(rng, 3)
    moves = {"short": 0.2 * moves + 0.8 * initial, "none": np.tile(initial, (3, 1))}.get(
        memory, np.roll(np.eye(3), 1, axis=1)
    )
    x = WORDS * 14 if memory == "for ever" else sentence(rng, WORDS, 42)
    groups = [1, 2, 3] * 7 if grouped else None
    model, chain = (
        random_model(rng, WORDS, 4).load(tmp_path),
        fstshap.MarkovChain(WORDS, initial, moves),
    )
    found, expected = (
        fstshap.Explainer(model, chain, engine=engine).explain(x, groups=groups, interactions=True)
        for engine in ("auto", "sweep")
    )
    definition.assert_same(found, expected)
    np.testing.assert_allclose(found.interactions, expected.interactions, atol=1e-8)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("large", [0, 100], ids=["kernels", "scipy"])
def test_the_routes_for_large_vocabularies(rng, tmp_path, monkeypatch, kind, large):
    monkeypatch.setattr("fstshap.backgrounds.matrices.MOST_DENSE_SYMBOLS", 0)
    monkeypatch.setattr(powers, "_FEW_SYMBOLS", 0)
    monkeypatch.setattr(products, "_MANY_NGRAMS", 0)
    monkeypatch.setattr(products, "MOST_DENSE_SYMBOLS", 0)
    monkeypatch.setattr(products, "LARGE_VOCABULARY", large)
    reference, x = random_model(rng, WORDS, 5), sentence(rng, WORDS, 5)
    v = definition.game(reference.cost, reference.weight(), WORDS, x, kind)
    explainer = fstshap.Explainer(reference.load(tmp_path), kind=kind)
    assert isinstance(explainer.background.step_matrix, BackoffMatrix)
    check_everything(explainer, v, x)


@pytest.mark.parametrize("width", [1, 7, 8, 9, 16, 17, 24, 25, 50])
def test_the_kernels_at_every_width(rng, monkeypatch, width):
    monkeypatch.setattr(products, "LARGE_VOCABULARY", 0)
    size = 300
    listed = rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.01)
    matrix = BackoffMatrix(sparse.csr_array(listed), *rng.random((2, size)))
    block, other, last = rng.random((size, width)), rng.random((size, 10)), rng.random(size)
    expected = np.column_stack([dense_rows(matrix, np.arange(size)) @ block, last])
    definition.assert_close(products.Transition(matrix).times(block, last), expected)
    definition.assert_close(products.Transition(matrix).times(block), expected[:, :-1])
    runs = products.WordPairs.of(matrix.listed)
    definition.assert_close(runs.between(other, block), other.T @ listed @ block)
    definition.assert_close(runs.between(block, other), block.T @ listed @ other)


def test_memory_is_linear_where_the_chain_forgets(rng, tmp_path):
    """A table over all pairs of these positions would take 5 MB."""
    chain = fstshap.MarkovChain(WORDS, [0.5, 0.2, 0.3], [[0.5, 0.2, 0.3]] * 3)
    reference, x = random_model(rng, WORDS, 1), sentence(rng, WORDS, 800)
    found = fstshap.Explainer(reference.load(tmp_path), chain, max_memory=1e-3).explain(x)
    costs = {word: reference.cost([word]) for word in WORDS}
    mean = chain.initial @ list(costs.values())
    definition.assert_close(found.values, [costs[word] - mean for word in x])


@pytest.mark.parametrize("steps", [1, 2, 3])
def test_entries_of_a_product(rng, monkeypatch, steps):
    monkeypatch.setattr(powers, "_FEW_SYMBOLS", 0)
    monkeypatch.setattr(powers, "_BLOCK_ENTRIES", 150)
    listed = rng.normal(size=(60, 60)) * (rng.random((60, 60)) < 0.05)
    listed[7], listed[:, 7] = rng.random((2, 60))
    matrix = BackoffMatrix(sparse.csr_array(listed), *rng.random((2, 60)))
    rows, columns = rng.integers(60, size=(2, 900))
    expected = np.linalg.matrix_power(dense_rows(matrix, np.arange(60)), steps)[rows, columns]
    definition.assert_close(powers.product_entries([matrix] * steps, rows, columns), expected)


def test_inputs_do_not_affect_each_other_and_explainers_pickle():
    model = fstshap.load_model(DATA / "commands.arpa")
    background = fstshap.MarkovChain.fit([["turn", "on", "the", "fan"], ["stop", "the", "music"]])
    texts = ["play some jazz", "turn on the toaster", "stop the fan"]
    explainer = fstshap.Explainer(model, background)
    alone = {text: fstshap.Explainer(model, background).explain(text) for text in texts}
    for order in itertools.permutations(texts):
        for text in order:
            assert explainer.explain(text).values.tolist() == alone[text].values.tolist()
        explainer = pickle.loads(pickle.dumps(explainer))


def test_the_empty_sentence_and_the_memory_limit():
    model = fstshap.load_model(DATA / "commands.arpa")
    empty = fstshap.Explainer(model).explain("")
    assert empty.base_value == empty.prediction == model([]) > 0
    with pytest.raises(LimitError, match="max_memory"):
        fstshap.Explainer(model, max_memory=1e-5).explain("turn on the kitchen light")
