"""A diagnosis in the terminal, and the totals of many."""

from fstshap.reports.blocks import Paragraph
from fstshap.reports.diagnosis.phrases import is_of_lattice
from fstshap.reports.diagnosis.summary import describe_totals, main_finding
from fstshap.reports.diagnosis.totals import Totals
from fstshap.reports.diagnosis.wording import brief, describe, describe_ties, headline
from fstshap.reports.escape import excerpt, readable
from fstshap.reports.terminal.blocks import draw
from fstshap.reports.terminal.layout import BOLD, join_lines, styled, wrap
from fstshap.results.diagnosis import Diagnosis


def format_diagnosis(diagnosis: Diagnosis, key: str = "", *, color: bool = False) -> str:
    """Return one diagnosis as lines of text. An output that is as expected takes one line."""
    title = f"{excerpt(key)}: {headline(diagnosis)}" if key else headline(diagnosis)
    remarks = [Paragraph(readable(note), "note") for note in diagnosis.notes]
    if diagnosis.verdict == "as_expected":
        ties = list(describe_ties(diagnosis))
        return join_lines([f"{title}: {brief(diagnosis)}", *draw(ties + remarks, color=color)])
    texts, *rest = describe(diagnosis)
    # A pipeline's notes come early, so that the command to run next is the last line.
    late = remarks if is_of_lattice(diagnosis) else []
    early = [] if late else remarks
    lines = [styled(title, BOLD) if color else title, *draw([texts, *early], color=color)]
    body = list(draw([*rest, *late], color=color))
    return join_lines(lines + [""] * bool(body and body[0]) + body)


def format_totals(totals: Totals, *, failed: int = 0, color: bool = False) -> str:
    """Return the tables that end a run, and last of all its main finding.

    `failed` counts the inputs that have an error in place of a diagnosis.
    """
    finding = [styled(line, BOLD) if color else line for line in wrap(main_finding(totals, failed))]
    lines = [*draw(describe_totals(totals), color=color, spaced=True), "", *finding]
    return join_lines(lines[1:])
