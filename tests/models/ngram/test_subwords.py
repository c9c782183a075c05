"""Models whose words are not the words of a text: subwords, and other normal forms."""

import pickle
import unicodedata

import pytest

from fstshap import Explainer, load_model
from fstshap.errors import OptionError
from tests.support.ngrams import Reference

PIECES = ["<unk>", "▁the", "▁do", "or", "d", *(f"▁{k}" for k in range(5, 64))]


def unigrams(words):
    values = {"<s>": -99.0, "</s>": -1.0, "<unk>": -9.0} | {
        word: -2 - k / 64 for k, word in enumerate(words)
    }
    return Reference(1, {(word,): (value, 0.0) for word, value in values.items()})


NEMO = unigrams([chr(100 + k) for k in range(len(PIECES))])
COST = NEMO.cost([chr(100 + k) for k in (1, 2, 3, 4)])


def test_nemos_model_reads_token_numbers_and_never_cuts_text(tmp_path):
    model = NEMO.load(tmp_path)
    assert "NeMo" in model.notes[0]
    assert model("1 2 3 4") == model([1, 2, 3, 4]) == model("e f g h") == pytest.approx(COST)
    assert model("open the door") == pytest.approx(NEMO.cost(["<unk>"] * 3))


@pytest.mark.parametrize("named", ["ARPA", "before compiling", "after compiling"])
def test_a_table_names_nemos_pieces(tmp_path, named):
    table = {"symbols": {piece: k for k, piece in enumerate(PIECES)}}
    model = NEMO.load(tmp_path, **({} if named == "after compiling" else table))
    if named != "ARPA":
        model.save(tmp_path / "compiled")
        model = load_model(tmp_path / "compiled", **(table if named == "after compiling" else {}))
    model = pickle.loads(pickle.dumps(model))
    assert model("▁the ▁do or d") == pytest.approx(COST)
    assert model("other") == pytest.approx(NEMO.cost(["<unk>"]))
    assert model.notes == ()
    assert "subwords" in Explainer(model, kind="deletion").explain("the door").notes[0]


def test_another_table_is_refused(tmp_path):
    with pytest.raises(OptionError, match=r"NeMo.*lacks its tokens 2"):
        NEMO.load(tmp_path, symbols={"<eps>": 0, "on": 1})


def test_a_model_of_letters_from_d_up_is_not_nemos(tmp_path):
    model = unigrams("defghé山").load(tmp_path)
    assert (model.notes, model.tokenize("fed")) == ((), ("f", "e", "d"))


@pytest.mark.parametrize("unit", [list, lambda word: [word, "other"]])
def test_an_unknown_word_is_told_the_normal_form_that_the_model_has(tmp_path, unit):
    reference = unigrams(dict.fromkeys(unit(unicodedata.normalize("NFD", "바다"))))
    found = Explainer(reference.load(tmp_path), kind="deletion").explain("바다")
    assert 'normalize="NFD"' in found.notes[0]
    assert not Explainer(reference.load(tmp_path, normalize="NFD")).explain("바다").notes
