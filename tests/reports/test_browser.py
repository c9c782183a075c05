"""What the HTML report does in Chromium and in Firefox."""

import collections
import dataclasses
import itertools

import numpy as np
import pytest

from fstshap.reports.html.cards import notebook_html
from fstshap.reports.html.page import html_chunks
from fstshap.reports.run import Run
from fstshap.results.findings import Reading
from fstshap.results.records import Record
from scripts.browsers import BROWSERS
from tests.support import diagnoses
from tests.support.browser import NARROW, WIDE, browser_session
from tests.support.explanations import (
    EDITED,
    ESTIMATE,
    EVERY_KIND,
    FOCUSED,
    LESS,
    ODD,
    PAIRS,
    PLAIN,
    ROW,
    SCALED,
    SUMMED,
    edit,
    made,
    sentence,
    written,
)

KEYS = "#cards .facts b"
FAILED = Record("bad", error="nothing in it", input="zap it", place="in.txt, line 7")
MANY = [sentence(f"no w{k}", [-1, k / 1e3]) for k in range(120)]
RUN = Run(
    "fstshap explain lm.arpa --input hyp.txt",
    [("model", "lm.arpa"), ("inputs", "hyp.txt")],
    collections.Counter({("warning", "Lines may be mispaired."): 1}),
)
ALL_DIAGNOSES = (*diagnoses.SUITE, diagnoses.PRONOUNCED, diagnoses.MISHEARD, diagnoses.HEARD)
# For what does not depend on a browser's layout, history or handling of text.
one_browser = pytest.mark.parametrize("browser", BROWSERS[:1], indirect=True)


@pytest.fixture(scope="module", params=BROWSERS)
def browser(request):
    yield from browser_session(request.param)


@pytest.fixture
def show(browser, tmp_path):
    """Open a report, and check afterwards that it asked for nothing and raised nothing."""
    numbers = itertools.count()

    def load(results, size=WIDE, view=""):
        records = [
            result if isinstance(result, Record) else Record(result.key or str(k), result)
            for k, result in enumerate(results, 1)
        ]
        path = tmp_path / f"report{next(numbers)}.html"
        path.write_text("".join(html_chunks(records, RUN)), "utf-8")
        browser.load(f"{path.as_uri()}#{view}", size)
        return browser

    browser.errors.clear()
    yield load
    assert browser.run("performance.getEntriesByType('resource').length") == 0
    assert browser.errors == []


def test_a_click_on_a_summary_shows_just_the_inputs_that_it_counted(show):
    texts = ["in", "dinner in bed", "begin", "it is raining"]
    page = show([*(sentence(text, [9] + [1] * text.count(" ")) for text in texts), FAILED])
    page.click("td a")
    assert (page.texts("td a")[0], page.texts(KEYS)) == ("in", ["1", "2"])
    assert page.texts("#range") == ["2 of 5 inputs, token: in"]

    odd = edit(ODD.tokens[2], ODD.tokens[1], 5)
    page = show([edit("to", "two", -2), edit("to", "two two", -1), edit("to", "two", -3), odd])
    page.click("td a")
    assert page.texts(KEYS) == ["1", "3"]
    page.click("tr:last-child td a")
    assert page.texts(KEYS) == ["4"]


@one_browser
def test_each_row_of_a_diagnosis_summary_leads_to_its_cases(show):
    for results, rows in (
        (diagnoses.SUITE, {"as expected": "17", "date over cardinal": "23456", "rejected": "8"}),
        ((diagnoses.HEARD, diagnoses.MISHEARD), {"not in the lattice": "2", "zebra": "2"}),
    ):
        page = show(results)
        assert page.texts(KEYS)[0] == "2"  # the wrong ones come first
        for row, keys in rows.items():
            page.run(f"[...document.links].find(a => a.text === {row!r}).click()")
            assert "".join(page.texts(KEYS)) == keys


@one_browser
def test_a_summary_sorts_all_its_rows_and_says_how_many_it_shows(show):
    page = show([edit(f"a{k}", "b", -9) for k in range(278)] + [edit("to", "two", 0.01)] * 40)
    assert page.texts(".more span") == ["The first 8 of 279."]
    page.click("th:nth-child(2) button")
    assert page.texts("tbody td")[:2] == ["to → two", "40"]
    page.click(".more button")
    assert len(page.texts("td a")) == 108


def test_search_finds_inputs_references_and_outputs(show):
    hindi = made("नमस्ते", np.ones(6))
    accented = made("cafe\u0301 March", np.ones(11))
    page = show([FOCUSED, hindi, accented, EDITED, FAILED, diagnoses.OUTWEIGHED])
    for text, keys in {
        "date {": ["1", "6"],
        "नमस्ते": ["2"],
        "café march": ["3"],
        "please turn off": ["4"],
        "zap": ["bad"],
        "nothing in it": ["bad"],
        "base value": [],
        "2": ["2"],
    }.items():
        page.search(text)
        assert page.texts(KEYS) == keys, text


@one_browser
def test_the_menu_filters_by_target_and_by_failure(show):
    missed = dataclasses.replace(FOCUSED, prediction=0.0)
    page = show([FOCUSED, missed, FAILED])
    for group, key in (("on target", "1"), ("off target", "2"), ("could not be run", "bad")):
        page.select("show", group)
        assert page.texts(KEYS) == [key]
    assert page.texts(".failed p") == [
        "bad could not be run in.txt, line 7",
        "nothing in it",
        'input: "zap it"',
    ]


def test_the_view_is_in_the_address(show):
    page = show(MANY)
    page.search("w1")
    page.select("sort", "-score")
    page.click("#values")
    wanted = ["120", "119"]
    assert page.texts(KEYS)[:2] == wanted
    address = page.driver.current_url
    show([PLAIN])
    page.go_back(address)
    assert page.texts(KEYS)[:2] == wanted
    page.click("#cards a")
    assert page.texts(KEYS) == ["120"]
    assert page.driver.current_url.endswith("case=120")
    page.go_back(address)
    assert page.texts(KEYS)[:2] == wanted
    page = show(MANY, view=address.partition("#")[2])
    assert page.texts(KEYS)[:2] == wanted
    assert page.find("#find").get_property("value") == "w1"
    assert page.find("#values").is_selected()
    assert show(MANY, view="case=7").texts(KEYS) == ["7"]
    assert len(show(MANY, view="page=99&sort=no&sort1=77&rows1=x").texts(KEYS)) == 20


def test_a_sort_while_scrolled_down_shows_the_top_result(show):
    page = show(MANY)
    page.run("scrollTo(0, 3000)")
    page.select("sort", "-score")
    assert page.boxes("#controls")[0]["bottom"] <= page.boxes("article")[0]["top"] < WIDE[1] / 2


@one_browser
def test_sorting_heeds_the_scale(show):
    negative = made("abcd", [-1, 0, 0, 0], log_scale=-900.0)
    huge = made("a", [0.1], log_scale=900.0)
    page = show([SCALED, FAILED._replace(key="2"), PAIRS, negative, huge, PLAIN])
    for order, keys in {
        "score": "461352",
        "-score": "531642",
        "-peak": "563412",
        "-length": "436152",
        "input": "123456",
    }.items():
        page.select("sort", order)
        assert "".join(page.texts(KEYS)) == keys, order


def test_the_keyboard_alone_will_do(show):
    page = show(MANY)
    page.press("TAB", "no w")
    assert page.run("document.activeElement.value") == "no w"
    page.run("document.querySelector('.next').focus()")
    page.press("ENTER")
    assert (page.texts(KEYS)[0], page.run("document.activeElement.id")) == ("51", "range")
    page.press("TAB", "TAB", "TAB", "ENTER")  # past "Show all" and "Previous"
    assert page.texts(KEYS)[0] == "101"
    address = page.driver.current_url
    page.run("document.querySelector('article:nth-child(9) a').focus()")
    page.press("ENTER")
    assert page.texts(KEYS) == ["109"]
    page.go_back(address)
    assert page.run("document.activeElement.textContent") == "109"
    page.run("document.querySelector('article:last-child a').focus()")
    for _ in range(9):
        page.press("TAB", shift=True)
        page.settle()
        assert page.boxes(":focus")[0]["top"] >= page.boxes("#controls")[0]["bottom"]


def test_the_costliest_word_stands_out(show):
    costs = np.array([1.0, 6.0, 2.0, 1.0])
    costed = sentence("play jazz now", [-3, 0.5, -1], token_costs=costs)
    page = show([costed, costed])

    def darkest():
        colours = [page.style(f".token:nth-child({k})", "backgroundColor") for k in (1, 2, 3)]
        return int(np.argmax([float(colour[:-1].split()[-1]) for colour in colours]))

    assert (darkest(), page.texts(".costliest")[0]) == (1, "jazz")
    page.select("shade", "value")
    assert darkest() == 0


def test_the_legend_has_a_key_only_for_colours_in_sight(show):
    def keys(page):
        return [box["width"] > 0 for box in page.boxes(".legend span")]

    page = show([sentence("a b", [1, 2], token_costs=np.array([1.0, 2, 3]))] * 2)
    assert (keys(page), page.texts(".costliest")[0]) == ([True, False, False], "</s>")
    page.select("shade", "value")
    assert keys(page) == [False, True, False]


def test_the_inputs_that_a_tagger_read_as_asked_stand_out(show):
    date = dataclasses.replace(FOCUSED, target='holds "date {"')
    page = show([dataclasses.replace(date, prediction=0.0), date])
    assert page.texts(".facts > span:first-of-type") == ["read as a date", "not read as a date"]
    hit, miss = (
        page.style(f".{x} .token:nth-child(5)", "backgroundColor") for x in ("hit", "miss")
    )
    assert (hit, miss) == ("rgba(213, 94, 0, 0.6)", "rgba(213, 94, 0, 0.15)")


def test_a_token_shows_its_value_on_hover_or_on_request(show):
    page = show([PLAIN, ESTIMATE])
    assert page.style(".token:nth-child(2)", "backgroundColor") == "rgba(0, 114, 178, 0.6)"
    page.hover(".token:nth-child(2)")
    assert page.find("#tooltip").text == "#2: -0.8750"
    narrow = page.boxes("article:last-child .token")[0]["width"]
    page.click("#values")
    assert page.boxes("article:last-child .token")[0]["width"] > narrow + 60  # "+0.5000 ± 0.0300"


@pytest.mark.parametrize("view", ["", "values=1"])
def test_right_to_left_text_runs_from_the_right(show, view):
    letters = made("אב 12", np.ones(5))
    words = made(["גר", "New", "York"], np.ones(3), unit="words")
    arabic = made("ببب", np.ones(3))
    page = show([letters, words, edit("רץ", "הולך", 1), arabic, made("ب", [1])], view=view)

    def from_the_left(selector):
        places = [box["x"] for box in page.boxes(selector)]
        return [text for _, text in sorted(zip(places, page.texts(selector), strict=True))]

    assert from_the_left("article:nth-child(1) .token") == ["1", "2", " ", "ב", "א"]
    assert from_the_left("article:nth-child(2) .token") == ["New", "York", "גר"]
    assert from_the_left("article:nth-child(3) .token bdi bdi") == ["רץ", "הולך"]
    line = ".prose" if view else ".text"
    joined, alone = (page.boxes(f"article:nth-child({k}) {line}")[0]["width"] for k in (4, 5))
    assert 0 < joined < 2.5 * alone  # a letter is far narrower inside a word


def test_a_narrow_screen_cuts_no_number_and_never_scrolls_sideways(show):
    long_edit = edit("a rather long reference " * 3, "x" * 90, -29.8)
    row_of_words = sentence("word " * 30 + "end", np.arange(31.0), token_costs=np.ones(32))
    for results in ([row_of_words, long_edit, SUMMED, *EVERY_KIND], ALL_DIAGNOSES):
        page = show(results, NARROW)
        if results is not ALL_DIAGNOSES:
            page.hover(".token:nth-child(6)")
            assert page.boxes("#tooltip")[0]["width"] > 100
        assert page.run("document.documentElement.scrollWidth") <= NARROW[0]
        assert max(box["right"] for box in page.boxes(".number")) <= NARROW[0]


def test_a_narrow_screen_breaks_no_word_of_a_table(show):
    terms = {f"{name}-of-commands.arpa": values for name, values in LESS.term_values.items()}
    less = dataclasses.replace(LESS, tokens=("thermostat", "1905"), term_values=terms)
    readings = [
        Reading(f"nineteen hundred {k}", 1905.0625 + k, (f"cardinal{k}",)) for k in range(3)
    ]
    read = dataclasses.replace(diagnoses.PRONOUNCED, readings=tuple(readings))
    for results in ([less, less], [read]):
        page = show(results, NARROW)
        assert page.broken_words("td") == []
        assert page.run("document.documentElement.scrollWidth") <= NARROW[0]


def test_a_link_to_a_case_opens_on_it_or_says_that_there_is_none(show):
    page = show(MANY, NARROW, "case=77")
    assert page.texts(KEYS) == ["77"]
    assert 0 < page.boxes("article")[0]["top"] < NARROW[1] / 2
    page = show(MANY, NARROW, "case=500")
    assert page.texts("#range") == ["There is no case 500 in this report, which has 120"]
    assert (page.texts(KEYS), page.boxes("#range")[0]["top"] < NARROW[1] / 2) == ([], True)


def test_a_long_text_is_cut_in_the_list_and_whole_when_opened(show):
    text = "word " * 2000 + "the last"
    passed = dataclasses.replace(diagnoses.PASSED, input=text)
    results = [passed, FAILED._replace(input=text), diagnoses.OUTWEIGHED]
    page = show(results, NARROW)
    assert page.texts(KEYS) == ["3", "bad", "1"]
    assert max(box["height"] for box in page.boxes("article")[1:]) < 400
    for case in (1, 2):
        assert text in show(results, NARROW, f"case={case}").run("document.body.innerText")


def test_odd_text_stays_text(show):
    hostile = ODD.tokens[0] + ODD.tokens[1] + ODD.tokens[2]
    odd = dataclasses.replace(ODD, key=hostile, score=hostile, notes=(hostile,))
    finding = dataclasses.replace(
        diagnoses.AS_DATE, output=hostile, winner=hostile, winner_text=hostile, command=hostile
    )
    wrong = dataclasses.replace(
        diagnoses.OUTWEIGHED, input=hostile, stages=(hostile,) * 2, findings=(finding,)
    )
    page = show([odd, Record("2", error=hostile, input=hostile, place=hostile), wrong])
    assert page.texts("#cards .token")[:3] == list(ODD.tokens[:3])
    assert (
        page.texts("#cards .note")
        == page.texts(".failed .plain")
        == page.texts(".command")
        == [hostile]
    )
    assert hostile in page.texts(KEYS)
    assert page.run("[window.ran ?? 0, document.images.length]") == [0, 0]


@one_browser
def test_a_shared_note_is_stated_once(show):
    everywhere = dataclasses.replace(PLAIN, notes=("A scale was assumed.",))
    twice = dataclasses.replace(PLAIN, notes=("A scale was assumed.", "A word is unknown."))
    page = show([everywhere, twice, twice])
    text = page.run("document.body.innerText")
    assert text.count("A scale was assumed.") == text.count("A word is unknown.") == 1
    assert page.texts("#messages li") == [
        "Warning: Lines may be mispaired.",
        "Note: A scale was assumed. (3 inputs)",
        "Note 1: A word is unknown. (2 inputs)",
    ]
    page.click("#messages li:last-child a")
    assert page.texts(KEYS) == ["2", "3"]
    assert page.texts("#cards .note") == ["See note 1 at the top."] * 2


@one_browser
def test_the_page_tells_all_that_is_known(show):
    text = show([*EVERY_KIND, SUMMED]).run("document.body.innerText")
    for part in (
        *("11 inputs", "toward rejection", "raises the cost (worse)", "an empty input"),
        *("exp(-2000.5)", "estimated", "0.5 ± 0.02", "-1.0000", "$pay$ = nan", *ROW.notes),
        *(FOCUSED.output, "acoustic +4.000", "off → of the (#3) +4.000"),
        *("10 (the reference)", "to → two\t-4.000\t+3.000\t-1.000"),
    ):
        assert part in text
    assert "did not finish" not in text


@pytest.mark.parametrize(
    ("results", "size", "view"),
    [
        ((PLAIN, ESTIMATE, FOCUSED, EDITED, SUMMED, FAILED), WIDE, ""),
        ((PLAIN, FOCUSED, EDITED), NARROW, "values=1"),
        (ALL_DIAGNOSES[5:], NARROW, ""),
    ],
)
@one_browser
def test_accessibility(show, results, size, view):
    assert show(results, size, view).accessibility_faults() == {}


@one_browser
def test_a_report_that_was_cut_short_says_so(browser, tmp_path):
    (tmp_path / "cut.html").write_bytes(written([PLAIN] * 9, "html").partition(b"</article>")[0])
    browser.load((tmp_path / "cut.html").as_uri())
    assert "did not finish" in browser.run("document.body.innerText")


@one_browser
def test_notebook_display_needs_no_script(browser, tmp_path):
    cells = notebook_html(ODD) + notebook_html(diagnoses.OUTWEIGHED)
    (tmp_path / "cell.html").write_text("<meta charset=utf-8>" + cells, "utf-8")
    browser.load((tmp_path / "cell.html").as_uri())
    assert browser.run("document.scripts.length") == 0
    assert browser.style(".token", "display") == "inline-block"
    text = browser.run("document.body.innerText")
    assert all(part in text for part in (ODD.tokens[0], "raises the cost (worse)", "To fix it"))
