"""What the terminal and the HTML page say about a recogniser's test set."""

from collections.abc import Iterator

from fstshap.reports.blocks import Block, Curve, Number, Table, count_cell, count_of
from fstshap.reports.diagnosis.phrases import verdict_name
from fstshap.reports.diagnosis.summary_rows import (
    cause_tag,
    confusions_table,
    counts_table,
    percent,
    word_text,
)
from fstshap.reports.diagnosis.totals import Totals
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.findings import Verdict

_LATTICE_MEANINGS: dict[Verdict, str] = {
    "unknown_word": "not in the vocabulary: add the word",
    "unreachable": "not in the lattice: widen the beams",
    "outweighed": "in the lattice at a higher cost: rescore",
    "tie": "in the lattice at the same cost: add context",
}


def recogniser_finding(whole: Totals) -> str:
    """Sum up a test set in a few sentences."""
    totals = whole.recogniser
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


def recogniser_blocks(whole: Totals) -> Iterator[Block]:
    """Give the tables that follow those sentences."""
    totals = whole.recogniser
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
        [cause_tag(cause) for cause, count in causes if count],
    )
    if len(rates := totals.error_rate_by_lm_weight) > 1:
        caption = "Word error rate by language-model weight"
        yield Curve(caption, rates, totals.lm_weight, totals.best_lm_weight)
    yield confusions_table(whole)
    words = [(word_text(word), count) for word, count in totals.unknown_words.most_common()]
    yield counts_table("Words outside the vocabulary", "unknown word", "word", words)


def lattice_groups(diagnosis: Diagnosis) -> Iterator[str]:
    """Give the tags of the causes of an utterance's errors."""
    yield from dict.fromkeys(cause_tag(finding.verdict) for finding in diagnosis.findings)


def lattice_tags(diagnosis: Diagnosis) -> Iterator[str]:
    """Give the tags of the words and n-grams under which the summary counts an utterance."""
    for finding in diagnosis.findings:
        yield from (f"unknown word: {word_text(word)}" for word in finding.unknown_words)
