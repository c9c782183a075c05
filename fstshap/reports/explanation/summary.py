"""The page's summaries of explanations: which tokens, features or edits matter most."""

import abc
from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np

from fstshap._types import Floats
from fstshap.reports.blocks import Block, Paragraph, count_of
from fstshap.reports.escape import for_terminal, isolate, readable
from fstshap.reports.explanation import tallies
from fstshap.reports.explanation.tallies import Tally
from fstshap.reports.summary import Entry, Summary
from fstshap.reports.view import COSTS, View, sign_meanings, spell, view_of
from fstshap.results.explanation import Explanation

_LONGEST_TEXT = 100
_SCORE_MEANINGS = {
    "accept": "The score is 1 if the model accepts the input, and 0 if it does not.",
    "cost": "The score is the model's cost, and lower is better.",
    "total_cost": "The score is the cost of all the input's paths together, and lower is better.",
    "weight": "The score is the weight of all the input's paths together, and higher is better.",
}
# The groups of the inputs whose score is 1 and 0, where it is a yes or a no.
_OUTCOMES = {"accept": ("accepted", "rejected"), "target": ("meet the target", "miss the target")}
_EFFECTS_OF_INTEREST = {
    "accept": (-1, "pushes most toward rejection"),
    "target": (1, "pushes most toward the target"),
    "cost": (1, "raises the cost most"),
    "total_cost": (1, "raises the cost most"),
}


def summary_title(view: View) -> str:
    """Name the summary that an explanation belongs in. Only like numbers are added together."""
    explanation = view.explanation
    what = "shares" if _needs_shares(view) else "values"
    terms = f" of {' + '.join(view.terms)}" if view.terms else ""
    return f"{for_terminal(explanation.score)}{terms}, {for_terminal(explanation.kind)} {what}"


def _needs_shares(view: View) -> bool:
    """Weights span many orders of magnitude, so one input would drown all the others."""
    return view.explanation.score == "weight" or bool(view.explanation.log_scale)


def _player_numbers(view: View) -> Floats:
    """Return a row for each player, as `Tally.add` takes them."""
    numbers = np.column_stack([view.values, view.errors, *view.terms.values()])[view.players]
    return numbers / (np.abs(view.values).sum() or np.inf) if _needs_shares(view) else numbers


def _question_kind(view: View) -> str:
    """Return the score, or "target" for whether the output meets one."""
    explanation = view.explanation
    has_target = explanation.score == "accept" and explanation.target is not None
    return "target" if has_target or explanation.score == "decision" else explanation.score


def _outcome(view: View) -> str | None:
    prediction = view.explanation.prediction
    if _question_kind(view) not in _OUTCOMES or prediction not in (0, 1):
        return None
    yes, no = _OUTCOMES[_question_kind(view)]
    return yes if prediction else no


def _searched_texts(view: View) -> Iterator[str | None]:
    explanation = view.explanation
    if view.names is not None:
        yield ", ".join(map(" = ".join, zip(view.names, view.tokens, strict=True)))
    for side in (explanation.tokens, explanation.versus or ()):
        yield view.separator.join(str(token) for token in side if token != "")
    yield explanation.output


class ExplanationSummary(Summary):
    """The running sums of one kind of value, over the players alone."""

    orders: ClassVar[Mapping[str, str]] = {
        "input": "input order",
        "score": "lowest score",
        "-score": "highest score",
        "change": "largest drop",
        "-change": "largest rise",
        "-peak": "largest value",
        "-length": "longest",
    }

    noun = "SHAP values"

    def __init__(self, first: View, heading: str, kept: list[Tally]) -> None:
        self.heading = f"{heading} ({summary_title(first)})"
        self._first = first
        self._tallies = kept
        self._inputs = 0
        self._has_estimates = False
        self._has_several_targets = False

    @classmethod
    def starting_with(cls, first: Explanation, *, is_only: bool) -> Summary:
        tag_end = "" if is_only else f" ({cls.section_of(first)})"
        return (TokenSummary if first.versus is None else EditSummary)(view_of(first), tag_end)

    @staticmethod
    def section_of(result: Explanation) -> str:
        return summary_title(view_of(result))

    def subject(self) -> str:
        return isolate(self._first.excerpt(40))

    def add(self, explanation: Explanation) -> Entry:
        view = view_of(explanation)
        self._inputs += 1
        self._has_estimates |= not explanation.exact
        self._has_several_targets |= explanation.target != self._first.explanation.target
        numbers = {
            "score": explanation.prediction,
            "change": view.total(view.players),
            "peak": view.peak,
            "length": len(view.tokens),
            "scale": explanation.log_scale,
        }
        groups = self._count_input(view)
        return Entry(_searched_texts(view), groups, self._count_players(view), numbers)

    def blocks(self) -> Iterator[Block]:
        tables = [tally.table(self._first.terms) for tally in self._tallies if tally.sums]
        if tables:
            yield from tables
            yield Paragraph(" ".join(self._captions()))

    @abc.abstractmethod
    def _count_input(self, view: View) -> list[str]:
        """Count how an input fared as a whole, and return its groups."""

    @abc.abstractmethod
    def _count_players(self, view: View) -> list[str]:
        """Add an input's players to the tallies, and return their tags."""

    def _score_meaning(self) -> str:
        explanation = self._first.explanation
        if explanation.target is not None and explanation.score in ("accept", "decision"):
            which = "the model's output" if explanation.score == "decision" else "some output"
            target = "meets its target" if self._has_several_targets else explanation.target
            return f"The score is 1 if {which} {readable(target)}, and otherwise 0."
        if self._first.terms:
            return f"The score is the sum of the terms {', '.join(self._first.terms)}."
        default = f"The score is the model's {for_terminal(explanation.score)}."
        return _SCORE_MEANINGS.get(explanation.score, default)

    def _largest_value(self) -> str:
        """Describe the only input of a run."""
        view = self._first
        if not view.peak:
            return "Every value is 0."
        player = int(view.largest_players()[0])
        meaning = sign_meanings(view.explanation)[bool(view.values[player] < 0)]
        label = view.isolated_label(player)
        return f'"{label}" has the largest value, {view.value_text(player)}, {_as_clause(meaning)}.'

    def _captions(self) -> Iterator[str]:
        if _needs_shares(self._first):
            yield "A share is a value divided by the sum of its input's absolute values."
        if self._first.terms:
            yield "The columns after the mean split it by term."
        if self._has_estimates:
            yield "These are estimates; ± is an upper bound on the standard error."
        if any(tally.has_forgotten for tally in self._tallies):
            yield (
                f"There were over {tallies.MOST_TRACKED:,} different entries, so minor ones were "
                "forgotten along the way, and an entry that came back counts from then on."
            )


class TokenSummary(ExplanationSummary):
    """The features of rows, or the tokens of text."""

    def __init__(self, first: View, tag_end: str) -> None:
        self._features = Tally("Features", "feature", "feature: {}" + tag_end)
        self._tokens = Tally("Tokens", "token", "token: {}" + tag_end)
        super().__init__(first, "What matters most", [self._features, self._tokens])
        self._outcomes = 0
        self._yeses = 0
        self._costliest = first

    def question(self) -> str:
        view = self._first
        unit = for_terminal(view.explanation.unit)
        if view.explanation.kind == "deletion":
            hidden = "leaving it out"
        else:
            hidden = "replacing it from a background of other inputs"
        return (
            f"Which {unit} make the model score each input as it does? "
            f"{self._score_meaning()} A SHAP value says how far one of the {unit} moves the score, "
            f"as measured by {hidden}."
        )

    def finding(self) -> str:
        view = self._first
        if self._inputs == 1:
            return f"The input has {view.prediction_text()}. {self._largest_value()}"
        return " ".join([*self._overall(), self._weightiest()])

    def _overall(self) -> Iterator[str]:
        inputs = count_of(self._inputs, "input")
        if self._outcomes == self._inputs:
            outcome = (
                "are accepted" if _question_kind(self._first) == "accept" else "meet the target"
            )
            yield f"{self._yeses:,} of {inputs} {outcome}."
        elif self._first.explanation.score in COSTS:
            view = self._costliest
            cost = view.explanation.prediction
            word = ""
            if view.costliest is not None:
                word = f', and its costliest word is "{view.isolated_label(view.costliest)}"'
            yield f"Of {inputs}, {isolate(view.excerpt(60))} costs most ({cost:.4g}){word}."

    def _weightiest(self) -> str:
        """Name the token with the most of the effect that readers look for, or else of any."""
        entries = [*self._features.sums.items(), *self._tokens.sums.items()]
        if not any(sums.magnitude for _, sums in entries):
            return "Every value is 0."
        sign, claim = _EFFECTS_OF_INTEREST.get(_question_kind(self._first), (0, ""))
        text, sums = max(entries, key=lambda entry: sign * entry[1].value)
        if sign * sums.value <= 0:
            text, sums = max(entries, key=lambda entry: entry[1].magnitude)
            claim = "moves the score most"
        what = "share" if _needs_shares(self._first) else "value"
        return (
            f'In all, "{text}" {claim}: it occurs {count_of(sums.count, "time")}, '
            f"with a mean {what} of {spell(sums.mean, abs(sums.mean))}."
        )

    def _count_input(self, view: View) -> list[str]:
        if view.explanation.prediction > self._costliest.explanation.prediction:
            self._costliest = view
        if (outcome := _outcome(view)) is None:
            return []
        self._outcomes += 1
        self._yeses += bool(view.explanation.prediction)
        return [outcome]

    def _count_players(self, view: View) -> list[str]:
        players = view.players.tolist()
        numbers = _player_numbers(view)
        if view.names is not None:
            return self._features.add([isolate(view.names[k]) for k in players], numbers)
        return self._tokens.add([view.isolated_label(k, _LONGEST_TEXT) for k in players], numbers)

    def _captions(self) -> Iterator[str]:
        yield "The count is of occurrences, and the total adds up their absolute values."
        yield from super()._captions()


class EditSummary(ExplanationSummary):
    """The edits from the references to the inputs, by how much the model favours each."""

    def __init__(self, first: View, tag_end: str) -> None:
        self._favouring = -1 if first.explanation.score in COSTS else 1
        self._substitutions, self._insertions, self._deletions = kept = [
            Tally(caption, "reference → input", "edit: {}" + tag_end, self._favouring)
            for caption in ("Substitutions", "Insertions", "Deletions")
        ]
        super().__init__(first, "Edits that the model favours most", kept)
        self._differing = 0
        self._favoured = 0

    def question(self) -> str:
        return (
            "Does the model prefer each input to its reference, and for which of their "
            f"differences? {self._score_meaning()} Each edit reads reference → input, and its "
            "SHAP value is its share of the gap between the two scores."
        )

    def finding(self) -> str:
        if not self._differing:
            return "No input differs from its reference."
        if self._inputs == 1:
            verb = "favours" if self._favoured else "does not favour"
            return f"The model {verb} the input over the reference. {self._largest_value()}"
        entries = [entry for tally in self._tallies for entry in tally.sums.items()]
        text, sums = max(entries, key=lambda entry: entry[1].count)
        commonest = f' The commonest edit is "{text}", {sums.count:,} times.' * (sums.count > 1)
        return (
            f"{self._differing:,} of {self._inputs:,} inputs differ from their references, and "
            f"the model favours the input in {self._favoured:,}.{commonest}"
        )

    def _count_input(self, view: View) -> list[str]:
        if not len(view.players):
            return ["same as the reference"]
        self._differing += 1
        gap = self._favouring * view.total(view.players)
        self._favoured += gap > 0
        preference = ["input favoured" if gap > 0 else "reference favoured"] if gap else []
        return ["differ from the reference", *preference]

    def _count_players(self, view: View) -> list[str]:
        explanation = view.explanation
        tags = []
        for k, numbers in zip(view.players.tolist(), _player_numbers(view), strict=True):
            if (explanation.versus or ())[k] == "":
                tally = self._insertions
            else:
                tally = self._deletions if explanation.tokens[k] == "" else self._substitutions
            tags += tally.add([view.label(k, _LONGEST_TEXT)], numbers[np.newaxis])
        return tags

    def _captions(self) -> Iterator[str]:
        sign = "negative" if self._favouring < 0 else "positive"
        yield f"A {sign} value favours the input, and ∅ is nothing."
        yield from super()._captions()


def _as_clause(meaning: str) -> str:
    """Fit what a sign means, such as "raises the cost" or "toward acceptance", after a number."""
    if "(favours" in meaning:
        return f"which {meaning.partition('(')[2].removesuffix(')')}"
    return meaning if meaning.startswith(("toward", "away")) else f"which {meaning}"
