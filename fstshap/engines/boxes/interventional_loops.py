"""The loops of the interventional pass, which `interventional` describes. numba can compile them.

A column is one choice of t, the chance that each run of the chain is shown, together with one
pattern: the values that a row gives the box's factors. For a column, a box has a mean v(S), and a
slope of that mean in each run's t.
"""

# ruff: noqa: PLR0913, PLR0917 - compiled loops take no keywords

import numpy as np

from fstshap._types import Floats, Ints
from fstshap.engines.boxes.loops import (
    FlatBoxes,
    FlatRows,
    aligned_zeros,
    factor_value,
    hop,
    multiply,
    multiply_add,
    scale,
    subtract,
)

# Patterns go through together, in about so many columns.
COLUMNS_AT_ONCE = 64


def interventional_slopes(
    layout: FlatBoxes, boxes: tuple[int, int], rows: FlatRows, run_at: Ints, t: Floats
) -> Floats:
    """Return the first row's (runs + 1, columns) slopes, and then its mean, over a span of boxes.

    `run_at` is the run of each position, and `t` is (runs, columns) with `padded` columns.
    """
    n_runs, columns = t.shape
    depth = most_entries(layout, boxes)
    work = aligned_zeros((depth + 4, layout.marginals.shape[1], columns))
    factors = np.zeros((depth, columns))
    slopes = np.zeros((depth + 1, columns))
    sums = np.zeros((n_runs + 1, columns))
    for box in range(boxes[0], boxes[1]):
        first, stop = layout.starts[box], layout.starts[box + 1]
        for entry in range(first, stop):
            factors[entry - first] = factor_value(layout, entry, rows, 0)
        box_slopes(layout, box, factors, run_at, t, columns, work, slopes)
        for entry in range(first, stop + 1):
            run = run_at[layout.positions[entry]] if entry < stop else n_runs
            for column in range(columns):
                sums[run, column] += slopes[entry - first, column]
    return sums


def interventional_values(
    layout: FlatBoxes,
    boxes: tuple[int, int],
    rows: FlatRows,
    run_at: Ints,
    t: Floats,
    weights: Floats,
) -> Floats:
    """Return the (runs + 1, rows) Shapley values, and then the base values, over a span of boxes.

    Each pattern that occurs is solved once for a box, and a row then only looks its values up.
    `weights` are those of the quadrature's nodes. The columns of `t` are the nodes and then 0,
    repeated up to a `padded` length. So many patterns go through together.
    """
    n_rows = rows.numbers.shape[1]
    each = len(weights) + 1
    together = t.shape[1] // each
    depth = most_entries(layout, boxes)
    work = aligned_zeros((depth + 4, layout.marginals.shape[1], t.shape[1]))
    factors = np.zeros((depth, t.shape[1]))
    slopes = np.zeros((depth + 1, t.shape[1]))
    patterns = np.zeros(n_rows, np.uint32)
    examples = np.zeros(n_rows, np.int64)
    scratch = np.zeros(2 * n_rows, np.int64)
    values = np.zeros((depth + 1, n_rows))
    sums = np.zeros((len(t) + 1, n_rows))
    for box in range(boxes[0], boxes[1]):
        first, stop = layout.starts[box], layout.starts[box + 1]
        n_patterns = find_patterns(layout, box, rows, patterns, examples, scratch)
        for start in range(0, n_patterns, together):
            count = min(together, n_patterns - start)
            for entry in range(first, stop):
                for k in range(count):
                    factor = factor_value(layout, entry, rows, examples[start + k])
                    factors[entry - first, k * each : (k + 1) * each] = factor
            box_slopes(layout, box, factors, run_at, t, count * each, work, slopes)
            integrate_slopes(slopes, stop - first, weights, (start, count), values)
        for entry in range(first, stop + 1):
            run_sums = sums[run_at[layout.positions[entry]] if entry < stop else len(t)]
            by_pattern = values[entry - first]
            for row in range(n_rows):
                run_sums[row] += by_pattern[patterns[row]]
    return sums


def most_entries(layout: FlatBoxes, boxes: tuple[int, int]) -> int:
    """Return the depth of the deepest box in a span."""
    depth = 0
    for box in range(boxes[0], boxes[1]):
        depth = max(depth, layout.starts[box + 1] - layout.starts[box])
    return depth


def integrate_slopes(
    slopes: Floats, depth: int, weights: Floats, patterns: tuple[int, int], values: Floats
) -> None:
    """Turn the columns of some patterns, given as their first and their count, into `values`."""
    first, count = patterns
    each = len(weights) + 1
    for k in range(count):
        for entry in range(depth):
            value = 0.0
            for node in range(len(weights)):
                value += weights[node] * slopes[entry, k * each + node]
            values[entry, first + k] = value
        values[depth, first + k] = slopes[depth, k * each + len(weights)]


def find_patterns(
    layout: FlatBoxes, box: int, rows: FlatRows, patterns: Ints, examples: Ints, scratch: Ints
) -> int:
    """Number the rows so that two are alike if they meet the same of a box's conditions.

    Fill `patterns` with each row's number, and `examples` with a row for each number. Return how
    many numbers there are. Each condition adds a bit to the numbers, and those in use are packed
    together whenever they would outgrow `scratch`.
    """
    factors = layout.definitions
    patterns[:] = 0
    bound = 1
    for entry in range(layout.starts[box], layout.starts[box + 1]):
        factor = layout.factors[entry]
        position = layout.positions[entry]
        numbers = rows.numbers[position]
        for term in range(factors.starts[factor], factors.starts[factor + 1]):
            if 2 * bound > len(scratch):
                bound = renumber(patterns, examples, scratch[:bound])
            bound *= 2
            condition = factors.conditions[term]
            low, high = factors.low[condition], factors.high[condition]
            for row in range(len(patterns)):
                patterns[row] = 2 * patterns[row] + ((low < numbers[row]) & (numbers[row] <= high))
            if rows.has_categories[position]:
                allowed = factors.allowed[factors.allowed_starts[condition] :]
                for row in range(len(patterns)):
                    patterns[row] += allowed[rows.categories[position, row]]
    return renumber(patterns, examples, scratch[:bound])


def renumber(patterns: Ints, examples: Ints, new_numbers: Ints) -> int:
    """Number the patterns from 0 as they first occur, note those rows, and return their count."""
    new_numbers[:] = -1
    count = 0
    for row in range(len(patterns)):
        if new_numbers[patterns[row]] < 0:
            new_numbers[patterns[row]] = count
            examples[count] = row
            count += 1
        patterns[row] = new_numbers[patterns[row]]
    return count


def box_slopes(
    layout: FlatBoxes,
    box: int,
    factors: Floats,
    run_at: Ints,
    t: Floats,
    columns: int,
    work: Floats,
    out: Floats,
) -> None:
    """Write one box's slope in each run's t at the run's last entry, and then the box's mean.

    `factors` is (entries, columns), and `out` has one more row. The forward pass carries the mass
    in each state of the chain, and the backward pass the mean of the factors that are to come.
    """
    first, stop = layout.starts[box], layout.starts[box + 1]
    positions = layout.positions
    # Each of these has the two sides that `hop` needs.
    shown = work[:2]
    hidden = work[2:4]
    gains = work[4:]
    here = positions[first]
    for state in range(layout.sizes[here]):
        shown[0, state] = layout.values[box] * layout.marginals[here, state]
    shown_side = hidden_side = 0
    # The entries are visited forward and then backward. One `opens` a run if it is the first of
    # that run to be visited, and `closes` it if it is the last.
    opens = True
    for step in range(2 * (stop - first)):
        is_forward = step < stop - first
        entry = first + step if is_forward else 2 * stop - first - 1 - step
        if step == stop - first:
            turn_back(shown[shown_side], layout.sizes[here], columns, out[step])
        ends = (here, positions[entry])
        here = positions[entry]
        following = entry + 1 if is_forward else entry - 1
        closes = not first <= following < stop or run_at[positions[following]] != run_at[here]
        # Within a run, one block goes on as if the run were shown, and one as if it were hidden.
        shown_side = hop(layout, shown, shown_side, ends, columns)
        if not opens:
            hidden_side = hop(layout, hidden, hidden_side, ends, columns)
        factor = factors[entry - first]
        chance = t[run_at[here]]
        slope = out[entry - first]
        slope[:] = 0.0
        for state in range(layout.sizes[here]):
            mean = layout.means[layout.mean_starts[entry] + state]
            if_shown = shown[shown_side, state]
            if_hidden = hidden[hidden_side, state]
            gain = gains[entry - first, state]
            if not is_forward:
                multiply_add(slope, gain, if_shown, slope, columns)
            scale(if_hidden, if_shown if opens else if_hidden, mean, columns)
            multiply(if_shown, if_shown, factor, 1.0, columns)
            if closes:  # note what showing the run gains, and mix the two blocks by its chance
                subtract(gain, if_shown, if_hidden, columns)
                multiply_add(if_shown, chance, gain, if_hidden, columns)
            else:
                gain[:] = 0.0
        opens = closes


def turn_back(block: Floats, n_states: int, columns: int, mean: Floats) -> None:
    """Sum the forward pass's last block into the mean, and make it the backward pass's first."""
    mean[:] = 0.0
    for state in range(n_states):
        for column in range(columns):
            mean[column] += block[state, column]
        block[state] = 1.0
