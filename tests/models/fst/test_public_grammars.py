"""Production grammars, as scripts/get_models gets them."""

import pynini
import pytest

from fstshap import Explainer, load_background, load_model
from tests.support.needs import public_model
from tests.support.paths import ROOT

TAGGER = "wetext_zh_tn.fst"


def test_the_four_carries_the_blame_in_nemos_dates():
    model = load_model(public_model("nemo_date.far"), key="tn_date")
    found = Explainer(model, load_background(ROOT / "data" / "dates.txt")).explain("13/45/2012")
    assert (found.prediction, found.values.argmin()) == (0, 3)


def test_the_chinese_taggers_decision_is_its_best_path():
    model = load_model(public_model(TAGGER), score="decision", target_contains="date {")
    explainer = Explainer(model, load_background(ROOT / "data" / "chinese_spans.txt"))
    tagger = pynini.Fst.read(str(public_model(TAGGER)))
    expected = {
        "2012/05": [0.01, 0.09, 0.03, 0.03, 0.44, 0.22, 0.15],
        "2012/15": [-0.01, -0.01, 0.01, 0.01, 0.16, -0.05, -0.16],
    }
    for span, values in expected.items():
        found = explainer.explain(span)
        assert found.prediction == ("date {" in pynini.shortestpath(span @ tagger).string())
        assert found.values.round(2).tolist() == values
    # Against the tagger itself: the mean over each digit that the background can put last.
    chain = explainer.background
    row = chain.transition(6)[chain.code_of["1"]]
    dates = ["date {" in pynini.shortestpath(f"2012/1{s}" @ tagger).string() for s in chain.symbols]
    assert explainer.expectation([*"2012/1", None]) == pytest.approx(row @ dates)


def test_the_chinese_tagger_accepts_a_whole_sentence():
    found = Explainer(load_model(public_model(TAGGER))).explain("今天是2012/05/01的比例是1/5")
    assert found.prediction == 1
    assert found.base_value + found.values.sum() == pytest.approx(1)
