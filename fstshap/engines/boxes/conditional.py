"""The conditional pass over boxes.

Call a shown player an anchor; the start and the end are anchors too. For one box, v(S) is a product
over neighbouring anchors j < k of M(j, k): the mean of the box's factors after j and up to k, given
both anchors. M is one number, so a few hundred boxes go through together.
"""

from collections.abc import Sequence

import numpy as np

from fstshap._numeric import LOG_2
from fstshap._types import Floats, Ints
from fstshap.engines.base import SMALLEST_GAP_PROBABILITY, Setting
from fstshap.engines.boxes.chain import BoxChain, Reading
from fstshap.engines.quadrature import Shares
from fstshap.errors import PrecisionError

_CHUNK_BYTES = 6e6
_FEWEST_BOXES = 16
# Anchors go in blocks, so that most of a sum is one matrix product.
_BLOCK = 8
_MOST_TWOS = 300


class BoxConditionalPass:
    """The pass for one input. `runs` holds each player's positions, in the chain's order."""

    def __init__(
        self, chain: BoxChain, reading: Reading, runs: Sequence[range], setting: Setting
    ) -> None:
        self._chain, self._factors = chain, reading.factors
        self._runs, self._setting = runs, setting
        self._evidence = [s.evidence(k) for s, k in zip(chain.sites, reading.states, strict=True)]
        setting.check_memory(self._box_bytes(1), "The table of anchors for this input")
        # A box without conditions gives the probability of each anchor given each earlier one.
        self._reciprocals = np.ones((len(runs) + 2,) * 2)
        gaps = self._segments(np.zeros((len(chain.sites), 1), np.int64))[0]
        below = np.tri(len(gaps), k=-1, dtype=bool)
        if not gaps[below].min() > SMALLEST_GAP_PROBABILITY:
            raise PrecisionError(
                "The background gives a value of this row a probability below "
                f"{SMALLEST_GAP_PROBABILITY:g}, too small to divide by. Smooth the background."
            )
        self._reciprocals[below] = 1 / gaps[below]

    def __call__(self, odds: Floats) -> Shares:
        """Return the shares at these (players, columns) odds."""
        size = self._box_bytes(odds.shape[1])
        self._setting.check_memory(size, "One pass over the input")
        room = min(2e8, self._setting.max_memory * 1e9)
        most = max(1, int(min(max(_CHUNK_BYTES / size, _FEWEST_BOXES), room / size)))
        forward, backward = _AnchorSums(odds, forward=True), _AnchorSums(odds, forward=False)
        total, shown = np.zeros(odds.shape[1]), np.zeros(odds.shape)
        for values, choices in self._chain.chunks(most):
            segments = self._segments(choices)
            before = forward.sums(segments, values)
            after = backward.sums(segments.swapaxes(1, 2), np.ones(len(values)))
            total += before[-1].sum(axis=0)
            shown += np.einsum("kbc,kbc->kc", before[1:-1], after[1:-1])
        twos = (forward.twos + backward.twos)[1:-1]
        return Shares.align(total, forward.twos[-1], shown * odds, twos, 0.0)

    def _box_bytes(self, columns: int) -> int:
        anchors = len(self._runs) + 2
        return 8 * anchors * (anchors + 4 * columns + 2 * self._chain.width)

    def _segments(self, choices: Ints) -> Floats:
        """Return M as (boxes, later anchor, earlier anchor); only that triangle is set."""
        sites, boxes, anchors = self._chain.sites, choices.shape[1], len(self._runs) + 2
        segments = np.empty((boxes, anchors, anchors))
        # For each earlier anchor, the (states, boxes) belief times the factors since then.
        beliefs, spare = np.empty((2, anchors, self._chain.width, boxes))
        beliefs[0, 0], states = 1.0, 1
        for anchor, run in enumerate(self._runs, 1):
            shown = np.ones(boxes)
            for position in run:
                site, earlier = sites[position], beliefs[:anchor, :states]
                beliefs, spare, states = spare, beliefs, len(site.marginal)
                moved = np.matmul(site.move.T, earlier, out=beliefs[:anchor, :states])
                if position == run.start:
                    arriving = self._evidence[position][0] @ moved
                moved *= site.means.take(choices[position], axis=1)
                shown *= self._factors[position][choices[position]]
            arriving *= shown
            arriving *= self._reciprocals[anchor, :anchor, None]
            segments[:, anchor, :anchor] = arriving.T
            beliefs[anchor, :states] = self._evidence[run[-1]][1][:, None]
        segments[:, -1, :-1] = beliefs[:-1, :states].sum(axis=1).T
        return segments


class _AnchorSums:
    """Sums over the coalitions of the players before each anchor, or of those after it.

    Attributes:
        twos: (anchors, columns) the power of two that is left out of each sum.
    """

    def __init__(self, odds: Floats, *, forward: bool) -> None:
        self._odds, self._forward = np.pad(odds, ((1, 1), (0, 0)), constant_values=1.0), forward
        self.twos = np.zeros(self._odds.shape, np.int64)
        # No sum passes the product of 1 + odds, so the rescaling is the same for every box.
        growth, twos, self._drops = np.zeros(odds.shape[1]), self.twos[0], {}
        for first in range(1, len(self._odds), _BLOCK):
            if (growth - twos).max() > _MOST_TWOS:
                self._drops[first] = np.ldexp(1.0, twos - growth.astype(np.int64))
                twos = growth.astype(np.int64)
            block = self._steps(first, first + _BLOCK)
            self.twos[block] = twos
            growth += np.log1p(self._odds[block]).sum(axis=0) / LOG_2

    def sums(self, segments: Floats, start: Floats) -> Floats:
        """Return the (anchors, boxes, columns) sums; `segments` is (boxes, to, from)."""
        anchors, columns = self._odds.shape
        sums, weighted = np.empty((2, anchors, len(start), columns))
        sums_by_box, weighted_by_box = sums.swapaxes(0, 1), weighted.swapaxes(0, 1)
        weighted[self._steps(0, 1)] = start[:, None]
        for first in range(1, anchors, _BLOCK):
            done, block = self._steps(0, first), self._steps(first, first + _BLOCK)
            if first in self._drops:
                weighted[done] *= self._drops[first]
            np.matmul(segments[:, block, done], weighted_by_box[:, done], out=sums_by_box[:, block])
            for step in range(first, min(first + _BLOCK, anchors)):
                near, here = self._steps(first, step), self._steps(step, step + 1)
                if step > first:
                    sums_by_box[:, here] += segments[:, here, near] @ weighted_by_box[:, near]
                np.multiply(sums[here], self._odds[here], out=weighted[here])
        return sums

    def _steps(self, start: int, stop: int) -> slice:
        """Return the anchors that the walk meets at these steps."""
        anchors = len(self._odds)
        return (
            slice(start, stop) if self._forward else slice(max(0, anchors - stop), anchors - start)
        )
