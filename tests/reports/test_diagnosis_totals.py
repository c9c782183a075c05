from fstshap.reports.diagnosis import counts
from fstshap.reports.diagnosis.totals import Totals
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.findings import Finding, Reading


def test_a_pipeline_s_cases():
    year = Finding("fifteen", "one thousand five", "outweighed", winner="date", rival="cardinal")
    lost = Finding("x", "y", "unreachable", winner="date")
    found = Totals(
        [
            Diagnosis("outweighed", stage=0, findings=(year, lost), ties=("other",)),
            Diagnosis("outweighed", stage=0, findings=(year,)),
            Diagnosis("rejected", stage=1),
            Diagnosis("as_expected", input="1st", ties=("one st",)),
            Diagnosis("accepted", input="2nd", key="k", ties=("two nd",)),
            Diagnosis("as_expected"),
        ]
    )
    assert (found.cases, found.passed) == (6, 3)
    assert found.verdicts == {"outweighed": 2, "rejected": 1, "as_expected": 2, "accepted": 1}
    assert found.causes == {"outweighed": 2, "unreachable": 1}
    assert found.contests.most_common() == [(("date", "cardinal"), 2)]
    assert found.tied_passes == 2
    assert (found.recogniser.utterances, found.recogniser.word_error_rate) == (0, None)


def test_rare_confusions_are_forgotten_and_common_ones_kept(monkeypatch):
    monkeypatch.setattr(counts, "MOST_TRACKED", 10)
    found = Totals()
    for k in range(100):
        edits = (Finding("a", "the", "tie"), Finding(f"rare{k}", "", "tie"))
        found.add(Diagnosis("tie", findings=edits))
    assert len(found.confusions) <= 10
    assert not found.confusions.is_exact
    assert found.confusions.most_common(1) == [(("the", "a"), 100)]
    assert found.causes == {"tie": 200}


def test_a_suite_counts_cases_however_many_edits_each_has():
    long = Finding("a", "b", "tie", winner="telephone", rival="cardinal")
    short = Finding("c", "d", "tie", winner="date", rival="cardinal")
    found = Totals(Diagnosis("tie", findings=each) for each in ((long,) * 9, (short,), (short,)))
    assert found.contests.most_common() == [
        (("date", "cardinal"), 2),
        (("telephone", "cardinal"), 1),
    ]
    assert found.confusions.most_common() == [(("d", "c"), 2), (("b", "a"), 1)]


def test_passes_on_a_tie_are_grouped_by_the_two_readings():
    def tied(output, other, *classes):
        readings = tuple(map(Reading, (output, other), (1.0, 1.0), classes))
        return Diagnosis("as_expected", "x", output, output, ties=(other,), readings=readings)

    cases = [tied(f"{k} hundred and one", f"{k} hundred one") for k in range(80)]
    cases += [tied(f"y{k}", f"c{k}", ("money", "date"), ("money", "cardinal")) for k in range(3)]
    assert Totals(cases).ties.most_common() == [(("and", ""), 80), (("date", "cardinal"), 3)]
