"""Corpora that have two readings."""

import pytest

import fstshap
from fstshap.errors import BackgroundError, FormatError

KEYED = "utt-1 turn on\nutt-2 turn off\nutt-3 turn on\n"
TRN = "turn on (one)\nturn off (two)\nturn on (three)\n"
NUMBERS = "0 1 97\n1 2 98\n2\n"


def load(path, text, **options):
    path.write_text(text)
    return fstshap.load_background(path, **options)


@pytest.mark.parametrize(
    ("text", "file_format", "key"), [(KEYED, "keyed", "utt-1"), (TRN, "trn", "one")]
)
def test_apparent_keys_are_refused_and_both_remedies_work(tmp_path, text, file_format, key):
    path = tmp_path / "corpus.txt"
    with pytest.raises(FormatError, match=f"such as '{key}'.*{file_format}"):
        load(path, text)
    assert load(path, text, unit="words", file_format=file_format).symbols == ("turn", "on", "off")
    assert len(load(path, text, unit="words", file_format="text").symbols) == 6


def test_kaldis_text_loses_its_keys(tmp_path):
    assert load(tmp_path / "text", KEYED, unit="words").symbols == ("turn", "on", "off")


def test_two_lines_that_begin_alike_are_text(tmp_path):
    background = load(tmp_path / "corpus.txt", "1st prize\n2nd prize\n", unit="words")
    assert background.symbols == ("1st", "prize", "2nd")


def test_numbers_that_form_a_machine_need_a_name_or_a_format(tmp_path):
    path = tmp_path / "numbers.txt"
    with pytest.raises(FormatError, match="corpus of numbers"):
        load(path, NUMBERS)
    assert load(path, NUMBERS, unit="words", file_format="text").symbols[:3] == ("0", "1", "97")
    assert load(path, NUMBERS, file_format="att").family == "hidden"
    assert load(tmp_path / "g.fst.txt", NUMBERS).family == "hidden"


def test_a_table_under_another_name_is_not_one_bigram(tmp_path):
    path = tmp_path / "rows.txt"
    rows = "1,0\n1,0\n1,0\n0,1\n"
    first = fstshap.DisjointDNF([[1]], 2)
    with pytest.raises(BackgroundError, match="rows of a table"):
        fstshap.Explainer(first, load(path, rows))
    table = load(path, rows, file_format="csv")
    assert fstshap.Explainer(first, table).explain([1, 0]).base_value == pytest.approx(0.75)


def test_spaces_at_the_ends_are_left_out_and_noted_for_characters(tmp_path):
    background = load(tmp_path / "corpus.txt", "ab\nba  \n")
    assert background.symbols == ("a", "b")
    assert "line 2: spaces" in background.notes[0]
    assert not load(tmp_path / "corpus.txt", "ab\nba  \n", unit="words").notes


def test_a_corpus_below_titles_is_its_column_of_words(tmp_path):
    (path := tmp_path / "corpus.txt").write_text("id\ttext\na\ton off\nb\toff\n")
    assert set(fstshap.load_background(path, unit="words").symbols) == {"on", "off"}
    path.write_text("on\nfile, text\noff\n")
    assert len(fstshap.load_background(path, unit="words").symbols) == 4
