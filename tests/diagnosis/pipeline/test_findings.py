"""Where findings are cut, and that their advice holds when it is followed."""

import pynini
import pytest
from pynini.lib import byte, pynutil, utf8

import fstshap
from fstshap.errors import OptionError
from tests.diagnosis.pipeline import sentences
from tests.diagnosis.pipeline.sentences import WORDS, readings
from tests.support.paths import DATA


def table(*rows):
    return pynini.string_map([tuple(map(str, row)) for row in rows])


def said(found):
    return " ".join(str(found).split())


@pytest.mark.parametrize("make", [sentences.tagger_and_verbalizer, sentences.one_transducer])
@pytest.mark.parametrize("last", [(), ("six", "zzz")])
def test_each_misread_word_is_a_finding_with_its_own_margin(rng, make, last):
    pipeline = make()
    for _ in range(20):
        words = rng.choice(WORDS, rng.integers(2, 6)).tolist()
        wanted = [str(rng.choice(list(readings(word)))) for word in words]
        extra = [
            readings(w)[right] - min(readings(w).values())
            for w, right in zip(words, wanted, strict=True)
        ]
        text, expected = " ".join([*words, *last[:1]]), " ".join([*wanted, *last[1:]])
        found = pipeline.diagnose(text, expected, values=False)
        margins = [(w, cost) for w, cost in zip(words, extra, strict=True) if cost]
        missing = [(word, None) for word in last[:1]]
        assert [(f.input, f.margin) for f in found.findings] == margins + missing
        for finding in found.findings:
            assert found.output[slice(*finding.output_span)] == finding.output
            assert found.expected[slice(*finding.expected_span)] == finding.expected


ITEMS = {
    "1": {"one": 0, "first": 0.5},
    "22": {"twenty two": 0, "two and two": 2},
    "Dr": {"Doctor": 0, "Drive": 1},
    "$5": {"five dollars": 0, "dollar five": 8},
    "长": {"常": 0, "掌": 1.25},
    "%": {"": 0, "percent": 6},
    "&": {"and": 0, "": 7},
}


def rewriting(*rows):
    return pynini.cdrewrite(table(*rows), "", "", utf8.VALID_UTF8_CHAR.star)


@pytest.fixture(scope="module")
def items():
    return rewriting(*((x, y, cost) for x in ITEMS for y, cost in ITEMS[x].items()))


@pytest.mark.parametrize("later", [[], [str.rstrip], [rewriting(("?", "!"))]])
def test_errors_that_are_independent_are_apart_whatever_is_between_them(rng, items, later):
    pipeline = fstshap.Pipeline([items, *later])
    for _ in range(15):
        read = rng.choice(list(ITEMS), 3).tolist()
        wanted = [str(rng.choice(list(ITEMS[x]))) for x in read]
        form = "x {}" + "{}".join(rng.choice([" ", "-", "的", ""], 2)) + "{} y"
        found = pipeline.diagnose(form.format(*read), form.format(*wanted), values=False)
        margins = [ITEMS[x][y] for x, y in zip(read, wanted, strict=True) if ITEMS[x][y]]
        assert [f.margin for f in found.findings] == margins


@pytest.mark.parametrize(
    ("text", "expected", "findings"),
    [
        ("at Dr-$5", "at Drive-dollar five", [("Dr", 1), ("$5", 8)]),
        ("长长", "掌掌", [("长", 1.25), ("长", 1.25)]),
        ("1 % Dr", "first percent Doctor", [("1", 0.5), ("%", 6)]),
        ("$5 and & %", "dollar five and", [("$5", 8), ("&", 7)]),
    ],
)
def test_the_span_of_each_error_in_a_word_or_beside_a_deletion(items, text, expected, findings):
    found = fstshap.Pipeline(items).diagnose(text, expected)
    assert [(f.input, f.margin) for f in found.findings] == findings


@pytest.mark.parametrize("form", ["{}", "x {}"])
def test_a_word_that_one_rule_mends_is_not_cut_at_a_letter_that_it_keeps(form):
    rule = (table(("a-c", "x-y", 1), ("a", "x", 5), ("c", "y", 5)) | byte.BYTE).star
    found = fstshap.Pipeline(rule).diagnose(form.format("a-c"), form.format("x-y"), values=False)
    assert [(f.input, f.margin) for f in found.findings] == [("a-c", 1)]


@pytest.mark.parametrize(
    ("both", "advice"), [([], "add a rule that"), ([("q", "q", 9)], "cheaper, by more than 9.")]
)
def test_errors_that_cost_more_together_get_one_advice(both, advice):
    rows = [("p", "p", 0), ("q", "p", 1), ("p", "q", 2), *both]
    rule = pynini.union(*(table(("a", x, cost)) + " and " + table(("a", y)) for x, y, cost in rows))
    found = fstshap.Pipeline(rule).diagnose("a and a", "q and q", values=False)
    assert [f.margin for f in found.findings] == [1, 2]
    assert (said(found).count("To fix it"), advice in said(found)) == (1, True)


@pytest.mark.parametrize(
    ("row", "text", "changes"),
    [
        (("b", " "), "b", [("b", " ")]),
        (("b", " "), "a b c", [("b", " ")]),
        (("b", " "), "ba", [("ba", " a")]),
        (("b", " "), "x bc", [("bc", " c")]),
        (("b", " "), "ab c", [("ab", "a ")]),
        (("b", ""), "a b c", [("b", "")]),
        (("b", "b "), "abc", [("b", "b ")]),
        ((" ", ""), "a b", [("a ", "a")]),
    ],
)
def test_a_change_shows_the_spaces_that_it_makes(row, text, changes):
    found = fstshap.Pipeline(rewriting(row)).diagnose(text)
    assert [(change.input, change.output) for change in found.changes] == changes


def test_a_span_whose_parts_change_places_is_one_finding():
    rule = pynini.union(
        table(("4L", "four litres"), ("/", " per "), ("km", "kilometre")).star,
        table(("4L/km", "per kilometre four litres", 2)),
    )
    (finding,) = fstshap.Pipeline(rule).diagnose("4L/km", "per kilometre four litres").findings
    assert (finding.input, finding.margin) == ("4L/km", 2)


def test_a_missing_rule_that_moves_words_is_one_finding():
    pipeline = sentences.tagger_and_verbalizer()
    (finding,) = pipeline.diagnose("a 6 May b", "a May six b", values=False).findings
    assert (finding.input, finding.span_expected) == ("6 May", "May six")


def test_pieces_that_one_path_joins_each_have_its_margin():
    middle = pynini.accep(" and ")
    rule = pynini.union(
        *(table(("a", x, cost)) + middle + table(("a", x)) for x, cost in ("x0", "y3"))
    )
    found = fstshap.Pipeline(rule).diagnose("a and a", "y and y", values=False)
    assert [(f.span, f.margin) for f in found.findings] == [((0, 1), 3), ((6, 7), 3)]


def test_the_advice_works_when_a_class_s_weight_is_changed_as_it_says():
    pipeline = sentences.tagger_and_verbalizer()
    thirds = []
    for word in WORDS:
        for right in readings(word):
            for finding in pipeline.diagnose(word, right, values=False).findings:
                weights = sentences.WEIGHTS
                step = finding.margin + 0.01
                cheaper = weights | {finding.rival: weights[finding.rival] - step}
                costlier = weights | {finding.winner: weights[finding.winner] + step}
                assert sentences.tagger_and_verbalizer(cheaper)(word) == right
                wins = [third.output for third in finding.between] or [right]
                assert [sentences.tagger_and_verbalizer(costlier)(word)] == wins
                thirds += finding.between
    assert thirds


def test_a_third_reading_is_named_and_the_winner_is_not_to_be_weakened():
    rule = table(("2", "two", 0), ("2", "twice", 0.5), ("2", "second", 1))
    advice = said(fstshap.Pipeline(rule).diagnose("2", "second"))
    assert '"twice" would then win' in advice
    assert "costlier" not in advice


def test_only_a_later_stage_that_would_choose_wrongly_is_named():
    first = table(("2", "A", 0), ("2", "B", 1))
    second = table(("A", "two", 0), ("B", "twice", 0), ("B", "second", 5))
    pipeline = fstshap.Pipeline([first, second])
    found = pipeline.diagnose("2", "second")
    assert (found.findings[0].later_stages, "Stage 2 (FST 2) must" in said(found)) == ((1,), True)
    assert pipeline.diagnose("2", "twice").findings[0].later_stages == ()


def test_values_that_are_all_equal_take_one_line():
    found = sentences.tagger_and_verbalizer().diagnose("1906", "1906")
    assert "All 4 characters made it a date equally (exact SHAP values, +0.25 each)." in said(found)


def test_a_function_is_given_only_what_the_stage_before_it_can_write():
    given = []

    def spy(text):
        given.append(text)
        return text

    rule = table(("1,5", "a", 0), ("1,5", "b", 1), ("15", "c", 0))
    found = fstshap.Pipeline([spy, rule, spy]).diagnose("1,5", "c")
    assert (found.verdict, set(given)) == ("undecided", {"1,5", "a", "b"})


def test_ties_fall_as_in_pynini_however_often_a_text_is_diagnosed(rng):
    for _ in range(15):
        outputs = ["".join(rng.choice(list("xyz"), rng.integers(1, 4))) for _ in range(3)]
        rule = pynini.union(*(pynini.cross("2", output) for output in outputs))
        rule = [rule, rule.star, pynutil.add_weight(rule, 1).star][rng.integers(3)]
        right = pynini.shortestpath("2" @ rule).string()
        pipeline = fstshap.Pipeline(rule)
        found = [pipeline.diagnose("2", expected) for expected in (None, "q", outputs[0])]
        assert {each.output for each in found} | {pipeline("2")} == {right}
        assert {right, *found[0].ties} == set(outputs)


def test_readings_are_found_when_they_are_read():
    found = sentences.tagger_and_verbalizer().diagnose("106", "one oh six")
    assert [reading.cost for reading in found.readings] == [1.125, 1.25, 100]


def test_bytes_that_spell_no_text_are_a_rejection():
    half = pynini.cdrewrite(pynini.cross("[169]", ""), "", "", byte.BYTE.star)
    found = fstshap.Pipeline(half, token_type="byte").diagnose("café", "cafe")  # noqa: S106
    assert (found.verdict, "not valid UTF-8" in found.notes[0]) == ("rejected", True)


def test_a_tagger_alone_asks_for_its_verbalizer():
    found = fstshap.Pipeline(sentences.machines()[0]).diagnose("6", "six")
    assert (found.verdict, "--then" in found.notes[0], found.findings) == ("undecided", True, ())


@pytest.mark.parametrize("model", ["commands.arpa", "command.slf", None])
def test_a_model_that_only_scores_is_not_told_to_add_a_rule(model):
    (utterance,) = fstshap.load_lattices(DATA / "command.slf")
    text = " ".join(utterance.words)
    stage = DATA / model if model else table((text, text, 1), ("other", "other", 2))
    with pytest.raises(OptionError, match="--versus"):
        fstshap.Pipeline(stage).diagnose(text, "other")
