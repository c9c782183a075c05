"""The conditional pass, for any steps: one channel for each last shown position.

Call a shown position an anchor; the start is one too. Conditioning divides by G(j, k), the
probability of w_k given w_j, for each two neighbouring anchors. So the mass whose last anchor is j
travels in a channel of its own, until the chain has forgotten w_j and the channel can join the
start's. The backward pass is the exact transpose of the forward one.
"""

import math
from typing import NamedTuple

import numpy as np

from fstshap._types import Floats, Ints
from fstshap.backgrounds.base import Trellis
from fstshap.engines.base import Query, Setting
from fstshap.engines.quadrature import WEIGHT_TOLERANCE, Shares
from fstshap.engines.steps import Rescaler, Steps
from fstshap.errors import PrecisionError

# Columns go through in groups of about this many bytes, which stay in the processor's cache.
_BLOCK_BYTES = 8e6
_SMALLEST_GAP_PROBABILITY = 1e-200
_BELIEF_ROUNDING = 2e-14


class _Anchor(NamedTuple):
    """What happens to the channels at one position.

    Attributes:
        rows: The states that the input's symbol enters.
        reciprocals: (channels,) 1 / G; inside a group, 0 but for the newest channel.
        merged: How many of the oldest channels then join the start's.
        player: The player that starts here, or -1 inside a group.
        drift: How many nats the position can move a block's size.
    """

    rows: Ints
    reciprocals: Floats
    merged: int
    player: int
    drift: float

    @property
    def kept(self) -> slice:
        """The channels that go on as they are. Inside a group, the newest is replaced."""
        return slice(1 + self.merged, len(self.reciprocals) - (self.player < 0))


def forgetting_tolerance(length: int) -> float:
    """Return the relative change in a belief below which its anchor is forgotten."""
    return max(WEIGHT_TOLERANCE / length, _BELIEF_ROUNDING)


class ChannelPass:
    """The pass for one input."""

    def __init__(
        self, steps: Steps, trellis: Trellis, codes: Ints, query: Query, setting: Setting
    ) -> None:
        self._steps, self._setting = steps, setting
        self._anchors = _plan(steps, trellis, codes, query, setting)

    def __call__(self, odds: Floats) -> Shares:
        """Return the shares at these (players, columns) odds."""
        anchors = self._anchors
        sizes = zip(anchors, self._steps.emits, strict=True)
        block = 8 * max((len(anchor.reciprocals) + 1) * len(emits) for anchor, emits in sizes)
        stored = 8 * sum(len(anchor.rows) + 4 for anchor in anchors)
        self._setting.check_memory(3 * block + stored, "One pass over the input")
        room = min(2.5e8, self._setting.max_memory * 1e9)
        most = max(1, int(min(max(_BLOCK_BYTES / block, 4), room / (3 * block + stored))))
        chunks = np.array_split(odds, math.ceil(odds.shape[1] / most), axis=1)
        return Shares.join([self._run(chunk) for chunk in chunks])

    def _run(self, odds: Floats) -> Shares:
        steps, columns = self._steps, odds.shape[1]
        arrivals, shown_twos = [], np.zeros(odds.shape, dtype=np.int64)
        block, scale = np.repeat(steps.initial[:, None, None], columns, axis=2), Rescaler(columns)
        for position, anchor in enumerate(self._anchors):
            scale.before_step(block, anchor.drift)
            moved = steps.push(position, block.reshape(len(block), -1))
            moved = moved.reshape(len(moved), -1, columns)
            arrival = anchor.reciprocals @ moved[anchor.rows]
            if anchor.player >= 0:
                arrival *= odds[anchor.player]
                arrivals.append(arrival)
                shown_twos[anchor.player] = scale.twos
            block = _regroup(moved, anchor, arrival)
        total, total_twos = steps.final @ block.sum(axis=1), scale.twos

        shown, scale = np.zeros(odds.shape), Rescaler(columns)
        block[...] = steps.final[:, None, None]
        for position, anchor in reversed(list(enumerate(self._anchors))):
            scale.before_step(block, anchor.drift)
            onward = block[anchor.rows, -1]
            if anchor.player >= 0:
                shown[anchor.player] = np.einsum("sc,sc->c", arrivals.pop(), onward)
                shown_twos[anchor.player] += scale.twos
                onward *= odds[anchor.player]
            moved = steps.pull(position, _ungroup(block, anchor, onward).reshape(len(block), -1))
            block = moved.reshape(len(moved), -1, columns)
        return Shares.align(total, total_twos, shown, shown_twos, steps.log_scale)


def _regroup(moved: Floats, anchor: _Anchor, arrival: Floats) -> Floats:
    kept = moved[:, anchor.kept]
    block = np.empty((len(moved), kept.shape[1] + 2, moved.shape[2]))
    block[:, 0], block[:, 1:-1], block[:, -1] = moved[:, 0], kept, 0.0
    for channel in range(1, 1 + anchor.merged):
        block[:, 0] += moved[:, channel]
    block[anchor.rows, -1] = arrival
    return block


def _ungroup(block: Floats, anchor: _Anchor, onward: Floats) -> Floats:
    moved = np.empty((len(block), len(anchor.reciprocals), block.shape[2]))
    moved[:, : 1 + anchor.merged], moved[:, anchor.kept] = block[:, :1], block[:, 1:-1]
    if anchor.player < 0:
        moved[:, -1] = 0.0
    moved[anchor.rows] += anchor.reciprocals[:, None] * onward[:, None]
    return moved


def _plan(
    steps: Steps, trellis: Trellis, codes: Ints, query: Query, setting: Setting
) -> list[_Anchor]:
    """Follow the chain's belief from each anchor: the small dense table of 1 / G."""
    players = query.player_at.tolist()
    tolerance, table_bytes = forgetting_tolerance(len(codes)), 0
    anchors, beliefs = [], np.ones((1, 1))
    for position, code in enumerate(codes.tolist()):
        beliefs = trellis.moves[position].T @ beliefs
        inside = position > 0 and players[position] == players[position - 1]
        smallest = beliefs[code].min()
        if not smallest > _SMALLEST_GAP_PROBABILITY:
            raise PrecisionError(
                f"The background gives the symbol at position {position + 1} a probability below "
                f"{_SMALLEST_GAP_PROBABILITY:g}, too small to divide by. Smooth the background."
            )
        reciprocals = 1 / beliefs[code]
        if inside:
            reciprocals[:-1] = 0.0
        merged, marginal = 0, beliefs[:, 0]
        while 1 + merged < len(reciprocals) - inside and (
            (np.abs(beliefs[:, 1 + merged] - marginal) <= tolerance * marginal).all()
        ):
            merged += 1
        rows = np.flatnonzero(steps.emits[position] == code)
        drift = steps.drift - math.log(smallest)
        anchor = _Anchor(rows, reciprocals, merged, -1 if inside else players[position], drift)
        anchors.append(anchor)
        table_bytes += reciprocals.nbytes
        setting.check_memory(table_bytes + 3 * beliefs.nbytes, "The table of 1/G for this input")
        newest = np.zeros((len(beliefs), 1))
        newest[code] = 1.0
        beliefs = np.concatenate([beliefs[:, :1], beliefs[:, anchor.kept], newest], axis=1)
    return anchors
