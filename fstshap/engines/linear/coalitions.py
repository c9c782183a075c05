"""v(S) for given coalitions, each by one pass over the input, under any background."""

import numpy as np

from fstshap._numeric import LOG_2, Scaled, join_columns, normalise_columns
from fstshap._types import Bools, Floats, Ints
from fstshap.backgrounds.base import HIDDEN_CODE
from fstshap.engines.base import Setting
from fstshap.engines.linear.full_product import FullProduct
from fstshap.errors import PrecisionError

_BLOCK_BYTES = 3e7


class Walk:
    """Forward and backward weights over one input, where each column is one coalition."""

    def __init__(self, steps: FullProduct, codes: Ints, setting: Setting) -> None:
        self.steps = steps
        self._codes = codes
        self._setting = setting
        # Where the model need not read what the background drew, a shown position has its own map.
        self._shown_maps = [
            None if setting.conditional or code == HIDDEN_CODE else steps.shown_map(position, code)
            for position, code in enumerate(codes.tolist())
        ]

    def push(self, position: int, block: Floats, shown: Bools) -> Floats:
        """Carry a block forward; `shown` is (columns,)."""
        step, shown_map = self.steps.maps[position], self._shown_maps[position]
        if shown_map is None:
            return step.push(block) * self._allowed(position, shown)
        (move, read_drawn), (_, read_input) = step.parts, shown_map.parts
        moved = move.push(block)
        return np.where(shown, read_input.push(moved), read_drawn.push(moved))

    def pull(self, position: int, block: Floats, shown: Bools) -> Floats:
        """Apply the transpose of `push`."""
        step, shown_map = self.steps.maps[position], self._shown_maps[position]
        if shown_map is None:
            return step.pull(block * self._allowed(position, shown))
        (move, read_drawn), (_, read_input) = step.parts, shown_map.parts
        return move.pull(np.where(shown, read_input.pull(block), read_drawn.pull(block)))

    def totals(self, shown: Bools) -> tuple[Floats, Floats]:
        """Return the mantissas and logs of the sums for (coalitions, positions) masks."""
        self._setting.check_memory(32 * self.steps.width, "One pass over the input")
        most = max(1, int(_BLOCK_BYTES / (8 * self.steps.width)))
        parts = [self._totals(shown[start : start + most]) for start in range(0, len(shown), most)]
        mantissas, exponents = map(np.concatenate, zip(*parts, strict=True))
        return mantissas, exponents * LOG_2 + self.steps.log_scale

    def _totals(self, shown: Bools) -> tuple[Floats, Ints]:
        block = np.repeat(self.steps.initial[:, None], len(shown), axis=1)
        exponents = np.zeros(len(shown), dtype=np.int64)
        for position in range(len(self._codes)):
            block = self.push(position, block, shown[:, position])
            exponents += normalise_columns(block)
        return self.steps.final @ block, exponents

    def _allowed(self, position: int, shown: Bools) -> Bools:
        """Return a (states, columns) mask. A shown symbol allows only the states that it enters."""
        return (self.steps.emits[position] == self._codes[position])[:, None] | ~shown


def checked_divisors(probabilities: Floats) -> Floats:
    """Refuse probabilities of shown symbols that have underflowed. Inputs make none truly 0."""
    if not probabilities.min() > 1e-280:
        raise PrecisionError(
            "The background gives part of the input a probability too small to divide by. "
            "Smooth the background."
        )
    return probabilities


def coalition_values(walk: Walk, evidence: Walk | None, shown: Bools) -> Scaled:
    """Return v(S) for (coalitions, positions) masks.

    For conditional values, `evidence` is the walk of a model that is always 1. Its total is the
    probability of the shown symbols, by which we divide.
    """
    mantissas, logs = walk.totals(shown)
    if evidence is not None:
        divisors, divisor_logs = evidence.totals(shown)
        mantissas = mantissas / checked_divisors(divisors)
        logs = logs - divisor_logs
    return join_columns(mantissas, logs)
