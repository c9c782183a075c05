"""What every picture of an explanation says, so that they all say the same."""

import functools
import math
import sys

import numpy as np

from fstshap._types import Floats, Ints, Symbol
from fstshap.reports.data import ExplanationData
from fstshap.reports.escape import for_terminal, visible
from fstshap.reports.own_costs import OwnCost, own_costs

# Okabe and Ito's vermilion and blue, which every kind of colour blindness tells apart.
RAISES, LOWERS = "#d55e00", "#0072b2"
# A value this far below an explanation's largest number is rounding error.
_NOISE = 1e-12
_SIGN_MEANINGS = {
    "accept": ("toward acceptance", "toward rejection"),
    "decision": ("toward the target", "away from the target"),
    "cost": ("raises the cost (worse)", "lowers the cost (better)"),
    "weight": ("raises the weight", "lowers the weight"),
}
_FAVOURS = {
    "cost": ("raises the cost (favours theirs)", "lowers the cost (favours ours)"),
    "weight": ("raises the weight (favours ours)", "lowers the weight (favours theirs)"),
}
END, _NOTHING = "</s>", "∅"


def sign_meanings(explanation: ExplanationData) -> tuple[str, str]:
    """Return what a positive and a negative value do."""
    score, name = explanation.score, for_terminal(explanation.score)
    if explanation.versus is not None and score in _FAVOURS:
        return _FAVOURS[score]
    return _SIGN_MEANINGS.get(score, (f"raises the {name}", f"lowers the {name}"))


def spell(value: float, peak: float, *, signed: bool = True) -> str:
    """Spell a number to the decimal place that gives `peak`, the largest of its kind, 4 digits."""
    if not value:
        return "0"
    sign = "+" if signed else ""
    if not 1e-3 <= peak < 1e6:
        return f"{value:{sign}.3e}"
    return f"{value:{sign}.{max(0, 3 - math.floor(math.log10(peak)))}f}"


def shorten(text: str, length: int) -> str:
    """Cut a text to at most `length` characters."""
    return text if len(text) <= length else text[: length - 1] + "…"


def _denoised(explanation: ExplanationData, numbers: Floats) -> Floats:
    largest = max(
        np.abs(explanation.values).max(initial=0.0),
        abs(explanation.base_value),
        abs(explanation.prediction),
    )
    return np.where(np.abs(numbers) > _NOISE * largest, numbers, 0.0)


def largest_first(numbers: Floats) -> Ints:
    """Return the indices by falling magnitude; ties keep their order."""
    return np.argsort(-np.abs(numbers), kind="stable")


def player_marks(explanation: ExplanationData) -> list[bool]:
    """Tell for each entry whether it is a player."""
    tokens = explanation.tokens
    if explanation.versus is not None:
        sides = zip(tokens, explanation.versus, explanation.values.tolist(), strict=True)
        return [ours != theirs or value != 0 for ours, theirs, value in sides]
    start, stop = explanation.focus or (0, len(tokens))
    return [start <= k < stop for k in range(len(tokens))]


def edit_text(theirs: Symbol, ours: Symbol, length: int = sys.maxsize) -> str:
    """Spell an edit, with at most `length` characters on each side."""
    sides = (_NOTHING if side == "" else visible(side) for side in (theirs, ours))
    return " → ".join(shorten(side, length) for side in sides)


class View:
    """An explanation as a reader sees it.

    Attributes:
        explanation: The numbers as they were found.
        is_player: For each entry, False if it is context: outside the focus, or no edit.
        players: The entries that are players.
        tokens: Each token, made visible; an edit is "theirs → ours".
        names: Each feature's name, made visible; None unless the model reads tables.
        labels: "name = token" for tables, otherwise the token.
        values: The values without rounding error.
        errors: Their standard errors likewise; zeros for exact values.
        base_error: That of the base value.
        peak: The largest absolute value, to which bars and colours are scaled.
    """

    def __init__(self, explanation: ExplanationData) -> None:
        self.explanation = explanation
        self.is_player = player_marks(explanation)
        self.players = np.flatnonzero(self.is_player)
        self.tokens = [visible(token) for token in explanation.tokens]
        if explanation.versus is not None:
            for k in self.players.tolist():
                self.tokens[k] = edit_text(explanation.versus[k], explanation.tokens[k])
        self.names, self.labels = None, self.tokens
        if explanation.feature_names is not None:
            self.names = [visible(name) for name in explanation.feature_names]
            self.labels = [f"{n} = {t}" for n, t in zip(self.names, self.tokens, strict=True)]
        self.values = _denoised(explanation, explanation.values)
        errors = explanation.standard_errors
        self.errors = (
            np.zeros(len(self.values)) if errors is None else _denoised(explanation, errors)
        )
        self.base_error = float(_denoised(explanation, np.array(explanation.base_error or 0.0)))
        self.peak = float(np.abs(self.values).max(initial=0.0))

    @property
    def strengths(self) -> Floats:
        """The values, scaled to lie between -1 and 1."""
        return self.values / (self.peak or 1.0)

    @property
    def separator(self) -> str:
        """What stands between two labels in running text."""
        if self.names is not None:
            return ", "
        return "" if self.explanation.unit == "characters" else " "

    @functools.cached_property
    def own_costs(self) -> list[OwnCost] | None:
        """A language model's cost for each entry, and then for the sentence's end."""
        return own_costs(self.explanation)

    @property
    def player_title(self) -> str:
        """What heads a column of tokens."""
        if self.explanation.versus is not None:
            return "theirs → ours"
        return "token" if self.names is None else "input"

    def brackets(self, entry: int) -> tuple[str, str]:
        """Return what stands before and after an entry, to mark a focus or an edit as text."""
        if self.explanation.versus is not None:
            return ("[", "]") if self.is_player[entry] else ("", "")
        start, stop = self.explanation.focus or (-1, -1)
        return "[" * (entry == start), "]" * (entry == stop - 1)

    def label(self, entry: int, length: int) -> str:
        """Return an entry's label in at most `length` characters. An edit keeps both sides."""
        label, versus = self.labels[entry], self.explanation.versus
        if versus is None or not self.is_player[entry] or len(label) <= length:
            return shorten(label, length)
        return edit_text(versus[entry], self.explanation.tokens[entry], (length - 3) // 2)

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
        before = "".join(self._marked(k) for k in range(max(0, first - length), first))
        rest = "".join(map(self._marked, range(first, len(self.tokens))[: length + 1]))
        rest = rest.removesuffix(self.separator)
        room = max(length // 3, length - len(rest))  # the context must not crowd out the players
        before = before if len(before) <= room else "…" + before[len(before) - room + 1 :]
        return f'"{shorten(before + rest, length)}"'

    def _marked(self, entry: int) -> str:
        is_edit = self.explanation.versus is not None and self.is_player[entry]
        text = self.tokens[entry] if is_edit else for_terminal(str(self.explanation.tokens[entry]))
        return text.join(self.brackets(entry)) + self.separator

    def number(self, value: float, *, signed: bool = True) -> str:
        """Spell a number as precisely as the values."""
        return spell(value, self.peak, signed=signed)

    def sum_text(self, players: Ints) -> str:
        """Spell the sum of some values. An estimate's errors do not give the error of a sum."""
        return ("" if self.explanation.exact else "about ") + self.number(self.total(players))

    def total(self, players: Ints) -> float:
        """Return the sum of some values, without rounding error."""
        return float(_denoised(self.explanation, self.values[players].sum()))

    def value_text(self, player: int) -> str:
        """Spell one value, with its standard error if it is an estimate."""
        text = self.number(self.values[player])
        if self.explanation.exact:
            return text
        return f"{text} ± {self.number(self.errors[player], signed=False)}"

    def prediction_text(self) -> str:
        """Say what the input scored."""
        score, prediction = self.explanation.score, self.explanation.prediction
        verdict = (
            {0.0: " (rejected)", 1.0: " (accepted)"}.get(prediction) if score == "accept" else ""
        )
        return f"{for_terminal(score)} = {prediction:.6g}{verdict or ''}"

    def base_text(self) -> str:
        """Say what is scored with every player hidden."""
        margin = f" ± {self.base_error:.2g}" if self.base_error else ""
        meaning = f" ({self.base_meaning()})" if self.base_meaning() else ""
        return f"base value {self.explanation.base_value:.6g}{margin}{meaning}"

    def base_meaning(self) -> str:
        """Name what the base value scores, unless that is simply the background."""
        kind = self.explanation.kind
        if kind == "versus":
            return "theirs"
        if len(self.players) < len(self.tokens):
            return "the focus deleted" if kind == "deletion" else "the focus hidden"
        return "the empty input" if kind == "deletion" else ""

    def findings(self) -> list[tuple[str, str]]:
        """Return what the model adds, by name: a target, an output, a lattice's parts."""
        output, parts, found = self.explanation.output, self.explanation.score_parts, []
        if self.explanation.target is not None:
            found.append(("target", f"an output that {for_terminal(self.explanation.target)}"))
        if output is not None:
            found.append(("output", for_terminal(output) or "(empty)"))
        if parts:
            peak = max(map(abs, parts.values()))
            texts = (f"{for_terminal(name)} {spell(part, peak)}" for name, part in parts.items())
            found.append(("lattice's log score (+ favours ours)", ", ".join(texts)))
        return found

    def method_text(self) -> str:
        """Say how the values were found."""
        accuracy = "exact" if self.explanation.exact else "estimated (± one standard error)"
        return for_terminal(
            f"{accuracy} {self.explanation.kind} values, engine {self.explanation.engine}"
        )

    def remarks(self) -> list[str]:
        """Return the scale, if there is one, and the notes."""
        scale = self.explanation.log_scale
        notes = [for_terminal(note) for note in self.explanation.notes]
        if not scale:
            return notes
        tens, rest = divmod(scale / math.log(10), 1)
        factor = f"exp({scale:.10g}), about {10**rest:.3g}e{int(tens):+d}"
        return [f"Multiply every number by {factor} (log_scale).", *notes]

    def pair_indices(self) -> Floats:
        """Return each pair's interaction index, both its cells together, below the diagonal."""
        matrix = np.asarray(self.explanation.interactions)
        return np.tril(_denoised(self.explanation, matrix + matrix.T), -1)

    def strongest_pairs(self, most: int) -> list[tuple[int, int, float]]:
        """Return (player, later player, interaction index) for the largest that are not zero."""
        indices = self.pair_indices()
        later, earlier = np.nonzero(indices)
        found = indices[later, earlier]
        chosen = largest_first(found)[:most]
        return [(int(earlier[k]), int(later[k]), float(found[k])) for k in chosen]
