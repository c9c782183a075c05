"""The conditional pass for short inputs, on segments that are worked out once and then looked up.

Number the states of all positions in one sequence, with the start first and the end last. A state
is entered by one symbol, so the segment from one state to a later one is a single number, whatever
the input: the mass that gets there with everything between hidden, over G. An input picks the few
states that its own symbols enter, and its passes are products with that small triangular matrix.

A state's row of segments is made when an input first needs it.
"""

import itertools
import threading
from typing import NamedTuple

import numpy as np

from fstshap._numeric import offsets
from fstshap._types import Floats, Ints
from fstshap.backgrounds.base import Trellis
from fstshap.engines.base import Setting
from fstshap.engines.linear.step_maps import LOG_ODDS_RANGE, Steps
from fstshap.engines.quadrature import CoalitionSums

# Nothing is forgotten or rescaled here, so inputs have to be short, and their weights moderate.
_LONGEST = 64
_MOST_LOG_GROWTH = 450.0
# Past so many states for each of the odds, making their rows costs more than the general pass.
_STATES_PER_COLUMN = 4
# With so few states, all the rows are made at once, and every batch gets the same layout.
_FEW_STATES = 200
# With more states, too few rows would fit.
_MOST_STATES = 30_000
_TABLE_BYTES = 1.6e7
_BATCH_BYTES = 2e6


def suits_rows(steps: Steps) -> bool:
    """Tell whether the steps are small, and no product along them can underflow."""
    length = len(steps.emits)
    is_small = length <= _LONGEST and sum(map(len, steps.emits)) <= _MOST_STATES
    return is_small and length * (steps.log_growth - LOG_ODDS_RANGE + 1) <= _MOST_LOG_GROWTH


class _Layout(NamedTuple):
    """The layout of an input's matrix of segments.

    The start has one index, each position has one for every state that the input's symbol can
    enter there, and the end has one.

    Attributes:
        spans: The indices of each position.
        stages: (indices,) 0 for the start, then the position counting from 1, then the end.
        ranks: (indices,) each one's place within its stage.
    """

    spans: list[slice]
    stages: Ints
    ranks: Ints

    @classmethod
    def of(cls, widths: Ints) -> "_Layout":
        """Return the layout with so many indices at each stage."""
        stages = np.repeat(np.arange(len(widths)), widths)
        bounds = offsets(stages, len(widths))
        spans = list(itertools.starmap(slice, itertools.pairwise(bounds[1:-1].tolist())))
        return cls(spans, stages, np.arange(len(stages)) - bounds[stages])


class SegmentRows:
    """Keeps the rows of segments for inputs of one length.

    Within a position, states are sorted by the symbol that enters them. The rows lie end to end in
    one array, and each starts at the position after its own state's. One more state is idle: every
    segment into it is 0, and it fills the indices that an input has no use for.
    """

    def __init__(self, steps: Steps, trellis: Trellis, setting: Setting) -> None:
        self._steps = steps
        self._trellis = trellis
        self._lock = threading.Lock()
        self._n_symbols = len(trellis.emits[0])
        self._length = len(trellis)
        self._orders = [np.argsort(emits, kind="stable") for emits in steps.emits]
        symbols = [np.zeros(1, np.int64), *map(np.sort, steps.emits), np.zeros(1, np.int64)]
        self._bounds = np.cumsum([0, *map(len, symbols)])
        self._stage_keys = self._n_symbols * np.arange(len(symbols))
        self._keys = np.concatenate(symbols) + np.repeat(self._stage_keys, np.diff(self._bounds))
        self._idle = size = len(self._keys)
        room = min(_TABLE_BYTES, setting.max_memory * 1e9) / 8
        # So many fit at the least, and can be made at once.
        self._most_rows = min(size, int(room / max(size + 1, self._n_symbols)))
        self._table = np.zeros((self._most_rows + 1) * (size + 1))
        # Where each row would have its entry for the start, or -1. No row begins before `size`.
        self._origins = np.full(size + 1, -1)
        self._used = size
        self.n_bytes = self._table.nbytes + steps.n_bytes
        self._layout: _Layout | None = None
        if size == self._most_rows <= _FEW_STATES:
            self._layout = _Layout.of(np.array([np.bincount(part).max() for part in symbols]))
            self._fill(np.arange(size - 1))

    def coalition_sums(self, codes: Ints, odds: Floats) -> CoalitionSums | None:
        """Run on (inputs, positions) codes, or return None if the general one is better."""
        keys = np.zeros((len(codes), self._length + 2), np.int64)
        keys[:, 1:-1] = codes
        keys += self._stage_keys
        firsts, stops = self._keys.searchsorted(keys), self._keys.searchsorted(keys, "right")
        layout = self._layout or _Layout.of((stops - firsts).max(axis=0))
        count = len(layout.stages)
        if not self._layout and count > min(self._most_rows, _STATES_PER_COLUMN * odds.size):
            return None
        states = firsts[:, layout.stages] + layout.ranks
        states[states >= stops[:, layout.stages]] = self._idle
        together = max(1, int(_BATCH_BYTES / (8 * count * (2 * count + 3 * odds.shape[1]))))
        if self._most_rows < len(self._keys):
            together = min(together, self._most_rows // count)
        with np.errstate(over="ignore", invalid="ignore"):
            parts = [
                self._passes(self._segments(states[start : start + together]), layout, odds)
                for start in range(0, len(codes), together)
            ]
        sums = CoalitionSums.join(parts, axis=0)
        return sums if np.isfinite(sums.total).all() & np.isfinite(sums.shown).all() else None

    def _passes(self, segments: Floats, layout: _Layout, odds: Floats) -> CoalitionSums:
        """Run forward and backward over (inputs, indices but the end, indices) segments."""
        inputs, _, count = segments.shape
        columns = odds.shape[1]
        ahead, behind, onward = np.ones((3, inputs, count, columns))
        into = segments.swapaxes(1, 2)
        positions = list(zip(layout.spans, odds, strict=True))
        for span, factors in positions:
            np.multiply(
                into[:, span, : span.start] @ ahead[:, : span.start], factors, ahead[:, span]
            )
        for span, factors in reversed(positions):
            found = np.matmul(
                segments[:, span, span.stop :], onward[:, span.stop :], behind[:, span]
            )
            np.multiply(found, factors, onward[:, span])
        total = (into[:, -1:] @ ahead[:, :-1])[:, 0]
        members = layout.stages == np.arange(1, self._length + 1)[:, None]
        shown = members.astype(np.float64) @ (ahead * behind)
        return CoalitionSums(total, shown, np.zeros(total.shape, np.int64), self._steps.log_scale)

    def _segments(self, states: Ints) -> Floats:
        """Look up all pairs of each input's states. Only those that lead onward mean anything."""
        sources = states[:, :-1] % self._idle  # no mass is ever idle, so any row will do there
        with self._lock:
            origins = self._origins[sources]
            if origins.min() < 0:
                missing = np.unique(sources[origins < 0])
                if self._used + len(missing) * len(self._origins) > len(self._table):
                    self._origins[:] = -1
                    self._used = self._idle
                    missing = np.unique(sources)
                self._fill(missing)
                origins = self._origins[sources]
            return self._table.take(origins[:, :, None] + states[:, None])

    def _fill(self, states: Ints) -> None:
        """Make and keep the rows of some states, given in order."""
        rows = self._rows_of(states)
        begun = states.searchsorted(self._bounds)
        for first, stop, onward in zip(begun[:-1], begun[1:], self._bounds[1:], strict=True):
            part = rows[first:stop, onward:]
            self._table[self._used : self._used + part.size].reshape(part.shape)[...] = part
            self._origins[states[first:stop]] = (
                self._used - onward + part.shape[1] * np.arange(len(part))
            )
            self._used += part.size

    def _rows_of(self, states: Ints) -> Floats:
        """Push a unit of mass from each state to the end, and divide by G wherever it arrives."""
        steps = self._steps
        bounds = self._bounds
        size = self._n_symbols
        rows = np.zeros((len(states), self._idle + 1))
        keys, belief_of = np.unique(self._keys[states], return_inverse=True)
        begun = states.searchsorted(bounds)
        believed = keys.searchsorted(self._stage_keys)
        block = np.tile(steps.initial[:, None], begun[1])
        beliefs = np.ones((1, begun[1]))
        for stage, order in enumerate(self._orders, 1):
            here = slice(*bounds[stage : stage + 2])
            count = block.shape[1]
            if count:
                block = steps.maps[stage - 1].push(block)
                beliefs = self._trellis.moves[stage - 1].T @ beliefs
                gaps = beliefs[self._keys[here] % size]
                reciprocals = np.divide(1, gaps, out=np.zeros_like(gaps), where=gaps > 0)
                rows[:count, here] = (block[order] * reciprocals[:, belief_of[:count]]).T
            starting = order[states[begun[stage] : begun[stage + 1]] - here.start]
            block = _with_units(block, len(order), starting)
            beliefs = _with_units(beliefs, size, keys[believed[stage] : believed[stage + 1]] % size)
        rows[:, -2] = steps.final @ block
        return rows


def _with_units(block: Floats, size: int, places: Ints) -> Floats:
    """Add a column for each place, with a 1 there."""
    count = block.shape[1]
    wider = np.zeros((size, count + len(places)))
    if count:
        wider[:, :count] = block
    wider[places, count + np.arange(len(places))] = 1.0
    return wider
