import dataclasses
import re

import pytest

from fstshap import FstShapError
from fstshap.reports import save_html
from fstshap.reports.escape import visible
from fstshap.reports.html import tallies
from tests.support.browser import open_browser
from tests.support.explanations import (
    EDITED,
    ESTIMATE,
    EVERY_KIND,
    FOCUSED,
    ODD,
    PAIRS,
    PLAIN,
    ROW,
    SCALED,
    made,
    written,
)

KEYS = "#cards .facts b"
STYLE_OF = "getComputedStyle(document.querySelector({!r}), {!r})"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with open_browser(tmp_path_factory.mktemp("profile")) as opened:
        yield opened


@pytest.fixture
def show(browser, tmp_path):
    """Open a report, and check afterwards that it asked for nothing and raised nothing."""
    path = tmp_path / "report.html"

    def load(results):
        save_html(results, path)
        browser.load(path)
        return browser

    yield load
    requests = [event["request"]["url"] for event in browser.seen("Network.requestWillBeSent")]
    assert requests == [path.as_uri()]
    assert browser.seen("Runtime.exceptionThrown") + browser.seen("Log.entryAdded") == []


def summary_rows(results):
    page = written(results, "html").decode()
    rows = re.findall(r"<tr><td>.*?</tr>", page)
    return [tuple(filter(None, re.split(r"<[^>]*>", row))) for row in rows], page


def test_tokens_are_coloured_and_show_their_value_on_hover(show):
    page, four = show([PLAIN, ESTIMATE]), "#cards .text span:nth-child(2)"
    assert page.run(STYLE_OF.format(four, "") + ".backgroundColor") == "rgba(0, 114, 178, 0.65)"
    assert page.run(STYLE_OF.format(four, "::after") + ".content") == "none"
    page.hover(four)
    assert "-0.8750" in page.run(STYLE_OF.format(four, "::after") + ".content")
    page.click("#labels")
    last = "article:last-child .text span"
    assert page.run(STYLE_OF.format(last, "::after") + ".content") == '"+0.5000 ± 0.0300"'


def test_odd_text_stays_text(show):
    hostile = ODD.tokens[0] + ODD.tokens[1] + ODD.tokens[2]
    odd = dataclasses.replace(ODD, key=hostile, score=hostile, notes=(hostile,))
    page = show([odd, FstShapError(hostile)])
    assert page.texts("#cards .text span") == [visible(token) for token in ODD.tokens]
    assert page.texts(KEYS) == [hostile, "2"]
    assert page.texts("#cards .note") == page.texts(".failed p + p") == [hostile]
    assert page.run("[window.ran ?? 0, document.images.length, document.scripts.length]") == [
        0,
        0,
        3,
    ]


def test_the_page_tells_all_that_is_known(show):
    text = show(EVERY_KIND).run("document.body.innerText")
    for part in (
        *("10 inputs", "toward rejection", "raises the cost (worse)", "an empty input"),
        *("exp(-2000.5)", "estimated", "0.5 ± 0.02", "-1.0000", "$pay$ = nan", *ROW.notes),
        *(
            FOCUSED.output,
            "acoustic +4.000",
            "own cost 2.00 + 3.00 (1, 2-gram)",
            "10 (the reference)",
        ),
    ):
        assert part in text
    assert "did not finish" not in text


def test_sorting_heeds_the_scale(show):
    negative = made("abcd", [-1, 0, 0, 0], log_scale=-900.0)
    huge = made("a", [0.1], log_scale=900.0)
    page = show([SCALED, FstShapError("why"), PAIRS, negative, huge, PLAIN])
    for order, keys in {
        "prediction": "461352",
        "-prediction": "531642",
        "-peak": "563412",
        "-length": "436152",
        "failed": "213456",
        "": "123456",
    }.items():
        page.set("sort", order)
        assert "".join(page.texts(KEYS)) == keys, order


def test_thousands_of_inputs_are_paged_searched_and_summarised(show):
    words = [made(["no", f"w{k}"], [-1, k / 1e4], unit="words", score="cost") for k in range(2000)]
    page = show(words)
    assert page.texts(KEYS) == [str(k) for k in range(1, 51)]
    page.click("#next")
    assert (page.texts(KEYS)[0], page.texts("#range")) == ("51", ["51–100 of 2,000"])
    page.set("sort", "-prediction")
    assert page.texts(KEYS)[0] == "2000"
    page.set("find", "no w77")
    assert len(page.texts(KEYS)) == 11
    assert page.texts("td code")[0] == "no"
    page.click("th:nth-child(4) button")
    assert page.texts("td code")[0] == "w1999"
    page.click("td button")
    assert page.texts(KEYS) == ["2000"]


def edit(theirs, ours, value, score="cost"):
    fields = {"score": score, "kind": "versus", "unit": "words", "versus": ("go", theirs)}
    return made(["go", ours], [0, value], **fields)


def test_a_click_on_an_edit_finds_just_its_inputs(show):
    odd = edit(ODD.tokens[2], ODD.tokens[1], 5)
    page = show([edit("to", "two", -2), edit("to", "two two", -1), edit("to", "two", -3), odd])
    page.click("td button")
    assert page.texts(KEYS) == ["1", "3"]
    page.click("tr:last-child td button")
    assert page.texts(KEYS) == ["4"]
    page.set("find", "go two two")
    assert page.texts(KEYS) == ["2"]


def test_context_is_dimmed_and_players_are_underlined(show):
    page = show([FOCUSED, EDITED])
    assert "".join(page.texts("article:first-child .context")) == "on  ok"
    assert page.texts(".marked") == [*"3/4", "please → ∅", "off → of the", "∅ → now"]
    assert page.run(STYLE_OF.format(".marked", "") + ".borderBottomWidth") == "2px"
    assert "0.55" in page.run(STYLE_OF.format(".context", "") + ".color")
    page.hover(".end")
    assert "1.00 (2-gram)" in page.run(STYLE_OF.format(".end", "::after") + ".content")


def test_a_report_that_was_cut_short_says_so(browser, tmp_path):
    (tmp_path / "cut.html").write_bytes(
        written([PLAIN] * 9, "html").rpartition(b"<article>")[0][:9000]
    )
    browser.load(tmp_path / "cut.html")
    assert "did not finish" in browser.run("document.body.innerText")


def test_notebook_display_needs_no_script(browser, tmp_path):
    (tmp_path / "cell.html").write_text("<meta charset=utf-8>" + ODD._repr_html_(), "utf-8")
    browser.load(tmp_path / "cell.html")
    assert browser.run("document.scripts.length") == 0
    assert browser.texts(".text span") == [visible(token) for token in ODD.tokens]
    assert browser.run(STYLE_OF.format(".text span", "::after") + ".content") == '"+0.0312"'
    assert "raises the cost (worse)" in browser.texts(".legend")[0]


def test_summary_of_tokens_and_bigrams():
    rows, _ = summary_rows(
        [made("aba", [1, -3, 2], score="cost"), made("ab", [-1, -4], score="cost")]
    )
    assert rows == [
        ("b", "2", "7.000", "-3.500"),
        ("a", "3", "4.000", "+0.667"),
        ("ab", "2", "7.000", "-3.500"),
        ("ba", "1", "1.000", "-1.000"),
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
    assert re.findall(r'"scroll (\w+)', page) == ["substitution", "insertion", "deletion"]
    assert "5 of 6 inputs differ from theirs, and the model favours ours in 4." in page


def test_context_is_left_out_of_the_summary():
    rows, _ = summary_rows([FOCUSED, FOCUSED])
    assert sorted(row[0] for row in rows) == ["/", "/4", "3", "3/", "4"]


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
    save_html(PLAIN, tmp_path / "report.html")
    with pytest.raises(FstShapError, match="Item 2 is a str"):
        save_html([PLAIN, "text"], tmp_path / "report.html")
    assert "1 input<" in (tmp_path / "report.html").read_text("utf-8")
