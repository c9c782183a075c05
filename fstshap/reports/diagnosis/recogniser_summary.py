"""What the terminal and the HTML page say about a recogniser's test set."""

from collections.abc import Iterable, Iterator

from fstshap.edits import SCORING
from fstshap.reports.blocks import (
    Block,
    Command,
    Curve,
    Number,
    Paragraph,
    Table,
    count_cell,
    count_of,
)
from fstshap.reports.diagnosis.recogniser_totals import (
    Cause,
    RecogniserTotals,
    errors_by_cause,
    ngrams_behind,
)
from fstshap.reports.diagnosis.summary_rows import confusions_table, percent, word_text
from fstshap.reports.diagnosis.totals import Totals
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.tuning import FOLDS, Tuned

# Each cause's name, and what to do about it.
_CAUSES: dict[Cause, tuple[str, str]] = {
    "unknown_word": ("unknown word", "add it to the lexicon"),
    "not_in_lm": ("not in the language model", "add the word to it"),
    "unreachable": ("not in the lattice", "give --lm to learn why"),
    "partly": ("partly in the lattice", "mend the rest, or rescore"),
    "acoustic": ("outweighed by the acoustics", "check the pronunciation"),
    "language model": ("outweighed by the language model", "give it more such text"),
    "outweighed": ("outweighed", "rescore"),
    "tie": ("tie", "add context"),
}


def recogniser_finding(whole: Totals) -> str:
    """Sum up a test set in a few sentences."""
    totals = whole.recogniser
    unit = _unit(totals)
    errors = f"{count_of(totals.errors, 'error')} in {count_of(totals.reference_words, unit)}"
    wrong = f"{totals.wrong_utterances:,} of {count_of(totals.utterances, 'utterance')} wrong"
    rate = totals.word_error_rate
    oracle = totals.oracle_error_rate
    if rate is None or oracle is None:
        return f"{errors}; {wrong}."
    text = f"The {unit} error rate is {percent(rate)} ({errors}; {wrong})."
    if totals.errors:
        if totals.errors_by_kind.total() == totals.errors:
            kinds = (count_of(count, kind) for kind, count in totals.errors_by_kind.items())
            text += " That is {}, {} and {}.".format(*kinds)
        text += (
            f" No rescoring of these lattices can go below {percent(oracle)}, the oracle rate "
            f"({count_of(totals.oracle_errors, 'error')})."
        )
    if steps := [step for name, step in SCORING.items() if name in totals.scoring]:
        text += f" In this count, {'; '.join(steps)}. For Kaldi's own count, give --strict."
    return text


def recogniser_blocks(whole: Totals) -> Iterator[Block]:
    """Give the tables and the advice that follow those sentences."""
    totals = whole.recogniser
    yield _causes_table(totals)
    yield _errors_table("Words outside the vocabulary", "word", totals.unknown_words.most_common())
    if totals.has_lm:
        yield _errors_table(
            "Words outside the language model", "word", totals.not_in_lm.most_common()
        )
        caption = "N-grams that the language model lacks, where it outweighed the reference"
        yield _errors_table(caption, "n-gram", totals.backed_off.most_common())
    elif words := totals.words_in_no_lattice:
        yield _errors_table("Expected words that no lattice holds", "word", words)
        yield Paragraph("The language model may lack these words. To find out, give it as --lm.")
    yield confusions_table(whole)
    if totals.seems_trained_on_references:
        yield Paragraph(
            "The references are suspiciously cheap under the language model: their perplexity is "
            f"{totals.perplexity:.3g}, and {totals.share_never_backed_off:.0%} of their words are "
            "in sentences for which it never backs off. If it was trained on them, these error "
            "rates are too low, and a weight tuned here would be too high. So none is advised."
        )
    tuned = None if totals.seems_trained_on_references else totals.tuning.search()
    if len(rates := totals.error_rate_by_lm_weight) > 1:
        caption = f"{_unit(totals).capitalize()} error rate by language-model weight"
        best = tuned.setting.weight if tuned is not None and tuned.is_gain else None
        if tuned is not None and totals.errors_by_lm_weight[tuned.setting.weight] != tuned.errors:
            best = None  # it needs another word penalty, and so is not on this curve
        yield Curve(caption, rates, totals.lm_weight, best)
    if tuned is not None and totals.errors and totals.reference_words:
        yield from _tuning_advice(totals, tuned)


def lattice_groups(diagnosis: Diagnosis) -> Iterator[str]:
    """Give the tags of the causes of an utterance's errors."""
    causes = (cause for finding in diagnosis.findings for cause in errors_by_cause(finding))
    yield from map(_cause_tag, dict.fromkeys(causes))


def lattice_tags(diagnosis: Diagnosis) -> Iterator[str]:
    """Give the tags of the words and n-grams under which the summary counts an utterance."""
    for finding in diagnosis.findings:
        yield from (f"word: {word_text(w)}" for w in finding.absent_words or finding.unknown_words)
        yield from (f"n-gram: {word_text(ngram)}" for ngram in ngrams_behind(finding))


def _unit(totals: RecogniserTotals) -> str:
    return "character" if 2 * totals.scoring["characters"] > totals.utterances else "word"


def _cause_tag(cause: Cause) -> str:
    return f"cause: {_CAUSES.get(cause, (cause,))[0]}"


def _causes_table(totals: RecogniserTotals) -> Table:
    counts = totals.errors_by_cause.most_common()
    rows = []
    for cause, count in counts:
        name, remedy = _CAUSES.get(cause, (cause, ""))
        if cause == "unreachable" and totals.has_lm:
            remedy = "try wider beams"
        rows.append(
            (name, count_cell(count), Number(count, f"{count / totals.errors:.0%}"), remedy)
        )
    caption = f"{_unit(totals).capitalize()} errors by cause"
    tags = [_cause_tag(cause) for cause, _ in counts]
    return Table(caption, ("cause", "errors", "share", "what to do"), rows, tags)


def _errors_table(caption: str, kind: str, counts: Iterable[tuple[str, int]]) -> Table:
    rows = [(word_text(text), count_cell(errors)) for text, errors in counts]
    return Table(caption, (kind, "errors"), rows, [f"{kind}: {text}" for text, _ in rows])


def _tuning_advice(totals: RecogniserTotals, tuned: Tuned) -> Iterator[Block]:
    if tuned.errors == totals.errors:
        yield Paragraph(
            "Keep the language-model weight and the word penalty: none tried is better."
        )
        return
    acoustic_scale, weight, penalty = tuned.setting
    found = (
        f"A language-model weight of {weight:g} with a word penalty of {penalty:g} gives "
        f"{percent(tuned.errors / totals.reference_words)} here."
    )
    if tuned.held_out is None:
        yield Paragraph(f"{found} It takes {FOLDS} utterances to test that, so none is advised.")
        return
    change, low, high = (f"{100 * rate:+.2f}" for rate in tuned.held_out[:3])
    found += (
        f" On utterances held out from the search, tuning changes the rate by {change} points "
        f"(95% interval {low} to {high})."
    )
    if not tuned.is_gain:
        yield Paragraph(f"{found} Any gain may be noise, so keep the scales that you have.")
        return
    found += " Expect that only on speech like this"
    found += "." if totals.has_lm else ", and if --lm shows that the model has not seen this text."
    yield Paragraph(found)
    scales = f"--acoustic-scale {acoustic_scale:.10g} --lm-scale {weight * acoustic_scale:.10g}"
    yield Command("To use them, add", f"{scales} --word-penalty={penalty:.10g}")
