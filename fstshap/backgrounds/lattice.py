"""A lattice as a background: the recogniser's alternatives to the input."""

from collections.abc import Sequence

import numpy as np

from fstshap._types import Ints, Symbol
from fstshap.backgrounds.automaton import AutomatonBackground
from fstshap.backgrounds.base import HIDDEN_CODE, Trellis
from fstshap.errors import BackgroundError, InputError, option
from fstshap.models.base import Model
from fstshap.models.lattice.model import LatticeModel, spell_lengths

# Floats end near exp(-708). Paths lost below that are no part of an event above this.
_LEAST_LOG_PROBABILITY = -600.0


class LatticeBackground(AutomatonBackground):
    """The paths as long as the input, each with its posterior.

    Args:
        model: A lattice.
        markov: Whether to keep only their per-position bigram.
    """

    is_lattice = True

    def __init__(self, model: Model, *, markov: bool = False) -> None:
        if not isinstance(model, LatticeModel):
            raise BackgroundError(
                f"{option('lattice')} applies to a file or an FST, not to {model!r}; leave it out."
            )
        if model.lengths == (0,):
            raise BackgroundError(
                "The lattice holds no word, only silence or markers, so it offers no alternatives. "
                "Give another background."
            )
        super().__init__(model, markov=markov)
        self._lattice = model

    def __repr__(self) -> str:
        return f"<LatticeBackground of {self._lattice!r}>"

    def trellis(self, length: int) -> Trellis:
        if length not in self._lattice.lengths:
            raise InputError(
                f"The input's length is {length}, and the lattice's paths have the lengths "
                f"{spell_lengths(self._lattice.lengths)}. Give an input of such a length, or "
                "another background."
            )
        return super().trellis(length)

    def encode(self, pattern: Sequence[Symbol], trellis: Trellis) -> Ints:
        """Encode a pattern, unless it is so unlikely that paths lost to underflow could matter."""
        may_underflow = self._lattice.least_log_posterior < _LEAST_LOG_PROBABILITY / 2
        if may_underflow and all(symbol is None or symbol in self.code_of for symbol in pattern):
            codes = np.array([self.code_of.get(symbol, HIDDEN_CODE) for symbol in pattern])
            if (at := trellis.first_impossible(codes, _LEAST_LOG_PROBABILITY)) is not None:
                raise InputError(
                    f"{pattern[at]!r} at position {at + 1} (counting from 1) is impossible there "
                    "in the lattice, or too unlikely to condition on in floating point. Flatten "
                    f"the posterior with a smaller {option('acoustic_scale')} and "
                    f"{option('lm_scale')}, or use {option('kind', 'interventional')}."
                )
        return super().encode(pattern, trellis)
