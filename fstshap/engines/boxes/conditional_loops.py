"""The loops of the conditional pass, which `conditional` describes. numba can compile them."""

from typing import NamedTuple, TypeAlias

import numpy as np
import numpy.typing as npt

from fstshap._types import Bools, Floats, Ints
from fstshap.engines.boxes.loops import (
    FlatBoxes,
    FlatRows,
    aligned_zeros,
    combine,
    factor_value,
    hop,
    multiply,
    multiply_add,
    scale,
)

# Compiled code need not ask whether such an index counts from the end.
Unsigned: TypeAlias = npt.NDArray[np.uint32]


class Anchors(NamedTuple):
    """What showing a player tells the chain about the positions around it, for some rows.

    An observation is a pair: an anchor, and the state of the chain (a bin, say) that a row has
    there. Rows that agree at an anchor share that observation. The observations are numbered in
    the order of their anchors.

    Attributes:
        at: (positions,) the anchor that holds each.
        starts: (anchors + 1,) where each anchor's observations start.
        observations: (rows, anchors) each row's own.
        earliest: (anchors,) the first anchor that can be the neighbour before each.
        latest: (anchors,) the last anchor that can be the neighbour after each.
        beliefs: (positions, states, observations) P(state | an earlier observation).
        likelihoods: (positions, observations, states) P(a later observation | state).
        reciprocals: (later, earlier observations) 1 / P(later | earlier).
    """

    at: Ints
    starts: Ints
    observations: Unsigned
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


def conditional_sums(
    layout: FlatBoxes, boxes: tuple[int, int], rows: FlatRows, anchors: Anchors, odds: Odds
) -> Floats:
    """Return the (rows, anchors, columns) sums of v(S) times the odds of S.

    Each sum is over a span of boxes, and over the coalitions S that hold the anchor. All the rows
    share a box's table of segments.
    """
    n_anchors, columns = odds.shown.shape
    n_rows = len(anchors.observations)
    table = aligned_zeros((1, len(anchors.reciprocals), anchors.reciprocals.shape[1]))[0]
    rows_differ = len(table) > n_anchors
    segments = np.zeros((n_anchors, n_anchors)) if rows_differ else table
    beliefs = aligned_zeros((2, layout.marginals.shape[1], table.shape[1]))
    factors = np.empty(n_anchors)
    work = aligned_zeros((3, n_anchors, columns))
    sums = aligned_zeros((n_rows, n_anchors, columns))
    for box in range(boxes[0], boxes[1]):
        fill_segments(layout, box, anchors, beliefs, table)
        for row in range(n_rows):
            factors[:] = 1.0
            factors[-1] = layout.values[box]
            for entry in range(layout.starts[box], layout.starts[box + 1]):
                anchor = anchors.at[layout.positions[entry]]
                factors[anchor] *= factor_value(layout, entry, rows, row)
            if rows_differ:
                pick_segments(table, anchors.observations[row], segments)
            add_coalitions(segments, factors, anchors, odds, work, sums[row])
    return sums


def pick_segments(table: Floats, observations: Unsigned, segments: Floats) -> None:
    """Copy the segments between one row's observations."""
    for k in range(len(observations)):
        later = table[observations[k]]
        picked = segments[k]
        for j in range(k):
            picked[j] = later[observations[j]]


def add_coalitions(  # noqa: PLR0913, PLR0917 - compiled loops take no keywords
    segments: Floats, factors: Floats, anchors: Anchors, odds: Odds, work: Floats, sums: Floats
) -> None:
    """Add one box's sums for one row, by a forward and a backward pass over the anchors.

    `factors` holds the product of the box's factors at each anchor. `reached[k]` sums over the
    ways to arrive at anchor k, `before[k]` also shows it, and `after[k]` goes on from there.
    """
    n_anchors, columns = odds.shown.shape
    reached = work[0]
    before = work[1]
    after = work[2]
    before[0] = 1.0
    for k in range(1, n_anchors):
        if odds.rescales[k]:
            for j in range(k):
                multiply(before[j], before[j], odds.scales[k], 1.0, columns)
        # If the row fails a condition here, no coalition that shows this anchor counts.
        earlier = (anchors.earliest[k] if factors[k] else k, k)
        combine(reached[k], segments[k], before, earlier, columns)
        multiply(before[k], reached[k], odds.shown[k], factors[k], columns)

    after[n_anchors - 1] = 1.0
    for j in range(n_anchors - 1, 0, -1):
        if j < n_anchors - 1:
            later = (j + 1, 1 + (anchors.latest[j] if factors[j] else j))
            combine(after[j], segments[:, j], after, later, columns)
        multiply(after[j], after[j], odds.shown[j], factors[j], columns)
        multiply_add(sums[j], reached[j], after[j], sums[j], columns)
        if odds.rescales[j]:
            for k in range(j, n_anchors):
                multiply(after[k], after[k], odds.scales[j], 1.0, columns)


def fill_segments(
    layout: FlatBoxes, box: int, anchors: Anchors, beliefs: Floats, segments: Floats
) -> None:
    """Set `segments[k, j]`: the mean of a box's factors between observations j < k, given both."""
    first, stop = layout.starts[box], layout.starts[box + 1]
    starts = anchors.starts
    here = layout.positions[first]
    for k in range(starts[anchors.at[here] + 1]):
        for j in range(k):
            segments[k, j] = 1.0
    # For each of the `known` earlier observations, `beliefs` holds the chain's belief, weighted by
    # the factors that lie between the observation and here.
    known = 0
    side = 0
    for entry in range(first, stop):
        side = hop(layout, beliefs, side, (here, layout.positions[entry]), known)
        here = layout.positions[entry]
        belief = beliefs[side]
        anchor = anchors.at[here]
        states = layout.sizes[here]
        for state in range(states):
            for j in range(known, starts[anchor]):
                belief[state, j] = anchors.beliefs[here, state, j]
            mean = layout.means[layout.mean_starts[entry] + state]
            scale(belief[state], belief[state], mean, starts[anchor])
        known = starts[anchor]
        until = anchors.at[layout.positions[entry + 1]] if entry + 1 < stop else len(starts) - 2
        for k in range(starts[anchor + 1], starts[until + 1]):
            combine(segments[k], anchors.likelihoods[here, k], belief, (0, states), known)
            multiply(segments[k], segments[k], anchors.reciprocals[k], 1.0, known)
            for j in range(known, k):
                segments[k, j] = 1.0
