"""Compiled language models."""

import gzip
import os
import pickle
from pathlib import Path

import pytest

import fstshap
from fstshap.errors import FormatError, InputError
from tests.support import definition
from tests.support.damage import cut_copies, damaged_copies
from tests.support.ngrams import LN_10, assert_same_costs, load_bytes, random_model, sentence
from tests.support.paths import DATA

WORDS = ["go", "left", "stop"]
TEXT = "turn the on toaster"
FIXTURE = Path(__file__).parents[2] / "fixtures" / "lm-v1.fstlm"


@pytest.fixture
def path(tmp_path):
    fstshap.load_model(DATA / "commands.arpa").save(tmp_path / "commands.fstlm")
    return tmp_path / "commands.fstlm"


def compiled(model, folder, **options):
    model.save(folder / "compiled")
    return fstshap.load_model(folder / "compiled", **options)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("kind", ["conditional", "interventional", "deletion"])
def test_it_gives_what_its_source_gives(rng, tmp_path, order, kind):
    source, x = random_model(rng, WORDS, order).load(tmp_path), sentence(rng, WORDS, 6)
    model = compiled(source, tmp_path)
    found, expected = (fstshap.Explainer(m, kind=kind).explain(x) for m in (model, source))
    assert found.values.tolist() == expected.values.tolist()
    assert model.token_costs(x)[1].tolist() == source.token_costs(x)[1].tolist()
    assert (model.notes, model.describe()) == (source.notes, source.describe())


@pytest.mark.parametrize("order", [2, 3])
def test_it_is_a_background_too(path, order):
    model = fstshap.load_model(path)
    backgrounds = (fstshap.load_background(p, order=order) for p in (path, DATA / "commands.arpa"))
    explainers = (fstshap.Explainer(model, b, kind="interventional") for b in backgrounds)
    definition.assert_same(*(explainer.explain("stop it") for explainer in explainers), 0)


@pytest.mark.parametrize("order", [1, 2, 4])
def test_options_are_kept_and_can_be_overruled(rng, tmp_path, order):
    reference, words = random_model(rng, WORDS, order), ["go", "left", "hop"]
    plain, skipping = reference.load(tmp_path), reference.load(tmp_path, skip_unknown=True)
    assert_same_costs(compiled(skipping, tmp_path), reference.skipping_cost, words)
    late = compiled(plain, tmp_path, skip_unknown=True)
    assert_same_costs(late, reference.skipping_cost, words)
    assert late.token_costs(tuple(WORDS))[1].tolist() == reference.token_costs(WORDS)[1]
    assert compiled(plain, tmp_path, unknown="stop")("hop") == plain("stop")
    assert compiled(reference.load(tmp_path, unknown="go"), tmp_path)("hop") == plain("go")
    with pytest.raises(InputError, match="no <unk>"):
        compiled(skipping, tmp_path, skip_unknown=False)("hop")


def test_an_fst_keeps_its_way_of_splitting_text(rng, tmp_path):
    fst, label = random_model(rng, "ab ", 3, listed_histories=True).fst("epsilon")
    numbered = fstshap.load_model(fst, backoff=True)
    text = f"{label['a']} {label['b']}"
    assert compiled(numbered, tmp_path)(text) == numbered(text)
    pairs = [(label[letter], ord(letter)) for letter in "ab "]
    spelled = fstshap.load_model(fst.relabel_pairs(pairs, pairs), backoff=True)
    assert compiled(spelled, tmp_path)("ab a") == spelled(["a", "b", " ", "a"])


def test_a_word_keeps_its_second_name(rng, tmp_path):
    fst, label = random_model(rng, WORDS, 2).fst("#0")
    table = tmp_path / "words.txt"
    table.write_text("".join(f"{w} {k}\n" for w, k in [*label.items(), ("halt", label["stop"])]))
    source = fstshap.load_model(fst, symbols=table)
    assert compiled(source, tmp_path)("go halt") == source(["go", "halt"]) == source("go stop")


def test_version_1_stays_readable():
    model = fstshap.load_model(FIXTURE)
    costs, orders = model.token_costs(model.canonical(model.tokenize("go café hop")))
    assert costs / LN_10 == pytest.approx([0.1, 0.05, 0.25 + 2, 1])
    assert orders.tolist() == [2, 3, 1, 1]


def test_a_newer_version_is_named(tmp_path):
    with pytest.raises(FormatError, match=r"version 2 of fstshap-lm.*Upgrade"):
        load_bytes(tmp_path, FIXTURE.read_bytes().replace(b'"version": 1', b'"version": 2'))


def test_every_cut_or_altered_file_is_refused(rng, tmp_path):
    data = FIXTURE.read_bytes()
    flipped = (data[:k] + bytes([data[k] ^ 1]) + data[k + 1 :] for k in range(0, len(data), 5))
    copies = {*cut_copies(data, start=1, step=7), *damaged_copies(rng, data, 100), *flipped}
    for copy in copies - {data, b""} | {data + b"\0"}:
        with pytest.raises(fstshap.FstShapError):
            load_bytes(tmp_path, copy)


def test_a_pickle_names_the_file(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    model = fstshap.load_model(path.name, unknown="the")
    packed = pickle.dumps(model)
    monkeypatch.chdir(DATA)
    assert len(packed) < 2000 < path.stat().st_size / 5
    assert pickle.loads(pickle.dumps(pickle.loads(packed)))(TEXT) == model(TEXT)
    os.utime(path, (0, 0))  # as a copy on another machine would differ
    assert pickle.loads(packed)(TEXT) == model(TEXT)


def test_a_worker_refuses_another_file(path):
    model = fstshap.load_model(path)
    packed = pickle.dumps(model)
    fstshap.load_model(FIXTURE).save(path)
    with pytest.raises(FormatError, match="not the compiled model that was loaded"):
        pickle.loads(packed)
    path.unlink()
    with pytest.raises(FormatError, match="missing here"):
        pickle.loads(packed)
    assert pickle.loads(pickle.dumps(model))(TEXT) == model(TEXT)  # now with its arrays


def test_a_gzipped_one(path, tmp_path):
    model = load_bytes(tmp_path, gzip.compress(path.read_bytes()))
    assert pickle.loads(pickle.dumps(model))(TEXT) == fstshap.load_model(path)(TEXT)


def test_workers_open_it(path):
    explainer, texts = fstshap.Explainer(fstshap.load_model(path)), [TEXT, "stop the music"]
    for found, text in zip(explainer.explain_many(texts, n_jobs=2), texts, strict=True):
        definition.assert_same(found, explainer.explain(text))
