"""The sentences on a recogniser's errors: the cause of each, and what to change."""

from collections.abc import Iterator, Sequence

import numpy as np

from fstshap.reports.blocks import Block, Command, Paragraph, Values, count_of
from fstshap.reports.diagnosis.phrases import NEGLIGIBLE, cost_text, finding_heading
from fstshap.reports.diagnosis.recogniser_totals import blamed_part
from fstshap.reports.escape import excerpt, for_terminal, quote, readable
from fstshap.reports.view import View
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.findings import Finding


def describe_lattice_findings(diagnosis: Diagnosis) -> Iterator[Block]:
    """Describe each error. The same advice is given only once."""
    advice_given = []
    for number, finding in enumerate(diagnosis.findings, 1):
        yield finding_heading(number, [finding], of_lattice=True)
        for block in _describe_finding(finding, has_lm=diagnosis.lm_fit is not None):
            if block not in advice_given:
                yield block
            if isinstance(block, Paragraph) and block.role == "advice":
                advice_given.append(block)
    yield from _shared_margins(diagnosis.findings)


def _describe_finding(finding: Finding, *, has_lm: bool) -> Iterator[Block]:
    """Say why a recogniser made an error, and what to change."""
    is_absent = finding.margin is None
    cause, advice = _absence(finding, has_lm=has_lm) if is_absent else _defeat(finding)
    yield Paragraph(cause)
    yield from (Paragraph(readable(note), "note") for note in finding.notes)
    if advice:
        yield Paragraph(advice, "advice")
    if finding.command is not None:
        yield Command("To look further", for_terminal(finding.command))


def _absence(finding: Finding, *, has_lm: bool) -> tuple[str, str]:
    """Return why the lattice lacks the expected words, and the advice."""
    if finding.verdict == "unknown_word":
        words = _quoted(finding.unknown_words or [finding.expected])
        cause = f"The recogniser's vocabulary lacks {words}."
        advice = "extend the lexicon and the language model, and rebuild the graph."
    elif finding.verdict == "not_in_lm":
        cause = f"The language model lacks {_quoted(finding.not_in_lm)}, so it is never decoded."
        advice = "add the missing words to the language model, and rebuild the graph."
    else:
        cause = "No path of the lattice corrects this without making a new error."
        if finding.absent_words:
            cause = f"No path of the lattice has {_quoted(finding.absent_words)}."
        advice = "first find whether the language model is the cause, by giving it as --lm."
        if has_lm:
            advice = "try wider beams. If it stays out, check the pronunciations and n-grams."
    if finding.oracle_errors is not None and finding.oracle_errors < (finding.errors or 0):
        cause += (
            f" The closest path has {finding.oracle_errors or 'none'} of the "
            f"{count_of(finding.errors or 0, 'error')} here, so rescoring may help."
        )
    return cause, advice


def _quoted(texts: Sequence[str]) -> str:
    return ", ".join(map(quote, dict.fromkeys(texts)))


def _defeat(finding: Finding) -> tuple[str, str | None]:
    """Return why a path that has the expected words lost, and the advice."""
    if finding.verdict == "tie":
        return (
            "The lattice has a path that corrects this, at the same cost.",
            "give the language model the context that tells the two apart.",
        )
    parts = finding.parts or {}
    split = ", ".join(f"{excerpt(name)} {_part_text(cost)}" for name, cost in parts.items())
    margin = cost_text(finding.margin or 0)
    cause = f"The lattice has a path that corrects this, but it costs {margin} more"
    return (f"{cause}: {split}." if parts else f"{cause}."), _advice_on_parts(finding)


def _part_text(cost: float) -> str:
    return f"{cost:+.2f}" if abs(cost) >= NEGLIGIBLE else "0"


def _advice_on_parts(finding: Finding) -> str | None:
    parts = finding.parts or {}
    blamed = blamed_part(finding)
    sound = "check the pronunciation, the audio and the reference."
    text = "give it more text of this kind."
    if finding.backed_off:
        text += f" It backs off for want of {_quoted(finding.backed_off)}."
    acoustic = parts.get("acoustic", 0.0)
    if blamed == "acoustic":
        is_shared = parts.get("language model", 0) >= NEGLIGIBLE
        also = f" The language model is wrong too, so {text}" if is_shared else ""
        return f"the acoustics are at fault, so {sound}{also}"
    if blamed == "language model":
        also = f" The acoustics are wrong too, so {sound}" if acoustic >= NEGLIGIBLE else ""
        if abs(acoustic) < NEGLIGIBLE:
            also = " The two sound the same to the recogniser."
        return f"the language model is at fault, so {text}{also}"
    return f"change the {excerpt(blamed)}, which is the largest part." if blamed else None


def _shared_margins(findings: Sequence[Finding]) -> Iterator[Block]:
    """Show the values of the edits that the lattice has, unless they only repeat the margins."""
    explained = [finding for finding in findings if finding.explanation is not None]
    if len(explained) < 2 or (explanation := explained[0].explanation) is None:
        return
    values = explanation.values[View(explanation).players]
    margins = [finding.margin or 0.0 for finding in explained]
    if len(values) == len(margins) and not np.allclose(-values, margins, atol=NEGLIGIBLE):
        yield Paragraph("The edits that the lattice has depend on each other", "heading")
        yield Values(
            "Each one's share of their joint cost; below 0 favours the output", explanation
        )
