"""The page's summaries of explanations: which tokens, positions, features or edits matter most.

Each sentence is built from the results' own fields. Results whose scores differ get a summary
each, and a field that differs between inputs is not named.
"""

import abc
import collections
import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from fstshap._types import Floats
from fstshap.reports import scores
from fstshap.reports.blocks import NOT_RUN, Block, Paragraph, count_of, listing
from fstshap.reports.by_position import PositionTotals
from fstshap.reports.escape import excerpt, for_terminal, isolate, readable, shorten, visible
from fstshap.reports.explanation import positions, tallies
from fstshap.reports.explanation.tallies import Tally
from fstshap.reports.summary import Entry, Summary
from fstshap.reports.view import View, spell, view_of
from fstshap.results.explanation import Explanation

_LONGEST_TEXT = 100
_ORDERS = {
    "input": "input order",
    "score": "lowest score",
    "-score": "highest score",
    "change": "largest drop",
    "-change": "largest rise",
    "-peak": "largest value",
    "-length": "longest",
}
# What a group of characters may have around its word.
_BEFORE_WORD = "\"'([{«“‘¿¡"  # noqa: RUF001
_AFTER_WORD = "\"')]}»”’.,;:!?…。，、；：！？"  # noqa: RUF001


def _needs_shares(explanation: Explanation) -> bool:
    """Weights span many orders of magnitude, so one input would drown all the others."""
    return explanation.score == "weight" or bool(explanation.log_scale)


def _tallied(view: View, numbers: Floats) -> Floats:
    if not _needs_shares(view.explanation):
        return numbers
    return numbers / (np.abs(view.values).sum() or np.inf)


def _player_numbers(view: View) -> Floats:
    """Return a row for each player, as `Tally.add` takes them."""
    columns = [view.values, view.errors, *view.terms.values()]
    return _tallied(view, np.array(columns).T[view.players])


def _searched_texts(view: View) -> Iterator[str | None]:
    explanation = view.explanation
    if view.names is not None:
        yield ", ".join(map(" = ".join, zip(view.names, view.tokens, strict=True)))
    for side in (explanation.tokens, explanation.versus or ()):
        yield view.separator.join(str(token) for token in side if token != "")
    yield explanation.output


def _pooled_text(view: View, player: int) -> str:
    """Return the row that counts a player. A word is the same whatever space or mark follows it."""
    if view.explanation.player_unit != "words":
        return view.isolated_label(player, _LONGEST_TEXT)
    text = str(view.explanation.tokens[player]).strip()
    word = text.lstrip(_BEFORE_WORD).rstrip(_AFTER_WORD) or text
    return isolate(shorten(visible(word), _LONGEST_TEXT))


class ExplanationSummary(Summary):
    """The running sums of one kind of value, over the players alone."""

    noun = "SHAP values"
    orders: Mapping[str, str] = _ORDERS

    def __init__(self, first: Explanation, heading: str) -> None:
        self.heading = f"{heading} ({self.section_of(first)})"
        self.formula = scores.formula(first)
        self._first = first
        self._inputs = 0
        self._fates: collections.Counter[str] = collections.Counter()
        self._has_estimates = False
        self._shared = {
            name: getattr(first, name) for name in ("target", "background", "unit", "player_unit")
        }

    @classmethod
    def starting_with(cls, first: Explanation, *, is_only: bool) -> Summary:
        tag_end = "" if is_only else f" ({cls.section_of(first)})"
        return (TokenSummary if first.versus is None else EditSummary)(first, tag_end)

    @staticmethod
    def section_of(result: Explanation) -> str:
        model = scores.formula(result) or excerpt(result.model or "")
        under = f" under {model}" * bool(model)
        rescaled = ", rescaled" * (result.score != "weight" and bool(result.log_scale))
        return f"{scores.score_name(result)}{under}, {for_terminal(result.kind)} values{rescaled}"

    def subject(self) -> str:
        return isolate(View(self._first).excerpt(40))

    def sources(self) -> list[tuple[str, str]]:
        return [("model", self._first.model)] if self._first.model else []

    def add(self, result: Explanation) -> Entry:
        view = view_of(result)
        self._inputs += 1
        self._has_estimates |= not result.exact
        self._shared = {k: v for k, v in self._shared.items() if getattr(result, k) == v}
        numbers = {
            "score": result.prediction,
            "change": view.total(view.players),
            "peak": view.peak,
            "length": len(view.tokens),
            "scale": result.log_scale,
        }
        groups = self._count_input(view)
        self._fates.update(groups)
        return Entry(_searched_texts(view), groups, self._count_players(view), numbers)

    @abc.abstractmethod
    def _count_input(self, view: View) -> list[str]:
        """Return the groups that say how an input fared as a whole."""

    @abc.abstractmethod
    def _count_players(self, view: View) -> list[str]:
        """Add an input's players to the tallies, and return their tags."""

    def _total(self, parts: Mapping[str, int], failed: int) -> str:
        """Split one total of the inputs into its parts, with those that had an error."""
        counted = [f"{n:,} {part}" for part, n in {**parts, NOT_RUN: failed}.items() if n]
        if len(counted) == 1 and self._inputs > 1:
            return f"All {self._inputs:,} inputs are {max(parts, key=parts.__getitem__)}."
        return f"Of {count_of(self._inputs + failed, 'input')}: {listing(counted)}."

    def _score_meaning(self) -> str:
        meaning = scores.score_meaning(self._first, self._shared.get("target"))
        if not scores.compared_models(self._first):
            return meaning
        raises, lowers = scores.sign_meanings(self._first)
        return (
            f"{meaning} What has a positive value {raises}, and what has a negative one {lowers}."
        )

    def _largest_value(self) -> str:
        """Describe the only input of a run."""
        view = View(self._first)
        if not view.peak:
            return "Every value is 0."
        player = int(view.largest_players()[0])
        meaning = scores.sign_meanings(self._first)[bool(view.values[player] < 0)]
        if meaning.startswith(("raises", "lowers")) and "(favours" in meaning:
            meaning = meaning.rpartition("(")[2].removesuffix(")")
        clause = meaning if meaning.startswith(("toward", "away")) else f"which {meaning}"
        label = view.isolated_label(player)
        return f'"{label}" has the largest value, {view.value_text(player)}, {clause}.'

    def _tally_blocks(self, kept: list[Tally], caption: str) -> Iterator[Block]:
        if not (kept := [tally for tally in kept if tally.sums]):
            return
        yield from (tally.table(scores.term_headings(self._first)) for tally in kept)
        if _needs_shares(self._first):
            caption += " These are shares: each value over the sum of its input's absolute values."
        if self._first.term_values:
            caption += " The columns after the mean split it by term."
        if any(tally.has_forgotten for tally in kept):
            caption += (
                f" There were over {tallies.MOST_TRACKED:,} different entries, so minor ones were "
                "forgotten along the way, and an entry that came back counts from then on."
            )
        yield Paragraph(caption + self._accuracy())

    def _accuracy(self) -> str:
        remark = " These are estimates; ± is an upper bound on the standard error."
        return remark * self._has_estimates


class TokenSummary(ExplanationSummary):
    """The features of rows, or the tokens of text: by position if all have one length."""

    def __init__(self, first: Explanation, tag_end: str) -> None:
        super().__init__(first, "What matters most")
        is_words = first.player_unit == "words"
        noun = "feature" if first.feature_names else "word" if is_words else "token"
        self._tag_end = tag_end
        self._tokens = Tally(f"{noun.capitalize()}s", noun, noun + ": {}" + tag_end)
        self._neighbours = Tally("Interactions of neighbours", "pair", "pair: {}" + tag_end)
        self._positions = None if is_words else PositionTotals(first)
        self._costliest = first
        if scores.has_target(first):
            self.orders = {"-score": "highest score", **_ORDERS}

    def question(self) -> str:
        unit = for_terminal(self._shared.get("unit", "tokens"))
        players = self._shared.get("player_unit", "tokens") or unit
        if self._first.kind == "deletion":
            hidden = "leaving it out"
        elif background := self._shared.get("background"):
            hidden = f"replacing it from {readable(background)}"
        else:
            hidden = "replacing it from the input's background"
        whose = "set the two models apart on each input"
        if not scores.compared_models(self._first):
            whose = "make the model score each input as it does"
        return (
            f"Which {players}{f' of {unit}' * (players == 'groups')} {whose}? "
            f"{self._score_meaning()} A SHAP value says how far one of the {players} moves the "
            f"score, as measured by {hidden}."
        )

    def finding(self, failed: int = 0) -> str:
        if self._inputs == 1 and not failed:
            return f"The input has {View(self._first).prediction_text()}. {self._largest_value()}"
        parts = dict(self._fates.most_common())
        parts["explained" if not parts else "with another score"] = (
            self._inputs - self._fates.total()
        )
        total = [self._total(parts, failed)] if failed or self._fates else []
        return " ".join([*total, *self._costliest_input(has_total=bool(total)), self._weightiest()])

    def blocks(self, failed: int = 0) -> Iterator[Block]:  # noqa: ARG002
        if totals := self._by_position():
            yield from positions.position_blocks(totals, self._tag_end)
            yield from positions.pair_blocks(totals, "positions")
            yield Paragraph(
                "A mean is over the inputs that have that symbol there." + self._accuracy()
            )
            return
        caption = "The count is of occurrences, and the total adds up their absolute values."
        yield from self._tally_blocks([self._tokens, self._neighbours], caption)
        if self._positions is not None and self._first.feature_names:
            yield from positions.pair_blocks(self._positions, "features")

    def _by_position(self) -> PositionTotals | None:
        totals = self._positions
        return totals if totals and totals.cells and not self._first.feature_names else None

    def _costliest_input(self, *, has_total: bool) -> Iterator[str]:
        if self._first.score not in scores.COSTS or scores.compared_models(self._first):
            return
        view = View(self._costliest)
        item = ""
        if view.costliest == len(view.tokens):
            item = ", and its highest own cost is that of its end"
        elif view.costliest is not None:
            item = f', and its costliest word is "{view.isolated_label(view.costliest)}"'
        among = "" if has_total else f"Of {count_of(self._inputs, 'input')}, "
        cost = self._costliest.prediction
        yield f"{among}{isolate(view.excerpt(60))} costs most ({cost:.4g}){item}."

    def _weightiest(self) -> str:
        """Name the token with the most of the effect that readers look for, or else of any."""
        entries = self._tokens.sums.items()
        if not any(sums.magnitude for _, sums in entries):
            return "Every value is 0."
        if totals := self._by_position():
            return positions.position_finding(totals)
        sign, claim = self._effect_of_interest()
        text, sums = max(entries, key=lambda entry: sign * entry[1].value)
        if sign * sums.value <= 0:
            text, sums = max(entries, key=lambda entry: entry[1].magnitude)
            claim = "moves the score most"
        what = "share" if _needs_shares(self._first) else "value"
        return (
            f'In all, "{text}" {claim}: it occurs {count_of(sums.count, "time")}, '
            f"with a mean {what} of {spell(sums.mean, abs(sums.mean))}."
        )

    def _effect_of_interest(self) -> tuple[int, str]:
        if scores.has_target(self._first):
            return 1, "pushes most toward the target"
        if self._first.score == "accept":
            return -1, "pushes most toward rejection"
        is_one_cost = self._first.score in scores.COSTS and not scores.compared_models(self._first)
        return int(is_one_cost), "raises the cost most"

    def _count_input(self, view: View) -> list[str]:
        explanation = view.explanation
        if explanation.prediction > self._costliest.prediction:
            self._costliest = explanation
        if models := scores.compared_models(explanation):
            if not view.prediction:
                return ["alike under both"]
            first_is_higher = view.prediction > 0
            if explanation.score in scores.COSTS:
                return [f"cheaper under {models[first_is_higher]}"]
            return [f"higher under {models[not first_is_higher]}"]
        return list(filter(None, [scores.outcome(explanation)]))

    def _count_players(self, view: View) -> list[str]:
        players = view.players.tolist()
        if view.names is not None:
            texts = [isolate(view.names[k]) for k in players]
        else:
            texts = [_pooled_text(view, k) for k in players]
        tags = self._tokens.add(texts, _player_numbers(view)) + self._count_positions(view)
        if view.explanation.interactions is not None and view.names is None:
            indices = _tallied(view, view.pair_indices()[players[1:], players[:-1]])
            pairs = list(map(" with ".join, itertools.pairwise(texts)))
            tags += self._neighbours.add(pairs, np.column_stack([indices, 0 * indices]))
        return tags

    def _count_positions(self, view: View) -> list[str]:
        explanation = view.explanation
        totals = self._positions
        if view.names is not None and explanation.interactions is None:
            return []  # a table's features are its positions, so only its pairs are wanted
        if totals is None or len(view.tokens) != len(totals.names):
            self._positions = None
            return []
        totals.add(explanation)
        if view.names is not None:
            totals.cells.clear()
            return []
        if len(totals.cells) > tallies.MOST_TRACKED:
            self._positions = None
        cells = (
            positions.cell_text(totals, k, explanation.tokens[k]) for k in view.players.tolist()
        )
        return [f"symbol: {cell}{self._tag_end}" for cell in cells]


class EditSummary(ExplanationSummary):
    """The edits from the references to the inputs, by how much the model favours each."""

    def __init__(self, first: Explanation, tag_end: str) -> None:
        self._favouring = -1 if first.score in scores.COSTS else 1
        self._tallies = [
            Tally(caption, "reference → input", "edit: {}" + tag_end, self._favouring)
            for caption in ("Substitutions", "Insertions", "Deletions")
        ]
        models = scores.compared_models(first)
        self._judge = "the model" if models is None else models[0]
        self._compared = "" if models is None else f" more than {models[1]} does"
        super().__init__(first, f"Edits that {self._judge} favours{self._compared or ' most'}")

    def question(self) -> str:
        return (
            f"Does {self._judge} prefer each input to its reference{self._compared}, and for which "
            f"of their differences? {self._score_meaning()} Each edit reads reference → input, and "
            "its SHAP value is its share of the gap between the two scores."
        )

    def finding(self, failed: int = 0) -> str:
        differing = self._fates["differ from the reference"]
        favoured = self._fates["input favoured"]
        judge = "The model" if self._judge == "the model" else self._judge
        if not differing and not failed:
            return "No input differs from its reference."
        if self._inputs == 1 and not failed:
            verb = "favours" if favoured else "does not favour"
            over = f"the input over the reference{self._compared}"
            return f"{judge} {verb} {over}. {self._largest_value()}"
        same = self._inputs - differing
        total = self._total({"unlike the reference": differing, "the same as it": same}, failed)
        if not differing:
            return total
        entries = [entry for tally in self._tallies for entry in tally.sums.items()]
        text, sums = max(entries, key=lambda entry: entry[1].count)
        commonest = f' The commonest edit is "{text}", {sums.count:,} times.' * (sums.count > 1)
        return f"{total} {judge} favours the input{self._compared} in {favoured:,}.{commonest}"

    def blocks(self, failed: int = 0) -> Iterator[Block]:  # noqa: ARG002
        sign = "negative" if self._favouring < 0 else "positive"
        under = f" more under {self._judge}" * bool(self._compared)
        caption = f"A {sign} value favours the input{under}, and ∅ is nothing."
        return self._tally_blocks(self._tallies, caption)

    def _count_input(self, view: View) -> list[str]:
        if not len(view.players):
            return ["same as the reference"]
        gap = self._favouring * view.total(view.players)
        preference = ["input favoured" if gap > 0 else "reference favoured"] if gap else []
        return ["differ from the reference", *preference]

    def _count_players(self, view: View) -> list[str]:
        explanation = view.explanation
        substitutions, insertions, deletions = self._tallies
        tags = []
        for k, numbers in zip(view.players.tolist(), _player_numbers(view), strict=True):
            if (explanation.versus or ())[k] == "":
                tally = insertions
            else:
                tally = deletions if explanation.tokens[k] == "" else substitutions
            tags += tally.add([view.label(k, _LONGEST_TEXT)], numbers[np.newaxis])
        return tags
