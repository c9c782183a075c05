import collections
import math
import pickle

import pynini
import pytest

import fstshap
from fstshap.automata.arcs import ArcTable
from fstshap.diagnosis.lattice.utterance import load_lattices
from fstshap.errors import BackgroundError, FormatError, OptionError
from fstshap.formats.openfst.far import write_far
from tests.support.definition import assert_solves, game
from tests.support.lattices import (
    VOCABULARY,
    WORDS,
    bigram_weight,
    kaldi_text,
    paths,
    posteriors,
    random_links,
    slf_text,
)
from tests.support.paths import DATA

LARGE_VOCABULARY = WORDS | {label: f"word{label}" for label in range(5, 5000)}


def write_archive(path, form, lattices):
    """Return the options under which every form has the same weights."""
    with path.open("wb") as stream:
        if form == "far":
            write_far(stream, ((key, as_fst(links)) for key, links in lattices.items()))
            return {}
        for key, links in lattices.items():
            text = slf_text(links, f"U={key}") if form == "slf" else kaldi_text(links, key)
            stream.write(text.encode())
    return {"acoustic_scale": 1}


def as_fst(links):
    arcs = [(a, 7, label, -acoustic - lm, b) for a, b, label, acoustic, lm in links]
    return ArcTable.from_arcs([math.inf] * 5 + [0], arcs).to_bytes()


@pytest.mark.parametrize("form", ["slf", "kaldi", "far"])
def test_each_utterance_is_a_transcript_a_model_and_a_background(rng, tmp_path, form):
    lattices = {key: random_links(rng) for key in ("b", "a")}
    options = write_archive(tmp_path / "all", form, lattices)
    lm = fstshap.load_model(DATA / "commands.arpa")
    utterances = load_lattices(tmp_path / "all", symbols=LARGE_VOCABULARY, **options)
    sent = pickle.dumps(list(utterances))
    # A batch carries the text of the vocabulary once, and a model does not carry it at all.
    assert len(sent) < len(" ".join(LARGE_VOCABULARY.values())) + 4000 * len(lattices)
    for utterance, (key, links) in zip(pickle.loads(sent), lattices.items(), strict=True):
        assert len(pickle.dumps(utterance.model())) < 20_000
        posterior = posteriors(paths(links))
        assert (utterance.key, utterance.words) == (key, max(paths(links))[1])
        model, x = utterance.model(), utterance.words
        assert {words: model(words) for words in posterior} == pytest.approx(posterior, rel=1e-9)
        assert utterance.model(score="accept")(x) == 1
        v = game(lm, bigram_weight(posterior, len(x)), VOCABULARY, x)
        assert_solves(fstshap.Explainer(lm, utterance.background(order=2)).explain(x), v)
        v = game(lm, collections.defaultdict(float, posterior).__getitem__, VOCABULARY, x)
        assert_solves(fstshap.Explainer(lm, utterance.background()).explain(x), v)
    with pytest.raises(OptionError, match="order is 3"):
        utterance.background(order=3)


def test_a_malformed_utterance_is_raised_or_passed_over(tmp_path):
    (tmp_path / "a").write_text("one\n0 1 1 1,1,\n1\n\nbad\n0 1 1 1,1,\n\ntwo\n0 1 2 1,1,\n1\n")
    with pytest.raises(FormatError, match=r"'bad'.* no path"):
        list(load_lattices(tmp_path / "a", symbols=WORDS))
    errors = {}
    read = load_lattices(tmp_path / "a", symbols=WORDS, on_error=errors.__setitem__)
    assert list(map(repr, read)) == ["<Utterance 'one': turn>", "<Utterance 'two': on>"]
    assert list(errors) == ["bad"]


def test_silence_is_an_empty_transcript_and_no_background(tmp_path):
    (tmp_path / "a").write_text("quiet\n0 1 4 1,1,\n1\n")
    (utterance,) = load_lattices(tmp_path / "a", symbols=WORDS)
    assert (utterance.words, utterance.model()("")) == ((), 1)
    with pytest.raises(BackgroundError, match="only silence"):
        utterance.background()


def test_a_far_of_characters(tmp_path):
    entries = {"word": pynini.union("né", pynini.accep("no", 1)), "loop": pynini.accep("a").star}
    with (tmp_path / "a.far").open("wb") as stream:
        write_far(stream, ((key, fst.write_to_string()) for key, fst in entries.items()))
    errors = {}
    (utterance,) = load_lattices(tmp_path / "a.far", on_error=errors.__setitem__)
    assert utterance.words == ("n", "é")
    assert utterance.model()("no") == pytest.approx(1 / (1 + math.e))
    assert "cycle" in str(errors["loop"])


def test_a_file_of_another_kind_is_refused():
    with pytest.raises(FormatError, match="holds no lattices"):
        list(load_lattices(DATA / "commands.arpa"))
