"""What the terminal and the HTML page say about one diagnosis, so that both say the same."""

from collections.abc import Iterator

from fstshap.reports.blocks import Block, MarkedText, Paragraph, Texts, count_of
from fstshap.reports.diagnosis.lattice_causes import describe_lattice_findings
from fstshap.reports.diagnosis.marks import mark, mark_edits, mark_words
from fstshap.reports.diagnosis.phrases import is_of_lattice, verdict_with_margin
from fstshap.reports.diagnosis.pipeline_causes import describe_pipeline_findings
from fstshap.reports.diagnosis.places import source_blocks
from fstshap.reports.diagnosis.readings import describe_changes, describe_readings
from fstshap.reports.diagnosis.rejection import describe_rejection
from fstshap.reports.escape import quote
from fstshap.results.diagnosis import Diagnosis

_MOST_TIES = 3


def headline(diagnosis: Diagnosis) -> str:
    """Return the verdict in a few words, such as "outweighed by 0.01 in stage 1"."""
    text = verdict_with_margin(
        diagnosis.verdict, diagnosis.margin, of_lattice=is_of_lattice(diagnosis)
    )
    if diagnosis.passed:
        return text + (", but on a tie" if diagnosis.ties else "")
    if diagnosis.verdict == "not_rejected":
        return "accepted, but should be rejected"
    if diagnosis.errors is not None:
        unit = "character" if "characters" in diagnosis.scoring else "word"
        errors = count_of(diagnosis.errors, f"{unit} error")
        text = f"{errors} in {count_of(diagnosis.reference_words or 0, unit)}"
        if diagnosis.oracle_errors is None:
            return text
        return f"{text}; the lattice's closest path has {diagnosis.oracle_errors or 'none'}"
    # Where no reading gives the text, any stage could be the one to extend.
    is_located = diagnosis.stage is not None and diagnosis.verdict != "unreachable"
    if is_located and len(diagnosis.stages) > 1:
        return f"{text} in stage {(diagnosis.stage or 0) + 1} of {len(diagnosis.stages)}"
    return text


def brief(diagnosis: Diagnosis) -> str:
    """Return the input and the output on one line."""
    sides = [side for side in (diagnosis.input, diagnosis.output) if side is not None]
    return " → ".join(quote(side, 60) for side in sides)


def describe(diagnosis: Diagnosis) -> Iterator[Block]:
    """Give all that follows the headline, but for the diagnosis's notes."""
    yield Texts(list(_texts(diagnosis)))
    if diagnosis.verdict == "rejected":
        yield from describe_rejection(diagnosis)
    elif diagnosis.expected is None:
        yield from describe_readings(diagnosis)
        yield from describe_changes(diagnosis)
    elif is_of_lattice(diagnosis):
        yield from describe_lattice_findings(diagnosis)
    elif not diagnosis.passed:
        yield from describe_pipeline_findings(diagnosis)
    if diagnosis.verdict != "as_expected":
        yield from source_blocks(diagnosis)
    yield from describe_ties(diagnosis)


def describe_ties(diagnosis: Diagnosis) -> Iterator[Block]:
    """Warn of other outputs that cost the same as one that passed."""
    if not (diagnosis.passed and diagnosis.ties):
        return
    others = "Another output costs" if len(diagnosis.ties) == 1 else "Other outputs cost"
    yield Paragraph(
        f"{others} the same. Only the order of the arcs decided, and a rebuild may change that.",
        "note",
    )
    if diagnosis.expected is not None:  # otherwise they are among the readings
        output = diagnosis.output or ""
        yield Texts([("ties with", mark_words(tie, output)) for tie in diagnosis.ties[:_MOST_TIES]])


def _texts(diagnosis: Diagnosis) -> Iterator[tuple[str, MarkedText]]:
    if diagnosis.input is not None:
        parts = diagnosis.findings or diagnosis.changes
        spans = [part.span for part in parts if part.span]
        is_all_changed = sum(stop - start for start, stop in spans) == len(diagnosis.input)
        yield "input", mark(diagnosis.input, [] if is_all_changed and diagnosis.changes else spans)
    if diagnosis.output is not None and diagnosis.expected is not None and not diagnosis.passed:
        marked = mark_edits(diagnosis.output, diagnosis.expected, diagnosis.findings)
        yield from zip(("output", "expected"), marked, strict=True)
    elif diagnosis.output is not None:
        yield "output", mark(diagnosis.output, [])
    elif diagnosis.expected is not None:
        yield "expected", mark(diagnosis.expected, [])
