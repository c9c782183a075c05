"""v(S) for given coalitions, each by one pass over the input, under any background."""

import numpy as np

from fstshap._numeric import LOG_2, Scaled, join_columns, normalise_columns
from fstshap._types import Bools, Floats, Ints
from fstshap.backgrounds.base import HIDDEN_CODE
from fstshap.engines.base import Setting
from fstshap.engines.linear.step_maps import TensorSteps
from fstshap.errors import PrecisionError

_BLOCK_BYTES = 3e7


class Walk:
    """Carries blocks over one input, with each column's own choice of shown positions."""

    def __init__(self, steps: TensorSteps, codes: Ints, setting: Setting) -> None:
        self.steps, self._codes, self._setting = steps, codes, setting
        self._read_maps = [
            None if setting.conditional or code == HIDDEN_CODE else steps.read_map(position, code)
            for position, code in enumerate(codes.tolist())
        ]

    def push(self, position: int, block: Floats, shown: Bools) -> Floats:
        """Carry a block forward; `shown` is (columns,)."""
        move, emission = self.steps.maps[position]
        moved, read_map = move.push(block), self._read_maps[position]
        if read_map is None:
            return emission.push(moved) * self._allowed(position, shown)
        return np.where(shown, read_map.push(moved), emission.push(moved))

    def pull(self, position: int, block: Floats, shown: Bools) -> Floats:
        """Apply the transpose of `push`."""
        (move, emission), read_map = self.steps.maps[position], self._read_maps[position]
        if read_map is None:
            return move.pull(emission.pull(block * self._allowed(position, shown)))
        return move.pull(np.where(shown, read_map.pull(block), emission.pull(block)))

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
        return (self.steps.emits[position] == self._codes[position])[:, None] | ~shown


def checked_divisors(probabilities: Floats) -> Floats:
    """Return the probabilities of shown symbols, which cannot truly be 0 at this point."""
    if not probabilities.min() > 1e-280:
        raise PrecisionError(
            "The background gives part of the input a probability too small to divide by. "
            "Smooth the background."
        )
    return probabilities


def coalition_values(walk: Walk, evidence: Walk | None, shown: Bools) -> Scaled:
    """Return the (coalitions,) v(S). `evidence` walks the constant 1, and so gives P(shown)."""
    mantissas, logs = walk.totals(shown)
    if evidence is not None:
        divisors, divisor_logs = evidence.totals(shown)
        mantissas, logs = mantissas / checked_divisors(divisors), logs - divisor_logs
    return join_columns(mantissas, logs)
