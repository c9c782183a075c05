"""Last checks that floating point has not lost part of an answer."""

import math

from fstshap._numeric import Scaled
from fstshap._types import Symbols
from fstshap.engines.base import LOG_RESOLUTION, Engine, Query, ShapleyValues
from fstshap.errors import PrecisionError, listing, option

# Both are far above rounding, so that they trip only when part of a sum was lost.
_OF_THE_RESULT = 1e-7
_OF_THE_TERMS = 1e-9


def check_solution(
    engine: Engine, query: Query, solution: ShapleyValues, prediction: Scaled
) -> None:
    """Refuse values that do not add up to the prediction, which the model finds another way."""
    # This runs for every input, so it works on plain floats.
    parts = [*solution.values.tolist(), solution.base_value]
    size = max(map(abs, parts))
    is_plain = solution.log_scale == prediction.log_scale == 0
    if is_plain and engine.log_resolution(query.symbols) == -math.inf:  # as for most inputs
        score = prediction.mantissa
        if abs(sum(parts) - score) / (max(size, abs(score)) or 1.0) <= _OF_THE_RESULT:
            return
    peak = Scaled(size, solution.log_scale)
    largest, log_scale = max((each.log_magnitude(), each.log_scale) for each in (peak, prediction))
    if largest < engine.log_resolution(query.symbols):
        raise _out_of_range(query.symbols)
    total = Scaled(sum(parts), solution.log_scale).at(log_scale)
    wanted = prediction.at(log_scale)
    miss = abs(total - wanted) / (max(peak.at(log_scale), abs(wanted)) or 1.0)
    if not math.isfinite(miss):
        raise _out_of_range(query.symbols)
    if miss <= _OF_THE_RESULT:
        return
    sizes = (Scaled(solution.term_size, solution.log_scale), engine.rounding_scale(query))
    allowed = max(cancelled.log_magnitude() for cancelled in sizes) + math.log(_OF_THE_TERMS)
    if math.log(miss) + largest < allowed:
        return
    if engine.log_resolution(query.symbols) > -math.inf:  # some weights are known to be lost
        raise _out_of_range(query.symbols)
    raise _not_adding_up(engine, query.symbols)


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


def _not_adding_up(engine: Engine, symbols: Symbols) -> PrecisionError:
    fault = f"The values of {listing(symbols, 4)} do not add up to its score, so they are withheld."
    if (span := engine.log_span_of_paths(symbols)) > -LOG_RESOLUTION:
        return PrecisionError(
            f"{fault} Two paths of this length can differ by a factor of exp({span:,.0f}), more "
            "than floating point can hold, which is the likely cause. Narrow the model's weights."
        )
    return PrecisionError(
        f"{fault} This is a fault in fstshap's engine {engine.name!r}. Please report it, with the "
        f"model and the input; another {option('engine')} may serve meanwhile."
    )
