"""The sentences on a recogniser's errors: the cause of each, and what to change."""

from collections.abc import Iterator, Sequence

import numpy as np

from fstshap.reports.blocks import Block, Command, Paragraph, Values
from fstshap.reports.diagnosis.phrases import NEGLIGIBLE, cost_text, finding_heading
from fstshap.reports.escape import excerpt, for_terminal, quote, readable
from fstshap.reports.view import View
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.findings import Finding


def describe_lattice_findings(diagnosis: Diagnosis) -> Iterator[Block]:
    """Describe each error. The same advice is given only once."""
    advice_given = []
    for number, finding in enumerate(diagnosis.findings, 1):
        yield finding_heading(number, [finding], of_lattice=True)
        for block in _describe_finding(finding):
            if block not in advice_given:
                yield block
            if isinstance(block, Paragraph) and block.role == "advice":
                advice_given.append(block)
    yield from _shared_margins(diagnosis.findings)


def _describe_finding(finding: Finding) -> Iterator[Block]:
    """Say why a recogniser made an error, and what to change."""
    cause, advice = _lattice_cause(finding)
    yield Paragraph(cause)
    yield from (Paragraph(readable(note), "note") for note in finding.notes)
    if advice:
        yield Paragraph(advice, "advice")
    if finding.command is not None:
        yield Command("To look further", for_terminal(finding.command))


def _lattice_cause(finding: Finding) -> tuple[str, str | None]:
    """Return the cause, and the advice."""
    if finding.verdict == "unknown_word":
        words = ", ".join(map(quote, finding.unknown_words)) or quote(finding.expected)
        return (
            f"The recogniser's vocabulary lacks {words}.",
            "extend the lexicon and the language model, and rebuild the graph.",
        )
    if finding.verdict == "unreachable":
        return (
            "No path of the lattice corrects this without making a new error.",
            "decode with wider beams. If it stays lost, check the pronunciations and n-grams.",
        )
    if finding.margin is None:
        return "The search ended without an answer.", None
    if finding.verdict == "tie":
        return (
            "The lattice has a path that corrects this, at the same cost.",
            "give the language model the context that tells the two apart.",
        )
    parts = finding.parts or {}
    split = ", ".join(f"{excerpt(name)} {_part_text(cost)}" for name, cost in parts.items())
    cause = (
        f"The lattice has a path that corrects this, but it costs {cost_text(finding.margin)} more"
    )
    return (f"{cause}: {split}." if parts else f"{cause}."), _advice_on_parts(finding)


def _part_text(cost: float) -> str:
    return f"{cost:+.2f}" if abs(cost) >= NEGLIGIBLE else "0"


def _advice_on_parts(finding: Finding) -> str | None:
    parts = finding.parts or {}
    blamed = max(parts, key=parts.__getitem__, default="")
    if blamed.startswith("language model"):
        advice = "rescore with a language model that suits this speech"
        acoustic = parts.get("acoustic")
        if acoustic is not None and abs(acoustic) < NEGLIGIBLE:
            return f"{advice}. The two sound the same to the recogniser."
        if acoustic is not None and acoustic < 0:
            return f"{advice}, or lower its weight, since the acoustics were right."
        return f"{advice}."
    if blamed.startswith("acoustic"):
        advice = "check the pronunciation, the audio and the reference"
        if parts.get("language model", 0) <= -NEGLIGIBLE:
            return f"{advice}, or raise the weight of the language model, which was right."
        return f"{advice}."
    return f"change the {excerpt(blamed)}, which is the largest part." if len(parts) > 1 else None


def _shared_margins(findings: Sequence[Finding]) -> Iterator[Block]:
    """Show the values of the edits that the lattice has, unless they only repeat the margins."""
    explained = [finding for finding in findings if finding.explanation is not None]
    if len(explained) < 2 or (explanation := explained[0].explanation) is None:
        return
    values = explanation.values[View(explanation).players]
    margins = [finding.margin or 0.0 for finding in explained]
    if len(values) != len(margins) or not np.allclose(-values, margins, atol=NEGLIGIBLE):
        yield Paragraph("The edits that the lattice has depend on each other", "heading")
        yield Values(
            "Each one's share of their joint cost; below 0 favours the output", explanation
        )
