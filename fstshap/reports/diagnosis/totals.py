"""Adding up the diagnoses of a test set, of a pipeline or of a recogniser, in flat memory."""

import collections
from collections.abc import Iterable

from fstshap.reports.diagnosis.counts import BoundedCounter, counted_text
from fstshap.reports.diagnosis.recogniser_totals import RecogniserTotals
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.findings import Finding, Verdict

MOST_TIES_KEPT = 100


class Totals:
    """The totals of a stream of diagnoses. It keeps none of them.

    Args:
        diagnoses: Those to start with. `add` counts more.

    Attributes:
        cases: The number of diagnoses.
        passed: How many of them are as expected, or accepted where nothing was expected.
        verdicts: Diagnoses by verdict.
        causes: Findings by verdict.
        stages: Failed diagnoses by the stage at fault, counting from 0.
        contests: Findings by (winner, rival), such as ("date", "cardinal"), where both are known.
        confusions: Findings by (expected, output); "" is a side without words.
        tied_passes: How many passes hang on a tie.
        first_tied_passes: The key, or else the input, of the first `MOST_TIES_KEPT` of those.
        recogniser: The totals of those that are of a lattice with a reference.
    """

    def __init__(self, diagnoses: Iterable[Diagnosis] = ()) -> None:
        self.cases = 0
        self.passed = 0
        self.verdicts: collections.Counter[Verdict] = collections.Counter()
        self.causes: collections.Counter[Verdict] = collections.Counter()
        self.stages: collections.Counter[int] = collections.Counter()
        self.contests: BoundedCounter[tuple[str, str]] = BoundedCounter()
        self.confusions: BoundedCounter[tuple[str, str]] = BoundedCounter()
        self.tied_passes = 0
        self.first_tied_passes: list[str] = []
        self.recogniser = RecogniserTotals()
        for diagnosis in diagnoses:
            self.add(diagnosis)

    def add(self, diagnosis: Diagnosis) -> None:
        """Count one more diagnosis."""
        self.cases += 1
        self.verdicts[diagnosis.verdict] += 1
        if diagnosis.passed:
            self._add_pass(diagnosis)
        elif diagnosis.stage is not None:
            self.stages[diagnosis.stage] += 1
        for finding in diagnosis.findings:
            self._add_finding(finding)
        if diagnosis.errors is not None:
            self.recogniser.add(diagnosis)

    def _add_pass(self, diagnosis: Diagnosis) -> None:
        self.passed += 1
        if diagnosis.ties:
            self.tied_passes += 1
            if len(self.first_tied_passes) < MOST_TIES_KEPT:
                self.first_tied_passes.append(counted_text(diagnosis.key or diagnosis.input or ""))

    def _add_finding(self, finding: Finding) -> None:
        self.causes[finding.verdict] += 1
        self.confusions.add((counted_text(finding.expected), counted_text(finding.output)))
        if finding.winner is not None and finding.rival is not None:
            self.contests.add((finding.winner, finding.rival))
