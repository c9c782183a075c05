"""What a diagnosis says in the terminal. The HTML page draws the same sentences."""

import dataclasses
import re

import pytest
from wcwidth import wcswidth

from fstshap import Diagnosis
from fstshap.reports.diagnosis.report import format_totals
from fstshap.reports.diagnosis.totals import Totals
from fstshap.reports.terminal import format_table
from fstshap.results.findings import Change, Finding
from tests.support import diagnoses
from tests.support.diagnoses import AS_DATE, HEARD, MISHEARD, OUTWEIGHED, PASSED, REJECTED, SUITE
from tests.support.explanations import made, written

COLOR = re.compile(r"\x1b\[[\d;]+m")
EVERY_VERDICT = (*SUITE, diagnoses.PRONOUNCED, MISHEARD, HEARD)


def prose(diagnosis):
    return " ".join(format_table(diagnosis).split())


def with_findings(diagnosis, *findings, **fields):
    return dataclasses.replace(diagnosis, findings=findings, **fields)


def test_one_screen_has_the_stage_the_rival_the_cause_and_the_change():
    assert format_table(OUTWEIGHED, "7").splitlines() == [
        "7: outweighed by 0.01 in stage 1 of 2",
        "  input:    about [1500] came",
        "  output:   about [fifteen] hundred came",
        "  expected: about [one thousand five] hundred came",
        "",
        'The tagger (stage 1) read "1500" as a date. Read as a cardinal, it gives what',
        "was expected, but that reading lost by 0.01.",
        '  won:  date { year: "fifteen hundred" }',
        '  lost: cardinal { integer: "one thousand five hundred" }',
        "Which characters made it a date (exact SHAP values):",
        "  1  +0.5000  │████████████████",
        "  5  +0.2500  │████████",
        "  0  +0.1250  │████",
        "  0  +0.1250  │████",
        "To fix it: in tagger.far, make the cardinal reading cheaper, or the date reading",
        "costlier, by more than 0.01. Or narrow the rule that won, so that it does not",
        "match here.",
        "To look further:",
        "  fstshap explain tagger.far 'about 1500 came' --focus 1500",
    ]


@pytest.mark.parametrize(
    ("diagnosis", "parts"),
    [
        (diagnoses.TIE, ["tie in stage 1", "order of the arcs decided", "by any weight"]),
        (diagnoses.ROUNDING, ["lost to rounding", "costs 0.0001 less", "float32"]),
        (diagnoses.UNDECIDED, ["undecided", "was found, but none is ruled out"]),
        (
            diagnoses.UNREACHABLE,
            [
                '2. "VIII" should be "the eighth": unreachable',
                "roman 1.5 eight",
                'add a rule for "VIII" that gives "the eighth". No change of weights will help.',
            ],
        ),
        (diagnoses.PASSED_ON_A_TIE, ["but on a tie", "ties with: [dollar five]"]),
        (REJECTED, ["It reads all of it, but cannot end there.", "12/05/201[0] 12/05/20[]"]),
        (
            dataclasses.replace(REJECTED, read=3, read_text="12/"),
            ['It gets through "12/", and no further.', "stops at: 12/[0]5/201"],
        ),
        (
            Diagnosis(
                "rejected",
                "a 1",
                outputs=('tokens { name: "a" } tokens { date { day: "1" } }',),
                stages=diagnoses.STAGES,
                stage=1,
                read_text='tokens { name: "a" }',
            ),
            ["Stage 2 has no path for what stage 1 wrote.", '[tokens { date { day: "1" } }]'],
        ),
        (diagnoses.PRONOUNCED, ["10.25 +0.75 [CH] IY K", "ch SH c +0.50, h +0.50"]),
        (
            MISHEARD,
            [
                "3 word errors in 6 words; the lattice's closest path has 2",
                "output: go [two] the [sea] now [] expected: go [to] the [zebra] now [please]",
                '"two" should be "to" at 0.30 to 0.55 s: outweighed by 1.5',
                "acoustic -0.50, language model +2.00",
                "the language model is at fault",
                'vocabulary lacks "zebra"',
                '"please" is missing: not in the lattice',
            ],
        ),
    ],
)
def test_each_verdict_says_why_and_what_to_change(diagnosis, parts):
    for part in parts:
        assert part in prose(diagnosis)


@pytest.mark.parametrize(
    ("fields", "part"),
    [
        ({"winner": "whitelist"}, 'read "1500" as class "whitelist".'),
        ({"winner": "word", "output": "doctor"}, 'read "1500" as "doctor".'),
        ({"rival": "ordinal + word"}, "Read as an ordinal and then plain text, it gives"),
        ({"margin": 99.040001}, "by more than 99.04."),
        ({"remedy": "narrow the rule."}, "To fix it: narrow the rule. To look"),
        ({"explanation": made("a" * 22, [2] + [1] * 21)}, "The 10 smaller values sum to +10.000."),
        ({"rival": "date"}, "make the expected reading cheaper, or the reading that won costlier"),
        (
            {"verdict": "unreachable", "margin": None, "span_expected": "one five hundred"},
            'add a rule for "1500" that gives "one five hundred".',
        ),
    ],
)
def test_the_sentences_fit_any_class(fields, part):
    assert part in prose(with_findings(OUTWEIGHED, dataclasses.replace(AS_DATE, **fields)))


def test_no_advice_is_given_where_nothing_was_proved():
    assert "To fix it" not in prose(diagnoses.UNDECIDED)
    assert "in stage" not in format_table(diagnoses.UNREACHABLE).splitlines()[0]


@pytest.mark.parametrize(
    ("parts", "advice"),
    [
        ({"acoustic": -1e-6, "language model": 1.5}, "The two sound the same"),
        ({"acoustic": 3.0, "language model": -1.5}, "the acoustics are at fault"),
        ({"acoustic": 1.0, "language model": 0.5}, "the audio and the reference."),
        ({"acoustic": 0.5, "word penalty": 1.0}, "change the word penalty"),
    ],
)
def test_the_advice_follows_the_parts_of_the_margin(parts, advice):
    finding = dataclasses.replace(MISHEARD.findings[0], parts=parts)
    assert advice in prose(with_findings(MISHEARD, finding))


@pytest.mark.parametrize(
    ("output", "expected", "edits", "marked"),
    [
        ("the cat the dog", "the cat dog", [("the", "")], "the cat [the] dog"),
        ("二零一五年", "二千十五年", [("零一", "千十")], "二[零一]五年"),
        ("a b c", "a x c", [("does not", "fit")], "a [b] c"),
    ],
)
def test_the_edits_are_marked_where_they_lie(output, expected, edits, marked):
    findings = [Finding(*sides, "unreachable") for sides in edits]
    diagnosis = with_findings(OUTWEIGHED, *findings, output=output, expected=expected)
    assert f"output: {marked} expected" in prose(diagnosis)


@pytest.mark.parametrize(
    ("output", "tie", "marked"),
    [
        ("casar<vblex><pri><p2><sg>", "casa<n><f><pl>", "casa[<n><f><pl>]"),
        ("walk+V+Pres", "walk+V+Past", "walk+V[+Past]"),
        ("xa1b1c1y", "xa2b2c2y", "xa[2b2c2]y"),
    ],
)
def test_marks_leave_tags_whole_and_words_readable(output, tie, marked):
    assert prose(dataclasses.replace(PASSED, output=output, ties=(tie,))).endswith(marked)


def test_a_paragraph_shows_only_what_is_near_its_errors():
    before = "word " * 200
    finding = dataclasses.replace(AS_DATE, span=(1006, 1010))
    texts = {name: before + getattr(OUTWEIGHED, name) for name in ("input", "output", "expected")}
    lines = format_table(with_findings(OUTWEIGHED, finding, **texts)).splitlines()
    assert len(lines) <= 24
    assert re.fullmatch(r"  input: +… (word )+about \[1500\] came", lines[1])


def test_a_short_word_gets_a_map_of_letters_by_phones():
    changes = (
        Change((0, 2), "ph", "F", explanation=made("phi", [0.5, 0.75, -0.25], 0)),
        Change((2, 3), "i", "AY", explanation=made("phi", [0, 0, 1], 0)),
    )
    diagnosis = Diagnosis("accepted", "phi", output="F AY", changes=changes)
    assert format_table(diagnosis).splitlines()[-3:] == [
        "  change     p     h      i",
        "  ph → F  0.50  0.75  -0.25",
        "  i → AY     ·     ·   1.00",
    ]


def test_passes_take_a_line_each():
    demanded = Diagnosis("as_expected", "13/13")
    assert written([PASSED, demanded, REJECTED], "table").decode().splitlines()[:4] == [
        'k1: as expected: "$5" → "five dollars"',
        'k2: as expected: "13/13"',
        "",
        "k3: rejected",
    ]


def test_a_suite_ends_with_its_totals():
    text = " ".join(format_totals(Totals(SUITE), failed=2).split())
    for part in ("as expected 2", "date over cardinal 5", "1 pass hangs on a tie"):
        assert part in text
    assert "2 of 10 cases as expected. The rest: 1 outweighed, 1 tie" in text
    assert text.endswith("1 rejected, 2 could not be run.")
    speech = " ".join(format_totals(Totals([HEARD, MISHEARD]), failed=1).split())
    assert "Of 3 utterances, 1 could not be run, so these figures are of the other 2." in speech


def test_a_test_set_ends_with_its_error_rates():
    text = " ".join(format_totals(Totals([MISHEARD, HEARD])).split())
    for part in (
        *("not in the lattice 1 33%", "weight 5 *10 15 % 20.00 30.00 50.00", "to → two 1"),
        "The word error rate is 30.00% (3 errors in 10 words; 1 of 2 utterances wrong).",
        "below 20.00%, the oracle rate",
    ):
        assert part in text
    assert "weight of" not in format_totals(Totals([HEARD]))


def test_colour_changes_no_text_and_lines_fit_the_screen():
    plain = written(EVERY_VERDICT, "table").decode()
    assert COLOR.sub("", written(EVERY_VERDICT, "table", color=True).decode()) == plain
    assert max(map(wcswidth, plain.splitlines())) <= 80


def test_a_terminal_obeys_none_of_a_users_text():
    odd = "\x1b[2J\u202e\n"
    texts = ("output", "expected", "input", "winner", "rival", "winner_text", "command")
    finding = dataclasses.replace(AS_DATE, notes=(odd,), **dict.fromkeys(texts, odd))
    wrong = with_findings(OUTWEIGHED, finding, input=odd, stages=(odd, odd), notes=(odd,))
    rejected = dataclasses.replace(REJECTED, input=odd, read_text=odd[:1], repairs=(odd,))
    for text in (
        *(format_table(diagnosis, odd) for diagnosis in (wrong, rejected)),
        format_totals(Totals([wrong, wrong])),
    ):
        assert text.replace("\n", "").isprintable()


@pytest.mark.parametrize("lost", ["a b c", "c a b", "a c b"])
def test_the_reading_that_lacks_a_word_has_no_empty_mark(lost):
    finding = Finding("x", "y", "tie", stage=0, margin=0.0, winner_text="a b", rival_text=lost)
    lines = format_table(with_findings(OUTWEIGHED, finding)).splitlines()
    assert {"  won:  a b", f"  lost: {lost.replace('c', '[c]')}"} <= set(lines)
