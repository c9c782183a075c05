"""Last checks that floating point has not lost part of an answer."""

import math

import numpy as np

from fstshap._numeric import Scaled
from fstshap._types import Symbols
from fstshap.engines.base import Engine, Query, Solution
from fstshap.errors import PrecisionError, listing

# Both are far above rounding, so that they trip only when part of a sum was lost.
_OF_THE_RESULT, _OF_THE_TERMS = 1e-7, 1e-9


def check_solution(engine: Engine, query: Query, solution: Solution, prediction: Scaled) -> None:
    """Refuse values that do not add up to the prediction, which the model finds another way."""
    parts = solution.parts
    largest = max(parts, prediction, key=Scaled.log_magnitude)
    check_resolved(engine, query.symbols, largest)
    terms = np.append(parts.at(largest.log_scale), -prediction.at(largest.log_scale))
    size = float(np.abs(terms).max())
    if not math.isfinite(size):
        raise _out_of_range(query.symbols)
    miss = abs(float((terms / (size or 1.0)).sum()))
    if miss <= _OF_THE_RESULT:
        return
    sizes = (Scaled(solution.term_size, solution.log_scale), engine.rounding_scale(query))
    allowed = max(cancelled.log_magnitude() for cancelled in sizes) + math.log(_OF_THE_TERMS)
    if not math.log(miss) + largest.log_magnitude() < allowed:
        raise _out_of_range(query.symbols)


def check_resolved(engine: Engine, pattern: Symbols, result: Scaled) -> None:
    """Refuse a result so small that weights which underflowed could change it."""
    if result.log_magnitude() < engine.log_resolution(pattern):
        raise _out_of_range(pattern)


def _out_of_range(symbols: Symbols) -> PrecisionError:
    return PrecisionError(
        f"The input {listing(symbols, 4)} cannot be explained exactly: the weights that matter "
        "span more than floating point can hold. Narrow the model's weights or costs (for a "
        "lattice, lower the scales)."
    )
