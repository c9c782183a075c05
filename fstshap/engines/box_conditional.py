"""The conditional pass over boxes.

Call a shown player an anchor; the start and the end are anchors too. For one box, v(S) is a product
over neighbouring anchors j < k of M(j, k): the probability that the hidden values between them
meet the box, given both anchors, or 0 if k's own values miss it. M is one number, so a few hundred
boxes go through together.
"""

from collections.abc import Sequence

import numpy as np

from fstshap._numeric import LOG_2
from fstshap._types import Floats, Ints
from fstshap.engines.base import Setting
from fstshap.engines.box_chain import BoxChain, Reading
from fstshap.engines.quadrature import Shares
from fstshap.errors import PrecisionError

_CHUNK_BYTES = 6e6
_FEWEST_BOXES = 16
# Anchors go in blocks, so that most of a sum is one matrix product.
_BLOCK = 8
_MOST_TWOS = 300
_SMALLEST_GAP_PROBABILITY = 1e-200


class ConditionalPass:
    """The pass for one input. `runs` holds each player's positions, in the chain's order."""

    def __init__(
        self, chain: BoxChain, reading: Reading, runs: Sequence[range], setting: Setting
    ) -> None:
        self._chain, self._holds, self._runs, self._setting = chain, reading.holds, runs, setting
        self._evidence = [s.evidence(k) for s, k in zip(chain.sites, reading.states, strict=True)]
        setting.check_memory(self._box_bytes(1), "The table of anchors for this input")
        # A box without conditions gives the probability of each anchor given each earlier one.
        self._reciprocals = np.ones((len(runs) + 2,) * 2)
        gaps = self._segments(np.zeros((len(chain.sites), 1), np.int64))[0]
        below = np.tri(len(gaps), k=-1, dtype=bool)
        if not gaps[below].min() > _SMALLEST_GAP_PROBABILITY:
            raise PrecisionError(
                "The background gives a value of this row a probability below "
                f"{_SMALLEST_GAP_PROBABILITY:g}, too small to divide by. Smooth the background."
            )
        self._reciprocals[below] = 1 / gaps[below]

    def __call__(self, odds: Floats) -> Shares:
        """Return the shares at these (players, columns) odds."""
        size = self._box_bytes(odds.shape[1])
        self._setting.check_memory(size, "One pass over the input")
        room = min(2e8, self._setting.max_memory * 1e9)
        most = max(1, int(min(max(_CHUNK_BYTES / size, _FEWEST_BOXES), room / size)))
        forward, backward = _Walk(odds), _Walk(odds[::-1])
        total, shown = np.zeros(odds.shape[1]), np.zeros(odds.shape)
        for values, choices in self._chain.chunks(most):
            segments = self._segments(choices)
            before = forward.sums(segments, values)
            mirrored = np.ascontiguousarray(segments[:, ::-1, ::-1].swapaxes(1, 2))
            after = backward.sums(mirrored, np.ones(len(values)))
            total += before[:, -1].sum(axis=0)
            shown += np.einsum("bkc,bkc->kc", before[:, 1:-1], after[:, -2:0:-1])
        twos = forward.twos[1:-1] + backward.twos[-2:0:-1]
        return Shares.align(total, forward.twos[-1], shown * odds, twos, 0.0)

    def _box_bytes(self, columns: int) -> int:
        anchors = len(self._runs) + 2
        return 8 * anchors * (2 * anchors + 3 * columns + 2 * self._chain.width)

    def _segments(self, choices: Ints) -> Floats:
        """Return M as (boxes, later anchor, earlier anchor); only that triangle is set."""
        sites, boxes, anchors = self._chain.sites, choices.shape[1], len(self._runs) + 2
        segments = np.empty((boxes, anchors, anchors))
        # For each earlier anchor, the (states, boxes) probability of meeting the box since.
        beliefs = np.ones((1, 1, boxes))
        for anchor, run in enumerate(self._runs, 1):
            holds = np.ones(boxes, bool)
            for position in run:
                site = sites[position]
                moved = np.empty((anchor + 1, len(site.marginal), boxes))
                np.matmul(site.move.T, beliefs[:anchor], out=moved[:anchor])
                if position == run.start:
                    arriving = self._evidence[position][0] @ moved[:anchor]
                moved[:anchor] *= site.shares[:, choices[position]]
                holds &= self._holds[position][choices[position]]
                beliefs = moved
            arriving *= holds
            arriving *= self._reciprocals[anchor, :anchor, None]
            segments[:, anchor, :anchor] = arriving.T
            beliefs[anchor] = self._evidence[run[-1]][1][:, None]
        segments[:, -1, :-1] = beliefs.sum(axis=1).T
        return segments


class _Walk:
    """Sums over the coalitions of the players before each anchor, in one direction.

    Attributes:
        twos: (anchors, columns) the power of two that is left out of each sum.
    """

    def __init__(self, odds: Floats) -> None:
        self._odds = np.pad(odds, ((1, 1), (0, 0)), constant_values=1.0)
        # No sum passes the product of 1 + odds, so the rescaling is the same for every box.
        growth = np.cumsum(np.log1p(self._odds) / LOG_2, axis=0).astype(np.int64)
        self.twos = np.zeros(self._odds.shape, np.int64)
        for first in range(1, len(growth), _BLOCK):
            if (growth[first - 1] - self.twos[first]).max() > _MOST_TWOS:
                self.twos[first:] = growth[first - 1]

    def sums(self, segments: Floats, start: Floats) -> Floats:
        """Return the (boxes, anchors, columns) sums that arrive at each anchor."""
        anchors, columns = self._odds.shape
        sums, weighted = np.empty((2, len(start), anchors, columns))
        weighted[:, 0] = start[:, None]
        for first in range(1, anchors, _BLOCK):
            if (drop := self.twos[first - 1] - self.twos[first]).any():
                weighted[:, :first] *= np.ldexp(1.0, drop)
            block = slice(first, min(first + _BLOCK, anchors))
            np.matmul(segments[:, block, :first], weighted[:, :first], out=sums[:, block])
            for k in range(block.start, block.stop):
                if k > first:
                    sums[:, k] += (segments[:, k, None, first:k] @ weighted[:, first:k])[:, 0]
                np.multiply(sums[:, k], self._odds[k], out=weighted[:, k])
        return sums
