"""A focus in a long input has the same game when only a window of its context is composed."""

import math

import pynini
import pytest

from fstshap import Explainer, MarkovChain, load_model
from fstshap.models.fst import scored_machine, windows
from tests.support import definition
from tests.support.automata import REJECT, SYMBOLS, build_fst, random_arcs

QUESTIONS = [
    {"score": "decision", "target_contains": "xyx"},
    {"score": "decision", "target_contains": "y"},
    {"score": "cost", "target_contains": "yy", "reject_cost": REJECT},
    {"score": "cost", "reject_cost": REJECT},
]


@pytest.fixture
def in_windows(monkeypatch):
    """Return a function after which any context counts as long, and any machine as large."""

    def start():
        monkeypatch.setattr(scored_machine, "FEW_ARCS", 0)
        monkeypatch.setattr(scored_machine, "_LONG_CONTEXT", 0)
        monkeypatch.setattr(windows, "_BLOCK", 2)

    return start


@pytest.mark.parametrize("kind", ["deletion", "interventional"])
@pytest.mark.parametrize("question", QUESTIONS)
def test_each_focus_has_the_values_of_the_whole_context(rng, in_windows, question, kind):
    fst = build_fst(*random_arcs(rng, count=22), arc_type=rng.choice(["standard", "log64"]))
    chain = MarkovChain(SYMBOLS, *definition.random_chain(rng, len(SYMBOLS)))
    x = "".join(rng.choice(SYMBOLS, 13))
    spans = [(0, 2), (2, 5), (3, 5), (6, 8), (11, 13)]

    def explain_all():
        model = load_model(fst, **question)
        explainer = Explainer(model, None if kind == "deletion" else chain, kind=kind)
        return model.machine, [explainer.explain(x, focus=span) for span in spans]

    _, expected = explain_all()
    in_windows()
    machine, found = explain_all()
    assert "windows" in vars(machine)
    for ours, theirs in zip(found, expected, strict=True):
        definition.assert_same(ours, theirs)


def test_an_estimate_scores_the_same_strings_alike(rng, in_windows):
    fst = build_fst(*random_arcs(rng, count=22))
    chain = MarkovChain(SYMBOLS, *definition.random_chain(rng, len(SYMBOLS)))

    def estimate():
        explainer = Explainer(load_model(fst, **QUESTIONS[1]), chain, engine="sample", samples=64)
        return explainer.explain("abcabcabcabca", focus=(5, 8)).values

    expected = estimate()
    in_windows()
    assert estimate() == pytest.approx(expected)


def test_a_match_that_starts_in_the_focus_may_end_far_after_it(in_windows):
    in_windows()
    rule = (
        pynini.cross("a", "<").ques + pynini.cross("b", "").star + pynini.cross("c", ">") + "dddd"
    )
    model = load_model(rule, score="decision", target_contains="<>")
    found = Explainer(model, kind="deletion").explain("a" + "b" * 11 + "cdddd", focus=(0, 1))
    assert found.values[0] == 1


def test_no_symbol_is_taken_for_a_label_of_the_windows(in_windows):
    in_windows()
    model = load_model(pynini.union("a", "a").star, score="cost", reject_cost=REJECT)
    for last in "bcde":
        found = Explainer(model, kind="deletion").explain("aaaaaaa" + last, focus=(0, 1))
        assert found.prediction == REJECT


def test_a_negative_cycle_on_a_dead_end_does_no_harm(in_windows):
    arcs = [(0, "a", "a", 1, 0), (0, "a", "", 0, 1), (1, "", "", -1, 1), (1, "a", "", 0, 1)]
    model = load_model(build_fst(arcs, [0, math.inf]), score="cost")
    in_windows()
    assert Explainer(model, kind="deletion").explain("a" * 9, focus=(4, 5)).values[4] == 1
