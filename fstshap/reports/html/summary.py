"""What matters most over a run: its tokens and bigrams, its features, or its edits."""

import itertools
from collections.abc import Iterator

import numpy as np

from fstshap._types import Floats
from fstshap.reports.escape import shorten
from fstshap.reports.html import tallies
from fstshap.reports.html.cards import as_text
from fstshap.reports.html.tallies import LONGEST_TEXT, TextSums
from fstshap.reports.view import View


def summary_title(view: View) -> str:
    """Name the summary that an explanation belongs in. Only like numbers are added together."""
    explanation = view.explanation
    what = "shares" if _needs_shares(view) else "values"
    return f"{explanation.score}, {explanation.kind} {what}"


def new_summary(view: View) -> "Summary":
    """Return an empty summary for explanations like this one."""
    return TokenSummary() if view.explanation.versus is None else EditSummary(view)


def edit_texts(view: View) -> list[str]:
    """Return each edit as the summary names it."""
    return [view.label(k, LONGEST_TEXT) for k in view.players.tolist()]


def _needs_shares(view: View) -> bool:
    """Weights span many orders of magnitude, so one input would drown all the others."""
    return view.explanation.score == "weight" or bool(view.explanation.log_scale)


class Summary:
    """The running sums of one kind of value, over the players alone."""

    heading: str

    def __init__(self, *kept: TextSums) -> None:
        self._tallies = kept
        self._has_shares = self._has_estimates = False

    def add(self, view: View) -> None:
        """Count one explanation."""
        values, errors = view.values[view.players], view.errors[view.players]
        self._has_estimates |= not view.explanation.exact
        if _needs_shares(view):
            total, self._has_shares = np.abs(values).sum() or np.inf, True
            values, errors = values / total, errors / total
        self._count(view, values, errors)

    def to_html(self, title: str) -> str:
        """Return a section with a table for each tally."""
        tables = "".join(tally.to_html() for tally in self._tallies if tally.sums)
        if not tables:
            return ""
        return (
            f"<section><h2>{self.heading} <small>{as_text(title)}</small></h2>"
            f'<div class="tables">{tables}</div>'
            f'<p class="help">{" ".join(self._captions())}</p></section>'
        )

    def _count(self, view: View, values: Floats, errors: Floats) -> None:
        raise NotImplementedError

    def _captions(self) -> Iterator[str]:
        yield "Click a heading to sort, and an entry to find its inputs."
        if self._has_shares:
            yield "A share is a value divided by the sum of its input's absolute values."
        if self._has_estimates:
            yield "These are estimates; ± is an upper bound on the standard error."
        if any(tally.has_forgotten for tally in self._tallies):
            yield (
                f"There were over {tallies.MOST_TRACKED:,} different entries, so minor ones were "
                "forgotten along the way, and an entry that came back counts from then on."
            )


class TokenSummary(Summary):
    """The features of rows, or the tokens and bigrams of text."""

    heading = "What matters most"

    def __init__(self) -> None:
        super().__init__(TextSums("feature"), TextSums("token"), TextSums("bigram"))
        self._features, self._tokens, self._bigrams = self._tallies

    def _count(self, view: View, values: Floats, errors: Floats) -> None:
        players = view.players.tolist()
        if view.names is not None:
            self._features.add([view.names[k] for k in players], values.tolist(), errors.tolist())
            return
        tokens = [shorten(view.tokens[k], LONGEST_TEXT) for k in players]
        self._tokens.add(tokens, values.tolist(), errors.tolist())
        self._bigrams.add(
            map(view.separator.join, itertools.pairwise(tokens)),
            (values[:-1] + values[1:]).tolist(),
            (errors[:-1] + errors[1:]).tolist(),
        )

    def _captions(self) -> Iterator[str]:
        yield "Total adds up absolute values."
        if self._bigrams.sums:
            yield "A bigram's value is the sum of its two tokens' values."
        yield from super()._captions()


class EditSummary(Summary):
    """The edits from the references to the inputs, by how much the model favours each."""

    heading = "Edits that the model favours most"

    def __init__(self, view: View) -> None:
        titles = ("substitution", "insertion", "deletion")
        self._favouring = -1 if view.explanation.score == "cost" else 1
        super().__init__(*(TextSums(title, self._favouring) for title in titles))
        self._inputs = self._differing = self._favoured = 0

    def _count(self, view: View, values: Floats, errors: Floats) -> None:
        explanation, (substitutions, insertions, deletions) = view.explanation, self._tallies
        self._inputs += 1
        self._differing += bool(len(values))
        self._favoured += self._favouring * view.total(view.players) > 0
        edits = zip(view.players.tolist(), edit_texts(view), values, errors, strict=True)
        for k, text, value, error in edits:
            theirs, ours = (explanation.versus or ())[k], explanation.tokens[k]
            tally = insertions if theirs == "" else deletions if ours == "" else substitutions
            tally.add([text], [float(value)], [float(error)])

    def _captions(self) -> Iterator[str]:
        sign = "negative" if self._favouring < 0 else "positive"
        yield (
            f"{self._differing:,} of {self._inputs:,} inputs differ from theirs, and the model "
            f"favours ours in {self._favoured:,}. Each edit reads theirs → ours, and a {sign} "
            "value favours ours."
        )
        yield from super()._captions()
