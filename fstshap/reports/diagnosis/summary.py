"""What the terminal and the HTML page say about a whole suite or test set.

Each row of a table has a tag, and a diagnosis has the tags of the rows that count it.
"""

from collections.abc import Iterable, Iterator

from fstshap.reports.blocks import Block, Curve, Number, Paragraph, Table, count_cell, count_of
from fstshap.reports.diagnosis.data import DiagnosisData, Verdict
from fstshap.reports.diagnosis.phrases import is_of_lattice, verdict_name
from fstshap.reports.diagnosis.totals import LONGEST_TEXT, Totals
from fstshap.reports.escape import excerpt, shorten
from fstshap.reports.view import edit_text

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
_LATTICE_MEANINGS: dict[Verdict, str] = {
    "unknown_word": "not in the vocabulary: add the word",
    "unreachable": "not in the lattice: widen the beams",
    "outweighed": "in the lattice at a higher cost: rescore",
    "tie": "in the lattice at the same cost: add context",
}


def groups_of(diagnosis: DiagnosisData) -> Iterator[str]:
    """Give a diagnosis's broadest tags, of which there are few enough for a menu."""
    if not diagnosis.passed:
        yield "not as expected"
    if diagnosis.passed and diagnosis.ties:
        yield "passed on a tie"
    if diagnosis.passed or not is_of_lattice(diagnosis):
        yield _verdict_tag(diagnosis.verdict)
    else:
        yield from dict.fromkeys(_cause_tag(finding.verdict) for finding in diagnosis.findings)


def tags_of(diagnosis: DiagnosisData) -> Iterator[str]:
    """Give the tags of the other rows of the summary that count a diagnosis."""
    for finding in diagnosis.findings:
        if finding.winner is not None and finding.rival is not None:
            yield f"contest: {_contest(finding.winner, finding.rival)}"
        yield f"edit: {_confusion(finding.expected, finding.output)}"
        yield from (f"unknown word: {_word(word)}" for word in finding.unknown_words)


def main_finding(totals: Totals, failed: int = 0) -> str:
    """Sum up a run in a sentence or two. `failed` inputs could not be diagnosed at all."""
    if totals.utterances:
        text = _recogniser_finding(totals)
    elif totals.cases:
        text = _suite_finding(totals)
    else:
        return "No input could be diagnosed."
    return text + (
        f" Another {count_of(failed, 'input')} could not be diagnosed." if failed else ""
    )


def describe_totals(totals: Totals) -> Iterator[Block]:
    """Give the tables that follow the main finding."""
    blocks = _recogniser_blocks(totals) if totals.utterances else _suite_blocks(totals)
    yield from (block for block in blocks if not isinstance(block, Table) or block.rows)
    if not (totals.confusions.is_exact and totals.unknown_words.is_exact):
        yield Paragraph("Rare entries were forgotten, so each count is a lower bound.", "note")


def percent(rate: float) -> str:
    """Spell a rate as Kaldi's compute-wer does."""
    return f"{100 * rate:.2f}%"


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
        [_verdict_tag(verdict) for verdict, _ in verdicts],
    )
    contests = [(_contest(*pair), count) for pair, count in totals.contests.most_common()]
    yield _counts(
        "Edits by the class that won and the one that should have",
        "contest",
        "winner over rival",
        contests,
    )
    confusions = _confusions(totals)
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


def _recogniser_finding(totals: Totals) -> str:
    errors = f"{count_of(totals.errors, 'error')} in {count_of(totals.reference_words, 'word')}"
    wrong = f"{totals.wrong_utterances:,} of {count_of(totals.utterances, 'utterance')} wrong"
    rate = totals.word_error_rate
    oracle = totals.oracle_error_rate
    if rate is None or oracle is None:
        return f"{errors}; {wrong}."
    text = f"The word error rate is {percent(rate)} ({errors}; {wrong})."
    if totals.errors:
        if totals.errors_by_kind.total() == totals.errors:
            kinds = (count_of(count, kind) for kind, count in totals.errors_by_kind.items())
            text += " That is {}, {} and {}.".format(*kinds)
        text += f" No rescoring of these lattices can go below {percent(oracle)}, the oracle rate."
    best = totals.best_lm_weight
    if best is not None and totals.errors_by_lm_weight[best] < totals.errors:
        in_use = "" if totals.lm_weight is None else f" in place of {totals.lm_weight:g}"
        text += (
            f" A language-model weight of {best:g}{in_use} would give "
            f"{percent(totals.error_rate_by_lm_weight[best])}; confirm that on other data."
        )
    return text


def _recogniser_blocks(totals: Totals) -> Iterator[Block]:
    causes = totals.errors_by_cause.most_common()
    yield Table(
        "Word errors by cause",
        ("cause", "errors", "share", "meaning"),
        [
            (
                verdict_name(cause, of_lattice=True),
                count_cell(count),
                Number(count, f"{count / totals.errors:.0%}"),
                _LATTICE_MEANINGS.get(cause, ""),
            )
            for cause, count in causes
            if count
        ],
        [_cause_tag(cause) for cause, count in causes if count],
    )
    if len(rates := totals.error_rate_by_lm_weight) > 1:
        caption = "Word error rate by language-model weight"
        yield Curve(caption, rates, totals.lm_weight, totals.best_lm_weight)
    yield _confusions(totals)
    words = [(_word(word), count) for word, count in totals.unknown_words.most_common()]
    yield _counts("Words outside the vocabulary", "unknown word", "word", words)


def _confusions(totals: Totals) -> Table:
    edits = [(_confusion(*pair), count) for pair, count in totals.confusions.most_common()]
    return _counts("The commonest confusions", "edit", "expected → output", edits)


def _counts(caption: str, kind: str, heading: str, counts: Iterable[tuple[str, int]]) -> Table:
    rows = [(text, count_cell(count)) for text, count in counts]
    return Table(caption, (heading, "count"), rows, [f"{kind}: {text}" for text, _ in rows])


def _verdict_tag(verdict: Verdict) -> str:
    return f"verdict: {verdict_name(verdict, of_lattice=False)}"


def _cause_tag(verdict: Verdict) -> str:
    return f"cause: {verdict_name(verdict, of_lattice=True)}"


def _contest(winner: str, rival: str) -> str:
    return f"{excerpt(winner)} over {excerpt(rival)}"


def _confusion(expected: str, output: str) -> str:
    return edit_text(shorten(expected, LONGEST_TEXT), shorten(output, LONGEST_TEXT))


def _word(word: str) -> str:
    return excerpt(word, LONGEST_TEXT)
