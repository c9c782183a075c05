"""What every picture of an explanation says, so that they all say the same."""

import math

import numpy as np

from fstshap._types import Floats, Ints
from fstshap.reports.data import ExplanationData
from fstshap.reports.escape import for_terminal, visible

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


def sign_meanings(score: str) -> tuple[str, str]:
    """Return what a positive and a negative value do."""
    name = for_terminal(score)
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


class View:
    """An explanation as a reader sees it.

    Attributes:
        explanation: The numbers as they were found.
        tokens: Each token, made visible.
        names: Each feature's name, made visible; None unless the model reads tables.
        labels: "name = token" for tables, otherwise the token.
        values: The values without rounding error.
        errors: Their standard errors likewise; zeros for exact values.
        base_error: That of the base value.
        peak: The largest absolute value, to which bars and colours are scaled.
    """

    def __init__(self, explanation: ExplanationData) -> None:
        self.explanation = explanation
        self.tokens = [visible(token) for token in explanation.tokens]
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

    def excerpt(self, length: int) -> str:
        """Return the start of the input in quotes, or say what stands in its place."""
        if not self.tokens:
            return "an empty input"
        if self.names is not None:
            return f"a row of {len(self.names):,} features"
        text = self.separator.join(map(str, self.explanation.tokens[: length + 1]))
        return f'"{shorten(for_terminal(text), length)}"'

    def number(self, value: float, *, signed: bool = True) -> str:
        """Spell a number as precisely as the values."""
        return spell(value, self.peak, signed=signed)

    def sum_text(self, players: Ints) -> str:
        """Spell the sum of some values. An estimate's errors do not give the error of a sum."""
        total = float(_denoised(self.explanation, self.values[players].sum()))
        return ("" if self.explanation.exact else "about ") + self.number(total)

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
        """Say what the background scores."""
        margin = f" ± {self.base_error:.2g}" if self.base_error else ""
        return f"base value {self.explanation.base_value:.6g}{margin}"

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
