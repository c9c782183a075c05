"""The model and the background together, as a linear map from each position to the next.

These maps are the paper's product of the model with the background, unrolled for one length. A
pass (see `engines.quadrature`) pushes a block of forward weights through them, and pulls backward
weights through their transposes (see `engines.maps`).

`Steps` is what a pass sees. `full_product` and `sparse_product` build it.
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from fstshap._numeric import normalise_columns
from fstshap._types import Floats, Ints
from fstshap.automata.linear_form import LinearForm
from fstshap.backgrounds.base import Trellis
from fstshap.backgrounds.matrices import matrix_log_range
from fstshap.engines.maps import InTurn

Made = TypeVar("Made")
# A block is rescaled before it can have grown or shrunk by this many nats.
_MOST_LOG_GROWTH = 250.0
# A shown position is weighed by t / (1 - t), which is within this many nats of 1.
LOG_ODDS_RANGE = 16.0


@dataclasses.dataclass(eq=False)
class Steps:
    """The maps that carry a block along strings of one length, with every position hidden.

    Attributes:
        initial: (states before the first position,)
        final: (states after the last,)
        maps: For each position, its map.
        emits: For each position, the (states,) symbol by which each state is entered.
        log_scale: The logarithm of a factor on every result.
        log_growth: By how many nats one position can grow or shrink a block.
    """

    initial: Floats
    final: Floats
    maps: Sequence[InTurn]
    emits: Sequence[Ints]
    log_scale: float
    log_growth: float

    @property
    def width(self) -> int:
        """The most states at any position."""
        return max(map(len, self.emits))

    @property
    def n_bytes(self) -> int:
        """About the memory that the steps take. A `MatrixMap` only borrows the background's."""
        parts = distinct([part for step in self.maps for part in step.parts])
        of_maps = sum(getattr(part, "n_bytes", 0) for part in parts)
        return of_maps + sum(symbols.nbytes for symbols in distinct(self.emits))


class Rescaler:
    """Keeps a block's columns within the float range, and counts the powers of two taken out."""

    def __init__(self, columns: int) -> None:
        self.exponents: Ints = np.zeros(columns, dtype=np.int64)
        self._log_growth = 0.0

    def before_step(self, block: Floats, log_growth: float) -> None:
        """Rescale in place, if a step of this many nats could otherwise go too far."""
        self._log_growth += log_growth
        if self._log_growth > _MOST_LOG_GROWTH:
            self.exponents = self.exponents + normalise_columns(block, len(self.exponents))
            self._log_growth = log_growth


def log_growth_of(form: LinearForm, background: Trellis) -> float:
    """Bound `Steps.log_growth`, by the extreme weights of a model and a background."""
    of_background = max(map(matrix_log_range, distinct(background.moves)))
    return form.log_range + of_background + LOG_ODDS_RANGE


def distinct(items: Sequence[Made]) -> list[Made]:
    """Return each object once. Arrays have no hash, so identity decides."""
    by_identity = {id(item): item for item in items}
    return list(by_identity.values())


def map_sharing(make: Callable[..., Made], *by_position: Sequence[Any]) -> list[Made]:
    """Return what `map` would, but call `make` once for positions that have the same objects.

    Most positions are alike, so a long input costs little more than a short one.
    """
    made: dict[tuple[int, ...], Made] = {}
    results = []
    for arguments in zip(*by_position, strict=True):
        identities = tuple(map(id, arguments))
        if identities not in made:
            made[identities] = make(*arguments)
        results.append(made[identities])
    return results
