"""What the terminal and the HTML page say about one diagnosis, so that both say the same."""

import collections
import functools
import itertools
import operator
import re
from collections.abc import Iterator, Sequence

import numpy as np

from fstshap.reports.blocks import (
    Block,
    Cell,
    MarkedText,
    Number,
    Paragraph,
    Table,
    Texts,
    Values,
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
from fstshap.reports.diagnosis.data import Change, DiagnosisData, Finding, Span
from fstshap.reports.diagnosis.marks import (
    CONTEXT_IN_CELL,
    mark,
    mark_characters,
    mark_edits,
    mark_words,
)
from fstshap.reports.escape import excerpt, isolate, quote, readable
from fstshap.reports.view import NOTHING, View

_MOST_TIES = 3
_MOST_MAKERS = 6
# An input of up to this many symbols has a column for each in the map of its changes.
_MOST_MAP_COLUMNS = 12
# A value smaller than this rounds to 0.00.
_FAINTEST = 0.005
# One token of a tagger, such as `tokens { date { year: "2001" } }`.
_TAGGED_TOKEN = re.compile(r"\s*(\w+ \{.*?\})(?= \w+ \{|\s*$)")


def headline(diagnosis: DiagnosisData) -> str:
    """Return the verdict in a few words, such as "outweighed by 0.01 in stage 1"."""
    text = verdict_with_margin(
        diagnosis.verdict, diagnosis.margin, of_lattice=is_of_lattice(diagnosis)
    )
    if diagnosis.passed:
        return text + (", but on a tie" if diagnosis.ties else "")
    if diagnosis.errors is not None:
        errors = count_of(diagnosis.errors, "word error")
        text = f"{errors} in {count_of(diagnosis.reference_words or 0, 'word')}"
        if diagnosis.oracle_errors is None:
            return text
        return f"{text}; the lattice's closest path has {diagnosis.oracle_errors or 'none'}"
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
    yield from describe_ties(diagnosis)


def describe_ties(diagnosis: DiagnosisData) -> Iterator[Block]:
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


def _texts(diagnosis: DiagnosisData) -> Iterator[tuple[str, MarkedText]]:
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


def _findings(diagnosis: DiagnosisData) -> Iterator[Block]:
    if is_of_lattice(diagnosis):
        yield from _lattice_findings(diagnosis)
        return
    findings = diagnosis.findings or (_whole_as_finding(diagnosis),)
    # One misread span often makes several edits, and their cause is told once.
    groups = [list(group) for _, group in itertools.groupby(findings, _cause)]
    for number, group in enumerate(groups, 1):
        if len(groups) > 1:
            yield _finding_heading(number, group, of_lattice=False)
        yield from describe_pipeline_finding(diagnosis, group[0])


def _cause(finding: Finding) -> object:
    """Return something that is equal for two findings if the same sentences describe both."""
    if finding.span is None or (finding.margin is None and not finding.span_expected):
        return finding
    texts = (finding.rival_text, finding.span_expected, finding.notes)
    return finding.span, finding.verdict, finding.stage, finding.margin, texts


def _lattice_findings(diagnosis: DiagnosisData) -> Iterator[Block]:
    advice_given = []
    for number, finding in enumerate(diagnosis.findings, 1):
        yield _finding_heading(number, [finding], of_lattice=True)
        for block in describe_lattice_finding(finding):
            if block not in advice_given:
                yield block
            if isinstance(block, Paragraph) and block.role == "advice":
                advice_given.append(block)
    yield from _shared_margins(diagnosis.findings)


def _shared_margins(findings: Sequence[Finding]) -> Iterator[Block]:
    """Show the values of the edits that the lattice has, unless they only repeat the margins."""
    explained = [finding for finding in findings if finding.explanation is not None]
    if len(explained) < 2 or (explanation := explained[0].explanation) is None:
        return
    values = explanation.values[View(explanation).players]
    margins = [finding.margin or 0.0 for finding in explained]
    if len(values) != len(margins) or not np.allclose(-values, margins, atol=_FAINTEST):
        yield Paragraph("The edits that the lattice has depend on each other", "heading")
        yield Values(
            "Each one's share of their joint cost; below 0 favours the output", explanation
        )


def _whole_as_finding(diagnosis: DiagnosisData) -> Finding:
    return Finding(
        output=diagnosis.output or "",
        expected=diagnosis.expected or "",
        verdict=diagnosis.verdict,
        stage=diagnosis.stage,
        margin=diagnosis.margin,
        input=diagnosis.input,
    )


def _finding_heading(number: int, group: list[Finding], *, of_lattice: bool) -> Paragraph:
    finding = group[0]
    verdict = verdict_with_margin(finding.verdict, finding.margin, of_lattice=of_lattice)
    time = ""
    if finding.times is not None:
        start, end = finding.times
        time = f" at {start:.2f} s" if start == end else f" at {start:.2f} to {end:.2f} s"
    edits = ", and ".join(map(edit_sentence, group))
    return Paragraph(f"{number}. {edits}{time}: {verdict}", "heading")


def _rejection(diagnosis: DiagnosisData) -> Iterator[Block]:
    stage = diagnosis.stage or 0
    name = stage_name(diagnosis, stage)
    given = (diagnosis.outputs[stage - 1] if stage else diagnosis.input) or ""
    subject = f"what stage {stage} wrote" if stage else "the input"
    reach, stop = _reach(diagnosis, given)
    yield Paragraph(f"{capitalised(name)} has no path for {subject}. {reach}".rstrip())
    if stop is not None:
        yield Texts([("stops at", mark(given, [stop]))])
    elif stage:
        yield Texts([("given", mark(given, []))])
    if diagnosis.repairs:
        rows = [[mark_characters(repair, given)] for repair in diagnosis.repairs]
        yield Table("The nearest texts that it accepts", (), rows)
    other_way = f"make stage {stage} write what it reads" if stage else "correct the input"
    advice = f"extend {stage_file(diagnosis, stage)} to cover this, or {other_way}."
    yield Paragraph(advice, "advice")


def _reach(diagnosis: DiagnosisData, given: str) -> tuple[str, Span | None]:
    """Say how far a stage gets through the text that it was given, and return what stops it."""
    read = diagnosis.read_text
    if read is None:
        return "", None
    if read.split() == given.split():
        return "It reads all of it, but cannot end there.", None
    is_located = given.startswith(read)
    if diagnosis.stage and is_located and (token := _TAGGED_TOKEN.match(given, len(read))):
        return "It cannot read this token.", token.span(1)
    stop = (len(read), len(read) + 1) if is_located else None
    if not read:
        return "No path reads even the start.", stop
    tail = read if len(read) <= 40 else "…" + read[-39:]
    return f"It gets through {quote(tail)}, and no further.", stop


def _readings(diagnosis: DiagnosisData) -> Iterator[Block]:
    readings = diagnosis.readings
    if len(readings) == 1:
        yield Paragraph(f"This is the only reading, and it costs {readings[0].cost:.7g}.")
    if len(readings) <= 1:
        return
    counts = [collections.Counter(reading.classes) for reading in readings]
    shared = functools.reduce(operator.and_, counts)
    has_classes = any(count != shared for count in counts)
    best = readings[0]
    rows = []
    for reading, count in zip(readings, counts, strict=True):
        more = reading.cost - best.cost
        other = readings[1] if reading is best else best
        row: list[Cell] = [
            Number(reading.cost, f"{reading.cost:.7g}"),
            Number(more, "" if reading is best else f"+{cost_text(more)}" if more else "tie"),
        ]
        if has_classes:
            row.append(excerpt(", ".join((count - shared).elements()), 30))
        row.append(mark_words(reading.output, other.output, CONTEXT_IN_CELL))
        rows.append(row)
    headings = ["cost", "margin", *["read as"] * has_classes, "output"]
    yield Table("The cheapest readings", headings, rows)


def _changes(diagnosis: DiagnosisData) -> Iterator[Block]:
    changes = diagnosis.changes
    if (grid := _map_of_changes(changes)) is not None:
        yield grid
        return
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


def _map_of_changes(changes: Sequence[Change]) -> Table | None:
    """Return each change by each symbol, if the input is short and all of it was explained."""
    views = [View(change.explanation) for change in changes if change.explanation is not None]
    if not changes or len(views) < len(changes):
        return None
    symbols = views[0].tokens
    if len(symbols) > _MOST_MAP_COLUMNS or any(
        v.tokens != symbols or not all(v.is_player) for v in views
    ):
        return None
    rows: list[list[Cell]] = [
        [
            f"{_side(change.input)} → {_side(change.output)}",
            *(Number(x, f"{x:.2f}" if abs(x) >= _FAINTEST else "·") for x in view.values.tolist()),
        ]
        for change, view in zip(changes, views, strict=True)
    ]
    caption = "What made each changed part of the output (SHAP values)"
    return Table(caption, ["change", *map(isolate, symbols)], rows, is_shaded=True)


def _side(text: str) -> str:
    return isolate(readable(text)) if text else NOTHING


def _makers(change: Change) -> str:
    """List the symbols with the largest values, in the order of the input."""
    if change.explanation is None:
        return ""
    view = View(change.explanation)
    players = [k for k in view.largest_players().tolist() if abs(view.values[k]) >= _FAINTEST]
    listed = [
        f"{view.isolated_label(k, 20)} {view.values[k]:+.2f}"
        for k in sorted(players[:_MOST_MAKERS])
    ]
    return ", ".join(listed + ["…"] * (len(players) > _MOST_MAKERS))
