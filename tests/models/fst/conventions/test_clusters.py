"""Phonetisaurus's models, trained here and scored by its own decoder."""

import itertools

import pynini
import pytest

from fstshap import Explainer, load_model
from tests.support.toolkits import phonetisaurus

ONSETS = {"ph": "F", "b": "B", "kn": "N", "n": "N", "qu": "K W", "sh": "SH", "h": "HH", "p": "P"}
RHYMES = {"ax": "AE K S", "one": "OW N", "it": "IH T", "ee": "IY", "ix": "IH K S", "ack": "AE K"}


@pytest.mark.parametrize("letters_may_be_missing", ["false", "true"])
def test_costs_and_phones_are_the_decoders(write, tmp_path, letters_may_be_missing):
    pairs = itertools.product(ONSETS.items(), RHYMES.items())
    lexicon = write("".join(f"{a}{b}\t{x} {y}\n" for (a, x), (b, y) in pairs), "lexicon")
    aligned, arpa, path = (tmp_path / name for name in ("aligned", "arpa", "model.fst"))
    flags = [f"--input={lexicon}", f"--ofile={aligned}", f"--seq1_del={letters_may_be_missing}"]
    phonetisaurus("phonetisaurus-align", *flags)
    phonetisaurus("estimate-ngram", "-o", 3, "-t", aligned, "-wl", arpa)
    phonetisaurus("phonetisaurus-arpa2wfst", f"--lm={arpa}", f"--ofile={path}")
    words = write("phone\nknack\nquixone\nphax\nsheenit\nbeep\nhixit\n", "words")
    printed = phonetisaurus("phonetisaurus-g2pfst", f"--model={path}", f"--wordlist={words}")
    rows = [line.split("\t") for line in printed.splitlines()]
    assert len(rows) == 7
    text = write(pynini.Fst.read(str(path)).print(), "model.txt")
    for source in (path, text):
        model = load_model(source, score="cost", reject_cost=99)
        assert "Phonetisaurus" in model.notes[0]
        for word, cost, phones in rows:
            assert model(word) == pytest.approx(float(cost), abs=1e-3)
            assert model.output(model.tokenize(word), 0) == phones
    for word, _, phones in rows:
        assert load_model(path, score="decision", target=phones)(word) == 1
    assert load_model(path, score="decision", target_contains="K S")("phone") == 0


@pytest.mark.parametrize("phone", ["K", "S"])
def test_both_phones_of_a_letter_start_in_its_focus(write, phone):
    path = write("0 0 p|h F\n0 0 x K|S\n0 0 e IY\n0\n")
    explainer = Explainer(load_model(path, target_contains=phone), kind="deletion")
    assert explainer.explain("phxe", focus="x").values == pytest.approx([0, 0, 1, 0])
    assert explainer.explain("phxe", focus="e").prediction == 0


@pytest.mark.parametrize("others", [["<unk>"], ["<s>", "</s>", "<space>"], ["e\u0301", "<unk>"]])
@pytest.mark.parametrize("has_table", [False, True])
def test_clusters_beside_special_names(write, others, has_table):
    arcs = ["s S 3", "h HH 3", "e IY 1", "s|h SH 1", *(f"{name} SIL 9" for name in others)]
    letters = ["<eps>", "|", "_", "s", "h", "e", "s|h", *others]
    table = {name: k for k, name in enumerate(letters)} if has_table else None
    path = write("".join(f"0 0 {arc}\n" for arc in arcs) + "0\n")
    model = load_model(path, score="cost", symbols=table, normalize="none")
    assert model("s h e") == model("she") == 2


def test_a_bar_within_words_is_no_tie(write):
    assert load_model(write("0 1 on|off ON\n1 2 _ _\n2\n"))("on|off _") == 1
    assert load_model(write("0 1 p|h F\n1\n"), special_symbols=False)(["p|h"]) == 1
