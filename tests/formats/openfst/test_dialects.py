"""Telling the dialects of AT&T text apart, and overruling the guess."""

import pytest

from fstshap import Explainer, FstShapError, load_background, load_model
from fstshap.errors import FormatError
from fstshap.formats.registry import detect_format
from tests.support import definition
from tests.support.damage import damaged_copies
from tests.support.toolkits import IDENTITY, att

DIALECTS = [  # the toolkit, its text, and the cost of the one word that it reads
    ("foma", att("0|1|ll|ll", "1|2|@0@|+V", "2|3|0|0", "3"), "ll0", 0),
    ("foma", att("0|1|ll|ll", "1|2|a|+V", "2"), "lla", 0),
    ("foma", att("1|2|b|b", "0|1| | ", "2"), " b", 0),
    ("HFST", att("0|1|ll|y|0.000000", "1|2|a|a|1.500000", "2|0.000000"), "lla", 1.5),
    ("HFST", att("0|1|a|a|1,250000", "1|0,500000"), "a", 1.75),
    ("HFST", att("0|1|a@_SPACE_@b|x|2", "1|2|@_TAB_@|x|0", "2"), "a b\t", 2),
    ("lttoolbox", att("0|1|a|ε|0.5|", "1|2|ε|b|1.0|", "2|0.25"), "A", 1.75),
    ("lttoolbox", att("0|1|a|a|0.5", "1|2|ε|<n>|1.0", "2|0.25"), "a", 1.75),
    ("lttoolbox", att("0|1|ε|ε|0.5|", "1|2|@0@|<n>|1.0|", "2|0.25"), "ε", 1.75),
    ("pyfoma", att("0|1|a||0.5", "1|2|.|.|0.0", "2|0.0"), "az", 0.5),
    ("pyfoma", att("1|2|b|b|0.0", "0|1|a|a|0.5", "2|0.0"), "ab", 0.5),
]


@pytest.mark.parametrize(("toolkit", "text", "word", "cost"), DIALECTS)
def test_a_guess_is_told_and_can_be_named(write, toolkit, text, word, cost):
    path = write(text)
    guessed = load_model(path, score="cost")
    named = load_model(path, score="cost", file_format=toolkit.lower())
    assert (detect_format(path).name, guessed(word), named(word)) == ("att", cost, cost)
    assert f"read as {toolkit} text" in guessed.notes[0]
    assert "file_format" in guessed.notes[0]
    assert not any("file_format" in note for note in named.notes)


def test_openfsts_reading_can_be_asked_for(write):
    model = load_model(write(att("0|1|go|go", "1|2|@0@|+V", "2")), file_format="att")
    assert (model("go @0@"), model("go")) == (1, 0)


@pytest.mark.parametrize(
    "text",
    [
        att("0|1|go|GO", "1|2|a|A", "2|3|way|WAY", "3"),
        att("0|1|go|GO|0.000000", "1|2|a|A|0.000000", "2|3|way|WAY|0.0", "3"),
        att("0|1|go|GO|1|", "1|2|a|A|1|", "2|3|way|WAY|1|", "3|"),
        att("0|1|go||1", "1|2|a||1", "2|3|way||1", "3||||"),
    ],
)
def test_a_grammar_of_words_stays_one(write, text):
    model = load_model(write(text), acceptor=None if "GO" in text else True)
    assert (model("go a way"), model("go away"), model.notes) == (1, 0, ())


def test_letters_without_a_special_symbol_may_be_spaced_or_not(write):
    path = write(att("0|1|ch|ch", "1|2|a|a", "2"))
    assert (load_model(path)("cha"), load_model(path)("ch a")) == (1, 1)
    assert load_model(path, file_format="att")("cha") == 0


@pytest.mark.parametrize(
    "text",
    [
        att("0|1|ν|ν", "1|2|ε|ε", "2"),
        att("0|1|ν|ν|0.000000", "1|2|ε|ε|0.000000", "2|3|@0@|<n>|0.000000", "3"),
        att("0|1|ν|ν|0.000000|", "1|2|ε|ε|0.000000|", "2|0.000000"),
        "0 1 ν n\n1 2 ε e\n2\n",
    ],
)
def test_greek_keeps_its_epsilon(write, text):
    assert (load_model(write(text))("νε"), load_model(write(text))("ν")) == (1, 0)


def test_an_epsilon_that_may_be_either_is_refused(write):
    with pytest.raises(FormatError, match="write <eps> in its place"):
        load_model(write("0 1 ε a\n1\n"))
    assert load_model(write("0 1 ε a\n1\n"), file_format="att")("ε") == 1
    path = write(att("0|1|ν|ν|0.0|", "1|2|ε|<n>|0.0|", "2|0.0"))
    with pytest.raises(FormatError, match="lt-print -H"):
        load_model(path)
    assert load_model(path, file_format="lttoolbox")("ν") == 1


def test_a_full_stop_is_no_wildcard_outside_pyfoma(write):
    model = load_model(write(att("0|1|a|a|0.0", "1|2|.|.|0.0", "2|3|@0@|+Ab|0.0", "3|0.0")))
    assert (model("a."), model("az")) == (1, 0)


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        (att("0|1|zero|0|0.5", "1"), 'file_format="foma"'),
        (att("0|1|0|1|0.000000", "1|0.000000"), 'file_format="foma"'),
        ("0 1 0 zero\n0 1 1 one\n1\n", "numeric_labels=False"),
    ],
)
def test_a_0_that_may_be_a_digit_is_not_taken_for_epsilon(write, text, remedy):
    with pytest.raises(FormatError, match=remedy):
        load_model(write(text))


@pytest.mark.parametrize("text", [att("0|1|1|2|0.5", "1|2|0|1", "2"), "0 1 1 0.5\n1\n"])
def test_digits_as_fstprint_writes_them_are_numbers(write, text):
    assert load_model(write(text), score="cost")([1]) == 0.5


def test_digits_are_numbers_or_names(write):
    path = write(att("0|1|1|one", "1|2|0|zero", "2"))
    with pytest.raises(FormatError, match=r'file_format="foma".*file_format="att"'):
        load_model(path)
    assert load_model(path, file_format="att")([1]) == 1
    assert load_model(path, file_format="foma")("10") == 1
    assert load_model(path, numeric_labels=False)("1 0") == 1
    table, path = {"<eps>": 0, "0": 1, "1": 2, "2": 3}, write("0 1 2 2 0\n1 2 1 1 0\n2\n")
    assert load_model(path, symbols=table)("2 1") == 1
    assert "numeric_labels=True" in load_model(path, symbols=table).notes[0]
    assert load_model(path, symbols=table, numeric_labels=True)("1 0") == 1
    # One field that is no word of the table makes numbers of both columns.
    assert load_model(write("0 1 2 3 0\n1\n"), symbols=table)("1") == 1


@pytest.mark.parametrize(
    ("text", "cost"),
    [
        ("0 1 1 -0.5\n0 1 1 -inf\n1 2 0 -1\n2 3 -1 -0.25\n3\n", 1.75),
        ("0 1 1 7 -0.5\n1 2 -1 -1 0.25\n2\n", 0.25),
        ("0 1 1 -2\n1 2 -1 0\n2\n", 2),
        ("0 1 1 7\n1 2 -1 -1\n2\n", 0),
    ],
)
def test_k2_has_scores(write, text, cost):
    model = load_model(write(text), symbols={"go": 1}, score="cost")
    assert model("go") == cost
    assert 'file_format="att"' in model.notes[0]


def test_numbers_are_not_named_by_the_other_side(write):
    path = write(att("0|1|a|2", "1|2|b|0", "2"))
    assert load_model(path, acceptor=False, file_format="att").output(("a", "b"), 1) == "2"
    assert load_model(path, file_format="foma").output(("a", "b"), 1) == "20"


def test_minus_one_can_be_a_word(write):
    assert load_model(write("0 1 -1\n0 1 1\n1\n"))("-1") == 1


def test_k2s_labels_with_costs(write):
    path = write("0 1 1 0.5\n1 2 -1 0.25\n2\n")
    assert load_model(path, file_format="att", score="cost")("1") == 0.75
    assert load_model(path, file_format="k2", score="cost")("1") == -0.75


def test_altered_text_gives_a_result_or_a_refusal(rng, write):
    text = att("0|1|@P.F.x@|@0@|0,5", f"1|1|{IDENTITY}|{IDENTITY}|1", "1|0", "--", "0|1|ε| |0", "1")

    def outcome(copy):
        try:
            return Explainer(load_model(write(copy))).explain("ab").prediction
        except FstShapError:
            return "refused"

    pieces = ("\t", "\t\t", "--\n", "@", "-1", "@R.F@", ".")
    sources = (text, "0 1 97 98 -0.5\n1 2 98 98 0\n2 3 -1 -1 0\n3\n")
    copies = (copy for source in sources for copy in damaged_copies(rng, source, 80, pieces))
    assert set(map(outcome, copies)) == {0, 1, "refused"}


def test_a_corpus_loses_the_spaces_at_the_ends_of_its_lines(write):
    model = load_model(write("0 0 97\n0 0 32\n0\n", "model"))
    clean, padded = (
        Explainer(model, load_background(write(text))) for text in ("a b\na\n", "a b\n a \t\n")
    )
    definition.assert_same(padded.explain("a b"), clean.explain("a b"))
    assert (clean.notes, "line 2: spaces" in padded.notes[0]) == ((), True)
