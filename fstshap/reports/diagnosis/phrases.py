"""The phrases that every part of a diagnosis's wording shares."""

from fstshap.reports.blocks import Paragraph
from fstshap.reports.escape import excerpt, quote
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.findings import Finding, Verdict

# A cost or a value that is smaller than this shows as 0.00.
NEGLIGIBLE = 0.005
_PIPELINE_VERDICTS = {
    "as_expected": "as expected",
    "not_rejected": "not rejected",
    "unknown_word": "unknown word",
}
_LATTICE_VERDICTS = _PIPELINE_VERDICTS | {
    "unreachable": "not in the lattice",
    "not_in_lm": "not in the language model",
}


def is_of_lattice(diagnosis: Diagnosis) -> bool:
    """Tell a recogniser's diagnosis from a pipeline's."""
    return diagnosis.input is None


def verdict_name(verdict: Verdict, *, of_lattice: bool) -> str:
    """Return a verdict as a reader sees it."""
    return (_LATTICE_VERDICTS if of_lattice else _PIPELINE_VERDICTS).get(verdict, verdict)


def verdict_with_margin(verdict: Verdict, margin: float | None, *, of_lattice: bool) -> str:
    """Return a verdict such as "outweighed by 0.01"."""
    name = verdict_name(verdict, of_lattice=of_lattice)
    if verdict == "rounding":
        return "lost to rounding"
    if verdict != "outweighed" or not margin:
        return name
    return f"{name} by {cost_text(margin) if of_lattice else margin_text(margin)}"


def cost_text(cost: float) -> str:
    """Spell a difference of costs to three digits."""
    return f"{cost:,.0f}" if abs(cost) >= 1000 else f"{cost:.3g}"


def margin_text(margin: float) -> str:
    """Spell a margin that a weight must overcome: in full, but for the noise of float32."""
    return f"{round(margin, 4):.10g}" if abs(margin) >= 0.001 else cost_text(margin)


def stage_name(diagnosis: Diagnosis, stage: int | None, *, is_tagger: bool = False) -> str:
    """Name a stage in a sentence, as in "the tagger (stage 1)"."""
    if len(diagnosis.stages) <= 1:
        return "the tagger" if is_tagger else "the model"
    if stage is None:
        return "the pipeline"
    return f"the tagger (stage {stage + 1})" if is_tagger else f"stage {stage + 1}"


def stage_file(diagnosis: Diagnosis, stage: int | None) -> str:
    """Name what has to be edited to change a stage."""
    if stage is None or stage >= len(diagnosis.stages):
        return stage_name(diagnosis, stage)
    return excerpt(diagnosis.stages[stage])


def capitalised(text: str) -> str:
    """Return a phrase as the start of a sentence."""
    return text[:1].upper() + text[1:]


def edit_sentence(finding: Finding) -> str:
    """Say what should have been written instead."""
    if not finding.output:
        return f"{quote(finding.expected)} is missing"
    if not finding.expected:
        return f"{quote(finding.output)} should not be there"
    return f"{quote(finding.output)} should be {quote(finding.expected)}"


def finding_heading(number: int, group: list[Finding], *, of_lattice: bool) -> Paragraph:
    """Name the edits of one cause, with their time and their verdict."""
    finding = group[0]
    verdict = verdict_with_margin(finding.verdict, finding.margin, of_lattice=of_lattice)
    time = ""
    if finding.times is not None:
        start, end = finding.times
        time = f" at {start:.2f} s" if start == end else f" at {start:.2f} to {end:.2f} s"
    edits = ", and ".join(map(edit_sentence, group))
    return Paragraph(f"{number}. {edits}{time}: {verdict}", "heading")
