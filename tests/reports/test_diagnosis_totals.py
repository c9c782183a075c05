import pytest

from fstshap.reports.diagnosis import totals
from fstshap.reports.diagnosis.data import DiagnosisData, Finding
from fstshap.reports.diagnosis.totals import Totals


def utterance(words, oracle, curve, *findings, weight=10.0):
    errors = sum(finding.errors for finding in findings)
    return DiagnosisData(
        "outweighed" if errors else "as_expected",
        findings=findings,
        errors=errors,
        oracle_errors=oracle,
        reference_words=words,
        lm_weight=weight,
        errors_by_lm_weight=curve,
    )


def test_a_pipeline_s_cases():
    year = Finding("fifteen", "one thousand five", "outweighed", winner="date", rival="cardinal")
    lost = Finding("x", "y", "unreachable", winner="date")
    found = Totals(
        [
            DiagnosisData("outweighed", stage=0, findings=(year, lost), ties=("other",)),
            DiagnosisData("outweighed", stage=0, findings=(year,)),
            DiagnosisData("rejected", stage=1),
            DiagnosisData("as_expected", input="1st", ties=("one st",)),
            DiagnosisData("accepted", input="2nd", key="k", ties=("two nd",)),
            DiagnosisData("as_expected"),
        ]
    )
    assert (found.cases, found.passed, found.stages) == (6, 3, {0: 2, 1: 1})
    assert found.verdicts == {"outweighed": 2, "rejected": 1, "as_expected": 2, "accepted": 1}
    assert found.causes == {"outweighed": 2, "unreachable": 1}
    assert found.contests.most_common() == [(("date", "cardinal"), 2)]
    assert (found.tied_passes, found.first_tied_passes) == (2, ["1st", "k"])
    assert (found.utterances, found.word_error_rate, found.best_lm_weight) == (0, None, None)


def test_a_recogniser_s_rates_are_of_all_the_words():
    swap = Finding("to", "two", "outweighed", errors=1)
    new = Finding("all done", "algernon", "unknown_word", errors=2, unknown_words=("algernon",))
    found = Totals(
        [
            utterance(2, 1, {5.0: 3, 10.0: 3, 12.0: 2, 20.0: 2}, swap, new),
            utterance(10, 0, {5.0: 4, 10.0: 1, 12.0: 0, 20.0: 0}, swap),
            utterance(8, 0, {5.0: 0, 10.0: 0, 12.0: 0, 20.0: 0}),
            DiagnosisData("accepted"),
        ]
    )
    assert (found.word_error_rate, found.oracle_error_rate) == (4 / 20, 1 / 20)
    assert found.sentence_error_rate == 2 / 3
    assert found.errors_by_cause == {"outweighed": 2, "unknown_word": 2}
    assert found.confusions.most_common(1) == [(("two", "to"), 2)]
    assert found.unknown_words.most_common() == [("algernon", 1)]
    assert found.error_rate_by_lm_weight == {5: 0.35, 10: 0.2, 12: 0.1, 20: 0.1}
    assert (found.lm_weight, found.best_lm_weight) == (10, 12)


@pytest.mark.parametrize("step", [1, -1])
def test_a_weight_counts_only_if_every_utterance_was_tried_at_it(step):
    both = [utterance(3, 0, {9.0: 1, 9.5: 0}, weight=9.5), utterance(3, 0, {9.0: 2, 10.0: 0})]
    found = Totals(both[::step])
    assert (found.errors_by_lm_weight, found.lm_weight) == ({9: 3}, None)
    assert Totals([*both, utterance(3, 0, None)][::step]).errors_by_lm_weight == {}


def test_rare_confusions_are_forgotten_and_common_ones_kept(monkeypatch):
    monkeypatch.setattr(totals, "MOST_TRACKED", 10)
    found = Totals()
    for k in range(100):
        edits = (Finding("a", "the", "tie"), Finding(f"rare{k}", "", "tie"))
        found.add(DiagnosisData("tie", findings=edits))
    assert len(found.confusions) <= 10
    assert not found.confusions.is_exact
    assert found.confusions.most_common(1) == [(("the", "a"), 100)]
    assert found.causes == {"tie": 200}
