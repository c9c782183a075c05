"""What every pairing returns, and how each takes a baseline."""

from typing import NamedTuple

from fstshap.backgrounds.base import Background
from fstshap.backgrounds.baseline import Baseline
from fstshap.errors import BackgroundError, InputError
from fstshap.models.base import Model


class Pair(NamedTuple):
    """A model and a background that agree on their symbols, and what it took."""

    model: Model
    background: Background
    notes: tuple[str, ...] = ()


def baseline_as_read(model: Model, baseline: Baseline) -> Baseline:
    """Return a baseline over the symbols that the model reads for its tokens."""
    try:
        return Baseline(model.canonical(baseline.tokens))
    except InputError as error:
        raise BackgroundError(f"In the baseline: {error}") from None
