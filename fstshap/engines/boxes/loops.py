"""The passes' loops over boxes, as plain Python that numba can also compile.

`runner` chooses between the two, which give the same bits. The compiled `combine` and `multiply`
work on whole vectors and check no bounds, so the rows given to them must be of `padded` length.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
import numpy.typing as npt

from fstshap._types import Bools, Floats, Ints

LANES = 16
# Compiled code need not ask whether such an index counts from the end.
Unsigned: TypeAlias = npt.NDArray[np.uint32]


class FlatBoxes(NamedTuple):
    """The boxes and the chain as flat arrays. An entry is one box's factor at one position.

    Attributes:
        values: (boxes,)
        starts: (boxes + 1,) each box's entries, in the chain's order. It has at least one.
        positions: (entries,)
        factors: (entries,) numbers, counted through all positions.
        mean_starts: (entries,) where the factor's mean in each state starts in `means`.
        sizes: (positions,) states.
        hops: (spans, moves, states before, states after) probabilities over 1, 2, ... steps.
        hop_from: (positions - 1,) which of the moves leaves each position.
        marginals: (positions, states) probabilities when nothing is shown.
    """

    values: Floats
    starts: Ints
    positions: Ints
    factors: Ints
    mean_starts: Ints
    means: Floats
    sizes: Ints
    hops: Floats
    hop_from: Ints
    marginals: Floats


class Anchors(NamedTuple):
    """What the anchors of some rows say of the positions between them.

    A sighting is an anchor in the states that some row gives it, numbered anchor by anchor.

    Attributes:
        at: (positions,) the anchor that holds each.
        starts: (anchors + 1,) each anchor's sightings.
        sightings: (rows, anchors)
        earliest: (anchors,) the first that can be the neighbour before each.
        latest: (anchors,) the last that can be the neighbour after each.
        beliefs: (positions, states, earlier sightings) the state's probability given the sighting.
        likelihoods: (positions, later sightings, states) its probability given the state.
        reciprocals: (later sightings, earlier sightings) of the one's probability given the other.
            The end is certain, so the last row is all 1.
    """

    at: Ints
    starts: Ints
    sightings: Unsigned
    earliest: Ints
    latest: Ints
    beliefs: Floats
    likelihoods: Floats
    reciprocals: Floats


class Odds(NamedTuple):
    """The weights of coalitions, with a `padded` number of columns.

    Attributes:
        shown: (anchors, columns) what showing each anchor multiplies a weight by.
        rescales: (anchors,) whether the sums so far are scaled down on reaching an anchor.
        scales: (anchors, columns) by how much.
    """

    shown: Floats
    rescales: Bools
    scales: Floats


def padded(length: int) -> int:
    """Round up to whole vectors."""
    return (length + LANES - 1) // LANES * LANES


def combine(out: Floats, weights: Floats, rows: Floats, span: tuple[int, int], width: int) -> None:
    """Set `out` to the weighted sum of a span of rows, in the first `width` columns at least."""
    out[:width] = 0.0
    for row in range(*span):
        out[:width] += weights[row] * rows[row, :width]


def multiply(out: Floats, first: Floats, second: Floats, factor: float, width: int) -> None:
    """Set `out` to the product of two rows and a number, in the first `width` columns at least."""
    out[:width] = first[:width] * second[:width] * factor


def hop(layout: FlatBoxes, blocks: Floats, side: int, ends: tuple[int, int], width: int) -> int:
    """Move `blocks[side]`, (states, columns), along the chain. Return the side that it ends on."""
    here, goal = ends
    hops, sizes = layout.hops, layout.sizes
    while here != goal:
        steps = min(abs(goal - here), len(hops))
        there = here + steps if goal > here else here - steps
        move = hops[steps - 1, layout.hop_from[min(here, there)]]
        before, after = blocks[side], blocks[1 - side]
        for state in range(sizes[there]):
            if there > here:
                combine(after[state], move[:, state], before, (0, sizes[here]), width)
            else:
                combine(after[state], move[state], before, (0, sizes[here]), width)
        here, side = there, 1 - side
    return side


def conditional_sums(
    layout: FlatBoxes, boxes: tuple[int, int], rows: Floats, anchors: Anchors, odds: Odds
) -> Floats:
    """Return (rows, anchors, columns) sums of v(S) times the odds of S, over the S that hold each.

    `rows` is (factors, rows). All rows share a box's table of segments between sightings.
    """
    count, columns = odds.shown.shape
    table = np.zeros_like(anchors.reciprocals)
    segments = np.zeros((count, count)) if len(table) > count else table
    beliefs = np.zeros((2, layout.marginals.shape[1], table.shape[1]))
    met, work = np.empty(count), np.zeros((3, count, columns))
    sums = np.zeros((rows.shape[1], count, columns))
    for box in range(boxes[0], boxes[1]):
        fill_segments(layout, box, anchors, beliefs, table)
        for row in range(rows.shape[1]):
            met[:] = 1.0
            met[-1] = layout.values[box]
            for entry in range(layout.starts[box], layout.starts[box + 1]):
                met[anchors.at[layout.positions[entry]]] *= rows[layout.factors[entry], row]
            if len(table) > count:
                pick_segments(table, anchors.sightings[row], segments)
            add_coalitions(segments, met, anchors, odds, work, sums[row])
    return sums


def pick_segments(table: Floats, sightings: Unsigned, segments: Floats) -> None:
    """Copy the segments between one row's sightings."""
    for k in range(len(sightings)):
        later, picked = table[sightings[k]], segments[k]
        for j in range(k):
            picked[j] = later[sightings[j]]


def add_coalitions(  # noqa: PLR0913, PLR0917 - compiled loops take no keywords
    segments: Floats, met: Floats, anchors: Anchors, odds: Odds, work: Floats, sums: Floats
) -> None:
    """Add one box's sums for one row; `met` is the product of its factors at each anchor."""
    count, columns = odds.shown.shape
    reached, before, after = work[0], work[1], work[2]
    before[0] = 1.0
    for k in range(1, count):
        if odds.rescales[k]:
            for j in range(k):
                multiply(before[j], before[j], odds.scales[k], 1.0, columns)
        combine(reached[k], segments[k], before, (anchors.earliest[k], k), columns)
        multiply(before[k], reached[k], odds.shown[k], met[k], columns)

    after[count - 1] = 1.0
    for j in range(count - 1, 0, -1):
        if j < count - 1:
            combine(after[j], segments[:, j], after, (j + 1, anchors.latest[j] + 1), columns)
        multiply(after[j], after[j], odds.shown[j], met[j], columns)
        for c in range(columns):
            sums[j, c] += reached[j, c] * after[j, c]
        if odds.rescales[j]:
            for k in range(j, count):
                multiply(after[k], after[k], odds.scales[j], 1.0, columns)


def fill_segments(
    layout: FlatBoxes, box: int, anchors: Anchors, beliefs: Floats, segments: Floats
) -> None:
    """Set `segments[k, j]` to the mean of a box's factors between sightings j < k, given both."""
    first, stop, starts = layout.starts[box], layout.starts[box + 1], anchors.starts
    here, side, known = layout.positions[first], 0, 0
    for k in range(starts[anchors.at[here] + 1]):
        for j in range(k):
            segments[k, j] = 1.0
    for entry in range(first, stop):
        # For each of the `known` earlier sightings, its belief times the factors since then.
        side = hop(layout, beliefs, side, (here, layout.positions[entry]), known)
        here, belief = layout.positions[entry], beliefs[side]
        anchor, states = anchors.at[here], layout.sizes[here]
        for state in range(states):
            for j in range(known, starts[anchor]):
                belief[state, j] = anchors.beliefs[here, state, j]
            mean = layout.means[layout.mean_starts[entry] + state]
            multiply(belief[state], belief[state], anchors.reciprocals[-1], mean, starts[anchor])
        known = starts[anchor]
        until = anchors.at[layout.positions[entry + 1]] if entry + 1 < stop else len(starts) - 2
        for k in range(starts[anchor + 1], starts[until + 1]):
            combine(segments[k], anchors.likelihoods[here, k], belief, (0, states), known)
            multiply(segments[k], segments[k], anchors.reciprocals[k], 1.0, known)
            for j in range(known, k):
                segments[k, j] = 1.0


def interventional_sums(
    layout: FlatBoxes, boxes: tuple[int, int], rows: Floats, run_at: Ints, t: Floats
) -> Floats:
    """Return (rows, runs + 1, columns): the mean of v's derivative in each t, and then the mean.

    `rows` is (factors, rows), and `t` the (runs, columns) chance that each run is shown. Rows that
    agree on a box's few factors share its pass.
    """
    count, (runs, columns) = rows.shape[1], t.shape
    depth = 0
    for box in range(boxes[0], boxes[1]):
        depth = max(depth, layout.starts[box + 1] - layout.starts[box])
    work = np.zeros((depth + 4, layout.marginals.shape[1], padded(columns)))
    found, sums = np.zeros((count, depth + 1, columns)), np.zeros((count, runs + 1, columns))
    seen = np.empty(4 * count + 1, np.int64)
    for box in range(boxes[0], boxes[1]):
        first, stop = layout.starts[box], layout.starts[box + 1]
        seen[:] = -1
        for row in range(count):
            like = earlier_like(rows, row, layout.factors[first:stop], seen)
            if like == row:
                box_slopes(layout, box, rows[:, row], run_at, t, work, found[row])
            for entry in range(first, stop + 1):
                run = run_at[layout.positions[entry]] if entry < stop else runs
                for c in range(columns):
                    sums[row, run, c] += found[like, entry - first, c]
    return sums


def earlier_like(rows: Floats, row: int, factors: Ints, seen: Ints) -> int:
    """Return a row in the hash table `seen` with the same factors; failing that, add this one."""
    key = 0
    for factor in factors:
        key = (key * 37 + int(rows[factor, row] * 1009)) & 0xFFFFFF
    slot = key % len(seen)
    for factor in factors:
        if seen[slot] < 0 or rows[factor, seen[slot]] != rows[factor, row]:
            seen[slot] = row
            break
    return seen[slot]


def box_slopes(  # noqa: PLR0913, PLR0917 - compiled loops take no keywords
    layout: FlatBoxes, box: int, row: Floats, run_at: Ints, t: Floats, work: Floats, out: Floats
) -> None:
    """Write one box's derivative in each run's t at the run's last entry, and then its mean.

    Within a run, one (states, columns) block goes on as if it were shown and one as if hidden.
    """
    first, stop, columns = layout.starts[box], layout.starts[box + 1], t.shape[1]
    positions, sizes, means = layout.positions, layout.sizes, layout.means
    shown, hidden, gains = work[:2], work[2:4], work[4:]
    here, a, b, opens = positions[first], 0, 0, True
    for s in range(sizes[here]):
        shown[a, s] = layout.values[box] * layout.marginals[here, s]
    for entry in range(first, stop):
        ends, here = (here, positions[entry]), positions[entry]
        run, factor = run_at[here], row[layout.factors[entry]]
        closes = entry + 1 == stop or run_at[positions[entry + 1]] != run
        a = hop(layout, shown, a, ends, columns)
        b = b if opens else hop(layout, hidden, b, ends, columns)
        for s in range(sizes[here]):
            mean = means[layout.mean_starts[entry] + s]
            for c in range(columns):
                without = mean * (shown[a, s, c] if opens else hidden[b, s, c])
                within = factor * shown[a, s, c]
                gains[entry - first, s, c] = gain = within - without if closes else 0.0
                shown[a, s, c] = without + t[run, c] * gain if closes else within
                hidden[b, s, c] = without
        opens = closes

    out[: stop - first + 1] = 0.0
    for s in range(sizes[here]):
        for c in range(columns):
            out[stop - first, c] += shown[a, s, c]
            shown[a, s, c] = 1.0
    for entry in range(stop - 1, first - 1, -1):
        ends, here = (here, positions[entry]), positions[entry]
        run, factor = run_at[here], row[layout.factors[entry]]
        closes = entry == first or run_at[positions[entry - 1]] != run
        a = hop(layout, shown, a, ends, columns)
        b = b if opens else hop(layout, hidden, b, ends, columns)
        for s in range(sizes[here]):
            mean = means[layout.mean_starts[entry] + s]
            for c in range(columns):
                out[entry - first, c] += gains[entry - first, s, c] * shown[a, s, c]
                without = mean * (shown[a, s, c] if opens else hidden[b, s, c])
                within = factor * shown[a, s, c]
                shown[a, s, c] = without + t[run, c] * (within - without) if closes else within
                hidden[b, s, c] = without
        opens = closes
