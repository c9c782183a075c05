"""Adding up the explanations of inputs of one length, by position and symbol, in flat memory."""

import dataclasses
import itertools
import math

import numpy as np

from fstshap._types import Floats, Symbol
from fstshap.errors import InputError
from fstshap.reports.view import player_marks
from fstshap.results.explanation import Explanation


@dataclasses.dataclass(slots=True)
class CellSums:
    """The inputs that have one symbol at one position, and the sums of its values and errors."""

    count: int = 0
    value: float = 0.0
    error: float = 0.0

    @property
    def mean(self) -> float:
        """The mean value."""
        return self.value / self.count


class PositionTotals:
    """Running sums over inputs of the same length as `first`, which `add` must still count.

    A focus's context is left out. The true numbers are these times exp(`log_scale`).

    Attributes:
        names: Each position's name: the user's, a feature's, or its number from 1.
        inputs: How many explanations were added.
        cells: The sums for each (position from 0, symbol) that occurred.
        log_scale: The largest of the explanations'.
    """

    def __init__(self, first: Explanation) -> None:
        length = len(first.tokens)
        numbers = tuple(str(k + 1) for k in range(length))
        self.names = first.position_names or first.feature_names or numbers
        self.inputs = 0
        self.cells: dict[tuple[int, Symbol], CellSums] = {}
        self.log_scale = first.log_scale
        self._players = np.zeros(length)
        self._magnitudes = np.zeros(length)
        self._with_pairs = 0
        self._pairs: Floats | None = None  # (2, positions, positions): sums, and absolute sums

    def add(self, explanation: Explanation) -> None:
        """Count one more input, and refuse one of another length."""
        if len(explanation.tokens) != len(self.names):
            raise InputError(
                f"Input {self.inputs + 1:,} has {len(explanation.tokens):,} positions, and the "
                f"first has {len(self.names):,}. Give inputs of one length."
            )
        self._raise_scale(explanation.log_scale)
        factor = math.exp(explanation.log_scale - self.log_scale)
        values = factor * explanation.values
        errors = explanation.standard_errors
        errors = np.zeros(len(values)) if errors is None else factor * errors
        is_player = player_marks(explanation)
        self.inputs += 1
        self._players += is_player
        self._magnitudes += np.abs(values)
        entries = zip(enumerate(explanation.tokens), values.tolist(), errors.tolist(), strict=True)
        for cell, value, error in itertools.compress(entries, is_player):
            sums = self.cells.get(cell) or self.cells.setdefault(cell, CellSums())
            sums.count += 1
            sums.value += value
            sums.error += error
        if explanation.interactions is not None:
            indices = factor * (explanation.interactions + explanation.interactions.T)
            np.fill_diagonal(indices, 0.0)
            both = np.stack([indices, np.abs(indices)])
            self._pairs = both if self._pairs is None else self._pairs + both
            self._with_pairs += 1

    def symbols(self) -> list[Symbol]:
        """Return the symbols that occurred, in the order of their text."""
        return sorted({symbol for _, symbol in self.cells}, key=str)

    def mean_magnitudes(self) -> Floats:
        """Return the (positions,) mean absolute values."""
        return self._magnitudes / np.maximum(self._players, 1)

    def mean_interactions(self) -> Floats | None:
        """Return the (2, positions, positions) means of each pair's index, and of its size.

        A pair's index is its two cells of `Explanation.interactions` together, so the diagonal is
        0. The means are over the inputs that had interactions; None if none had.
        """
        return None if self._pairs is None else self._pairs / self._with_pairs

    def _raise_scale(self, log_scale: float) -> None:
        if log_scale <= self.log_scale:
            return
        factor = math.exp(self.log_scale - log_scale)
        self.log_scale = log_scale
        self._magnitudes *= factor
        self._pairs = None if self._pairs is None else factor * self._pairs
        for sums in self.cells.values():
            sums.value *= factor
            sums.error *= factor
