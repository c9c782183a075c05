"""The page's summary of diagnoses."""

from collections.abc import Iterable, Mapping
from typing import ClassVar

from fstshap.reports.blocks import Block
from fstshap.reports.diagnosis.phrases import capitalised, edit_sentence, is_of_lattice
from fstshap.reports.diagnosis.summary import describe_totals, groups_of, main_finding, tags_of
from fstshap.reports.diagnosis.totals import Totals
from fstshap.reports.diagnosis.wording import brief, headline
from fstshap.reports.html.cards import diagnosis_card
from fstshap.reports.html.summary import Entry, Summary
from fstshap.results.diagnosis import Diagnosis


class DiagnosisSummary(Summary):
    """The totals of a pipeline's suite, or of a recogniser's test set."""

    orders: ClassVar[Mapping[str, str]] = {
        "passed": "wrong first",
        "margin": "smallest margin",
        "-margin": "largest margin",
        "-errors": "most errors",
    }
    heading = "Totals"

    def __init__(self, first: Diagnosis) -> None:
        self._first = first
        self._totals = Totals()
        self._has_expected = False

    def add(self, diagnosis: Diagnosis, key: str) -> Entry:
        """Count a diagnosis, and return its entry. `key` is HTML."""
        self._totals.add(diagnosis)
        self._has_expected |= diagnosis.expected is not None
        errors = len(diagnosis.findings) if diagnosis.errors is None else diagnosis.errors
        numbers: dict[str, float] = {"passed": int(diagnosis.passed), "errors": errors}
        if diagnosis.margin is not None and not diagnosis.passed:
            numbers["margin"] = diagnosis.margin
        return Entry(
            card=diagnosis_card(diagnosis, key),
            texts=(diagnosis.input, diagnosis.expected, diagnosis.output, *diagnosis.outputs),
            groups=list(groups_of(diagnosis)),
            tags=tags_of(diagnosis),
            numbers=numbers,
            notes=diagnosis.notes,
        )

    def question(self) -> str:
        if not self._has_expected:
            return "What does the model write for each input, and what else could it have written?"
        if is_of_lattice(self._first):
            return (
                "Why did the recogniser make each error? Its best path is compared with the "
                "reference, and its lattice, which holds the other paths that it kept, is searched "
                "for the expected words. Costs are in nats, and the lowest wins."
            )
        return (
            "Does the model write what is expected, and if not, why? Each way to rewrite an input "
            "is a reading with a cost, and the cheapest wins. The margin is by how much the "
            "expected reading lost."
        )

    def finding(self) -> str:
        first = self._first
        if self._totals.cases > 1:
            return main_finding(self._totals)
        if not first.findings:
            return f"{capitalised(headline(first))}: {brief(first)}."
        others = len(first.findings) - 1
        more = f" (and {others:,} more below)" if others else ""
        return f"{edit_sentence(first.findings[0])}{more}: {headline(first)}."

    def blocks(self) -> Iterable[Block]:
        return describe_totals(self._totals)
