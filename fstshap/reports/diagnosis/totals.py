"""Adding up the diagnoses of a test set, of a pipeline or of a recogniser, in flat memory."""

import collections
import itertools
from collections.abc import Iterable, Sequence

from fstshap.reports.diagnosis.counts import BoundedCounter, counted_text
from fstshap.reports.diagnosis.recogniser_totals import RecogniserTotals
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.findings import Verdict


class Totals:
    """The totals of a stream of diagnoses. It keeps none of them.

    Args:
        diagnoses: Those to start with. `add` counts more.

    Attributes:
        cases: The number of diagnoses.
        passed: How many of them are as expected, or accepted where nothing was expected.
        verdicts: Diagnoses by verdict.
        causes: Findings by verdict.
        contests: Cases by (winner, rival), such as ("date", "cardinal"), where both are known.
        confusions: A suite's cases, or a recogniser's findings, by (expected, output); "" is a
            side without words.
        tied_passes: How many passes hang on a tie.
        ties: Those passes by their `tied_readings`.
        recogniser: The totals of those that are of a lattice with a reference.
    """

    def __init__(self, diagnoses: Iterable[Diagnosis] = ()) -> None:
        self.cases = 0
        self.passed = 0
        self.verdicts: collections.Counter[Verdict] = collections.Counter()
        self.causes: collections.Counter[Verdict] = collections.Counter()
        self.contests: BoundedCounter[tuple[str, str]] = BoundedCounter()
        self.confusions: BoundedCounter[tuple[str, str]] = BoundedCounter()
        self.tied_passes = 0
        self.ties: BoundedCounter[tuple[str, str]] = BoundedCounter()
        self.recogniser = RecogniserTotals()
        for diagnosis in diagnoses:
            self.add(diagnosis)

    def add(self, diagnosis: Diagnosis) -> None:
        """Count one more diagnosis."""
        self.cases += 1
        self.verdicts[diagnosis.verdict] += 1
        self.passed += diagnosis.passed
        if diagnosis.passed and diagnosis.ties:
            self.tied_passes += 1
            for pair in tied_readings(diagnosis):
                self.ties.add(pair)
        findings = diagnosis.findings
        self.causes.update(finding.verdict for finding in findings)
        for pair in dict.fromkeys((f.winner, f.rival) for f in findings if f.winner and f.rival):
            self.contests.add(pair)
        edits = [(counted_text(f.expected), counted_text(f.output)) for f in findings]
        for edit in dict.fromkeys(edits) if diagnosis.errors is None else edits:
            self.confusions.add(edit)
        if diagnosis.errors is not None:
            self.recogniser.add(diagnosis)


def tied_readings(diagnosis: Diagnosis) -> list[tuple[str, str]]:
    """Return what sets the output apart from each that ties with it: classes, or else words."""
    output = diagnosis.output or ""
    classes = {reading.output: reading.classes for reading in diagnosis.readings}
    pairs = []
    for tie in diagnosis.ties:
        if output in classes and tie in classes and classes[output] != classes[tie]:
            differences = _differences(classes[output], classes[tie], " + ")
            pairs += [(won or "plain text", tied or "plain text") for won, tied in differences]
        elif " " in output + tie:
            pairs += _differences(output.split(), tie.split(), " ")
        else:
            pairs += _differences(output, tie, "")
    return list(dict.fromkeys(pairs))


def _differences(first: Sequence[str], second: Sequence[str], joiner: str) -> list[tuple[str, str]]:
    from rapidfuzz.distance import Levenshtein  # slow to import

    found = []
    edits = Levenshtein.opcodes(first, second)
    for is_equal, run in itertools.groupby(edits, lambda edit: edit.tag == "equal"):
        if not is_equal:
            joined = list(run)
            ours = joiner.join(first[joined[0].src_start : joined[-1].src_end])
            theirs = joiner.join(second[joined[0].dest_start : joined[-1].dest_end])
            found.append((counted_text(ours), counted_text(theirs)))
    return found
