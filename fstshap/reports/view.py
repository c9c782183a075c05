"""The labels, numbers and sentences that the terminal, the page and the plots share."""

import functools
import math
import sys

import numpy as np

from fstshap._types import Floats, Ints, Symbol
from fstshap.reports.escape import for_terminal, isolate, readable, shorten, visible
from fstshap.reports.own_costs import OwnCost, own_costs
from fstshap.reports.scores import formula, outcome, score_name, term_headings
from fstshap.results.explanation import Explanation

# Okabe and Ito's vermilion and blue, which every kind of colour blindness tells apart.
RAISES = "#d55e00"
LOWERS = "#0072b2"
END = "</s>"
NOTHING = "∅"
# A value this far below an explanation's largest number is rounding error.
_NOISE = 1e-12


def spell(value: float, peak: float, *, signed: bool = True) -> str:
    """Spell a number to the decimal place that gives `peak`, the largest of its kind, 4 digits."""
    if not value:
        return "0"
    return format(value, "+" * signed + _number_format(peak))


@functools.lru_cache(maxsize=16)
def _number_format(peak: float) -> str:
    return f".{max(0, 3 - math.floor(math.log10(peak)))}f" if 1e-3 <= peak < 1e6 else ".3e"


def _noise_level(explanation: Explanation) -> float:
    """Return the size below which a number of this explanation is rounding error."""
    parts = (explanation.values, *(explanation.term_values or {}).values())  # terms may cancel
    largest = max(np.abs(values).max(initial=0.0) for values in parts)
    return _NOISE * max(largest, abs(explanation.base_value), abs(explanation.prediction))


def largest_first(numbers: Floats) -> Ints:
    """Return the indices by falling magnitude; ties keep their order."""
    return np.argsort(-np.abs(numbers), kind="stable")


def player_marks(explanation: Explanation) -> list[bool]:
    """Tell for each entry whether it is a player."""
    tokens = explanation.tokens
    if explanation.versus is not None:
        sides = zip(tokens, explanation.versus, explanation.values.tolist(), strict=True)
        return [token != reference or value != 0 for token, reference, value in sides]
    start, stop = explanation.focus or (0, len(tokens))
    return [start <= k < stop for k in range(len(tokens))]


def side_text(side: Symbol) -> str:
    """Spell one side of an edit, which may be empty."""
    return NOTHING if side == "" else visible(side)


def edit_text(reference: Symbol, token: Symbol, length: int = sys.maxsize) -> str:
    """Spell an edit as "reference → input", with at most `length` characters on each side."""
    return " → ".join(isolate(shorten(side_text(side), length)) for side in (reference, token))


class View:
    """An explanation as a reader sees it.

    Attributes:
        explanation: The numbers as they were found.
        is_player: For each entry, False if it is context: outside the focus, or no edit.
        players: The entries that are players.
        tokens: Each token, made visible; an edit is "reference → input".
        names: Each feature's name, made visible; None unless the model reads tables.
        labels: "name = token" for tables, otherwise the token.
        values: The values without rounding error.
        errors: Their standard errors likewise; zeros for exact values.
        base_error: That of the base value.
        terms: For a sum of models, each term's values likewise, by its name.
        peak: The largest absolute value, to which bars and colours are scaled.
    """

    def __init__(self, explanation: Explanation) -> None:
        self.explanation = explanation
        self.is_player = player_marks(explanation)
        self.players = np.array(self.is_player, dtype=bool).nonzero()[0]
        self.tokens = [visible(token) for token in explanation.tokens]
        if explanation.versus is not None:
            for k in self.players.tolist():
                self.tokens[k] = edit_text(explanation.versus[k], explanation.tokens[k])
        self.names = None
        self.labels = self.tokens
        if explanation.feature_names is not None:
            self.names = [visible(name) for name in explanation.feature_names]
            pairs = zip(self.names, self.tokens, strict=True)
            self.labels = [f"{isolate(name)} = {isolate(token)}" for name, token in pairs]
        self._noise_level = _noise_level(explanation)
        self.values = self._denoised(explanation.values)
        errors = explanation.standard_errors
        self.errors = np.zeros(len(self.values)) if errors is None else self._denoised(errors)
        self.base_error = self._denoised_number(explanation.base_error or 0.0)
        self.terms = {
            isolate(visible(name)): self._denoised(values)
            for name, values in (explanation.term_values or {}).items()
        }
        self.peak = float(np.abs(self.values).max(initial=0.0))

    def _denoised_number(self, number: float) -> float:
        return float(number) if abs(number) > self._noise_level else 0.0

    def _denoised(self, numbers: Floats) -> Floats:
        return np.where(np.abs(numbers) > self._noise_level, numbers, 0.0)

    @property
    def strengths(self) -> Floats:
        """The values, scaled to lie between -1 and 1."""
        return self.values / (self.peak or 1.0)

    @functools.cached_property
    def separator(self) -> str:
        """What stands between two labels in running text."""
        if self.names is not None:
            return ", "
        return "" if self.explanation.unit == "characters" else " "

    @functools.cached_property
    def own_costs(self) -> list[OwnCost] | None:
        """A language model's cost for each entry, and then for the sentence's end."""
        return own_costs(self.explanation)

    @functools.cached_property
    def costliest(self) -> int | None:
        """The entry with the highest own cost, unless edits are the subject.

        One past the last entry stands for the sentence's end.
        """
        if not self.own_costs or self.explanation.versus is not None or not self.tokens:
            return None
        totals = [cost.total for cost in self.own_costs]
        return totals.index(max(totals))

    def position(self, entry: int) -> str:
        """Return an entry's number: the user's own, or else from 1."""
        names = self.explanation.position_names
        return str(entry + 1) if names is None else isolate(visible(names[entry]))

    def is_edit(self, entry: int) -> bool:
        """Tell whether an entry differs between the input and the reference."""
        return self.explanation.versus is not None and self.is_player[entry]

    @property
    def player_title(self) -> str:
        """What heads a column of tokens."""
        if self.explanation.versus is not None:
            return "reference → input"
        return "token" if self.names is None else "input"

    def brackets(self, entry: int) -> tuple[str, str]:
        """Return what stands before and after an entry, to mark a focus or an edit as text."""
        if self.explanation.versus is not None:
            return ("[", "]") if self.is_player[entry] else ("", "")
        start, stop = self.explanation.focus or (-1, -1)
        return "[" * (entry == start), "]" * (entry == stop - 1)

    def label(self, entry: int, length: int) -> str:
        """Return an entry's label in at most `length` characters. An edit keeps both sides."""
        label = self.labels[entry]
        versus = self.explanation.versus
        if len(label) <= length:
            return label
        if versus is None or not self.is_player[entry]:
            return shorten(label, length)
        return edit_text(versus[entry], self.explanation.tokens[entry], (length - 3) // 2)

    def isolated_label(self, entry: int, length: int = 48) -> str:
        """Return `label`, fit to stand beside other text whichever way its script runs."""
        label = self.label(entry, length)
        return label if self.is_edit(entry) or self.names is not None else isolate(label)

    def largest_players(self) -> Ints:
        """Return the players by falling magnitude."""
        return self.players[largest_first(self.values[self.players])]

    def excerpt(self, length: int) -> str:
        """Return the start of the input in quotes, or say what stands in its place."""
        if not self.tokens:
            return "an empty input"
        if self.names is not None:
            return f"a row of {len(self.names):,} features"
        first = int(self.players[0]) if len(self.players) else 0
        before = "".join(self.in_text(k) for k in range(max(0, first - length), first))
        rest = "".join(map(self.in_text, range(first, len(self.tokens))[: length + 1]))
        rest = rest.removesuffix(self.separator)
        room = max(length // 3, length - len(rest))  # the context must not crowd out the players
        before = before if len(before) <= room else "…" + before[len(before) - room + 1 :]
        return f'"{shorten(before + rest, length)}"'

    def in_text(self, entry: int) -> str:
        """Return an entry as it stands in running text, with its brackets and its separator."""
        token = self.explanation.tokens[entry]
        text = self.tokens[entry] if self.is_edit(entry) else readable(str(token))
        return text.join(self.brackets(entry)) + self.separator

    def number(self, value: float, *, signed: bool = True) -> str:
        """Spell a number as precisely as the values."""
        return spell(value, self.peak, signed=signed)

    def sum_text(self, players: Ints) -> str:
        """Spell the sum of some values. An estimate's errors do not give the error of a sum."""
        return ("" if self.explanation.exact else "about ") + self.number(self.total(players))

    @functools.cached_property
    def prediction(self) -> float:
        """The input's score. That of a sum is without the rounding error of terms that cancel."""
        prediction = self.explanation.prediction
        return self._denoised_number(prediction) if self.terms else prediction

    def total(self, players: Ints) -> float:
        """Return the sum of some values, without rounding error."""
        return self._denoised_number(self.values[players].sum())

    def term_text(self, value: float) -> str:
        """Spell a term's value. Terms can cancel, and so be far larger than their sum."""
        return spell(value, self._term_peak)

    @functools.cached_property
    def _term_peak(self) -> float:
        return max(float(np.abs(values).max(initial=self.peak)) for values in self.terms.values())

    def value_text(self, player: int) -> str:
        """Spell one value, with its standard error if it is an estimate."""
        text = spell(self.values.item(player), self.peak)
        if self.explanation.exact:
            return text
        return f"{text} ± {self.number(self.errors[player], signed=False)}"

    def prediction_text(self) -> str:
        """Say what the input scored."""
        text = f"{score_name(self.explanation)} = {self.prediction:.6g}"
        return f"{text} ({meaning})" if (meaning := outcome(self.explanation)) else text

    def base_text(self) -> str:
        """Say what is scored with every player hidden."""
        margin = f" ± {self.base_error:.2g}" if self.base_error else ""
        meaning = f" ({self.base_meaning()})" if self.base_meaning() else ""
        return f"base value {self.explanation.base_value:.6g}{margin}{meaning}"

    def base_meaning(self) -> str:
        """Name what the base value scores, unless that is simply the background."""
        kind = self.explanation.kind
        if kind == "versus":
            return "the reference"
        if len(self.players) < len(self.tokens):
            return "the focus deleted" if kind == "deletion" else "the focus hidden"
        return "the empty input" if kind == "deletion" else ""

    def output_facts(self) -> list[tuple[str, str]]:
        """Return a transducer's target and its output, each after its name."""
        facts = []
        if (target := self.explanation.target) is not None:
            facts.append(("target", f"an output that {readable(target)}"))
        if (output := self.explanation.output) is not None:
            shown = isolate(readable(output)) or "(empty)"
            facts.append(("output", shown if output == output.strip(" ") else f'"{shown}"'))
        return facts

    def score_facts(self) -> list[tuple[str, str]]:
        """Return what else is known of the score, each fact after its name."""
        facts = []
        if self.own_costs and self.costliest is not None:
            is_end = self.costliest == len(self.tokens)
            word = f"the sentence's end ({END})" if is_end else self.isolated_label(self.costliest)
            facts.append(("highest own cost", f"{word}, {self.own_costs[self.costliest].text()}"))
        if self.terms:
            sums = (self.term_text(values.sum()) for values in self.terms.values())
            totals = map(" ".join, zip(term_headings(self.explanation), sums, strict=True))
            facts.append(("score", formula(self.explanation)))
            facts.append(("each term's total", ", ".join(totals)))
        if parts := self.explanation.score_parts:
            peak = max(map(abs, parts.values()))
            texts = (f"{for_terminal(name)} {spell(part, peak)}" for name, part in parts.items())
            facts.append(("lattice's log score (+ favours the input)", ", ".join(texts)))
        return facts

    def method_text(self) -> str:
        """Say how the values were found."""
        accuracy = "exact" if self.explanation.exact else "estimated (± one standard error)"
        return for_terminal(
            f"{accuracy} {self.explanation.kind} values, engine {self.explanation.engine}"
        )

    def remarks(self) -> list[str]:
        """Return the scale, if there is one, and the notes."""
        return [*self.scale_remarks(), *map(readable, self.explanation.notes)]

    def scale_remarks(self) -> list[str]:
        """Return a sentence on `log_scale`, or none if that is 0."""
        scale = self.explanation.log_scale
        if not scale:
            return []
        tens, rest = divmod(scale / math.log(10), 1)
        factor = f"exp({scale:.10g}), about {10**rest:.3g}e{int(tens):+d}"
        return [f"Multiply every number by {factor} (log_scale)."]

    def pair_indices(self) -> Floats:
        """Return each pair's interaction index, both its cells together, below the diagonal."""
        matrix = np.asarray(self.explanation.interactions)
        return np.tril(self._denoised(matrix + matrix.T), -1)

    def strongest_pairs(self, most: int) -> list[tuple[int, int, float]]:
        """Return (player, later player, interaction index) for the largest that are not zero."""
        indices = self.pair_indices()
        later, earlier = np.nonzero(indices)
        found = indices[later, earlier]
        chosen = largest_first(found)[:most]
        return [(int(earlier[k]), int(later[k]), float(found[k])) for k in chosen]


# A card and a summary read the same explanation in turn.
view_of = functools.lru_cache(maxsize=1)(View)
