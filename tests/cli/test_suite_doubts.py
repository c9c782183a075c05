"""Suites whose failures would come from how they were saved, and not from the grammar."""

import unicodedata
from pathlib import Path

import pynini
import pytest

ROWS = [("5 m", "five metres"), ("café 2", "café two"), ("it's 3 - 4", "it's three to four")]
CLEAN = "".join(f"{text}\t{expected}\n" for text, expected in ROWS)


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pynini.string_map(ROWS).write("g.fst")
    with pynini.Far("g.far", "w") as far:
        far["A"] = far["B"] = pynini.string_map(ROWS)


def call(text, name="cases.tsv", model="g.fst"):
    Path(name).write_text(text, encoding="utf-8")
    return "diagnose", model, "--input", name


@pytest.mark.parametrize("separator", ["\t", "~", " => "])
@pytest.mark.parametrize(
    ("plain", "typed", "cause"),
    [
        ("5 m", "5\u00a0m", "line 1: this case has U+00A0, no-break space"),
        ("five m", "five\u00a0m", "line 1: this case has U+00A0"),
        ("5 m", "\u200b5 m", "replace it with nothing"),
        ("é", "e\u0301", "line 2: this case has combining"),
        ("é two", "e\u0301 two", "--normalize NFC"),
        ("'", "\u2019", "line 3: this case has U+2019"),
        (" - ", " \u2013 ", "line 3: this case has U+2013"),
    ],
)
def test_a_case_that_fails_by_a_lookalike_is_refused(cli, separator, plain, typed, cause):
    arguments = call(CLEAN.replace(plain, typed).replace("\t", separator), "cases.txt")
    status, out, err = cli(*arguments)
    assert (status, out, cause in err, "would pass without" in err) == (2, "", True, True)
    assert "2 of 3" in cli(*arguments, "--as-typed")[1]


def test_a_lookalike_does_not_hide_the_cause_of_a_case_that_fails_anyway(cli):
    assert "would come nearer" in cli(*call("5\u00a0m\tfive miles\n"))[2]


def test_a_lookalike_that_the_grammar_reads_or_that_changes_nothing_is_kept(records):
    pynini.string_map([("5\u00a0m", "a\u00a0b"), ("5 m", "c"), ("e\u0301", "é")]).write("g.fst")
    found = records(*call("5\u00a0m\ta\u00a0b\ne\u0301\té\n6\u00a0m\tc\n"), status=1)
    assert [each["verdict"] for each in found] == ["as_expected", "as_expected", "rejected"]


def test_normalize_gives_a_decomposed_file_the_composed_one_s_result(records):
    clean = records(*call(CLEAN))
    assert records(*call(unicodedata.normalize("NFD", CLEAN)), "--normalize", "NFC") == clean


def test_inputs_alone_are_run_as_they_are(records):
    assert records(*call("5\u00a0m\n", "cases.txt"), status=1)[0]["verdict"] == "rejected"


@pytest.mark.parametrize(
    ("row", "cause"),
    [("A\t6\t", "an empty last cell"), ("A\t5 m \tfive metres", "a space at an end")],
)
def test_a_rule_s_test_as_a_spreadsheet_pads_it_is_refused(cli, row, cause):
    status, _, err = cli(*call(f"A\t5 m\tfive metres\n{row}\n", model="g.far"))
    assert (status, "line 2" in err, cause in err) == (2, True, True)


@pytest.mark.parametrize(
    "top", ["Eingabe\tAusgabe", "输入\t期望", "Exported:\t2024-01-05", "# Made on 5 May\t2024"]
)
def test_a_top_row_that_fails_and_is_unlike_the_others_is_refused(cli, top):
    arguments = call(f"{top}\n{CLEAN}")
    status, _, err = cli(*arguments)
    assert (status, "line 1: this row is unlike" in err) == (2, True)
    assert "3 of 4" in cli(*arguments, "--as-typed")[1]


@pytest.mark.parametrize(
    ("rows", "text"),
    [
        ([("st", "street")], "st\tstreet\n"),
        ([("st", "saint", "1"), ("st", "street", "2")], "st\tstreet\n"),
        ([("dr", "doctor")], "st\tstreet\ndr\tdoctor\n"),
    ],
)
def test_a_top_row_that_has_a_path_or_its_like_is_a_case(cli, rows, text):
    pynini.string_map(ROWS + rows).write("g.fst")
    assert cli(*call(text + CLEAN))[0] in (0, 1)


def test_a_lexicon_with_its_columns_reversed_is_refused_and_can_be_turned(cli, records):
    pynini.string_map([("bass", "B EY S"), ("bat", "B AE T"), ("bow", "B OW")]).write("g.fst")
    arguments = call("B AE S\tbass\nB EY S\tbass\nB AE T\tbat\nB OW\tbow\n", "lexicon.tsv")
    assert "--expected-first" in cli(*arguments)[2]
    found = records(*arguments, "--expected-first")
    assert [each["input"] for each in found] == ["bass", "bat", "bow"]


def test_a_rule_s_tests_with_their_columns_reversed_are_refused(cli):
    text = "".join(f"B\t{expected}\t{text}\n" for text, expected in ROWS)
    assert "--expected-first" in cli(*call(text, model="g.far"))[2]


def test_empty_inputs_are_not_taken_for_reversed_columns(cli):
    assert "0 of 2" in cli(*call("input,expected\n,five\n,six\n", "cases.csv"))[1]
