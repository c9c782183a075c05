"""What the terminal and the HTML page say about a whole suite or test set.

Each row of a table has a tag, and a diagnosis has the tags of the rows that count it.
"""

from collections.abc import Iterator

from fstshap.reports.blocks import NOT_RUN, Block, Paragraph, Table, count_cell, count_of
from fstshap.reports.diagnosis.phrases import is_of_lattice, verdict_name
from fstshap.reports.diagnosis.recogniser_summary import (
    lattice_groups,
    lattice_tags,
    recogniser_blocks,
    recogniser_finding,
)
from fstshap.reports.diagnosis.summary_rows import (
    confusion_text,
    confusions_table,
    contest_text,
    counts_table,
    tie_text,
    verdict_tag,
)
from fstshap.reports.diagnosis.totals import Totals, tied_readings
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
    "not_rejected": "there is an output, and there should be none: narrow a rule",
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
        yield from lattice_groups(diagnosis)


def tags_of(diagnosis: Diagnosis) -> Iterator[str]:
    """Give the tags of the other rows of the summary that count a diagnosis."""
    for finding in diagnosis.findings:
        if finding.winner is not None and finding.rival is not None:
            yield f"contest: {contest_text(finding.winner, finding.rival)}"
        yield f"edit: {confusion_text(finding.expected, finding.output)}"
    if is_of_lattice(diagnosis):
        yield from lattice_tags(diagnosis)
    if diagnosis.passed:
        yield from (f"tie: {tie_text(*pair)}" for pair in tied_readings(diagnosis))


def main_finding(totals: Totals, failed: int = 0) -> str:
    """Sum up a run in a sentence or two. `failed` inputs had an error in place of a diagnosis."""
    if not totals.cases:
        return "No input could be diagnosed."
    if not totals.recogniser.utterances:
        return _suite_finding(totals, failed)
    left_out = (
        f"Of {totals.cases + failed:,} utterances, {failed:,} {NOT_RUN}, so these figures are of "
        f"the other {totals.cases:,}. "
    )
    return left_out * bool(failed) + recogniser_finding(totals)


def describe_totals(totals: Totals, failed: int = 0) -> Iterator[Block]:
    """Give the tables that follow the main finding."""
    is_speech = totals.recogniser.utterances
    blocks = recogniser_blocks(totals) if is_speech else _suite_blocks(totals, failed)
    yield from (block for block in blocks if not isinstance(block, Table) or block.rows)
    if not (totals.confusions.is_exact and totals.ties.is_exact and totals.recogniser.is_exact):
        yield Paragraph("Rare entries were forgotten, so each count is a lower bound.", "note")


def _suite_finding(totals: Totals, failed: int) -> str:
    accepted = totals.verdicts["accepted"]
    outcome = "pass" if accepted else "as expected"
    if accepted == totals.passed and not totals.causes and accepted:
        outcome = "accepted"
    text = f"{totals.passed:,} of {count_of(totals.cases + failed, 'case')} {outcome}."
    others = [
        f"{count:,} {verdict_name(verdict, of_lattice=False)}"
        for verdict, count in totals.verdicts.most_common()
        if verdict not in ("as_expected", "accepted")
    ]
    others += [f"{failed:,} {NOT_RUN}"] * bool(failed)
    return text + (f" The rest: {', '.join(others)}." if others else "")


def _suite_blocks(totals: Totals, failed: int) -> Iterator[Block]:
    """Each table counts cases, which is what its links open."""
    rows = {
        verdict_tag(v): (verdict_name(v, of_lattice=False), n, _PIPELINE_MEANINGS.get(v, ""))
        for v, n in totals.verdicts.items()
    }
    if failed:
        rows[NOT_RUN] = (NOT_RUN, failed, "its line or its input was refused: see its error")
    rows = dict(sorted(rows.items(), key=lambda item: -item[1][1]))
    cells = [(name, count_cell(count), meaning) for name, count, meaning in rows.values()]
    yield Table("Cases by verdict", ("verdict", "cases", "meaning"), cells, list(rows))
    contests = [(contest_text(*pair), count) for pair, count in totals.contests.most_common()]
    caption = "Cases by the class that won and the one that should have"
    yield counts_table(caption, "contest", "winner over rival", contests, "cases")
    if any(count > 1 for _, count in totals.confusions.most_common(1)):
        yield confusions_table(totals)
    if totals.tied_passes:
        hang = count_of(totals.tied_passes, "pass hangs", "passes hang")
        caption = f"{hang} on a tie, which a rebuild may break the other way"
        ties = [(tie_text(*pair), count) for pair, count in totals.ties.most_common()]
        yield counts_table(caption, "tie", "the reading that won, or its equal", ties, "cases")
