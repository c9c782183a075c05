"""What the HTML report holds. test_browser.py tests what it does."""

import collections
import dataclasses
import html
import json
import re

import numpy as np
import pytest

from fstshap import FstShapError, save_html
from fstshap.reports.blocks import Curve
from fstshap.reports.by_position import PositionTotals
from fstshap.reports.explanation import tallies
from fstshap.reports.html.blocks import draw
from fstshap.reports.html.page import html_chunks
from fstshap.reports.run import Run
from fstshap.results.records import as_records
from tests.support import diagnoses
from tests.support.explanations import (
    EDITED,
    ESTIMATE,
    FOCUSED,
    LESS,
    PAIRS,
    PLAIN,
    ROW,
    SUMMED,
    edit,
    made,
    sentence,
    written,
)

ERROR = FstShapError("why")
DATE = dataclasses.replace(FOCUSED, target='holds "date {"')
NO_DATE = made("no", [-0.25, -0.25], score="decision", kind="deletion", target=DATE.target)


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
        ([FstShapError("why")], "1 input could not be run."),
        (PLAIN, '"4" has the largest value, -0.8750, toward rejection.'),
        ([PLAIN, made("ab", [0.5, 0], score="accept")], '1 rejected and 1 accepted. In all, "4"'),
        ([DATE, DATE, NO_DATE], "Of 3 inputs: 2 read as a date and 1 not read as a date."),
        ([FOCUSED, NO_DATE], '"/" pushes most toward the target'),
        (
            [sentence("a b a", [-4, 1, 0]), sentence("c b", [1, 2])],
            '"c b" costs most (3.5). In all, "b" raises the cost most: it occurs 2 times',
        ),
        ([LESS, LESS, ERROR], "Of 3 inputs: 2 cheaper under b and 1 could not be run."),
        (
            [edit("a", "b", -1)] * 8 + [ERROR] * 4,
            "Of 12 inputs: 8 unlike the reference and 4 could",
        ),
        ([made("abcd", [1, 1, 1, 1])] * 2, "No position stands out: 4 have"),
        ([ROW, ERROR], "Of 2 inputs: 1 explained and 1 could not be run."),
        ([diagnoses.PASSED, ERROR], "1 of 2 cases as expected. The rest: 1 could not be run."),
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
    page = draw([Curve("rates", {5.0: 0.2, 10.0: 0.3, 15.0: 0.5}, in_use=10.0, best=5.0)])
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
    assert "5 unlike the reference and 1 the same as it. The model favours the input in 4" in page


def test_context_is_left_out_of_the_summary():
    rows, _ = summary_rows([FOCUSED, FOCUSED])
    assert sorted(row[0] for row in rows) == ["/ at 5", "3 at 4", "4 at 6"]
    rows, _ = summary_rows([FOCUSED, NO_DATE])
    assert sorted(row[0] for row in rows) == ["/", "3", "4", "n", "o"]


def test_weights_are_summarised_as_shares_whatever_their_scale():
    rows, page = summary_rows(
        [made("ab", [3e-50, -1e-50], 0), made("abc", [3, -1, 0], log_scale=900.0)]
    )
    assert rows[:2] == [("a", "2", "1.500", "+0.7500"), ("b", "2", "0.500", "-0.2500")]
    assert "These are shares" in page


def test_summaries_of_tables_and_of_estimates():
    assert summary_rows([ROW, ROW])[0][0] == ("age", "2", "0.5000", "+0.2500")
    estimate = dataclasses.replace(ESTIMATE, score="cost")
    rows, page = summary_rows([estimate, estimate])
    assert rows[0] == ("a at 1", "2", "0.5000", "+0.5000 ± 0.0300")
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


def test_a_difference_is_named_as_one():
    text = header([LESS, LESS], Run(sources=[("model", "a"), ("minus", "b"), ("inputs", "in.txt")]))
    assert "SHAP values of in.txt under a less b\n" in text
    assert "The score is the cost under a less b." in text
    assert "a positive value costs more under a (favours b)" in text
    edits = dataclasses.replace(SUMMED, term_factors={"acoustic": 1.0, "<lm>": -1.0})
    assert "acoustic favours the input more than <lm> does in 2" in header([edits, edits])


def test_the_question_names_a_background_only_if_all_inputs_share_it():
    one, two = (dataclasses.replace(PLAIN, background=f'the baseline "{x}"') for x in "12")
    assert 'replacing it from the baseline "1".' in header([one, one])
    assert "baseline" not in header([one, two])


def test_a_word_has_one_row_whatever_follows_it():
    texts = (["in ", "2011 ", "5%"], ["2011, "], ["(2011)."], ["2011"])
    results = [made(t, [1] * len(t), score="cost", player_unit="words") for t in texts]
    assert [row[:2] for row in summary_rows(results)[0]] == [
        ("2011", "4"),
        ("in", "1"),
        ("5%", "1"),
    ]
    assert "Which words" in header(results)


def test_inputs_of_one_length_are_summed_by_position():
    named = {"score_name": "log-odds", "position_names": ("-1", "1", "2")}
    results = [made("GGT", [0.25, 2, 1.5], **named), made("GAT", [-0.25, -3, 2.5], **named)]
    rows, page = summary_rows(results)
    assert [(text, count, mean) for text, count, _, mean in rows] == [
        ("A at 1", "1", "-3.000"),
        ("G at 1", "1", "+2.000"),
        ("T at 2", "2", "+2.000"),
        ("G at -1", "2", "0"),
    ]
    assert "Positions 1 and 2 move the score most, by 2.500 and 2.000" in page
    assert "The score is log-odds." in header(results)
    assert "pairs" not in page.partition('id="summary"')[2].partition('id="cases"')[0]


def test_pairs_are_mean_interactions():
    flipped = dataclasses.replace(PAIRS, interactions=-0.5 * PAIRS.interactions)
    page = written([PAIRS, flipped], "html").decode()
    assert re.search(r"1 with 3</td><td[^>]*>-0.2500</td><td[^>]*>0.7500<", page)
    matrix = np.array([[0, 0.25], [0.25, 0]])
    results = [made("ab", [5, 7], score="cost", interactions=matrix), made("a", [1], score="cost")]
    assert summary_rows(results)[0][-1] == ("a with b", "1", "0.5000", "+0.5000")


def test_sums_by_position_heed_each_scale():
    results = [made("a", [4], log_scale=900.0), made("a", [1], log_scale=900 + np.log(4))]
    totals = PositionTotals(results[0])
    for result in results:
        totals.add(result)
    assert (totals.cells[0, "a"].mean, totals.log_scale) == pytest.approx((1, 900 + np.log(4)))
    with pytest.raises(FstShapError, match="one length"):
        totals.add(PLAIN)


def test_each_model_has_its_own_summary():
    first, second = (dataclasses.replace(PLAIN, model=f"r.far:{key}") for key in "AB")
    page = written([first, second, first], "html").decode()
    assert re.findall(r"<h2>What matters most \(accept under (\S+),", page) == [
        "r.far:A",
        "r.far:B",
    ]
    assert re.findall(r"<p class=.plain.>All (\d) inputs", page) == ["2"]
    assert "model: r.far:B (1)" in page
