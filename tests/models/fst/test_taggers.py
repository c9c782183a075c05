"""What a tagger's explanation says besides its values, and the work that it spares."""

import itertools
import math
import re
import runpy

import pynini
import pytest
from pynini.lib import byte, pynutil

from fstshap import Baseline, Explainer, MarkovChain, load_background, load_model
from fstshap.automata import epsilon
from fstshap.automata.arcs import ArcTable
from fstshap.errors import LimitError
from fstshap.models.fst import scores
from fstshap.models.fst.frames import Frame
from fstshap.models.fst.growth import Growth
from tests.support import definition
from tests.support.needs import public_model
from tests.support.paths import DATA, ROOT

SENTENCE = "The meeting was moved to 3/4/2012 at noon."


@pytest.fixture(scope="module")
def tagger():
    span = runpy.run_path(str(ROOT / "grammars" / "tagger.py"))["build"]()
    return (
        pynutil.join(span, " ").optimize()
        | pynini.accep("")
        | pynutil.add_weight(byte.BYTE, 50).star
    )


@pytest.fixture(scope="module")
def nemo():
    return load_model(public_model("nemo_en_tn.far"), score="decision", target_contains="date {")


def deleting(tagger, x, focus=None, **options):
    return Explainer(load_model(tagger, **options), kind="deletion").explain(x, focus=focus)


def test_the_best_path_is_shown_whatever_the_target(tagger):
    for options in ({}, {"score": "decision", "target_contains": "date {"}):
        assert deleting(tagger, "3/4 x", **options).output == "fraction { 3/4 } plain { x }"
    assert deleting(pynini.accep("ab"), "ab").output is None
    assert deleting(pynini.cross("a", "b"), "c").output is None


@pytest.mark.parametrize("wanted", "xy")
def test_of_paths_that_tie_the_one_that_matches_is_shown(wanted):
    tie = pynini.cross("a", "x") | pynini.cross("a", "y")
    assert deleting(tie, "a", score="decision", target=wanted).output == wanted


def test_a_cycle_of_negative_cost_leaves_no_best_path():
    looping = pynutil.insert("x", weight=-1).star + "a"
    found = deleting(looping, "a")
    assert (found.prediction, found.output) == (1, None)


def test_a_tagger_that_accepts_everything_is_pointed_out(tagger):
    (note,) = deleting(tagger, "on 3/5").notes
    assert 'score="decision" with target_contains' in note
    assert "diagnose" in note


def test_another_reading_is_not_offered_as_the_target(tagger):
    (note,) = deleting(tagger, "on 3/5", score="decision", target_contains="time {").notes
    assert "date" not in note
    assert "diagnose" in note


@pytest.mark.parametrize("question", [{"score": "decision", "target": "une"}, {"score": "cost"}])
def test_readings_that_tie_are_named(question):
    rule = pynini.string_map([("1", "un"), ("1", "une"), ("", "")]).optimize()
    chosen = pynini.shortestpath("1" @ rule).string()
    (other,) = {"un", "une"} - {chosen}
    assert (
        f"writes {chosen!r}, and {other!r} has the same" in deleting(rule, "1", **question).notes[0]
    )


def test_two_paths_to_one_output_are_no_tie():
    rule = pynini.cross("a", "x") + pynini.cross("b", "") | pynini.cross("a", "") + pynini.cross(
        "b", "x"
    )
    assert not deleting(rule, "ab", score="decision", target="x").notes


def test_a_margin_that_float32_loses_is_named():
    arcs = [(0, ord("w"), ord("w"), 100, 0), (0, 49, ord("A"), 2**-15, 1), (0, 49, ord("B"), 0, 1)]
    rule = ArcTable.from_arcs([math.inf, 0], arcs).replace(arc_type="standard").to_fst()
    text = "w" * 90 + "1"
    assert pynini.shortestpath(text @ rule).string().endswith("A")
    found = deleting(rule, text, "1", score="decision", target_contains="A")
    assert (found.prediction, found.output[-1]) == (0, "B")
    assert re.search(
        r"'\.\.\.w{20}A'.*float32.*'\.\.\.w{20}B' is cheaper by 3.05e-05", found.notes[0]
    )
    assert "float32" not in str(deleting(rule, "w1", score="decision", target_contains="A").notes)


def test_ties_and_margins_agree_with_listing_every_path(rng):
    for _ in range(150):
        arcs = [
            (source, 97, rng.choice([0, 120, 121]), rng.choice([0, 2**-20, 64]), rng.integers(2))
            for source in (0, 0, 1, 1)
        ]
        rule = ArcTable.from_arcs([0, 0], arcs).replace(arc_type="standard").to_fst()
        costs = {}
        for path in itertools.product(arcs, repeat=3):
            if [arc[0] for arc in path] == [0, path[0][4], path[1][4]]:
                output = "".join(chr(arc[2]) for arc in path if arc[2])
                costs[output] = min(costs.get(output, math.inf), sum(arc[3] for arc in path))
        best = [output for output, cost in costs.items() if cost == min(costs.values())]
        is_lost = pynini.shortestpath("aaa" @ rule).string() not in best
        notes = " ".join(load_model(rule, score="cost").notes_on(tuple("aaa")))
        assert ("float32" in notes) == is_lost
        assert ("Readings tie" in notes) == (len(best) > 1 and not is_lost)


def test_two_matches_ask_for_a_focus_which_then_tells_them_apart(tagger):
    options = {"score": "decision", "target_contains": "date {"}
    (note,) = deleting(tagger, "3/5 4/5", **options).notes
    assert "2 times" in note
    focused = deleting(tagger, "3/5 4/5", "3/5", **options)
    assert focused.values.tolist() == pytest.approx([1 / 3] * 3 + [0] * 4)
    assert not focused.notes
    (note,) = deleting(tagger, "ab 4/5", "ab", **options).notes
    assert "does not start in the focus" in note


def test_a_new_symbol_does_not_repeat_the_preparation(monkeypatch):
    def explainer():
        return Explainer(load_model(DATA / "dates.fst.txt"), MarkovChain.fit(["12/11/2012"]))

    inputs = ["12/12/2012", "1/3/2012", "4/5/1999", "1/x/2012", "年/7/8"]
    expected = [explainer().explain(x) for x in inputs]
    calls, restricted, shared = [], scores.Score.restricted, explainer()
    monkeypatch.setattr(scores.Score, "restricted", lambda *a: calls.append(1) or restricted(*a))
    for x, alone in zip(inputs, expected, strict=True):
        definition.assert_same(shared.explain(x), alone)
    assert len(calls) == 2  # the background's alphabet, and then the grammar's own


def test_removing_epsilons_has_a_size_guard(monkeypatch):
    monkeypatch.setattr(epsilon, "SPREAD_ARCS_PER_STATE", 1)
    arcs = [(k, label, label, 0.0, k + 1) for k in range(1000) for label in (0, 97)]
    model = load_model(ArcTable.from_arcs([0.0] * 1001, arcs).to_fst())
    with pytest.raises(LimitError, match=r"epsilons would go through about [\d,]+ arcs"):
        Explainer(model).explain("aa")


def test_a_production_tagger_by_deletion_agrees_with_decoding_every_string(nemo):
    fst = pynini.Far(str(public_model("nemo_en_tn.far"))).get_fst().arcsort("ilabel")

    def f(symbols):
        best = pynini.shortestpath(pynini.escape("".join(symbols)) @ fst)
        return best.num_states() and "date {" in best.string()

    shown = ["On ", "3", "/4", "/", "2012"]
    found = Explainer(nemo, kind="deletion").explain("".join(shown), groups=list(map(len, shown)))
    definition.assert_solves(found, definition.choice_game(f, [""] * 5, shown))
    assert 'date { month: "march"' in found.output


def test_a_baseline_that_differs_in_one_character_scores_two_strings(nemo):
    found = Explainer(nemo, Baseline(SENTENCE.replace("4/", "4x"))).explain(SENTENCE)
    assert found.values[28] == pytest.approx(1 - nemo(SENTENCE.replace("4/", "4x")))
    assert not found.values[:28].any()


def test_a_sentence_under_a_corpus_is_refused_from_the_trend_of_short_strings(nemo):
    explainer = Explainer(nemo, load_background(DATA / "written.txt"))
    with pytest.raises(LimitError, match=r"at that rate.*deletion.*focus.*max_error"):
        explainer.explain(SENTENCE)
    assert explainer.explain(SENTENCE, focus="3/").exact


def test_a_transducer_whose_sides_are_numbered_alike_shows_its_output(tmp_path):
    (tmp_path / "model").write_text("0 1 a X\n1 2 b Y\n2\n")
    assert deleting(tmp_path / "model", "a b").output == "X Y"


def test_an_empty_input_that_matches_is_pointed_out():
    tagger = pynini.union(pynutil.insert("<"), pynini.cross("ab", "<"), "a", "b")
    (note,) = deleting(tagger, "ab", score="decision", target_contains="<").notes
    assert "The empty input matches the target too" in note


def test_an_estimate_claims_nothing_of_the_strings_that_it_did_not_try(tagger):
    explainer = Explainer(load_model(tagger), kind="deletion", engine="sample", samples=16)
    assert "every string that was sampled is accepted" in explainer.explain("on 3/5").notes[0]


def test_a_short_length_that_is_already_too_ambiguous_refuses_the_longer_ones():
    class Hopeless:
        acceptor = pynini.accep("a")

        def determinized(self, _length):
            return None

    with pytest.raises(LimitError, match="9 symbols drawn freely: 1 already pass the limit of 50"):
        Growth(lambda _: Hopeless(), 50).check(9)


def test_questions_about_one_input_share_its_compositions(tagger, monkeypatch):
    model = load_model(tagger)
    calls = []
    compose = Frame.compose
    monkeypatch.setattr(Frame, "compose", lambda *a: calls.append(a[1]) or compose(*a))
    for tag in ("date {", "fraction {"):
        asked = model.scored("decision", target_contains=tag)
        found = Explainer(asked, kind="deletion").explain("on 3/5", focus="3/5")
        assert found.prediction == (tag == "date {")
    assert [fst.num_states() for fst in calls].count(tagger.num_states()) == 1


@pytest.mark.parametrize(("other", "is_told"), [("x   y", False), ("xy", True), ("x z", True)])
def test_readings_that_differ_only_in_a_run_of_spaces_are_no_tie(other, is_told):
    rule = pynini.cross("a", pynini.union("x y", "x  y", other))
    notes = load_model(rule, score="cost").notes_on(("a",))
    assert any("Readings tie" in note for note in notes) == is_told
