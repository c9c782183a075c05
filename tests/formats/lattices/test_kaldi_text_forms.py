"""Kaldi's text without two costs on each arc, or without a key, and text that only looks so."""

import pytest

import fstshap
from fstshap.errors import FormatError
from fstshap.formats.registry import detect_format
from tests.support.lattices import WORDS
from tests.support.paths import DATA


@pytest.mark.parametrize(
    ("text", "name", "expected"),
    [
        ("a \n0\t1\t9\t1\t3.5\n0\t1\t9\t3\t1\n1\t0.5\n\n", "kaldi-text-fsts", {"a": ("light",)}),
        ("7 \n0 1 9 2\n1\n\n8 \n0\n\n", "kaldi-text-fsts", {"7": ("on",), "8": ()}),
        ("a\n0 1 1\n1 2 2\n2\n\nb\n0 1 3\n1\n", "kaldi", {"a": ("turn", "on"), "b": ("light",)}),
        ("a \n0\n\nb \n0 1 3\n1\n", "kaldi", {"a": (), "b": ("light",)}),
        ("a \n\nb \n0 1 3 3\n1\n", "kaldi-text-fsts", {"b": ("light",)}),
        ("a \n0\n\nb \n0 1 3 3 2.5\n1\n", "kaldi-text-fsts", {"a": (), "b": ("light",)}),
        ("a  \n0 1 3 3 \n1 \n \n", "kaldi-text-fsts", {"a": ("light",)}),
        ("a\n0 1 turn\n1 2 on\n2\n", "kaldi", {"a": ("turn", "on")}),
        ("\n0\t1\t1\t1.9,28.4,19_20\n1\t0.4,0,\n\n", "kaldi", {"lone": ("turn",)}),
        ("\n0 1 7 2 1,2\n1\n", "kaldi", {"lone": ("on",)}),
    ],
)
def test_it_is_read(tmp_path, text, name, expected):
    (tmp_path / "lone.txt").write_text(text)
    assert detect_format(tmp_path / "lone.txt").name == name
    found = fstshap.load_lattices(tmp_path / "lone.txt", symbols=WORDS, on_error=lambda *_: None)
    assert {utterance.key: utterance.words for utterance in found} == expected


@pytest.mark.parametrize(
    "text",
    [
        "utt1 1 3 4\nutt2 2\n",
        "quiet\nutt2 1 3 4\n",
        "utt 1 0.00 0.50 23\n",
        "0\n0 1 1 1\n1 0 2 2\n",
        "numbers\n12\n15\n",
        "hello\n1 2 buckle\n3 4 shut\n",
        "1,5 2,5\n",
        "0 1 7 2 0,5\n1\n",
        "\n0\t1\ta\ta\t1,250000\n1\t0,500000\n",
    ],
)
def test_other_text_is_not_taken_for_it(tmp_path, text):
    (tmp_path / "a").write_text(text)
    assert not detect_format(tmp_path / "a").name.startswith("kaldi")


def test_a_text_archive_of_fsts_is_a_model_by_key(tmp_path):
    (tmp_path / "a").write_text("a \n0 1 1 2 0.5\n1 0.25\n\nb \n0 1 2 2\n1\n\n")
    model = fstshap.load_model(tmp_path / "a", key="a", symbols=WORDS, score="cost", reject_cost=9)
    assert (model("turn"), model("on")) == (0.75, 9)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("b\n0 1 1 1\n\n1 2 1 1\n2\n", "line 8: expected a key"),
        ("b\n0 1 1 1 2,5\n1\n", "line 6: .* is not a line of an FST"),
        ("b\n0 1 1 99999999999\n1\n", "line 6: a label is too large"),
    ],
)
def test_a_faulty_fst_is_refused_by_line(tmp_path, second, message):
    (tmp_path / "a").write_text(f"a\n0 1 1 1\n1\n\n{second}")
    options = {"symbols": WORDS, "file_format": "kaldi-text-fsts", "on_error": print}
    with pytest.raises(FormatError, match=message):
        list(fstshap.load_lattices(tmp_path / "a", **options))


def test_word_numbers_are_not_taken_for_characters(tmp_path, cli):
    (tmp_path / "a").write_text("u \n0 1 104 104\n1 2 105 105\n2\n\n")
    assert next(fstshap.load_lattices(tmp_path / "a")).words == (104, 105)
    status, out, err = cli("explain", DATA / "commands.arpa", "--input", tmp_path / "a")
    assert status
    assert "--symbols" in out + err


def test_paths_without_weights_are_said_to_tie(tmp_path):
    (tmp_path / "a").write_text("a \n0 1 1\n0 1 2\n1\n")
    (utterance,) = fstshap.load_lattices(tmp_path / "a", symbols=WORDS)
    assert "no weights" in utterance.notes[0]
    assert utterance.model()("on") == pytest.approx(0.5)
