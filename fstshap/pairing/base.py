"""What every pairing returns."""

from typing import NamedTuple

from fstshap.backgrounds.base import Background
from fstshap.models.base import Model


class Pair(NamedTuple):
    """A model and a background that agree on their symbols, and what it took."""

    model: Model
    background: Background
    notes: tuple[str, ...] = ()
