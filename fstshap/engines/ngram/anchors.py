"""What the nearest shown position on one side says about each hidden position.

A block holds one column for each position that may be that anchor. Going forward, a column is the
distribution given the anchor; going backward, the likelihood of the anchor. Column 0 belongs to the
nearest position that is always shown. Once the chain has forgotten an anchor, its column is a
multiple of that one and is dropped, so that long inputs cost little more for each word.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fstshap._types import Floats, Ints
from fstshap.engines.base import Setting
from fstshap.engines.ngram.chain import Chain
from fstshap.engines.ngram.tally import NOBODY, Reach
from fstshap.engines.ngram.windows import BLANK, Layout

# The relative difference, in every entry, under which a column counts as forgotten.
_FORGOTTEN = 1e-12
_ENTRIES_TRIED_FIRST = 64
# Past this many bytes, only some blocks are kept and the others are made again.
_STORED_BYTES = 5e8


class Block(NamedTuple):
    """The (drawn, anchors) columns at one position, the anchors' positions, and their games."""

    columns: Floats
    anchors: Ints
    reach: Reach


class ForwardBlocks:
    """The blocks of every word's position, to be asked for from last to first.

    Attributes:
        links: (positions, positions) the chance of the word at a later position (the column),
            given the word at an earlier one (the row). It is filled where both can be anchors.
    """

    def __init__(self, chain: Chain, layout: Layout, setting: Setting) -> None:
        self._chain, self._layout, length = chain, layout, len(layout) - 2
        needed = 8 * len(layout) ** 2
        setting.check_memory(needed, "The table of the input's positions")
        self.links = np.ones((len(layout),) * 2)
        everything = 4 * length**2 * chain.size
        is_small = everything < min(_STORED_BYTES, setting.max_memory * 1e9 / 4)
        self._stride = 1 if is_small else math.isqrt(length)
        self._kept: dict[int, Block] = {}
        block, words = None, np.array(layout.words)
        for position in range(1, length + 1):
            block = self._advance(block, position)
            if (position - 1) % self._stride == 0:
                self._kept[position] = block
                needed += block.columns.nbytes
            in_use = (self._stride + 8) * block.columns.nbytes
            setting.check_memory(needed + in_use, "Following the chain from each word")
            if BLANK != (word := words[position]) < chain.size:
                self.links[:position, position] = block.columns[word, 0]
                self.links[block.anchors, position] = block.columns[word]
                if layout.is_tied(position, position - 1):
                    pair = (words[position - 1 : position], words[position : position + 1])
                    self.links[position - 1, position] = chain.steps(position - 1, *pair)[0]

    def pop(self, position: int) -> Block:
        """Return a position's block, and let go of it."""
        for missing in range(next(reversed(self._kept)) + 1, position + 1):
            self._kept[missing] = self._advance(self._kept[missing - 1], missing)
        return self._kept.pop(position)

    def _advance(self, block: Block | None, position: int) -> Block:
        chain, layout, last = self._chain, self._layout, position - 1
        word = layout.words[last]
        following = chain.after(word)
        if block is None or layout.is_fixed[last]:
            block = _alone(_unit(chain.size, word), last, layout.left_edges[position])
        elif word != BLANK and not layout.is_tied(last, position):
            player = layout.owners[last]
            block = _joined(block, _unit(chain.size, word), last, player, player)
        else:
            following = None
        columns = chain.push(last, block.columns) if last else block.columns
        if following is not None:
            columns[:, -1] = following
        return _forget(block._replace(columns=columns), 1)


def backward_blocks(chain: Chain, layout: Layout) -> Iterator[Block]:
    """Yield the block of every word's position, from last to first."""
    length, block = len(layout) - 2, None
    for position in range(length, 0, -1):
        following = position + 1
        word = layout.words[following]
        is_undrawn = word >= chain.size
        if block is None or layout.is_fixed[following]:
            block = _alone(_unit(chain.size, word), following, layout.right_edges[position])
        elif word != BLANK and not layout.is_tied(position, following):
            player = layout.owners[following]
            block = _joined(block, _unit(chain.size, word), following, player + 1, player)
        else:
            is_undrawn = False
        columns = chain.move(position) @ block.columns if position < length else block.columns
        if is_undrawn:
            columns[:, -1] = 1.0
        block = _forget(block._replace(columns=columns), -1)
        yield block


def _unit(size: int, word: int) -> Floats:
    return (np.arange(size) == word).astype(np.float64)[:, None]


def _alone(column: Floats, anchor: int, edge: Reach) -> Block:
    return Block(column, np.array([anchor]), edge)


def _joined(block: Block, column: Floats, anchor: int, bound: int, player: int) -> Block:
    reach = Reach(np.append(block.reach.bounds, bound), np.append(block.reach.shown, player))
    return Block(np.hstack([block.columns, column]), np.append(block.anchors, anchor), reach)


def _forget(block: Block, inward: int) -> Block:
    """Drop the farthest anchors while they say no more than column 0, whose run then shrinks."""
    columns, anchors, (bounds, shown) = block
    dropped = 0
    while dropped + 1 < len(anchors) and _is_multiple(columns[:, dropped + 1], columns[:, 0]):
        dropped += 1
    if not dropped:
        return block
    kept = np.append(0, np.arange(dropped + 1, len(anchors)))
    bounds = np.append(bounds[dropped] + inward, bounds[dropped + 1 :])
    reach = Reach(bounds, np.append(NOBODY, shown[dropped + 1 :]))
    return Block(columns.take(kept, axis=1), anchors[kept], reach)


def _is_multiple(column: Floats, reference: Floats) -> bool:
    for part in (slice(_ENTRIES_TRIED_FIRST), slice(None)):
        first, second = column[part] * reference[part].sum(), reference[part] * column[part].sum()
        if not (np.abs(first - second) <= _FORGOTTEN * second).all():
            return False
    return bool(column.any())
