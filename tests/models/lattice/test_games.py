import itertools
import json
import math
import pickle

import numpy as np
import pynini
import pytest

import fstshap
from fstshap.errors import InputError
from tests.support.definition import (
    assert_close,
    assert_solves,
    chain_weight,
    game,
    interactions,
    random_chain,
)
from tests.support.lattices import (
    VOCABULARY,
    WORDS,
    bigram_weight,
    paths,
    posteriors,
    random_links,
    slf_text,
)
from tests.support.paths import DATA

KINDS = ("conditional", "interventional")


@pytest.fixture
def lattice(rng, tmp_path):
    """A file, its posterior by listing the paths, and a string of the length that has the most."""
    links = random_links(rng, offset=-9000)
    (tmp_path / "a.slf").write_text(slf_text(links, "acscale=0.2"))
    posterior = posteriors(paths(links, 0.2))
    lengths = [len(words) for words in posterior]
    return tmp_path / "a.slf", posterior, max(posterior, key=lambda x: lengths.count(len(x)))


def make_model(name, rng, path):
    if name == "automaton":
        matrices = {word: rng.normal(size=(3, 3)) for word in VOCABULARY}
        return fstshap.WeightedAutomaton(rng.normal(size=3), matrices, rng.normal(size=3))
    if name == "fst":
        fst = pynini.Fst()
        fst.add_states(2)
        for source, label, target in np.ndindex(2, 3, 2):
            fst.add_arc(source, pynini.Arc(label + 1, label + 1, rng.random(), target))
        fst.set_start(0).set_final(0).set_final(1, 0.5)
        return fstshap.load_model(fst, symbols=WORDS, score="cost")
    return fstshap.load_model(path if name == "lattice" else DATA / "commands.arpa")


@pytest.mark.parametrize(
    ("kind", "engine"),
    [*itertools.product(KINDS, ["auto", "enumerate"]), ("conditional", "openfst")],
)
def test_lattice_as_model(rng, lattice, kind, engine):
    path, posterior, x = lattice
    chain = (VOCABULARY, *random_chain(rng, 3))
    model, background = fstshap.load_model(path), fstshap.MarkovChain(*chain)
    explainer = fstshap.Explainer(model, background, kind=kind, engine=engine)
    v = game(lambda words: posterior.get(words, 0), chain_weight(*chain), VOCABULARY, x, kind)
    assert_solves(explainer.explain(" ".join(x)), v)


def choice_game(f, pairs):
    """Each pair holds a player's words when it is hidden, and when it is shown."""
    return {
        frozenset(np.flatnonzero(bits).tolist()): f(
            sum((pair[bit] for pair, bit in zip(pairs, bits, strict=True)), ())
        )
        for bits in itertools.product((0, 1), repeat=len(pairs))
    }


@pytest.mark.parametrize("offset", [0, -43_000])
@pytest.mark.parametrize("score", ["weight", "accept", "cost"])
def test_deletion_and_versus_in_a_lattice(rng, tmp_path, score, offset):
    links = random_links(rng, 7, offset)
    (tmp_path / "a.slf").write_text(slf_text(links))
    scored = paths(links)
    posterior, total = posteriors(scored), np.logaddexp.reduce([log for log, _ in scored])
    costs = {words: total - log for log, words in sorted(scored)}
    f = {
        "weight": lambda words: posterior.get(words, 0),
        "accept": costs.__contains__,
        "cost": lambda words: costs.get(words, 50),
    }[score]
    options = {"score": score, "reject_cost": 50 if score == "cost" else None}
    explainer = fstshap.Explainer(
        fstshap.load_model(tmp_path / "a.slf", **options), kind="deletion"
    )
    x = max(posterior, key=len)
    assert_solves(explainer.explain(x), choice_game(f, [((), (word,)) for word in x]))
    for theirs in [*list(posterior)[::7], ("on", "absent", *x[2:])]:
        found = explainer.explain(x, versus=theirs)
        sides = (found.versus, found.tokens)
        pairs = [(tuple(a.split()), tuple(b.split())) for a, b in zip(*sides, strict=True)]
        assert [sum(side, ()) for side in zip(*pairs, strict=True)] == [theirs, x]
        assert_solves(found, choice_game(f, pairs))
        assert (found.score_parts is None) == (theirs not in posterior)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["automaton", "fst", "lattice", "ngram"])
@pytest.mark.parametrize("order", [None, 2])
def test_lattice_as_background(rng, lattice, name, kind, order):
    path, posterior, x = lattice
    model = make_model(name, rng, path)
    explainer = fstshap.Explainer(model, fstshap.load_background(path, order=order), kind=kind)
    weight = bigram_weight(posterior, len(x)) if order else posterior.__getitem__
    v = game(model, weight, VOCABULARY, x, kind)
    assert_solves(explainer.explain(x), v)
    assert_close(explainer.interactions(x), interactions(v))
    assert_solves(pickle.loads(pickle.dumps(explainer)).explain(x), v)


@pytest.mark.parametrize("name", ["automaton", "ngram"])
def test_a_loaded_lattice_is_conditioned_on_whole(rng, lattice, name):
    path, posterior, x = lattice
    model, whole = make_model(name, rng, path), fstshap.load_background(fstshap.load_model(path))
    v = game(model, posterior.__getitem__, VOCABULARY, x)
    assert_solves(fstshap.Explainer(model, whole).explain(x), v)


def test_order_2_keeps_the_bigram_for_interventional_values(rng, lattice):
    path, posterior, x = lattice
    model, bigram = make_model("automaton", rng, path), fstshap.load_background(path, order=2)
    v = game(model, bigram_weight(posterior, len(x)), VOCABULARY, x, "interventional")
    assert_solves(fstshap.Explainer(model, bigram, kind="interventional").explain(x), v)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["automaton", "ngram"])
def test_a_missing_length_lists_those_that_exist(rng, name, kind):
    background = fstshap.load_background(DATA / "command.slf")
    explainer = fstshap.Explainer(make_model(name, rng, None), background, kind=kind)
    with pytest.raises(InputError, match=r"length is 2, .* 3 to 5\."):
        explainer.explain("turn on")


@pytest.mark.parametrize("name", ["automaton", "ngram"])
def test_a_path_past_the_float_range_is_refused_with_the_remedy(rng, tmp_path, name):
    arcs = ["0 1 1 0,0,", "1 3 2 0,0,", "0 2 3 730,0,", "2 3 2 0,0,", "2 3 3 1,0,"]
    path = tmp_path / "sharp.lat"
    path.write_text("\n".join(["u", *arcs, "3"]))
    model = make_model(name, rng, None)
    sharp = fstshap.Explainer(model, fstshap.load_background(path, symbols=WORDS))
    assert_close(sharp.explain("turn on").base_value, model("turn on"))
    with pytest.raises(InputError, match=r"'light' at position 1 .* too unlikely .*lm_scale"):
        sharp.explain("light on")
    flat = fstshap.Explainer(model, fstshap.load_background(path, symbols=WORDS, lm_scale=0.5))
    masses = {("turn", "on"): 1, ("light", "on"): math.exp(-365), ("light",) * 2: math.exp(-365.5)}
    v = game(model, lambda words: masses.get(words, 0), VOCABULARY, ("light", "on"))
    assert_solves(flat.explain("light on"), v)


def test_a_posterior_below_the_float_range_keeps_its_exponent(tmp_path):
    (tmp_path / "a.lat").write_text("u\n0 1 1 0,0,\n0 2 2 2000,0,\n2 1 3 0,0,\n1\n")
    model = fstshap.load_model(tmp_path / "a.lat", symbols=WORDS)
    explanation = fstshap.Explainer(model).explain("on light")
    assert np.log(explanation.prediction) + explanation.log_scale == pytest.approx(-2000)
    assert_close(explanation.values / explanation.prediction, [4 / 9, 4 / 9])


def test_each_best_path_of_an_archive_is_explained_under_its_key(cli):
    words = ("--symbols", DATA / "commands.words.txt")
    command = ("explain", DATA / "commands.arpa", "--input", DATA / "commands.lat", *words)
    status, out, err = cli(*command, "--format", "jsonl")
    records = [json.loads(line) for line in out.splitlines()]
    assert {record["key"]: " ".join(record["tokens"]) for record in records} == {
        "timer-01": "set a timer for ten minutes",
        "music-02": "play some music",
        "door-03": "lock the back door",
    }
    assert status == 0
    assert err.count("--acoustic-scale") == 1
    assert '"front"' in cli(*command, "--format", "jsonl", "--acoustic-scale", 0.01)[1]
