"""A diagnosis as blocks, and the summary of many."""

from collections.abc import Iterable, Iterator, Mapping

from fstshap.reports.blocks import GAP, Block, Folded, Headline, Paragraph, Piece, Texts
from fstshap.reports.diagnosis.phrases import capitalised, edit_sentence, is_of_lattice
from fstshap.reports.diagnosis.summary import describe_totals, groups_of, main_finding, tags_of
from fstshap.reports.diagnosis.totals import Totals
from fstshap.reports.diagnosis.wording import brief, describe, describe_ties, headline
from fstshap.reports.escape import quote, readable
from fstshap.reports.summary import Entry, Summary
from fstshap.reports.terminal import format_ending
from fstshap.results.diagnosis import Diagnosis


def describe_case(diagnosis: Diagnosis, *, on_page: bool) -> Iterator[Block]:
    """Word a diagnosis. An output that is as expected takes one line."""
    notes = [Paragraph(readable(note), "note") for note in diagnosis.notes]
    if diagnosis.verdict == "as_expected":
        yield Headline(headline(diagnosis), brief(diagnosis), "passed")
        yield from (*describe_ties(diagnosis), *notes)
        if on_page and "…" in brief(diagnosis):
            yield _whole_texts(diagnosis)
        return
    texts, *rest = describe(diagnosis)
    yield from (Headline(headline(diagnosis), "", "passed" if diagnosis.passed else "wrong"), texts)
    # A pipeline's notes come early, so that the command to run next is the last line.
    if is_of_lattice(diagnosis):
        rest += notes
    else:
        yield from notes
    if rest and getattr(rest[0], "role", "") != "heading":
        yield GAP
    yield from rest
    shown = (piece.text for _, text in getattr(texts, "rows", ()) for piece in text)
    if on_page and any("…" in text for text in shown):
        yield _whole_texts(diagnosis)
    if on_page and len(diagnosis.stages) > 1 and diagnosis.outputs:
        rows = [(f"stage {k}", [Piece(readable(x))]) for k, x in enumerate(diagnosis.outputs, 1)]
        yield Folded("What each stage wrote", [Texts(rows)])


def _whole_texts(diagnosis: Diagnosis) -> Folded:
    texts = {"input": diagnosis.input, "output": diagnosis.output}
    if diagnosis.expected != diagnosis.output:
        texts["expected"] = diagnosis.expected
    rows = [(name, [Piece(readable(text))]) for name, text in texts.items() if text is not None]
    return Folded("The whole text", [Texts(rows)])


def format_totals(totals: Totals, *, failed: int = 0, color: bool = False) -> str:
    """Return a run's ending for the terminal. `failed` inputs had an error in place of a result."""
    blocks = describe_totals(totals, failed)
    return format_ending(blocks, main_finding(totals, failed), color=color)


class DiagnosisSummary(Summary):
    """The totals of a pipeline's suite, or of a recogniser's test set."""

    orders: Mapping[str, str] = {
        "passed": "wrong first",
        "margin": "smallest margin",
        "-margin": "largest margin",
        "-errors": "most errors",
    }
    noun = "Diagnosis"

    def __init__(self, first: Diagnosis) -> None:
        self._first = first
        self._totals = Totals()
        self._has_expected = False

    @staticmethod
    def section_of(result: Diagnosis) -> str:
        return "a recogniser" if is_of_lattice(result) else "a grammar"

    def subject(self) -> str:
        return quote(self._first.input or self._first.expected or self._first.key or "", 40)

    def sources(self) -> list[tuple[str, str]]:
        stages = [(f"stage {k}", name) for k, name in enumerate(self._first.stages, 1)]
        return stages + ([("toolkit", self._first.toolkit)] if self._first.toolkit else [])

    def add(self, diagnosis: Diagnosis) -> Entry:
        self._totals.add(diagnosis)
        self._has_expected |= diagnosis.expected is not None
        errors = len(diagnosis.findings) if diagnosis.errors is None else diagnosis.errors
        numbers: dict[str, float] = {"passed": int(diagnosis.passed), "errors": errors}
        if diagnosis.margin is not None and not diagnosis.passed:
            numbers["margin"] = diagnosis.margin
        return Entry(
            texts=(diagnosis.input, diagnosis.expected, diagnosis.output, *diagnosis.outputs),
            groups=list(groups_of(diagnosis)),
            tags=tags_of(diagnosis),
            numbers=numbers,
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

    def finding(self, failed: int = 0) -> str:
        first = self._first
        if self._totals.cases + failed > 1:
            return main_finding(self._totals, failed)
        if not first.findings:
            return f"{capitalised(headline(first))}: {brief(first)}."
        others = len(first.findings) - 1
        more = f" (and {others:,} more below)" if others else ""
        return f"{edit_sentence(first.findings[0])}{more}: {headline(first)}."

    def blocks(self, failed: int = 0) -> Iterable[Block]:
        return describe_totals(self._totals, failed)
