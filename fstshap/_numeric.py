"""Numbers past the float range, and small array helpers."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fstshap._types import Floats, Ints
from fstshap.errors import FstShapError

LOG_2 = math.log(2)
# Numbers between 1e-300 and 1e300 are given as they are.
_PLAIN_LOG_RANGE = 690.0


class Scaled(NamedTuple):
    """A number or an array whose true value is `mantissa` times exp(`log_scale`)."""

    mantissa: Any
    log_scale: float = 0.0

    def log_magnitude(self) -> float:
        """Return the logarithm of the largest absolute value; -inf if all are zero."""
        number = self.mantissa
        largest = (
            abs(number) if isinstance(number, float) else float(np.abs(number).max(initial=0.0))
        )
        return math.log(largest) + self.log_scale if largest else -math.inf

    def at(self, log_scale: float) -> Any:
        """Return the mantissa that goes with another scale."""
        if log_scale == self.log_scale:
            return self.mantissa
        exponents, rest = divmod(self.log_scale - log_scale, LOG_2)
        return np.ldexp(self.mantissa * math.exp(rest), int(max(-5000, min(5000, exponents))))


def common_scale(*numbers: Scaled) -> float:
    """Return a scale that holds all the numbers: 0 unless they would leave the float range."""
    largest = max(map(Scaled.log_magnitude, numbers))
    return largest if _PLAIN_LOG_RANGE < abs(largest) < math.inf else 0.0


def join_columns(mantissas: Floats, log_scales: Floats) -> Scaled:
    """Bring columns (the last axis), each with a scale of its own, to one scale."""
    peaks = np.abs(mantissas).reshape(-1, mantissas.shape[-1]).max(axis=0, initial=0.0)
    live = peaks > 0
    if not live.any():
        return Scaled(mantissas)
    exponents = np.frexp(peaks)[1]
    logs = np.where(live, log_scales + exponents * LOG_2, -np.inf)
    top = float(logs.max())
    return Scaled(np.ldexp(mantissas, -exponents) * np.exp(logs - top), top)


def normalise_columns(array: Floats, columns: int | None = None) -> Ints:
    """Divide each column (the last axis) in place by a power of two; return the exponents.

    Powers of two are exact, so rescaling adds no rounding error. With `columns`, the last axes
    count as one of that size.
    """
    flat = array.reshape(-1, columns or array.shape[-1])
    exponents = (
        np.frexp(np.abs(flat).max(axis=0, initial=0.0))[1].clip(-1000, 1000).astype(np.int64)
    )
    array *= np.ldexp(1.0, -exponents).reshape(-1, array.shape[-1])
    return exponents


def log_range(array: Floats) -> float:
    """Return how far from 1, in nats, an entry that is not zero can be."""
    sizes = np.abs(array)
    extremes = [sizes.min(initial=1.0, where=sizes > 0), sizes.max(initial=1.0)]
    return float(np.abs(np.log(extremes)).max())


def ranges(starts: Ints, counts: Ints) -> Ints:
    """Concatenate `range(start, start + count)` for each pair."""
    ends = counts.cumsum()
    return np.arange(ends[-1] if len(ends) else 0) + (starts - ends + counts).repeat(counts)


def offsets(sorted_keys: Ints, size: int) -> Ints:
    """Return where each key from 0 to `size` starts in a sorted array."""
    return np.concatenate([[0], np.bincount(sorted_keys, minlength=size).cumsum()])


def finite_array(value: Any, name: str, error: type[FstShapError]) -> Floats:
    """Return a read-only float copy of a caller's array, or refuse it with `error`."""
    try:
        if np.iscomplexobj(value):
            raise error(f"{name} holds complex numbers; give real ones.")
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError) as cause:
        raise error(f"{name} is not a rectangular array of numbers: {cause}") from None
    if not np.isfinite(array).all():
        index: Sequence[int] = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
        found = np.atleast_1d(array)[tuple(index)]
        what = "NaN" if math.isnan(found) else "infinite"
        raise error(f"{name}{list(index)} is {what}; every entry must be a finite number.")
    array.setflags(write=False)
    return array
