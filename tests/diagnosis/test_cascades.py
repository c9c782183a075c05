"""Plain cascades, against a list of all their paths."""

# ruff: noqa: S106 - a token type is no secret

import itertools
import json
import pickle
import shlex

import numpy as np
import pynini
import pytest
from pynini.lib import byte, pynutil
from rapidfuzz.distance import Levenshtein, Prefix

import fstshap
from fstshap.automata import paths
from fstshap.errors import FormatError, InputError, LimitError, ModelError, OptionError
from tests.diagnosis.cascades import SPELLINGS, Function, RandomStage, cause, reachable
from tests.support import definition
from tests.support.paths import DATA
from tests.support.toolkits import IDENTITY, att


def random_text(rng, token_type, length):
    symbols, separator, _ = SPELLINGS[token_type]
    return separator.join(rng.choice(list(symbols), length))


def mixtures(found, separator):
    """Yield, for each finding, every text that takes its expected side."""

    def mixture(sides):
        text = found.output
        for finding, is_mended in reversed(list(zip(found.findings, sides, strict=True))):
            start, stop = finding.output_span
            if is_mended:
                text = separator.join([text[:start], finding.expected, text[stop:]])
        return " ".join(text.split())

    count = len(found.findings)
    assert mixture([True] * count) == found.expected
    for chosen in range(count):
        choices = itertools.product([False, True], repeat=count)
        yield {mixture(sides) for sides in choices if sides[chosen]}


def found_cause(found):
    return found.verdict, None if found.margin is None else found.stage, found.margin


@pytest.mark.parametrize("has_function", [False, True])
@pytest.mark.parametrize("token_type", SPELLINGS)
def test_each_verdict_and_finding_is_the_definition_s(rng, token_type, has_function):
    separator = SPELLINGS[token_type][1]
    backwards = Function(lambda t: " ".join(t.split()[::-1]) if separator else t[::-1])
    seen = set()
    for _ in range(40):
        stages = [RandomStage(rng, token_type) for _ in range(rng.integers(1, 3))]
        if has_function:
            stages.insert(rng.integers(len(stages) + 1), backwards)
        pipeline = fstshap.Pipeline([stage.model for stage in stages])
        text = random_text(rng, token_type, rng.integers(2, 5 if has_function else 7))
        options = sorted(reachable(stages, text))
        for expected in [*rng.permutation(options)[:2], random_text(rng, token_type, 5)]:
            found = pipeline.diagnose(text, str(expected), values=False)
            seen.add(found.verdict)
            if found.verdict in ("rejected", "as_expected"):
                continue
            texts = [text, *found.outputs]
            assert found_cause(found) == cause(stages, texts, {expected})
            wanted = [cause(stages, texts, m) for m in mixtures(found, separator)]
            assert list(map(found_cause, found.findings)) == wanted
    assert seen >= {"outweighed", "undecided" if has_function else "unreachable"}


def test_readings_take_another_path_in_one_stage(rng):
    for _ in range(30):
        first, second = RandomStage(rng), RandomStage(rng)
        text = random_text(rng, "byte", 3)
        found = fstshap.Pipeline([first.model, second.model]).diagnose(text, values=False)
        if found.verdict == "rejected":
            continue
        later = second.outputs(found.outputs[0])
        base = min(first.outputs(text).values())
        costs = {output: base + cost - min(later.values()) for output, cost in later.items()}
        for middle, cost in first.outputs(text).items():
            if second.outputs(middle):
                output = fstshap.Pipeline(second.model)(middle)
                costs[output] = min(cost, costs.get(output, np.inf))
        assert [reading.cost for reading in found.readings] == sorted(costs.values())[:5]
        assert [costs[r.output] for r in found.readings] == [r.cost for r in found.readings]
        assert found.readings[0].output == found.output
        assert bool(found.ties) == (sorted(costs.values()).count(base) > 1)


def test_a_finding_s_values_are_those_of_its_deletion_game(rng):
    checked = 0
    while checked < 10:
        stage = RandomStage(rng)
        text = random_text(rng, "byte", 5)
        expected = max(stage.outputs(text), default="a")
        for finding in fstshap.Pipeline(stage.model).diagnose(text, expected).findings:
            if not (part := finding.winner_text) or finding.margin is None:
                continue
            count = fstshap.Pipeline(stage.model)(text).count(part)

            def holds(symbols, stage=stage, part=part, count=count):
                costs = stage.outputs("".join(symbols))
                best = [out for out, cost in costs.items() if cost == min(costs.values())]
                return any(output.count(part) >= count for output in best)

            game = definition.choice_game(holds, [""] * len(text), text)
            definition.assert_solves(finding.explanation, definition.focused(game, *finding.span))
            checked += 1


def test_stages_that_spell_text_differently_meet_on_the_text():
    accents = pynini.string_map([("e", "é", "1"), ("e", "€", "2")])
    names = pynini.string_map([("é", "x"), ("€", "y")], input_token_type="utf8")
    found = fstshap.Pipeline([accents, names]).diagnose("e", "y")
    assert (found.outputs, found.verdict, found.stage, found.margin) == (
        ("é", "x"),
        "outweighed",
        0,
        1,
    )


def test_only_the_white_space_at_the_ends_does_not_count():
    pipeline = fstshap.Pipeline(pynini.string_map([("a", "x x", "1"), ("a", " y\u00a0 z ", "2")]))
    assert pipeline.diagnose("a", "y\u00a0 z\t").margin == 1
    assert pipeline.diagnose("a", " x x\n").verdict == "as_expected"
    for expected in ("x  x", "x\u00a0x"):
        found = pipeline.diagnose("a", expected)
        assert (found.verdict, "kind of their spaces" in found.notes[0]) == ("unreachable", True)
    assert pipeline.diagnose("a", "y z").verdict == "unreachable"


def test_text_is_never_pynini_s_syntax():
    text = r"[32] [a\] ["
    found = fstshap.Pipeline([byte.BYTE.star, byte.BYTE.star]).diagnose(text, text + "]")
    assert (found.output, found.verdict) == (text, "unreachable")


def test_a_margin_that_float32_loses():
    words = pynutil.add_weight(pynini.accep("w"), 1000).star
    dear, cheap = (
        pynini.cross("x", out) + pynini.accep("", weight=w) for out, w in (("d", 2e-4), ("c", 1e-4))
    )
    for rule in (words + (dear | cheap), words + (cheap | dear)):
        pipeline = fstshap.Pipeline(rule)
        if pipeline("w" * 20 + "x").endswith("d"):
            break
    found = pipeline.diagnose("w" * 20 + "x", "w" * 20 + "c")
    assert (found.verdict, found.margin) == ("rounding", pytest.approx(-1e-4))
    assert found.findings[0].span == (20, 21)


@pytest.mark.parametrize("cost", [0, 0.5])
def test_endless_outputs_are_searched_whole(cost):
    rule = pynini.accep("a") + pynutil.insert(pynini.union("b", "c"), weight=cost).star + "d"
    pipeline = fstshap.Pipeline([rule, byte.BYTE.star])
    found = pipeline.diagnose("ad", "a" + "bc" * 30 + "d")
    assert (found.verdict, found.margin) == ("outweighed" if cost else "tie", 60 * cost)
    assert len(found.readings) == 5
    assert pipeline.diagnose("ad", "add").verdict == "unreachable"


def test_a_bounded_search_is_no_proof():
    rule = (pynini.cross("a", "x") | pynutil.add_weight(pynini.cross("a", "y"), 1)).star
    bounded = fstshap.Pipeline([rule, str.upper], max_readings=20)
    for expected in ("YYYYYY", "Z"):
        found = bounded.diagnose("aaaaaa", expected)
        assert (found.verdict, found.margin) == ("undecided", None)
        assert "none of the 20 cheapest" in found.notes[0]
    whole = fstshap.Pipeline([rule, str.upper], max_readings=64)
    assert whole.diagnose("aaaaaa", "YYYYYY").margin == 6
    assert "upper is a function" in whole.diagnose("aaaaaa", "Z").notes[0]


def test_a_composition_that_would_be_too_large_is_not_made(monkeypatch):
    monkeypatch.setattr("fstshap.diagnosis.pipeline.rivals.MOST_ARCS", 5)
    rule = (pynini.cross("a", "x") | pynutil.add_weight(pynini.cross("a", "y"), 1)).star
    pipeline = fstshap.Pipeline([rule, byte.BYTE.star], max_readings=10)
    assert pipeline.diagnose("aaaaaa", "xxxxxy").margin == 1
    assert "composing with FST 2" in pipeline.diagnose("aaaaaa", "z").notes[0]


def test_a_search_for_readings_that_stops_says_so(monkeypatch):
    monkeypatch.setattr(paths, "_MOST_VISITS", 3)
    found = fstshap.Pipeline(pynini.cross("a", pynini.union("xx", "yy")).star).diagnose("aaa")
    assert [reading.output for reading in found.readings] == [found.output]
    assert "may be more readings" in found.notes[0]


def test_a_negative_cycle_is_refused():
    with pytest.raises(ModelError, match="negative cost"):
        fstshap.Pipeline(pynini.accep("a") + pynutil.insert("b", weight=-1).star)("a")


def test_a_rejection_has_a_place_and_the_nearest_repairs(rng):
    for _ in range(30):
        words = {"".join(rng.choice(list("abé"), rng.integers(2, 7))) for _ in range(8)}
        text = "".join(rng.choice(list("abéz"), rng.integers(1, 7)))
        if text in words:
            continue
        costs = dict(zip(sorted(words), rng.permutation(len(words)).tolist(), strict=True))
        rule = pynini.string_map([(word, word, str(cost)) for word, cost in costs.items()])
        found = fstshap.Pipeline(rule, token_type="byte").diagnose(text)
        nearest = min(Levenshtein.distance(text, word) for word in words)
        repairs = [w for w in words if Levenshtein.distance(text, w) == nearest <= 2]
        assert found.read_text == max((text[: Prefix.similarity(text, w)] for w in words), key=len)
        assert found.read == len(found.read_text)
        assert list(found.repairs) == sorted(repairs, key=costs.get)[:5]


def test_a_missing_accent_or_digit_is_among_the_repairs():
    verbs = pynini.union(*(f"cant{letter}bamos" for letter in "bcdefgá")).optimize()
    assert fstshap.Pipeline(verbs).diagnose("cantabamos").repairs[0] == "cantábamos"
    found = fstshap.Pipeline(DATA / "dates.fst.txt").diagnose("12/05/201")
    assert (found.read, found.repairs[0]) == (9, "12/05/2010")


def test_a_later_stage_s_rejection_shows_the_readings_that_get_through():
    first = pynini.string_map([("1", "one", "1"), ("1", "a", "3")])
    pipeline = fstshap.Pipeline([first, pynini.cross("a", "un")])
    found = pipeline.diagnose("1", "un")
    assert (found.verdict, found.stage, found.outputs) == ("rejected", 1, ("one",))
    assert [(reading.output, reading.cost) for reading in found.readings] == [("un", 3)]
    with pytest.raises(InputError, match=r"Stage 2 .* rejects 'one'"):
        pipeline("1")


def test_a_function_rejects_by_none_or_by_raising():
    assert fstshap.Pipeline(lambda _: None).diagnose("a").verdict == "rejected"
    found = fstshap.Pipeline([{"a": "b"}.__getitem__]).diagnose("z")
    assert (found.verdict, "KeyError" in found.notes[0]) == ("rejected", True)
    with pytest.raises(OptionError, match="returned a int"):
        fstshap.Pipeline(len)("a")


def test_each_phone_is_traced_to_its_letters(tmp_path):
    arcs = ["0|1|p|F", "1|0|h|<eps>", "0|0|p|P|1", "0|0|i|IH", "0|2|x|K", "2|0|<eps>|S", "0"]
    (tmp_path / "g2p.txt").write_text(att(*arcs))
    found = fstshap.Pipeline(tmp_path / "g2p.txt").diagnose("phix")
    made = [(change.input, change.output) for change in found.changes]
    assert made == [("ph", "F"), ("i", "IH"), ("x", "K S")]
    np.testing.assert_allclose(found.changes[0].explanation.values, [0.5, 0.5, 0, 0], atol=1e-12)


def test_changes_are_traced_through_every_stage():
    sigma = byte.BYTE.star
    doctor = pynini.cdrewrite(pynini.cross("Dr.", "doctor"), "", "", sigma)
    five = pynini.cdrewrite(pynini.cross("5", "five"), "", "", sigma)
    found = fstshap.Pipeline([doctor, five]).diagnose("see Dr. 5 at home")
    made = [(change.span, change.output) for change in found.changes]
    assert made == [((4, 7), "doctor"), ((8, 9), "five")]
    assert [change.explanation.target for change in found.changes] == [
        'holds "doctor"',
        'holds "five"',
    ]


def test_a_change_may_write_only_a_space():
    pipeline = fstshap.Pipeline(pynini.cdrewrite(pynini.cross("b", " "), "", "", byte.BYTE.star))
    for text in ("b", "a b c"):
        assert [(c.input, c.output) for c in pipeline.diagnose(text).changes] == [("b", " ")]
    assert "b → ␣" in str(pipeline.diagnose("b"))
    assert "output:   x [] y" in str(pipeline.diagnose("x y", "x z y"))


def test_with_no_rival_the_first_stage_to_change_the_span_is_blamed():
    def rewrite(text, other):
        return pynini.cdrewrite(pynini.cross(text, other), "", "", byte.BYTE.star)

    rules = [rewrite("a", "an"), rewrite("St.", "saint"), rewrite("St.", "street")]
    (finding,) = fstshap.Pipeline(rules).diagnose("Elm St. too", "Elm street too").findings
    assert (finding.verdict, finding.stage, finding.input) == ("unreachable", 1, "St.")


def test_an_analyser_that_copies_its_stem(tmp_path):
    arcs = [f"0|0|{IDENTITY}|{IDENTITY}", "0|0|s|s", "0|1|s|+Pl|1", "0|1|@0@|+Sg|2", "1"]
    (tmp_path / "guess.att").write_text(att(*arcs))
    pipeline = fstshap.Pipeline([str.lower, tmp_path / "guess.att"], file_format="foma")
    found = pipeline.diagnose("Bus", "bus+Sg")
    (finding,) = found.findings
    assert (found.output, found.stage, found.margin) == ("bu+Pl", 1, 1)
    assert (finding.output, finding.expected, finding.input) == ("+Pl", "s+Sg", "s")
    assert finding.explanation.prediction == 1
    twice = fstshap.Pipeline([tmp_path / "guess.att"] * 2, file_format="foma")
    assert twice.diagnose("bus", "bus+Sg+Sg").stage == 0


def test_a_language_model_or_a_lattice_is_a_stage():
    sentence = (DATA / "commands.txt").read_text().splitlines()[0]
    model = fstshap.load_model(DATA / "commands.arpa")
    (reading,) = fstshap.Pipeline(DATA / "commands.arpa").diagnose(sentence).readings
    assert (reading.output, reading.cost) == (sentence, model(sentence))
    assert "only scores text" in fstshap.Pipeline(model).notes[-1]
    (utterance,) = fstshap.load_lattices(DATA / "command.slf")
    best = " ".join(utterance.words)
    assert fstshap.Pipeline(DATA / "command.slf").diagnose(f"{best} {best[:2]}").repairs[0] == best


def test_a_list_of_files_is_a_cascade(tmp_path):
    pynini.cross("a", "b").write(tmp_path / "first.fst")
    pynini.cross("b", "c").write(tmp_path / "second.fst")
    pipeline = fstshap.Pipeline(f"{tmp_path}/first.fst,{tmp_path}/second.fst")
    assert pipeline.names == ("first.fst", "second.fst")
    assert pickle.loads(pickle.dumps(pipeline))("a") == "c"


def test_the_caller_s_machine_is_not_changed():
    rule = pynini.union(pynini.cross("b", "x"), pynini.cross("a", "y")).rmepsilon()
    before = rule.write_to_string()
    for text in ("a", "c"):
        fstshap.Pipeline([rule, byte.BYTE.star]).diagnose(text, "x")
    assert rule.write_to_string() == before


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: fstshap.Pipeline([]), OptionError, "at least one stage"),
        (lambda: fstshap.Pipeline([3]), OptionError, "Stage 1 is a int"),
        (lambda: fstshap.Pipeline(None), OptionError, "as a list"),
        (lambda: fstshap.Pipeline("absent.far:RULE"), FormatError, "absent.far"),
        (lambda: fstshap.Pipeline(DATA / "loans.dnf"), OptionError, "rows of a table"),
        (lambda: fstshap.Pipeline(str.upper, score="cost"), OptionError, "best path"),
        (lambda: fstshap.Pipeline(str.upper, order=3), OptionError, "no option 'order'"),
        (lambda: fstshap.Pipeline(str.upper, max_readings=0), OptionError, "1 or more"),
        (lambda: fstshap.Pipeline(str.upper).diagnose(["a"]), InputError, "one string"),
        (lambda: fstshap.Pipeline(str.upper).diagnose("a" * 20_001), LimitError, "Split"),
    ],
)
def test_a_bad_call_names_its_cause(call, error, cause):
    with pytest.raises(error, match=cause):
        call()


def test_the_letters_of_a_symbol_table_may_be_expected_without_spaces(tmp_path):
    path = tmp_path / "letters.fst.txt"
    path.write_text("0 0 a a\n0 0 a b 1\n0 0 b b\n0 0 <space> <space>\n0\n")
    pipeline = fstshap.Pipeline(path)
    assert pipeline.diagnose("ab a", "ab a").verdict == "as_expected"
    for expected in ("bb", "b b"):
        found = pipeline.diagnose("ab", expected)
        assert (found.output, found.expected, found.margin) == ("a b", "b b", 1)


def test_a_nul_in_the_expected_text_is_no_tie():
    with pytest.raises(InputError, match="NUL"):
        fstshap.Pipeline([pynini.accep("a")]).diagnose("a", "a\0")


@pytest.mark.parametrize("text", ["a", "ab", "aa", "aab", "a ab"])
def test_a_command_gives_the_finding_s_values_or_is_not_printed(tmp_path, cli, text):
    path = tmp_path / "rule.fst"
    rule = pynini.string_map([("a", "x", "0"), ("a", "y", "1"), ("b", "x", "0"), (" ", " ", "0")])
    rule.star.optimize().write(str(path))
    pipeline = fstshap.Pipeline(path)
    (finding,) = pipeline.diagnose(text, "y" + pipeline(text)[1:]).findings
    if text == "a ab":  # the game counts each "x", and no flag does
        assert finding.command is None
        return
    _, command, *arguments = shlex.split(finding.command)
    _, out, _ = cli(command, "--format", "jsonl", *arguments)
    assert json.loads(out)["values"] == pytest.approx(finding.explanation.values)


def test_a_machine_of_words_stops_at_a_word(tmp_path):
    path = tmp_path / "words.fst.txt"
    path.write_text("0 0 one I\n0 0 two II\n0\n")
    assert "stops at: one [three] two" in str(fstshap.Pipeline(path).diagnose("one three two"))


def test_a_function_is_quoted_for_all_that_it_wrote():
    found = fstshap.Pipeline([str.strip, str.upper]).diagnose("ab c", "AB d")
    assert 'Stage 2 wrote "AB C" for what came of "ab c".' in str(found)


def test_a_nul_that_a_function_writes_is_no_tie():
    pipeline = fstshap.Pipeline([pynini.accep("a"), lambda text: text + "\0"])
    assert pipeline.diagnose("a", "a").verdict == "undecided"


def test_texts_that_differ_only_in_their_normal_form_are_pointed_out():
    pipeline = fstshap.Pipeline([pynini.accep("é")])
    assert "normal form" in pipeline.diagnose("é", "e\u0301").notes[0]
    assert not pipeline.diagnose("é", "e").notes
