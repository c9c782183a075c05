"""What each toolkit does between a tagger and a verbalizer."""

import functools
import json
import pickle
import types

import pynini
import pytest
from pynini.lib import byte
from pynini.lib.pynutil import delete, insert

import fstshap
from fstshap.errors import OptionError
from grammars import normaliser
from tests.support.needs import public_model

GAP = delete(" ").star


def table(*rows):
    return pynini.string_map([tuple(map(str, row)) for row in rows])


def spaced(*parts):
    """Read these parts, with any spaces around them."""
    return sum((delete(part) + GAP for part in parts), GAP)


@pytest.mark.parametrize(
    ("files", "toolkit", "table_name"),
    [
        ("nemo_en_tn{}.far", "nemo", "NeMo"),
        ("wetext_en_tn{}.fst", "wetext", "for en_tn"),
        ("wetext_en_itn{}.fst", "wetext", "for itn"),
    ],
)
def test_a_toolkit_is_known_by_its_machines(files, toolkit, table_name):
    pipeline = fstshap.Pipeline([public_model(files.format(x)) for x in ("", "_verbalizer")])
    assert (pipeline.toolkit, pipeline.diagnose("", "").toolkit) == (toolkit, toolkit)
    assert table_name in pipeline.notes[-1]


def dates():
    """Dates of three fields, said with nothing between tokens."""
    tagged = [
        (read, f'tokens {{ date {{ y: "{y}" m: "2" d: "3" }} }} ', cost)
        for read, y, cost in [("a", "1", 0), ("a", "9", 1)]
    ]
    said = [spaced("tokens {", "date {", f'y: "{y}"', 'm: "2"', 'd: "3"', "}", "}") for y in "19"]
    return [table(*tagged).plus, (said[0] + insert("x") | said[1] + insert("y")).plus]


def test_nemo_cuts_a_sentence_with_too_many_orders_and_so_do_its_rivals():
    pipeline = fstshap.Pipeline(dates())
    assert [pipeline("a" * count) for count in (3, 4, 7)] == ["xxx", "xxx x", "xxx xxx x"]
    found = pipeline.diagnose("aaaa", "xxx y")
    assert [(f.span, f.margin) for f in found.findings] == [((3, 4), 1)]
    assert [pipeline.diagnose("aaaa", x).verdict for x in ("xxxy", "x xxy")] == ["unreachable"] * 2
    assert [written for _, written in pipeline.run("aaaa").rewrites[1].calls] == ["xxx", "x"]


def test_nemo_trims_its_input_and_returns_an_empty_one():
    pipeline = fstshap.Pipeline([normaliser.tagger(), normaliser.verbalizer()])
    assert [pipeline(text) for text in ("", " \n", " 40\n")] == ["", "", "forty"]
    assert pipeline.diagnose(" ", "x").verdict == "unreachable"
    (finding,) = pipeline.diagnose("  a 40 ", "a  40").findings
    assert (finding.span, finding.explanation.values[:2].tolist()) == ((4, 6), [0, 0])


@pytest.mark.parametrize(
    ("fields", "cause"),
    [('q: "" n: "7"', "is empty"), ("n: 7", "no quotation marks"), ('n: "7"}', "a space after")],
)
def test_a_token_that_nemo_cannot_parse_is_rejected(fields, cause):
    tagger = pynini.cross("7", f"tokens {{ c {{ {fields}{' }' * ('}' not in fields)} }}")
    verbalizer = spaced("tokens {") + delete(byte.BYTE.star) + insert("seven")
    found = fstshap.Pipeline([tagger, verbalizer]).diagnose("7", "seven")
    assert (found.verdict, cause in found.notes[0]) == ("rejected", True)


@pytest.mark.parametrize(
    ("fields", "wanted"),
    [
        ('integer: "five"', "it wants 'currency', but the token ends"),
        ('integer: "five" unit: "euros"', "it wants 'currency', but is given 'unit'"),
        ('integer: "five" currency: "é"', "in the value of currency, at 'é'"),
    ],
)
def test_a_verbalizer_s_rejection_names_the_field(fields, wanted):
    tagger = pynini.cross("5", f"tokens {{ money {{ {fields} }} }}")
    assert wanted in fstshap.Pipeline([tagger, normaliser.verbalizer()]).diagnose("5").notes[0]


@pytest.mark.parametrize(
    ("tagged", "read", "passes"),
    [
        ('money { currency: "a" value: "b" }', 'money { value: "b" currency: "a" }', True),
        ('money { value: "b" currency: "a" }', 'money { currency: "a" value: "b" }', True),
        ('money { value: "b" other: "c" }', 'money { value: "b" }', True),
        ('score { home: "a" away: "b" }', 'score { away: "b" home: "a" }', False),
        ("score { home: 1 }", "score { home: 1 }", False),
        ('score { home: "a"away: "b" }', 'score { home: "a" away: "b" }', True),
        ('score { home:  "a" }', 'score { home: "a" }', False),
        ('score { home2: "a" }', 'score { home2: "a" }', False),
        (
            'time { noon: "a" hour: "b" minute: "c" }',
            'time { hour: "b" minute: "c" noon: "a" }',
            True,
        ),
    ],
)
def test_wetext_has_one_order_for_each_class(tagged, read, passes):
    stages = [pynini.cross("7", tagged), pynini.cross(read, "a  b")]
    pipeline = fstshap.Pipeline(stages, toolkit="wetext")
    assert pipeline.diagnose("7", "a  b").passed == passes
    assert not pipeline.diagnose("7", "a b")


def test_wetext_s_table_is_not_chosen_by_fields_that_a_value_can_swallow():
    value = byte.BYTE.star
    money = delete('money { value: "') + value + delete('" currency: "') + value + delete('" }')
    tagger = pynini.cross("7", 'money { currency: "a" value: "b" }')
    assert fstshap.Pipeline([tagger, money], toolkit="wetext")("7") == "ba"


def test_without_a_toolkit_a_rival_may_be_tokens_or_not():
    tagged = 'money { currency: "$" integer: "5" }'
    said = table(("$5", "plain"), ('money { integer: "5" currency: "$" }', "five dollars"))
    for rows, expected in (((0, 1), "five dollars"), ((1, 0), "plain")):
        tagger = table(("$5", "$5", rows[0]), ("$5", tagged, rows[1]))
        assert fstshap.Pipeline([tagger, said]).diagnose("$5", expected).margin == 1


def sparrowhawk(tagged, *rules):
    return fstshap.Pipeline(
        [pynini.cross("7", pynini.escape(f"tokens {{ {tagged} }}")), table(*rules)]
    )


def test_sparrowhawk_s_verbalizer_chooses_among_a_token_s_forms():
    both = 'cardinal { morphosyntactic_features: "f" integer: "7" }'
    pipeline = sparrowhawk(both, (both, "una", 0.5), ("cardinal { integer: 7 }", "uno", 0))
    found = pipeline.diagnose("7", "uno")
    assert (found.toolkit, found.output, found.stage, found.margin) == (
        "sparrowhawk",
        "una",
        1,
        0.5,
    )


def test_sparrowhawk_repeats_preserve_order_and_unescapes_a_word():
    once = 'cardinal { integer: "7" preserve_order: true }'
    twice = once.replace("true", "true preserve_order: true")
    assert [sparrowhawk(once, (read, "x")).diagnose("7").passed for read in (once, twice)] == [0, 1]
    assert sparrowhawk(r'name: "a\"b"', (once, "x"))("7") == 'a"b'


def test_an_escaped_quotation_mark_ends_a_value_for_nemo_alone():
    word = r'name: "5\" tall"'
    tagger = table(("7", pynini.escape(f"tokens {{ {word} }}")))
    read = pynini.escape(word)
    stages = [tagger, pynini.cross("date { }", "x")]
    assert fstshap.Pipeline(stages, toolkit="sparrowhawk")("7") == '5" tall'
    stages = [tagger, spaced("tokens {", read, "}") + insert("x")]
    found = fstshap.Pipeline(stages, toolkit="nemo").diagnose("7", "x")
    assert (found.verdict, "end name early" in found.notes[0]) == ("rejected", True)


@pytest.mark.parametrize(
    ("tagged", "cause"),
    [
        ('cardinal { field_order: "integer" }', "refuses the field_order"),
        ('cardinal { value: "7" }', "cardinal has no field value"),
        ('money { amount: "7" }', "amount must have fields in braces"),
        ('date { style: "long" }', "not a whole number"),
        ('date { text: "a"b" }', "no backslash"),
    ],
)
def test_sparrowhawk_refuses_what_its_schema_lacks(tagged, cause):
    found = sparrowhawk(tagged, (tagged, "x")).diagnose("7", "x")
    assert (found.verdict, cause in found.notes[0]) == ("rejected", True)


@pytest.mark.parametrize(
    ("tagged", "chosen"),
    [
        ('score { home: "7" side { away: 1 } }', "sparrowhawk-extended"),
        ('cardinal { integer: "7" gender: "f" }', "sparrowhawk"),
    ],
)
def test_a_build_of_sparrowhawk_may_have_its_own_fields(tagged, chosen):
    stages = [pynini.cross("7", f"tokens {{ {tagged} }}"), pynini.cross(tagged, "x")]
    assert fstshap.Pipeline(stages).diagnose("7", "x").toolkit == chosen
    assert fstshap.Pipeline(stages, toolkit="sparrowhawk-extended").diagnose("7", "x")
    refused = fstshap.Pipeline(stages, toolkit="sparrowhawk").diagnose("7", "x")
    assert (refused.verdict, "sparrowhawk-extended" in refused.notes[0]) == ("rejected", True)


# Each output is that of Sparrowhawk's own code, in Google's build or in NeMo's.
@pytest.mark.parametrize(
    ("tagged", "read", "output"),
    [
        ("time { hours: 05 }", "time { hours: 5 }", "x"),
        ('time { hours: "five" }', 'time { hours: "five" }', "x"),
        ('money { currency_maj: "a" }', "money { currency_maj: a }", "x"),
        ('date { day: "1" day: "2" }', 'date { day: "2" }', "x"),
        ('date { day: "1" } phrase_break: true', 'date { day: "1" }', "x"),
        ('date { day: "1"month: "2" }', 'date { month: "2" day: "1" }', "x"),
        ('time { speak_period: "true" }', 'time { speak_period: "true" }', None),
        (
            "telephone { number_part: 1 number_part: 2 }",
            "telephone { number_part: 2 number_part: 1 }",
            None,
        ),
        ('name: ","', "date { }", ","),
        ('name: "a" skip: true', "date { }", "a"),
    ],
)
def test_sparrowhawk_writes_a_token_as_it_holds_it(tagged, read, output):
    assert sparrowhawk(tagged, (read, "x")).diagnose("7", values=False).output == output


def test_sherpa_runs_each_entry_of_an_archive(tmp_path, cli):
    path = tmp_path / "rules.far"
    with pynini.Far(str(path), "w") as far:
        far["first"], far["second"] = pynini.cross("a", "b"), pynini.cross("b", "c")
    found = json.loads(cli("diagnose", path, "a", "--toolkit", "sherpa", "--format", "jsonl")[1])
    assert (found["outputs"], found["toolkit"]) == (["b", "c"], "sherpa")


def test_sherpa_s_ties_fall_as_in_kaldifst(rng, tmp_path):
    kaldifst = pytest.importorskip("kaldifst")
    for number in range(10):
        rows = [("".join(rng.choice(list("ab二"), size)) for size in (1, 2)) for _ in range(4)]
        path = str(tmp_path / f"{number}.fst")
        (pynini.union(*(pynini.cross(*row) for row in rows)) | byte.BYTE).star.write(path)
        assert fstshap.Pipeline(path, toolkit="sherpa")("a二b a") == kaldifst.TextNormalizer(path)(
            "a二b a"
        )


def test_a_toolkit_gives_bytes_to_a_rule_of_code_points():
    with pynini.default_token_type("utf8"):
        rule = pynini.cross("二", "两")
    found = fstshap.Pipeline(rule, toolkit="sherpa").diagnose("二", "两")
    assert (found.verdict, "UTF-8 bytes" in found.notes[0]) == ("rejected", True)
    assert fstshap.Pipeline(rule)("二") == "两"


class Normalizer:
    """The shape of NeMo's class. Its code, unlike its machines, says "ten" in capitals."""

    moses_detokenizer = None

    def __init__(self):
        self.tagger = types.SimpleNamespace(fst=normaliser.tagger())
        self.verbalizer = types.SimpleNamespace(fst=normaliser.verbalizer())

    def normalize(self, text, *, punct_post_process=False):
        output = fstshap.Pipeline([self.tagger.fst, self.verbalizer.fst], toolkit="nemo")(text)
        return output.replace("ten", "TEN").replace(" !", "!" if punct_post_process else " !")


def test_a_live_normaliser_gives_the_output_and_its_machines_the_cause():
    pipeline = pickle.loads(pickle.dumps(fstshap.Pipeline(Normalizer())))
    assert (pipeline.toolkit, pipeline.names) == ("nemo", ("tagger", "verbalizer"))
    assert pipeline("10") == "TEN"
    assert pipeline.diagnose("10", "TEN")
    assert pipeline.diagnose("1500", "one thousand five hundred").margin == 0.25
    found = pipeline.diagnose("10", "ten")
    assert (found.verdict, found.output, "give 'ten'" in found.notes[0]) == (
        "undecided",
        "TEN",
        True,
    )


def test_nemo_s_cases_may_be_for_punct_post_process_unless_the_call_is_given():
    normalizer = Normalizer()
    found = fstshap.Pipeline(normalizer).diagnose("5 !", "five!")
    assert (found.output, "punct_post_process=True" in found.notes[0]) == ("five!", True)
    assert not fstshap.Pipeline(normalizer.normalize).diagnose("5 !", "five!")
    always = functools.partial(normalizer.normalize, punct_post_process=True)
    assert not fstshap.Pipeline(always).diagnose("5 !", "five !")


def test_a_reading_that_punct_post_process_would_finish_is_not_unreachable():
    normalizer = Normalizer()
    case = ("1500 !", "one thousand five hundred!")
    found = fstshap.Pipeline(normalizer).diagnose(*case)
    assert (found.verdict, "five hundred !" in found.notes[0]) == ("undecided", True)
    assert fstshap.Pipeline(normalizer.normalize).diagnose(*case).verdict == "unreachable"


def test_a_live_normaliser_that_gets_past_a_refused_token_is_not_said_to_reject():
    normalizer = types.SimpleNamespace(
        tagger=pynini.cross("a", 'char { value: "a" }'),
        verbalizer=pynini.cross('char { value: "b" }', "b"),
        normalize=str.upper,
    )
    found = fstshap.Pipeline(normalizer).diagnose("a", "c")
    assert (found.verdict, found.output) == ("undecided", "A")


def test_wetext_s_parser_is_not_given_what_it_would_hang_on():
    calls = []
    normalizer = types.SimpleNamespace(
        tagger=pynini.cross("a", 'char { value: "a }'),
        verbalizer=pynini.cross('char { value: "a" }', "a"),
        normalize=calls.append,
    )
    assert (fstshap.Pipeline(normalizer).diagnose("a", "a").verdict, calls) == ("rejected", [])


@pytest.mark.parametrize(
    ("stages", "options", "cause"),
    [
        (str.upper, {"toolkit": "NeMo"}, "one of nemo, wetext"),
        (str.upper, {"toolkit": "nemo", "reorder": False}, "nemo reorders"),
        (Normalizer, {"toolkit": "wetext"}, "is not wetext's"),
    ],
)
def test_a_toolkit_that_cannot_be_is_refused(stages, options, cause):
    with pytest.raises(OptionError, match=cause):
        fstshap.Pipeline(stages() if stages is Normalizer else stages, **options)
