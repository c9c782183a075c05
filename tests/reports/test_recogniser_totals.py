import pytest

from fstshap.reports.diagnosis.totals import Totals
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.findings import Finding


def utterance(words, oracle, curve, *findings, weight=10.0):
    errors = sum(finding.errors for finding in findings)
    return Diagnosis(
        "outweighed" if errors else "as_expected",
        findings=findings,
        errors=errors,
        oracle_errors=oracle,
        reference_words=words,
        lm_weight=weight,
        errors_by_lm_weight=curve,
    )


def test_a_recogniser_s_rates_are_of_all_the_words():
    swap = Finding("to", "two", "outweighed", margin=1.0, errors=1)
    new = Finding("all done", "algernon", "unknown_word", errors=2, unknown_words=("algernon",))
    whole = Totals(
        [
            utterance(2, 1, {5.0: 3, 10.0: 3, 12.0: 2, 20.0: 2}, swap, new),
            utterance(10, 0, {5.0: 4, 10.0: 1, 12.0: 0, 20.0: 0}, swap),
            utterance(8, 0, {5.0: 0, 10.0: 0, 12.0: 0, 20.0: 0}),
            Diagnosis("accepted"),
        ]
    )
    found = whole.recogniser
    assert (found.word_error_rate, found.oracle_error_rate) == (4 / 20, 1 / 20)
    assert found.errors_by_cause == {"outweighed": 2, "unknown_word": 2}
    assert whole.confusions.most_common(1) == [(("two", "to"), 2)]
    assert found.unknown_words.most_common() == [("algernon", 2)]
    assert found.error_rate_by_lm_weight == {5: 0.35, 10: 0.2, 12: 0.1, 20: 0.1}
    assert found.lm_weight == 10


@pytest.mark.parametrize("step", [1, -1])
def test_a_weight_counts_only_if_every_utterance_was_tried_at_it(step):
    both = [utterance(3, 0, {9.0: 1, 9.5: 0}, weight=9.5), utterance(3, 0, {9.0: 2, 10.0: 0})]
    found = Totals(both[::step]).recogniser
    assert (found.errors_by_lm_weight, found.lm_weight) == ({9: 3}, None)
    assert Totals([*both, utterance(3, 0, None)][::step]).recogniser.errors_by_lm_weight == {}
