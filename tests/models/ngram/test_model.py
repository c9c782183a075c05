"""Each word's own cost, unknown words, and how text is split."""

import itertools

import pytest

import fstshap
from fstshap import MarkovChain
from fstshap.errors import OptionError
from tests.support import definition
from tests.support.ngrams import assert_same_costs, opened, random_model, sentence

WORDS = ["go", "left", "stop"]
ORDERS = [1, 2, 3, 4, 5]
KINDS = ["conditional", "interventional"]


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("density", [0.2, 0.7])
def test_each_word_has_its_cost_and_its_order(rng, tmp_path, order, density):
    reference = random_model(rng, WORDS, order, density)
    model = reference.load(tmp_path)
    for length in [0, 1, 2, *[9] * 20]:
        x = sentence(rng, WORDS, length)
        (costs, orders), expected = model.token_costs(x), reference.token_costs(x)
        assert costs == pytest.approx(expected[0], abs=1e-12)
        assert orders.tolist() == expected[1]
        assert model(x) == costs.sum()


@pytest.mark.parametrize("name", ["<unk>", "<UNK>", "[unk]", "[UNK]"])
def test_the_usual_names_of_the_unknown_word(rng, tmp_path, name):
    reference = random_model(rng, ["go", name], 2)
    fst, symbols = reference.fst("#0")
    for model in (reference.load(tmp_path), fstshap.load_model(fst, symbols=symbols)):
        assert model("go hop") == pytest.approx(reference.cost(["go", name]), abs=1e-6)


def test_which_word_is_the_unknown_one(rng, tmp_path):
    reference = random_model(rng, ["[unk]", "<UNK>", "<unk>", "OOV"], 2)
    assert reference.load(tmp_path).unknown == "<unk>"
    model = reference.load(tmp_path, unknown="OOV")
    assert model("hop <unk>") == pytest.approx(reference.cost(["OOV", "<unk>"]))
    with pytest.raises(OptionError, match=r"no word of .* it has 'OOV'"):
        reference.load(tmp_path, unknown="oov")
    with pytest.raises(OptionError, match="Name one of its unigrams"):
        reference.load(tmp_path, unknown="</s>")


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("source", ["arpa", "fst"])
def test_a_skipped_word_is_free_and_ends_the_history(rng, tmp_path, order, source):
    reference = random_model(rng, ["go", "left", "<unk>"], order, listed_histories=source == "fst")
    if source == "fst":
        fst, symbols = reference.fst("#0")
        model = fstshap.load_model(fst, symbols=symbols, skip_unknown=True)
    else:
        model = reference.load(tmp_path, skip_unknown=True)
        assert model.describe()["n-grams"] == reference.load(tmp_path).describe()["n-grams"]
    assert_same_costs(model, reference.skipping_cost, ["go", "left", "hop", "<unk>"], 1e-5)
    costs, orders = model.token_costs(model.canonical(("go", "hop", "left")))
    assert (costs[1], *orders[1:3]) == (0, 0, 1)
    assert model.alphabet == ("go", "left", "<unk>")


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize(
    ("kind", "engine"),
    [*itertools.product(KINDS, ["ngram", "sweep", "enumerate"]), ("conditional", "openfst")],
)
def test_skipping_under_a_chain_that_draws_unknown_words(rng, tmp_path, order, kind, engine):
    reference, symbols = random_model(rng, WORDS, order), [*WORDS[:2], "hop"]
    chain, x = definition.random_chain(rng, 3), ["go", "hop", *sentence(rng, symbols, 2)]
    weight = definition.chain_weight(symbols, *chain)
    v = definition.game(reference.skipping_cost, weight, symbols, x, kind)
    model, background = reference.load(tmp_path, skip_unknown=True), MarkovChain(symbols, *chain)
    explainer = fstshap.Explainer(model, background, kind=kind, engine=engine)
    found = explainer.explain(x)
    definition.assert_solves(found, v, 1e-7 if engine == "openfst" else 1e-9)
    assert "skipped: 'hop'" in found.notes[0]
    assert any("They are skipped" in note for note in explainer.notes)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("has_unk", [False, True])
def test_skipping_under_the_own_bigram(rng, tmp_path, order, kind, has_unk):
    words = ["go", "left", "<unk>"]
    reference, x = random_model(rng, words[: 2 + has_unk], order), ["go", "<unk>", "left", "go"]
    path = reference.write(tmp_path)
    weight = reference.weight() if has_unk else opened(fstshap.load_background(path), "<unk>")
    v = definition.game(reference.skipping_cost, weight, words, x, kind)
    explainer = fstshap.Explainer(fstshap.load_model(path, skip_unknown=True), kind=kind)
    definition.assert_solves(explainer.explain("go hop left go"), v)


@pytest.mark.parametrize("kind", KINDS)
def test_skipping_under_a_trigram_and_with_a_focus(rng, tmp_path, kind):
    words, x = ["go", "left", "<unk>"], ["go", "<unk>", "left", "go"]
    reference = random_model(rng, words, 3)
    model = reference.load(tmp_path, skip_unknown=True)
    for order in (2, 3):
        v = definition.game(reference.skipping_cost, reference.weight(order), words, x, kind)
        background = fstshap.load_background(model, order=order)
        explainer = fstshap.Explainer(model, background, kind=kind)
        definition.assert_solves(explainer.explain("go hop left go"), v)
        focused = {players: v[players | {0, 1}] for players in v}
        definition.assert_solves(explainer.explain("go hop left go", focus=(2, 4)), focused)


@pytest.mark.parametrize("order", ORDERS)
def test_skipping_in_choice_games(rng, tmp_path, order):
    reference, x = random_model(rng, WORDS, order), ["go", "hop", "left", "stop", "jump"]
    model = reference.load(tmp_path, skip_unknown=True)

    def game(*players):
        return {
            frozenset(k for k, shown in enumerate(bits) if shown): reference.skipping_cost(
                " ".join(sides[shown] for sides, shown in zip(players, bits, strict=True)).split()
            )
            for bits in itertools.product([0, 1], repeat=len(players))
        }

    deleting, filled = fstshap.Explainer(model, kind="deletion"), fstshap.Baseline("skip")
    definition.assert_solves(deleting.explain(x), game(*(("", word) for word in x)))
    found = fstshap.Explainer(model, filled).explain(x)
    definition.assert_solves(found, game(*(("skip", word) for word in x)))
    found = fstshap.Explainer(model).explain("go hop left stop", versus="go stop left skip go")
    v = game(("go", "go"), ("stop", "hop"), ("left", "left"), ("skip go", "stop"))
    definition.assert_solves(found, v)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("source", ["arpa", "#0", "markers"])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_every_order_under_a_corpus(rng, tmp_path, kind, source, order):
    reference, corpus = random_model(rng, WORDS, order, listed_histories=True), tmp_path / "corpus"
    corpus.write_text("go left\nleft left go stop\n")
    if source == "arpa":
        model = reference.load(tmp_path)
    else:
        fst, symbols = reference.fst(source)
        model = fstshap.load_model(fst, symbols=symbols)
    found, expected = (
        fstshap.Explainer(model, fstshap.load_background(corpus), kind=kind, engine=engine).explain(
            "go left left"
        )
        for engine in ("ngram", "enumerate")
    )
    definition.assert_same(found, expected)


@pytest.mark.parametrize(
    ("words", "text", "tokens"),
    [
        ("山 水 <unk>", "山水", "山 水"),
        ("山 水 [unk]", "<s> 山水 </s>", "山 水"),
        ("山 水 <unk>", "山 1999", "山 1999"),
        ("山 水 <unk>", "山水 山", "山水 山"),
        ("山 水 <unk>", "山水 水山", "山 水 水 山"),
        ("a b <unk>", "a bab ab", "a b a b a b"),
        ("山 水", "山水 山", "山 水 山"),
        ("a b <space> <unk>", "ab a", "a b <space> a"),
        ("a b <space> <unk>", "a <space> 1999", "a <space> 1999"),
    ],
)
def test_text_under_a_model_of_characters(rng, tmp_path, words, text, tokens):
    model = random_model(rng, words.split(), 2).load(tmp_path)
    assert model.tokenize(text) == tuple(tokens.split())


def test_a_word_of_known_characters_is_pointed_out(rng, tmp_path):
    model = random_model(rng, ["山", "水", "<unk>"], 2).load(tmp_path)
    assert "spaces between all of them" in fstshap.Explainer(model).explain("山水 山").notes[0]
