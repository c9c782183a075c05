"""What the terminal and the HTML page say about one diagnosis, so that both say the same."""

from collections.abc import Iterator

from fstshap.reports.blocks import (
    Block,
    Cell,
    MarkedText,
    Number,
    Paragraph,
    Table,
    Texts,
    count_of,
)
from fstshap.reports.diagnosis.causes import (
    capitalised,
    cost_text,
    describe_lattice_finding,
    describe_pipeline_finding,
    edit_sentence,
    is_of_lattice,
    stage_file,
    stage_name,
    verdict_with_margin,
)
from fstshap.reports.diagnosis.data import Change, DiagnosisData, Finding
from fstshap.reports.diagnosis.marks import mark, mark_difference, mark_edits
from fstshap.reports.escape import excerpt, isolate, quote, readable
from fstshap.reports.view import NOTHING, View

_MOST_TIES = 3
_MOST_MAKERS = 6


def headline(diagnosis: DiagnosisData) -> str:
    """Return the verdict in a few words, such as "outweighed by 0.01 in stage 1"."""
    text = verdict_with_margin(
        diagnosis.verdict, diagnosis.margin, of_lattice=is_of_lattice(diagnosis)
    )
    if diagnosis.passed:
        return text + (", but on a tie" if diagnosis.ties else "")
    if diagnosis.errors is not None:
        errors = count_of(diagnosis.errors, "word error")
        return f"{errors} in {count_of(diagnosis.reference_words or 0, 'word')}"
    # Where no reading gives the text, any stage could be the one to extend.
    is_located = diagnosis.stage is not None and diagnosis.verdict != "unreachable"
    if is_located and len(diagnosis.stages) > 1:
        return f"{text} in stage {(diagnosis.stage or 0) + 1} of {len(diagnosis.stages)}"
    return text


def brief(diagnosis: DiagnosisData) -> str:
    """Return the input and the output on one line."""
    sides = [side for side in (diagnosis.input, diagnosis.output) if side is not None]
    return " → ".join(quote(side, 60) for side in sides)


def describe(diagnosis: DiagnosisData) -> Iterator[Block]:
    """Give all that follows the headline, but for the diagnosis's notes."""
    yield Texts(list(_texts(diagnosis)))
    if diagnosis.verdict == "rejected":
        yield from _rejection(diagnosis)
    elif diagnosis.expected is None:
        yield from _readings(diagnosis)
        yield from _changes(diagnosis)
    elif not diagnosis.passed:
        yield from _findings(diagnosis)
    if diagnosis.passed and diagnosis.ties:
        yield tie_warning(diagnosis)


def tie_warning(diagnosis: DiagnosisData) -> Paragraph:
    """Say which other outputs cost the same as the one that was given."""
    others = " and ".join(quote(tie) for tie in diagnosis.ties[:_MOST_TIES])
    verb = "costs" if len(diagnosis.ties) == 1 else "cost"
    if len(diagnosis.ties) > _MOST_TIES:
        others += " and others"
    return Paragraph(
        f"{others} {verb} the same. Only the order of the arcs chose this output, "
        "and a rebuild may change it.",
        "note",
    )


def _texts(diagnosis: DiagnosisData) -> Iterator[tuple[str, MarkedText]]:
    if diagnosis.input is not None:
        parts = diagnosis.findings or diagnosis.changes
        yield "input", mark(diagnosis.input, [part.span for part in parts if part.span])
    if diagnosis.output is not None and diagnosis.expected is not None and not diagnosis.passed:
        marked = mark_edits(diagnosis.output, diagnosis.expected, diagnosis.findings)
        yield from zip(("output", "expected"), marked, strict=True)
    elif diagnosis.output is not None:
        yield "output", mark(diagnosis.output, [])
    elif diagnosis.expected is not None:
        yield "expected", mark(diagnosis.expected, [])


def _findings(diagnosis: DiagnosisData) -> Iterator[Block]:
    of_lattice = is_of_lattice(diagnosis)
    findings = diagnosis.findings or (_whole_as_finding(diagnosis),)
    if of_lattice and diagnosis.oracle_errors is not None:
        yield Paragraph(_oracle_sentence(diagnosis.oracle_errors))
    for number, finding in enumerate(findings, 1):
        if of_lattice or len(findings) > 1:
            yield Paragraph(_finding_heading(number, finding, of_lattice=of_lattice), "heading")
        if of_lattice:
            yield from describe_lattice_finding(finding)
        else:
            yield from describe_pipeline_finding(diagnosis, finding)


def _whole_as_finding(diagnosis: DiagnosisData) -> Finding:
    return Finding(
        output=diagnosis.output or "",
        expected=diagnosis.expected or "",
        verdict=diagnosis.verdict,
        stage=diagnosis.stage,
        margin=diagnosis.margin,
        input=diagnosis.input,
    )


def _oracle_sentence(errors: int) -> str:
    if not errors:
        return "The lattice holds the whole expected text."
    return f"The lattice's closest path still has {count_of(errors, 'error')}."


def _finding_heading(number: int, finding: Finding, *, of_lattice: bool) -> str:
    verdict = verdict_with_margin(finding.verdict, finding.margin, of_lattice=of_lattice)
    time = ""
    if finding.times is not None:
        start, end = finding.times
        time = f" at {start:.2f} s" if start == end else f" at {start:.2f} to {end:.2f} s"
    return f"{number}. {edit_sentence(finding)}{time}: {verdict}"


def _rejection(diagnosis: DiagnosisData) -> Iterator[Block]:
    stage = diagnosis.stage or 0
    name = stage_name(diagnosis, stage)
    given = (diagnosis.outputs[stage - 1] if stage else diagnosis.input) or ""
    subject = f"what stage {stage} wrote" if stage else "the input"
    yield Paragraph(f"{capitalised(name)} has no path for {subject}. {_reach(diagnosis, given)}")
    read = diagnosis.read_text
    if read is not None and given.startswith(read) and given != read:
        yield Texts([("stops at", mark(given, [(len(read), len(read) + 1)]))])
    elif stage:
        yield Texts([("given", mark(given, []))])
    if diagnosis.repairs:
        rows = [[mark_difference(repair, given)] for repair in diagnosis.repairs]
        yield Table("The nearest texts that it accepts", (), rows)
    other_way = f"make stage {stage} write what it reads" if stage else "correct the input"
    advice = f"Extend {stage_file(diagnosis, stage)} to cover this, or {other_way}."
    yield Paragraph(advice, "advice")


def _reach(diagnosis: DiagnosisData, given: str) -> str:
    read = diagnosis.read_text
    if read is None:
        return ""
    if read.split() == given.split():
        return "It reads all of it, but cannot end there."
    if not read:
        return "No path reads even the start."
    tail = read if len(read) <= 40 else "…" + read[-39:]
    return f"It gets through {quote(tail)}, and no further."


def _readings(diagnosis: DiagnosisData) -> Iterator[Block]:
    readings = diagnosis.readings
    if len(readings) == 1:
        yield Paragraph(f"This is the only reading, and it costs {readings[0].cost:.7g}.")
    if len(readings) <= 1:
        return
    has_classes = any(reading.classes for reading in readings)
    best = readings[0]
    rows = []
    for reading in readings:
        more = reading.cost - best.cost
        other = readings[1] if reading is best else best
        row: list[Cell] = [
            Number(reading.cost, f"{reading.cost:.7g}"),
            Number(more, "" if reading is best else f"+{cost_text(more)}"),
        ]
        if has_classes:
            row.append(excerpt(", ".join(reading.classes), 30))
        row.append(mark_difference(reading.output, other.output, whole_words=True))
        rows.append(row)
    headings = ["cost", "margin", *["read as"] * has_classes, "output"]
    yield Table("The cheapest readings", headings, rows)


def _changes(diagnosis: DiagnosisData) -> Iterator[Block]:
    changes = diagnosis.changes
    columns = {
        "input": [_side(change.input) for change in changes],
        "output": [_side(change.output) for change in changes],
        "read as": [excerpt(change.token_class or "") for change in changes],
        "made by (SHAP values)": [_makers(change) for change in changes],
    }
    columns = {heading: cells for heading, cells in columns.items() if any(cells)}
    if changes:
        rows = list(zip(*columns.values(), strict=True))
        yield Table("What made each changed part of the output", list(columns), rows)


def _side(text: str) -> str:
    return isolate(readable(text)) if text else NOTHING


def _makers(change: Change) -> str:
    """List the symbols with the largest values, in the order of the input."""
    if change.explanation is None:
        return ""
    view = View(change.explanation)
    players = [k for k in view.largest_players().tolist() if abs(view.values[k]) >= 0.005]
    listed = [
        f"{isolate(view.label(k, 20))} {view.values[k]:+.2f}"
        for k in sorted(players[:_MOST_MAKERS])
    ]
    return ", ".join(listed + ["…"] * (len(players) > _MOST_MAKERS))
