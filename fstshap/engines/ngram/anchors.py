"""What the nearest anchor on one side says about each hidden position.

An anchor is a shown position. Each position has a block: a matrix with a row for each word, and a
column for each position that may be its nearest anchor. Going forward, a column is the
distribution of the word here, given that anchor. Going backward, it is the likelihood of that
anchor, given each word here. Column 0 belongs to the nearest position that is always shown.

A chain that mixes forgets a far anchor. Its column is then a multiple of column 0 and is dropped,
so that long inputs cost little more for each word.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fstshap._types import Floats, Ints
from fstshap.engines.base import Setting
from fstshap.engines.ngram.chain import Chain
from fstshap.engines.ngram.tally import NO_PLAYER, RunEnds
from fstshap.engines.ngram.windows import ALWAYS_HIDDEN, Layout
from fstshap.engines.quadrature import stored_bytes

# The relative difference, in every entry, under which a column counts as forgotten.
_FORGOTTEN = 1e-12
_ENTRIES_TRIED_FIRST = 64
_BYTES_PER_POSITION = 700


class Block(NamedTuple):
    """What each possible nearest anchor says about the word at one position.

    Attributes:
        columns: (words that can be drawn, anchors)
        anchors: (anchors,) their positions.
        run_ends: For each anchor, where the run of players of its games ends on this side.
    """

    columns: Floats
    anchors: Ints
    run_ends: RunEnds


class GapProbabilities:
    """The chance of the word at each position, given the word at an earlier one.

    A position has entries for the distances back to its farthest anchor, and then one that serves
    for all that it has forgotten. They mean something only where both positions can be anchors.
    """

    def __init__(self, rows: list[Floats]) -> None:
        self._widths = np.array([len(row) for row in rows])
        self._chances = np.concatenate(rows)
        self._starts = np.cumsum(self._widths) - self._widths

    def __call__(self, earlier: int | Ints, later: int | Ints) -> Any:
        """Look up positions, or arrays of them that broadcast."""
        distances = np.minimum(later - earlier, self._widths[later])
        return self._chances[self._starts[later] + distances - 1]


class ForwardBlocks:
    """The forward block of every word's position, to be asked for from last to first.

    If they would take much memory, only every few are kept, and the rest are made again.

    Attributes:
        gap_probabilities: The chance of each word of the input, given an earlier one.
    """

    def __init__(self, chain: Chain, layout: Layout, setting: Setting) -> None:
        self._chain = chain
        self._layout = layout
        length = len(layout) - 2
        everything = 4 * length**2 * chain.size
        is_small = everything < stored_bytes(setting)
        self._stride = 1 if is_small else math.isqrt(length)
        self._kept: dict[int, Block] = {}
        block = None
        rows = [np.ones(1)]
        needed = _BYTES_PER_POSITION * length
        for position in range(1, length + 1):
            block = self._advance(block, position)
            if (position - 1) % self._stride == 0:
                self._kept[position] = block
                needed += block.columns.nbytes
            in_use = (self._stride + 8) * block.columns.nbytes
            setting.check_memory(needed + in_use, "Following the chain from each word")
            rows.append(self._gap_probabilities_into(block, position))
            needed += 2 * rows[-1].nbytes
        self.gap_probabilities = GapProbabilities([*rows, np.ones(1)])

    def pop(self, position: int) -> Block:
        """Return a position's block, and let go of it."""
        for missing in range(next(reversed(self._kept)) + 1, position + 1):
            self._kept[missing] = self._advance(self._kept[missing - 1], missing)
        return self._kept.pop(position)

    def _advance(self, block: Block | None, position: int) -> Block:
        chain = self._chain
        layout = self._layout
        last = position - 1
        word = layout.words[last]
        player = layout.owners[last]
        if block is None or layout.is_fixed[last]:
            return _one_anchor(chain.after(last, word), last, layout.left_edges[position])
        move = chain.forward(last)
        if word == ALWAYS_HIDDEN or layout.same_player(last, position):
            return _forget(block._replace(columns=move.times(block.columns)), 1)
        columns = move.times(block.columns, chain.after(last, word))
        return _forget(_with_anchor(block, columns, last, player, player), 1)

    def _gap_probabilities_into(self, block: Block, position: int) -> Floats:
        chain = self._chain
        layout = self._layout
        word = self._layout.words[position]
        if word == ALWAYS_HIDDEN or word >= chain.size:
            return np.ones(1)
        chances = block.columns[word]
        distances = position - block.anchors[1:]
        row = np.full(distances.max(initial=1) + 1, chances[0])
        row[distances - 1] = chances[1:]
        if layout.same_player(position, position - 1):
            before = np.array([layout.words[position - 1]])
            row[0] = chain.steps(position - 1, before, np.array([word]))[0]
        return row


def backward_blocks(chain: Chain, layout: Layout) -> Iterator[Block]:
    """Yield the block of every word's position, from last to first."""
    block = None
    for position in range(len(layout) - 2, 0, -1):
        following = position + 1
        word = layout.words[following]
        player = layout.owners[following]
        if block is None or layout.is_fixed[following]:
            block = _one_anchor(
                chain.before(position, word), following, layout.right_edges[position]
            )
        elif word == ALWAYS_HIDDEN or layout.same_player(position, following):
            block = block._replace(columns=chain.backward(position).times(block.columns))
        else:
            columns = chain.backward(position).times(block.columns, chain.before(position, word))
            block = _with_anchor(block, columns, following, player + 1, player)
        block = _forget(block, -1)
        yield block


def _one_anchor(column: Floats, anchor: int, edge: RunEnds) -> Block:
    return Block(column[:, None], np.array([anchor]), edge)


def _with_anchor(block: Block, columns: Floats, anchor: int, bound: int, player: int) -> Block:
    run_ends = RunEnds(
        np.append(block.run_ends.bounds, bound), np.append(block.run_ends.shown, player)
    )
    return Block(columns, np.append(block.anchors, anchor), run_ends)


def _forget(block: Block, inward: int) -> Block:
    """Drop the farthest anchors while they say no more than column 0 does.

    Column 0 then stands for all of them, so its games no longer ask that they be hidden. `inward`
    is the direction in which its run's end moves: 1 on the left, and -1 on the right.
    """
    columns, anchors, (bounds, shown) = block
    dropped = 0
    while dropped + 1 < len(anchors) and _is_multiple(columns[:, dropped + 1], columns[:, 0]):
        dropped += 1
    if not dropped:
        return block
    kept = np.append(0, np.arange(dropped + 1, len(anchors)))
    bounds = np.append(bounds[dropped] + inward, bounds[dropped + 1 :])
    run_ends = RunEnds(bounds, np.append(NO_PLAYER, shown[dropped + 1 :]))
    return Block(columns.take(kept, axis=1), anchors[kept], run_ends)


def _is_multiple(column: Floats, reference: Floats) -> bool:
    for part in (slice(_ENTRIES_TRIED_FIRST), slice(None)):
        first = column[part] * reference[part].sum()
        second = reference[part] * column[part].sum()
        if not (np.abs(first - second) <= _FORGOTTEN * second).all():
            return False
    return bool(column.any())
