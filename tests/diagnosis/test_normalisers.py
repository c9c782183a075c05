"""Taggers and verbalizers, whose tokens' fields are reordered between them."""

import itertools
import json
import shlex

import numpy as np
import pynini
import pytest
from pynini.lib import byte, pynutil, rewrite

import fstshap
from fstshap.diagnosis.pipeline import token_graph
from fstshap.errors import FormatError
from fstshap.toolkits import markup
from grammars import normaliser
from tests.support import definition
from tests.support.needs import public_model


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    path = tmp_path_factory.mktemp("grammar") / "rules.far"
    normaliser.write(str(path))
    return path


@pytest.fixture(scope="module")
def pipeline(archive):
    return fstshap.Pipeline(f"{archive}:TAGGER,VERBALIZER")


# The cost of each way to say a word, other than as it is written, which costs 100.
SPOKEN = {
    "in": {},
    "40": {"forty": 1.25},
    "$12": {"twelve dollars": 1},
    "1905": {"nineteen oh five": 1, "one thousand nine hundred five": 1.25},
}


def spoken(word):
    return {word: 100, **SPOKEN[word]}


def test_every_reading_has_its_margin(rng, pipeline):
    for _ in range(3):
        words = rng.permutation(list(SPOKEN)).tolist()
        costs = {
            " ".join(way for way, _ in ways): sum(cost for _, cost in ways)
            for ways in itertools.product(*(spoken(word).items() for word in words))
        }
        best = min(costs, key=costs.get)
        for expected, cost in costs.items():
            found = pipeline.diagnose(" ".join(words), expected, values=False)
            assert found.output == best
            assert found.margin == (None if expected == best else cost - costs[best])
        assert [r.cost for r in found.readings] == sorted(costs.values())[:5]
        assert [costs[r.output] for r in found.readings] == sorted(costs.values())[:5]


def test_a_finding_names_the_span_the_rival_and_the_rules(pipeline):
    found = pipeline.diagnose(
        "all 1500 paid $5 and 007", "all one thousand five hundred paid five dollars and seven"
    )
    year, zeros = found.findings
    assert [found.verdict, year.verdict, zeros.verdict] == [
        "unreachable",
        "outweighed",
        "unreachable",
    ]
    assert (year.span, year.input, year.stage, year.margin) == ((4, 8), "1500", 0, 0.25)
    assert (year.output, year.expected) == ("fifteen", "one thousand five")
    assert year.span_expected == "one thousand five hundred"
    assert (year.winner, year.winner_text) == ("date", 'date { year: "fifteen hundred" }')
    assert year.rival == "cardinal"
    assert [(rule.rule, rule.cost) for rule in year.rules] == [("YEAR", 1), ("CARDINAL", 1.25)]
    assert (zeros.input, zeros.winner, zeros.rival, zeros.rules) == ("007", "word", None, ())


def test_the_values_say_which_characters_made_the_class(pipeline):
    (finding,) = pipeline.diagnose("in 1999 $1500", "in nineteen ninety nine fifteen").findings

    def is_money(symbols):
        text = "".join(symbols)
        return text[:1] == "$" and text[1:2] not in ("", "0")

    wanted = definition.shapley(definition.choice_game(is_money, [""] * 5, "$1500"))
    np.testing.assert_allclose(finding.explanation.values, [0] * 8 + [*wanted], atol=1e-12)


@pytest.mark.parametrize("text", ["1500 x", "1500 and 1500", "-'x 1500"])
def test_the_command_of_a_finding_gives_its_values(pipeline, cli, text):
    finding = pipeline.diagnose(text, text).findings[0]
    _, command, *arguments = shlex.split(finding.command)
    status, out, _ = cli(command, "--format", "jsonl", *arguments)
    assert (status, json.loads(out)["values"]) == (0, pytest.approx(finding.explanation.values))


def test_with_nothing_expected_each_changed_token_is_shown(pipeline):
    found = pipeline.diagnose("in 1905 it cost $12")
    made = [(change.input, change.output, change.token_class) for change in found.changes]
    assert made == [("1905", "nineteen oh five", "date"), ("$12", "twelve dollars", "money")]
    assert [r.classes for r in found.readings[:2]] == [("date", "money"), ("cardinal", "money")]


def test_without_reordering_the_verbalizer_rejects(archive):
    found = fstshap.Pipeline(f"{archive}:TAGGER,VERBALIZER", reorder=False).diagnose("$5")
    assert (found.verdict, found.stage) == ("rejected", 1)


def test_a_token_that_fits_in_no_order_is_named(archive):
    tagger = pynini.cross("x", 'tokens { name: "a" } tokens { time { hours: "one" } }')
    found = fstshap.Pipeline([tagger, f"{archive}:VERBALIZER"]).diagnose("x")
    assert (found.verdict, found.read_text) == ("rejected", 'tokens { name: "a" } ')
    assert 'time { hours: "one" }' in found.notes[0]


def test_the_verbalizer_or_a_stage_around_the_pair_can_be_at_fault(archive):
    def either(text, other, cost):
        changed = pynutil.add_weight(pynini.cross(text, other), cost)
        return pynini.union(byte.BYTE, changed).star.optimize()

    verbalizer = pynini.Far(str(archive))["VERBALIZER"] @ either("dollars", "bucks", 2)
    stages = [either("S", "$", 7), f"{archive}:TAGGER", verbalizer, either("five", "5", 3)]
    found = fstshap.Pipeline(stages).diagnose(
        "S2 or $4 or $5", "two dollars or four bucks or 5 dollars"
    )
    causes = [(f.stage, f.margin, f.input) for f in found.findings]
    assert (found.stage, causes) == (0, [(0, 7, "S2"), (2, 2, "$4"), (3, 3, "$5")])
    assert [f.explanation.prediction for f in found.findings] == [1, 1, 1]


def test_too_many_taggings_are_tried_one_by_one(archive, monkeypatch):
    monkeypatch.setattr(token_graph, "MOST_TOKENS", 2)
    pipeline = fstshap.Pipeline(f"{archive}:TAGGER,VERBALIZER", max_readings=5)
    assert pipeline.diagnose("1500 $5", "one thousand five hundred five dollars").margin == 0.25
    found = pipeline.diagnose("1500 $5", "x")
    assert (found.verdict, "over 2 tokens" in found.notes[0]) == ("undecided", True)


def test_an_archive_of_several_rules_needs_a_name(archive):
    with pytest.raises(FormatError, match=r"holds 5 rules.*rules.far:CARDINAL.*'TAGGER'"):
        fstshap.Pipeline(archive)
    assert fstshap.Pipeline(archive, key="YEAR")("1900") == 'date { year: "nineteen hundred" }'


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ('tokens { name: """ } tokens { name: "a"b" }', ['"', 'a"b']),
        (r'tokens { name: "\" } tokens { name: "}" }', ["\\", "}"]),
        (r'p { name: "\" " } w { name: "\\" }', [r"\" ", r"\\"]),
        ('tokens { name: "a" } and more', []),
        ('name: "a"', []),
        ("a { " * 50 + "}" * 50, []),
    ],
)
def test_a_value_ends_where_its_toolkit_ends_it(text, values):
    assert [token.field.get("name") for token in markup.parse_tokens(text)] == values


def test_orders_are_tried_at_every_depth_but_where_one_is_preserved():
    (token,) = markup.parse_tokens('m { a: "1" d { b: 2 c: 3} k { y: 1 preserve_order: true } }')
    orders = list(map(markup.spaced_once, markup.orders(token.field)))
    assert len(set(orders)) == markup.count_orders(token.field) == 12
    assert orders[1] == 'm { a: "1" d { c: 3 b: 2 } k { y: 1 preserve_order: true } }'


def test_sparrowhawk_s_verbalizer_reads_one_bare_token(tmp_path):
    """Sparrowhawk copies words, says "sil" for a pause, may quote a value, and doubles money."""
    rows = [
        ("a", 'tokens { name: "a" }', "0"),
        (",", 'tokens { name: "," phrase_break: true type: PUNCT }', "0"),
        ("3", "tokens { time { minutes: 05 hours: 3} }", "1"),
        ("3", 'tokens { money { currency: "3"} }', "2"),
    ]
    token = pynini.string_map(rows)
    money = "money { currency: 3 }"
    rules = [("time { hours: 3 minutes: 5 }", "three five"), (money * 2, "three , dollars")]
    with pynini.Far(str(tmp_path / "verbalize.far"), "w") as far:
        far["ALL"] = pynini.string_map(rules)
        far["REDUP"] = pynini.accep(money)
    pipeline = fstshap.Pipeline([token + (" " + token).star, tmp_path / "verbalize.far"])
    found = pipeline.diagnose("a 3 , ,", "a three sil dollars sil")
    assert (found.output, found.stage, found.margin) == ("a three five sil", 0, 1)
    assert [(f.winner, f.rival, f.input) for f in found.findings] == [("time", "money", "3")]


@pytest.mark.parametrize(
    ("task", "text", "output"),
    [
        (
            "tn",
            'a "b" costs $5, on 2024-05-06',
            'a "b" costs five dollars, on the sixth of may twenty twenty four',
        ),
        ("itn", "it costs five dollars", "it costs $5"),
    ],
)
def test_wetext_s_own_outputs(task, text, output):
    stages = [public_model(f"wetext_en_{task}{part}.fst") for part in ("", "_verbalizer")]
    assert fstshap.Pipeline(stages)(text) == output


def test_nemo_s_last_stage_breaks_ties_as_top_rewrite_does():
    stages = [public_model(f"nemo_en_tn{part}.far") for part in ("", "_verbalizer", "_post")]
    found = fstshap.Pipeline(stages).diagnose('She said "it is 40".', values=False)
    last = pynini.Far(str(stages[2])).get_fst()
    assert found.output == rewrite.top_rewrite(found.outputs[1], last)
    assert pynini.shortestpath(found.outputs[1] @ last).string() in found.ties


def test_nemo_reads_1500_as_a_date():
    stages = [public_model(f"nemo_en_tn{part}.far") for part in ("", "_verbalizer", "_post")]
    found = fstshap.Pipeline(stages).diagnose(
        "about 1500 came", "about one thousand five hundred came"
    )
    (finding,) = found.findings
    assert (finding.input, finding.winner, finding.rival) == ("1500", "date", "cardinal")
    assert finding.margin == pytest.approx(0.01, abs=1e-4)


def test_fields_are_reordered_after_a_function_too(archive):
    def in_euros(tagging):
        return tagging.replace("dollars", "euros")

    pipeline = fstshap.Pipeline([f"{archive}:TAGGER", in_euros, f"{archive}:VERBALIZER"])
    found = pipeline.diagnose("1500 $5", "one thousand five hundred five euros")
    assert (found.output, found.stage, found.margin) == ("fifteen hundred five euros", 0, 0.25)
    (finding,) = pipeline.diagnose("a $5", "a five pounds").findings
    assert (finding.verdict, finding.stage, finding.winner) == ("undecided", 0, "money")


def test_a_function_can_be_the_tagger(archive):
    def tag(text):
        return f'tokens {{ money {{ currency: "euros" integer: "{text}" }} }}'

    found = fstshap.Pipeline([tag, f"{archive}:VERBALIZER"]).diagnose("two", "two pounds")
    assert (found.output, found.verdict) == ("two euros", "undecided")


def test_an_exception_is_asked_about_what_it_wrote(archive):
    west = pynini.cross("Wt", 'tokens { name: "west" }')
    tagger = pynini.Far(str(archive))["TAGGER"] | west
    found = fstshap.Pipeline([tagger, f"{archive}:VERBALIZER"]).diagnose("Wt", "Wt")
    (finding,) = found.findings
    assert finding.explanation.target == 'holds "name: "west""'
    assert "Which characters made it write that" in str(found)


@pytest.mark.parametrize(
    ("expected", "span", "span_expected"),
    [("(six)", "5", "six"), ("( five )", "(5)", "( five )")],
)
def test_a_missing_rule_takes_in_punctuation_only_if_that_changes(expected, span, span_expected):
    rows = [("(", 'p { v: "(" } '), ("5", 'cardinal { v: "five" } '), (")", 'p { v: ")" }')]
    tagger = pynini.string_map(rows).star
    said = [(row[1].strip(), word) for row, word in zip(rows, ["(", "five", ")"], strict=True)]
    verbalizer = (pynini.string_map(said) + pynutil.delete(" ").ques).star
    (finding,) = fstshap.Pipeline([tagger, verbalizer]).diagnose("(5)", expected).findings
    assert (finding.input, finding.span_expected) == (span, span_expected)


def test_a_tagger_may_leave_text_untagged_for_a_stage_that_copies_it():
    tagged = 'n { v: "5" }'
    tagger = pynini.string_map([("5", tagged, "0"), ("5", "5", "2")])
    say = pynini.cdrewrite(pynini.cross(tagged, "five"), "", "", byte.BYTE.star)
    found = fstshap.Pipeline([tagger, say]).diagnose("5", "5")
    assert (found.output, found.verdict, found.stage, found.margin) == ("five", "outweighed", 0, 2)
