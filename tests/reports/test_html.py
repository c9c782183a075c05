"""What the HTML report holds. test_browser.py tests what it does."""

import collections
import dataclasses
import html
import json
import re

import pytest

from fstshap import FstShapError, save_html
from fstshap.reports.explanation import tallies
from fstshap.reports.html.page import html_chunks
from fstshap.reports.run import Run
from fstshap.results.records import as_records
from tests.support import diagnoses
from tests.support.explanations import (
    EDITED,
    ESTIMATE,
    FOCUSED,
    PLAIN,
    ROW,
    SUMMED,
    edit,
    made,
    sentence,
    written,
)


def summary_rows(results):
    page = written(results, "html").decode()
    tables = map(json.loads, re.findall(r'"application/json">(.*?)</script>', page))
    rows = [row for table in tables for row in table["rows"]]
    return [(text, *(shown for _, shown in numbers)) for text, *numbers in rows], page


def header(results, run=None):
    page = "".join(html_chunks(as_records(results), run))
    markup = re.search(r"<header>.*</header>", page, re.DOTALL)[0]
    return html.unescape(re.sub(r"<[^>]*>", "", markup))


def test_the_first_screen_names_the_run():
    run = Run(
        "fstshap explain lm.arpa --input a/hyp.txt --versus-file ref.txt",
        [("model", "lm.arpa"), ("inputs", "a/hyp.txt"), ("references", "ref.txt")],
        collections.Counter({("note", "A scale was assumed."): 30, ("warning", "Mispaired."): 1}),
    )
    text = header([EDITED, EDITED], run)
    assert text.split("\n")[1] == "SHAP values of hyp.txt against ref.txt under lm.arpa"
    for part in (run.command, "a/hyp.txt", "reference → input", "lower is better"):
        assert part in text
    assert "Warning: Mispaired.Note: A scale was assumed. (30 times)" in text


@pytest.mark.parametrize(
    ("results", "finding"),
    [
        ([], "There were no inputs."),
        ([FstShapError("why")], "1 input failed with an error."),
        (PLAIN, '"4" has the largest value, -0.8750, toward rejection.'),
        ([PLAIN, made("ab", [0.5, 0], score="accept")], '1 of 2 inputs are accepted. In all, "4"'),
        ([FOCUSED, FOCUSED], '2 of 2 inputs meet the target. In all, "/" pushes most toward the'),
        (
            [sentence("a b", [-4, 1]), sentence("c b", [1, 2])],
            '"c b" costs most (3.5). In all, "b" raises the cost most: it occurs 2 times',
        ),
        (edit("a", "b", -1), '"a → b" has the largest value, -1.000, which favours the input.'),
        ([edit("a", "b", -1)] * 2, 'input in 2. The commonest edit is "a → b", 2 times.'),
        (diagnoses.OUTWEIGHED, 'should be "one thousand five": outweighed by 0.01 in stage 1'),
        (diagnoses.SUITE, "2 of 8 cases as expected."),
        ([diagnoses.HEARD, diagnoses.MISHEARD], "The word error rate is 30.00%"),
    ],
)
def test_the_first_screen_has_the_main_finding(results, finding):
    assert finding in header(results)


def test_the_question_names_a_target_only_if_all_inputs_share_it():
    date, money = (dataclasses.replace(FOCUSED, target=f"holds {x}") for x in ("date", "money"))
    assert "1 if the model's output holds date," in header([date, date])
    assert "1 if the model's output meets its target," in header([date, money])


def test_the_curve_marks_the_weight_in_use_and_the_best():
    page = written([diagnoses.HEARD, diagnoses.MISHEARD], "html").decode()
    assert ">in use: 30.00% at 10<" in page
    assert ">best: 20.00% at 5<" in page
    points = re.search(r'points="(.*?)"', page)[1].split()
    low, middle, high = (-float(point.split(",")[1]) for point in points)
    assert (high - middle) / (middle - low) == pytest.approx(2, abs=0.01)


def test_a_summary_splits_each_edit_by_term():
    rows, _ = summary_rows([SUMMED, SUMMED])
    assert rows[0] == ("to → two", "2", "-2.000", "-1.000", "-4.000", "+3.000")


def test_summary_of_tokens():
    rows, _ = summary_rows(
        [made("aba", [1, -3, 2], score="cost"), made("ab", [-1, -4], score="cost")]
    )
    assert rows == [
        ("b", "2", "7.000", "-3.500"),
        ("a", "3", "4.000", "+0.667"),
    ]


@pytest.mark.parametrize(("score", "sign"), [("cost", -1), ("decision", 1)])
def test_edits_are_summed_by_kind_with_the_most_favoured_first(score, sign):
    edits = [
        ("a", "b", -9),
        ("c", "d", 1),
        ("", "e", 2),
        ("c", "d", 3),
        ("f", "", 1),
        ("g", "g", 0),
    ]
    rows, page = summary_rows([edit(t, o, sign * value, score) for t, o, value in edits])
    assert [(text, count, sign * float(total)) for text, count, total, _ in rows] == [
        ("c → d", "2", 4),
        ("a → b", "1", -9),
        ("∅ → e", "1", 2),
        ("f → ∅", "1", 1),
    ]
    assert re.findall(r"<caption>(\w+)", page) == ["Substitutions", "Insertions", "Deletions"]
    assert (
        "5 of 6 inputs differ from their references, and the model favours the input in 4" in page
    )


def test_context_is_left_out_of_the_summary():
    rows, _ = summary_rows([FOCUSED, FOCUSED])
    assert sorted(row[0] for row in rows) == ["/", "3", "4"]


def test_weights_are_summarised_as_shares_whatever_their_scale():
    rows, page = summary_rows(
        [made("ab", [3e-50, -1e-50], 0), made("ab", [3, -1], log_scale=900.0)]
    )
    assert rows[:2] == [("a", "2", "1.500", "+0.7500"), ("b", "2", "0.500", "-0.2500")]
    assert "A share is" in page


def test_summaries_of_tables_and_of_estimates():
    assert summary_rows([ROW, ROW])[0][0] == ("age", "2", "0.5000", "+0.2500")
    estimate = dataclasses.replace(ESTIMATE, score="cost")
    rows, page = summary_rows([estimate, estimate])
    assert rows[0] == ("a", "2", "1.000", "+0.5000 ± 0.0300")
    assert "These are estimates" in page


def test_a_full_summary_keeps_what_matters_and_owns_up(monkeypatch):
    monkeypatch.setattr(tallies, "MOST_TRACKED", 10)
    rows, page = summary_rows([made(["big", k], [1, 0.1], score="cost") for k in range(99)])
    assert rows[0] == ("big", "99", "99.00", "+1.000")
    assert "forgotten" in page


def test_a_failed_save_keeps_the_earlier_file(tmp_path):
    save_html(PLAIN, tmp_path / "report.html", sources={"model": tmp_path / "m.fst"})
    with pytest.raises(FstShapError, match="Item 2 is a str"):
        save_html([PLAIN, "text"], tmp_path / "report.html")
    assert "a4c&quot; under m.fst</title>" in (tmp_path / "report.html").read_text("utf-8")
