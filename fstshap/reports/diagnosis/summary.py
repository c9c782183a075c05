"""What the terminal and the HTML page say about a whole suite or test set.

Each row of a table has a tag, and a diagnosis has the tags of the rows that count it.
"""

from collections.abc import Iterator

from fstshap.reports.blocks import Block, Paragraph, Table, count_cell, count_of
from fstshap.reports.diagnosis.phrases import is_of_lattice, verdict_name
from fstshap.reports.diagnosis.recogniser_summary import recogniser_blocks, recogniser_finding
from fstshap.reports.diagnosis.summary_rows import (
    cause_tag,
    confusion_text,
    confusions_table,
    contest_text,
    counts_table,
    verdict_tag,
    word_text,
)
from fstshap.reports.diagnosis.totals import Totals
from fstshap.reports.escape import excerpt
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.findings import Verdict

_PIPELINE_MEANINGS: dict[Verdict, str] = {
    "as_expected": "the output is the expected text",
    "accepted": "there is an output, and none was expected",
    "outweighed": "the expected reading costs more: change a weight",
    "tie": "the expected reading costs the same: add any weight",
    "rounding": "float32 lost the expected reading's lead: widen it",
    "unreachable": "no reading gives the expected text: add a rule",
    "rejected": "a stage has no path: extend it, or correct the input",
    "undecided": "a bounded search ended without an answer",
}


def groups_of(diagnosis: Diagnosis) -> Iterator[str]:
    """Give a diagnosis's broadest tags, of which there are few enough for a menu."""
    if not diagnosis.passed:
        yield "not as expected"
    if diagnosis.passed and diagnosis.ties:
        yield "passed on a tie"
    if diagnosis.passed or not is_of_lattice(diagnosis):
        yield verdict_tag(diagnosis.verdict)
    else:
        yield from dict.fromkeys(cause_tag(finding.verdict) for finding in diagnosis.findings)


def tags_of(diagnosis: Diagnosis) -> Iterator[str]:
    """Give the tags of the other rows of the summary that count a diagnosis."""
    for finding in diagnosis.findings:
        if finding.winner is not None and finding.rival is not None:
            yield f"contest: {contest_text(finding.winner, finding.rival)}"
        yield f"edit: {confusion_text(finding.expected, finding.output)}"
        yield from (f"unknown word: {word_text(word)}" for word in finding.unknown_words)


def main_finding(totals: Totals, failed: int = 0) -> str:
    """Sum up a run in a sentence or two. `failed` inputs could not be diagnosed at all."""
    if totals.recogniser.utterances:
        text = recogniser_finding(totals)
    elif totals.cases:
        text = _suite_finding(totals)
    else:
        return "No input could be diagnosed."
    return text + (
        f" Another {count_of(failed, 'input')} could not be diagnosed." if failed else ""
    )


def describe_totals(totals: Totals) -> Iterator[Block]:
    """Give the tables that follow the main finding."""
    blocks = recogniser_blocks(totals) if totals.recogniser.utterances else _suite_blocks(totals)
    yield from (block for block in blocks if not isinstance(block, Table) or block.rows)
    if not (totals.confusions.is_exact and totals.recogniser.unknown_words.is_exact):
        yield Paragraph("Rare entries were forgotten, so each count is a lower bound.", "note")


def _suite_finding(totals: Totals) -> str:
    accepted = totals.verdicts["accepted"]
    outcome = "pass" if accepted else "as expected"
    if accepted == totals.passed and not totals.causes and accepted:
        outcome = "accepted"
    text = f"{totals.passed:,} of {count_of(totals.cases, 'case')} {outcome}."
    failures = [
        f"{count:,} {verdict_name(verdict, of_lattice=False)}"
        for verdict, count in totals.verdicts.most_common()
        if verdict not in ("as_expected", "accepted")
    ]
    return text + (f" The rest: {', '.join(failures)}." if failures else "")


def _suite_blocks(totals: Totals) -> Iterator[Block]:
    verdicts = totals.verdicts.most_common()
    yield Table(
        "Cases by verdict",
        ("verdict", "cases", "meaning"),
        [
            (verdict_name(v, of_lattice=False), count_cell(n), _PIPELINE_MEANINGS.get(v, ""))
            for v, n in verdicts
        ],
        [verdict_tag(verdict) for verdict, _ in verdicts],
    )
    contests = [(contest_text(*pair), count) for pair, count in totals.contests.most_common()]
    yield counts_table(
        "Edits by the class that won and the one that should have",
        "contest",
        "winner over rival",
        contests,
    )
    confusions = confusions_table(totals)
    if confusions.rows and max(count for _, count in totals.confusions.most_common(1)) > 1:
        yield confusions
    if totals.tied_passes:
        named = [excerpt(name, 40) for name in totals.first_tied_passes]
        more = totals.tied_passes - len(named)
        listed = ", ".join(named) + (f" and {more:,} more" if more else "")
        yield Paragraph(
            f"{count_of(totals.tied_passes, 'pass hangs', 'passes hang')} on a tie, which a "
            f"rebuild may break the other way: {listed}.",
            "note",
        )
