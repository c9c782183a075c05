"""The lines that a diagnosis names."""

import pytest

import fstshap
from fstshap.sources import holes
from fstshap.sources.chart import Searches
from tests.sources.shop import STAGES, lay_out, line_with, spoil


@pytest.fixture(autouse=True)
def in_shop(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lay_out()


def places(text, expected):
    found = fstshap.Pipeline(STAGES).diagnose(text, expected)
    assert len(found.places) <= 5
    return [(place.file, place.line) for place in found.places]


def test_the_steps_of_each_stage_sum_to_its_cost():
    tagger, verbalizer = fstshap.Pipeline(STAGES).diagnose("é 3 m").derivations
    assert [sum(step.cost for step in steps) for steps in (tagger, verbalizer)] == [101.5, -1]
    rows = [(s.file, s.line, s.text, s.span) for s in tagger if s.kind == "row"]
    assert rows == [("digits.tsv", 4, "3\tthree", (2, 3)), ("units.tsv", 1, "m\tmetres", (4, 5))]


def test_a_reading_that_lost_names_the_winners_choices_and_both_weights():
    found = places("1500", "one five zero zero")
    assert {line_with("# round"), line_with('token("year"'), line_with('token("code"')} <= set(
        found
    )


@pytest.mark.parametrize(
    ("text", "expected", "place"),
    [
        ("put 2 in here", "put two in here", ("units.tsv", 3)),
        ("2 kg", "two kilos", ("units.tsv", None)),
        ("€2", "two euros", ("signs.tsv", None)),  # the verbalizer reads its fields the other way
        ("17", "one seven", ("digits.tsv", None)),
        ("$2", "two bucks", ("signs.tsv", 1)),
    ],
)
def test_the_first_place(text, expected, place):
    assert places(text, expected)[0] == place


def test_a_row_that_the_verbalizer_lacks():
    spoil("spoken.tsv", "metres\tmeters\n", "")
    assert ("spoken.tsv", None) in places("3 m", "three meters")


def test_a_missing_alternative_is_named_where_its_like_is_defined():
    assert places("2\uff1a1", "two to one")[0] == line_with("colon = ")


def test_a_rejected_input_has_places_too():
    spoil("grammar.py", """(byte.BYTE - pynini.union(" ", '"')).plus""", "byte.LOWER.plus")
    assert places("7", "seven")[0] == ("digits.tsv", None)


def test_each_of_two_errors_gets_its_place():
    assert {("units.tsv", None), ("signs.tsv", None)} <= set(
        places("2 kg for the sum of €3", "two kilos for the sum of three euros")
    )


def test_the_report_shows_only_where_the_two_readings_differ():
    report = str(
        fstshap.Pipeline(STAGES).diagnose("1500 or 3 m", "one five zero zero or three meters")
    )
    assert "# round" in report
    assert "digits.tsv:5" in report
    assert "units.tsv:1" not in report


def test_a_search_for_missing_rows_that_runs_out_says_so(monkeypatch):
    pipeline = fstshap.Pipeline(STAGES)
    assert not pipeline.diagnose("2 kg", "two kilos").notes
    nearly_spent = Searches()
    nearly_spent.steps_left = 100
    monkeypatch.setattr(holes, "Searches", lambda: nearly_spent)
    assert "was cut short" in pipeline.diagnose("2 kg", "two kilos").notes[0]


def test_a_third_reading_is_named_beside_the_places(tmp_path):
    rows = [("2", "two", "0"), ("2", "twice", "0.5"), ("2", "second", "1")]
    (tmp_path / "three.py").write_text(f"import pynini\nG = pynini.string_map({rows})\n")
    found = fstshap.Pipeline("three.py:G").diagnose("2", "second")
    assert found.places
    assert '"twice" would then win' in " ".join(str(found).split())
