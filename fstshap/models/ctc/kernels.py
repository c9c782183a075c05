"""CTC's forward pass (Graves and others, ICML 2006), over an acceptor in place of one string."""

import math

import numpy as np

from fstshap._jit import kernel
from fstshap._types import Floats, Ints

# A term this many nats below another is lost in rounding.
_NEGLIGIBLE = 40.0


@kernel
def _log_add(first: float, second: float) -> float:
    larger = max(first, second)
    gap = larger - min(first, second)
    return larger + math.log1p(math.exp(-gap)) if gap < _NEGLIGIBLE else larger


@kernel
def forward(frames: Floats, blank: int, arcs: Ints, first_into: Ints, floor: float) -> Floats:
    """Return the log probability of all the alignments that end in each state.

    Args:
        frames: (frames, columns) log probabilities.
        blank: The blank's column.
        arcs: (arcs, 3) target, source and column, sorted by target. State 0 is the start.
        first_into: (states + 1,) where the arcs into each state start.
        floor: Alignments whose log probability falls below this may be dropped. Only a band of
            states is then visited at each frame.
    """
    states = len(first_into) - 1
    # After each frame: it was a blank in this state, it was this arc's column, or it was either.
    in_blank = np.full(states, -np.inf)
    on_arc = np.full(len(arcs), -np.inf)
    in_state = np.full(states, -np.inf)
    in_blank[0] = in_state[0] = 0.0
    next_on_arc = on_arc.copy()
    stride = (arcs[:, 0] - arcs[:, 1]).max() if len(arcs) else 0
    low = 0
    high = 1
    for frame in frames:
        high = min(states, high + stride)
        for arc in range(first_into[low], first_into[high]):
            source = arcs[arc, 1]
            column = arcs[arc, 2]
            total = _log_add(on_arc[arc], in_blank[source])
            for before in range(first_into[source], first_into[source + 1]):
                if arcs[before, 2] != column:  # a column repeats only across a blank
                    total = _log_add(total, on_arc[before])
            next_on_arc[arc] = total + frame[column]
        on_arc, next_on_arc = next_on_arc, on_arc
        for state in range(low, high):
            total = in_blank[state] = in_state[state] + frame[blank]
            for arc in range(first_into[state], first_into[state + 1]):
                total = _log_add(total, on_arc[arc])
            in_state[state] = total
        while low < high and min(in_state[low], in_state[high - 1]) < floor:
            if in_state[low] < floor:
                dropped = low
                low += 1
            else:
                high -= 1
                dropped = high
            in_blank[dropped] = in_state[dropped] = -np.inf
            on_arc[first_into[dropped] : first_into[dropped + 1]] = -np.inf
            next_on_arc[first_into[dropped] : first_into[dropped + 1]] = -np.inf
    return in_state
