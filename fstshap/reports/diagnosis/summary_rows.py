"""The rows and tags that the summaries of suites and of test sets share."""

from collections.abc import Iterable

from fstshap.reports.blocks import Table, count_cell
from fstshap.reports.diagnosis.counts import LONGEST_TEXT
from fstshap.reports.diagnosis.phrases import verdict_name
from fstshap.reports.diagnosis.totals import Totals
from fstshap.reports.escape import excerpt, quote, shorten
from fstshap.reports.view import edit_text
from fstshap.results.findings import Verdict


def percent(rate: float) -> str:
    """Spell a rate as Kaldi's compute-wer does."""
    return f"{100 * rate:.2f}%"


def confusions_table(totals: Totals) -> Table:
    """Return the table of the commonest edits."""
    edits = [(confusion_text(*pair), count) for pair, count in totals.confusions.most_common()]
    counted = "count" if totals.recogniser.utterances else "cases"
    return counts_table("The commonest confusions", "edit", "expected → output", edits, counted)


def counts_table(
    caption: str, kind: str, heading: str, counts: Iterable[tuple[str, int]], counted: str = "count"
) -> Table:
    """Return a table of texts and their counts, whose tags begin with `kind`."""
    rows = [(text, count_cell(count)) for text, count in counts]
    return Table(caption, (heading, counted), rows, [f"{kind}: {text}" for text, _ in rows])


def verdict_tag(verdict: Verdict) -> str:
    """Return the tag of a pipeline's cases with this verdict."""
    return f"verdict: {verdict_name(verdict, of_lattice=False)}"


def contest_text(winner: str, rival: str) -> str:
    """Name a pair of classes, of which the first won."""
    return f"{excerpt(winner)} over {excerpt(rival)}"


def tie_text(written: str, other: str) -> str:
    """Name two readings that cost the same, of which the first was written."""
    if not (written and other):
        words = quote(written or other, 60)
        return f"with {words}, or without" if written else f"without {words}, or with it"
    return f"{quote(written, 60)}, or {quote(other, 60)}"


def confusion_text(expected: str, output: str) -> str:
    """Name an edit."""
    return edit_text(shorten(expected, LONGEST_TEXT), shorten(output, LONGEST_TEXT))


def word_text(word: str) -> str:
    """Return a word as a row shows it."""
    return excerpt(word, LONGEST_TEXT)
