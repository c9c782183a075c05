"""Two runs side by side: a line for each case that differs, and what they come to."""

import collections
from collections.abc import Iterator, Mapping
from typing import Any, get_args

from fstshap.edits import align
from fstshap.reports.blocks import (
    NOT_RUN,
    Block,
    Headline,
    Number,
    Piece,
    Table,
    Texts,
    count_cell,
    count_of,
    listing,
)
from fstshap.reports.diagnosis.phrases import verdict_name
from fstshap.reports.diagnosis.summary_rows import percent
from fstshap.reports.escape import excerpt, quote, readable
from fstshap.reports.summary import Entry, Summary
from fstshap.results.comparison import ChangedCase, Comparison, Outcome

OUTCOMES: tuple[Outcome, ...] = get_args(Outcome)
_STATES: dict[Outcome, Any] = {"broken": "wrong", "fixed": "passed"}
_LONGEST = 50
_MOST_WORDS = 10


def describe(case: ChangedCase, *, on_page: bool) -> Iterator[Block]:
    """Word a case in one line. The page has its whole texts too."""
    detail = _difference(case)
    if case.input is not None:
        detail = f"{quote(case.input, _LONGEST)}: {detail}"
    if case.errors_before is not None and case.errors_after is not None:
        detail += f" ({case.errors_before:,} → {count_of(case.errors_after, 'error')})"
    yield Headline(case.change, detail, _STATES.get(case.change, "miss"))
    if on_page:
        texts = {name: getattr(case, name) for name in ("input", "before", "after", "expected")}
        rows = [(name, [Piece(readable(text))]) for name, text in texts.items() if text is not None]
        yield Texts([*rows, ("group", [Piece(group_of(case))])])


def group_of(case: ChangedCase) -> str:
    """Name the cases that changed alike: by the old class and the new, or else by cause."""
    if case.change in ("added", "removed"):
        return "only in the later run" if case.change == "added" else "only in the earlier run"
    if case.class_before and case.class_after:
        return f"{excerpt(case.class_before)} → {excerpt(case.class_after)}"
    causes = (case.cause_before, case.cause_after)
    before, after = (_cause_name(cause, of_lattice=case.input is None) for cause in causes)
    return f"still {after}" if before == after else f"{before} → {after}"


def in_groups(comparison: Comparison) -> list[tuple[Outcome, str, list[ChangedCase]]]:
    """Return the broken cases first, and of each outcome the largest group first."""
    groups = collections.defaultdict(list)
    for case in comparison.changed:
        groups[case.change, group_of(case)].append(case)
    listed = [(outcome, name, cases) for (outcome, name), cases in groups.items()]
    return sorted(listed, key=lambda group: (OUTCOMES.index(group[0]), -len(group[2])))


def _cause_name(cause: Any, *, of_lattice: bool) -> str:
    return NOT_RUN if cause == "error" else verdict_name(cause, of_lattice=of_lattice)


def _difference(case: ChangedCase) -> str:
    """Show the stretch of the two outputs that differs."""
    if case.change in ("added", "removed"):
        output = case.after if case.change == "added" else case.before
        return "no output" if output is None else quote(output, _LONGEST)
    if case.before == case.after:
        return "the same output, but another is expected"
    sides: list[str | None] = [case.before, case.after]
    if case.before and case.after and (edits := align(case.before.split(), case.after.split())):
        for side, (text, first, last) in enumerate(zip(sides, edits[0], edits[-1], strict=True)):
            words = str(text).split()
            start, stop = max(0, first.start - 1), last.stop + 1  # a word of context on each side
            shown = ["…"] * (start > 0) + words[start:stop] + ["…"] * (stop < len(words))
            sides[side] = " ".join(shown)
    return " → ".join("no output" if side is None else quote(side, _LONGEST) for side in sides)


class ComparisonSummary(Summary):
    """The totals of a comparison. They count unchanged cases too, so it is given whole."""

    orders: Mapping[str, str] = {"outcome": "broken first"}
    noun = "Comparison"

    def __init__(self, comparison: Comparison, names: tuple[str, str]) -> None:
        self._comparison = comparison
        self._names = names

    def add(self, case: ChangedCase) -> Entry:
        texts = (case.input, case.before, case.after, case.expected)
        tags = [f"{case.change}: {group_of(case)}"]
        return Entry(texts, [case.change], tags, {"outcome": OUTCOMES.index(case.change)})

    def subject(self) -> str:
        return " with ".join(map(excerpt, self._names))

    def question(self) -> str:
        return (
            "What did a change do? Each case whose result differs between two runs is listed. It "
            "is fixed if only the later run gets it right, and broken if only the earlier one does."
        )

    def finding(self, failed: int = 0) -> str:  # noqa: ARG002 - such a case has a record here too
        comparison = self._comparison
        counts = collections.Counter(case.change for case in comparison.changed)
        whole = count_of(comparison.n_cases, "utterance" if comparison.of_lattices else "case")
        outcomes = listing([f"{counts[each]:,} {each}" for each in OUTCOMES if counts[each]])
        text = f"Of {whole}, {outcomes or 'none changed'}."
        if (rates := comparison.rates) is None:
            return text
        change, low, high = (f"{100 * each:+.2f}" for each in rates.difference[:3])
        is_noise = rates.difference.low <= 0 <= rates.difference.high
        caveat = "; it may be noise" if is_noise and rates.difference.change else ""
        shared = f" On the {rates.utterances:,} that both scored, the"
        return (
            f"{text}{' The' if rates.utterances == comparison.n_cases else shared} word error rate "
            f"went from {percent(rates.before)} to {percent(rates.after)}: {change} points "
            f"(95% interval {low} to {high}{caveat})."
        )

    def blocks(self, failed: int = 0) -> Iterator[Block]:  # noqa: ARG002
        if groups := in_groups(self._comparison):
            rows = [(name, count_cell(len(cases)), outcome) for outcome, name, cases in groups]
            tags = [f"{outcome}: {name}" for outcome, name, _ in groups]
            yield Table("Cases by what changed", ("before → after", "cases", "outcome"), rows, tags)
        yield from self.word_tables()

    def word_tables(self) -> Iterator[Block]:
        """Give the words whose errors fell most, and those whose errors rose most."""
        before, after = self._comparison.word_errors
        for caption, shifts in (("better", before - after), ("worse", after - before)):
            rows = [
                (excerpt(word), Number(shift, f"{shift:,}"), f"{before[word]:,} → {after[word]:,}")
                for word, shift in shifts.most_common(_MOST_WORDS)
            ]
            if rows:
                more = f" ({_MOST_WORDS} of {len(shifts):,})" * (len(shifts) > _MOST_WORDS)
                yield Table(f"Words that got {caption}{more}", ("word", "by", "errors"), rows)
