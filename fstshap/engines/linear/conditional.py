"""The conditional pass, for any steps: one channel for each last shown position.

Call a shown position an anchor; the start is one too. Conditioning divides by G(j, k), the
probability of w_k given w_j, for each two neighbouring anchors. So the mass whose last anchor is j
travels in a channel of its own, until the chain has forgotten w_j and the channel can join the
start's. The backward pass is the exact transpose of the forward one.

A block here is (states, channels, inputs, columns): small problems go through many at a time.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from fstshap._types import Floats, Ints
from fstshap.backgrounds.base import Trellis
from fstshap.engines.base import SMALLEST_GAP_PROBABILITY, Query, Setting
from fstshap.engines.linear.step_maps import Rescaler, Steps
from fstshap.engines.quadrature import (
    CoalitionSums,
    columns_that_fit,
    forgetting_tolerance,
    in_column_chunks,
)
from fstshap.errors import PrecisionError

# Inputs are added to a block up to the first size, and columns are split off past the second.
_CACHE_BYTES, _BLOCK_BYTES = 1e6, 8e6


class _Anchor(NamedTuple):
    """What happens to the channels at one position.

    Attributes:
        rows: (hits,) the states that each input's symbol enters, input by input.
        owners: (hits,) the input of each.
        reciprocals: (inputs, channels) 1 / G; inside a group, 0 but for the newest channel.
        merged: How many of the oldest channels then join the start's.
        player: The player that starts here, or -1 inside a group.
        drift: How many nats the position can move a block's size.
    """

    rows: Ints
    owners: Ints
    reciprocals: Floats
    merged: int
    player: int
    drift: float

    @property
    def channels(self) -> int:
        """The number of channels that arrive."""
        return self.reciprocals.shape[1]

    @property
    def kept(self) -> slice:
        """The channels that go on as they are. Inside a group, the newest is replaced."""
        return slice(1 + self.merged, self.channels - (self.player < 0))


class ChannelPass:
    """The pass for inputs of one length, grouped as `query` is."""

    def __init__(self, steps: Steps, trellis: Trellis, query: Query, setting: Setting) -> None:
        self._steps, self._trellis, self._setting = steps, trellis, setting
        self._players = query.player_at.tolist()

    def __call__(self, codes: Ints, odds: Floats) -> CoalitionSums:
        """Return the shares of (inputs, positions) codes at (players, columns) odds."""
        width = max(self._steps.width * odds.shape[1], len(self._trellis.emits[0]))
        together = max(1, int(_CACHE_BYTES / (4 * width * codes.shape[1])))
        batches = np.array_split(codes, math.ceil(len(codes) / together))
        return CoalitionSums.join([self._batch(batch, odds) for batch in batches], axis=0)

    def _batch(self, codes: Ints, odds: Floats) -> CoalitionSums:
        anchors = self._plan(codes)
        sizes = zip(anchors, self._steps.emits, strict=True)
        block = 8 * len(codes) * max((anchor.channels + 1) * len(emits) for anchor, emits in sizes)
        column = 3 * block + 8 * sum(len(anchor.rows) + 4 * len(codes) for anchor in anchors)
        cached = max(int(_BLOCK_BYTES / block), 4)
        most = min(cached, columns_that_fit(self._setting, column))
        return in_column_chunks(functools.partial(self._run, anchors), odds, most)

    def _run(self, anchors: list[_Anchor], odds: Floats) -> CoalitionSums:
        steps, lanes = self._steps, (len(anchors[0].reciprocals), odds.shape[1])
        shown, shown_exponents = (
            np.zeros((len(odds), *lanes)),
            np.zeros((len(odds), *lanes), np.int64),
        )
        block, scale = np.empty((len(steps.initial), 1, *lanes)), Rescaler(math.prod(lanes))
        block[...], arrivals = steps.initial[:, None, None, None], []
        for position, anchor in enumerate(anchors):
            scale.before_step(block, anchor.drift)
            moved = steps.push(position, block.reshape(len(block), -1))
            moved = moved.reshape(len(moved), -1, *lanes)
            hits = moved[anchor.rows, :, anchor.owners]
            arrival = np.einsum("hc,hcn->hn", anchor.reciprocals[anchor.owners], hits)
            if anchor.player >= 0:
                arrival *= odds[anchor.player]
                arrivals.append(arrival)
                shown_exponents[anchor.player] = scale.exponents.reshape(lanes)
            block = _regroup(moved, anchor, arrival)
        total, total_exponents = np.tensordot(steps.final, block.sum(axis=1), 1), scale.exponents

        block[...], scale = steps.final[:, None, None, None], Rescaler(math.prod(lanes))
        for position, anchor in reversed(list(enumerate(anchors))):
            scale.before_step(block, anchor.drift)
            onward = block[anchor.rows, -1, anchor.owners]
            if anchor.player >= 0:
                shown[anchor.player] = _sum_by_owner(arrivals.pop() * onward, anchor)
                shown_exponents[anchor.player] += scale.exponents.reshape(lanes)
                onward *= odds[anchor.player]
            moved = steps.pull(position, _ungroup(block, anchor, onward).reshape(len(block), -1))
            block = moved.reshape(len(moved), -1, *lanes)
        shown, shown_exponents = shown.swapaxes(0, 1), shown_exponents.swapaxes(0, 1)
        return CoalitionSums.align(
            total, total_exponents.reshape(lanes), shown, shown_exponents, steps.log_scale
        )

    def _plan(self, codes: Ints) -> list[_Anchor]:
        """Follow the chain's belief from each anchor: the small dense table of 1 / G."""
        players, inputs = self._players, np.arange(len(codes))
        tolerance, table_bytes = forgetting_tolerance(len(players)), 0
        anchors, beliefs = [], np.ones((1, 1, len(codes)))
        for position, symbols in enumerate(codes.T):
            beliefs = self._trellis.moves[position].T @ beliefs.reshape(len(beliefs), -1)
            beliefs = beliefs.reshape(len(beliefs), -1, len(codes))
            inside = position > 0 and players[position] == players[position - 1]
            gaps = beliefs[symbols, :, inputs]
            drift = self._steps.drift - math.log(_checked_least(gaps, position))
            reciprocals = 1 / gaps
            if inside:
                reciprocals[:, :-1] = 0.0
            merged, marginal = 0, beliefs[:, 0]
            while 1 + merged < gaps.shape[1] - inside and (
                (np.abs(beliefs[:, 1 + merged] - marginal) <= tolerance * marginal).all()
            ):
                merged += 1
            owners, rows = np.nonzero(self._steps.emits[position] == symbols[:, None])
            player = -1 if inside else players[position]
            anchors.append(_Anchor(rows, owners, reciprocals, merged, player, drift))
            table_bytes += reciprocals.nbytes
            self._setting.check_memory(table_bytes + 3 * beliefs.nbytes, "The input's table of 1/G")
            newest = np.zeros_like(beliefs[:, :1])
            newest[symbols, 0, inputs] = 1.0
            beliefs = np.concatenate([beliefs[:, :1], beliefs[:, anchors[-1].kept], newest], axis=1)
        return anchors


def _checked_least(gaps: Floats, position: int) -> float:
    if not gaps.min() > SMALLEST_GAP_PROBABILITY:
        raise PrecisionError(
            f"The background gives the symbol at position {position + 1} a probability below "
            f"{SMALLEST_GAP_PROBABILITY:g}, too small to divide by. Smooth the background."
        )
    return float(gaps.min())


def _regroup(moved: Floats, anchor: _Anchor, arrival: Floats) -> Floats:
    kept = moved[:, anchor.kept]
    block = np.empty((len(moved), kept.shape[1] + 2, *moved.shape[2:]))
    block[:, 0], block[:, 1:-1], block[:, -1] = moved[:, 0], kept, 0.0
    for channel in range(1, 1 + anchor.merged):
        block[:, 0] += moved[:, channel]
    block[anchor.rows, -1, anchor.owners] = arrival
    return block


def _ungroup(block: Floats, anchor: _Anchor, onward: Floats) -> Floats:
    moved = np.empty((len(block), anchor.channels, *block.shape[2:]))
    moved[:, : 1 + anchor.merged], moved[:, anchor.kept] = block[:, :1], block[:, 1:-1]
    if anchor.player < 0:
        moved[:, -1] = 0.0
    weights = anchor.reciprocals[anchor.owners, :, None]
    moved[anchor.rows, :, anchor.owners] += weights * onward[:, None]
    return moved


def _sum_by_owner(terms: Floats, anchor: _Anchor) -> Floats:
    inputs, columns = len(anchor.reciprocals), terms.shape[1]
    lanes = anchor.owners[:, None] * columns + np.arange(columns)
    sums = np.bincount(lanes.ravel(), terms.ravel(), inputs * columns)
    return sums.astype(np.float64, copy=False).reshape(inputs, columns)
