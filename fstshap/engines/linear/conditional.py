"""The general conditional pass, with a vector for each position that can be the last anchor.

Conditioning divides by G(j, k), the probability of w_k given w_j, for each two neighbouring
anchors. So the forward weights whose last anchor is j are kept apart, until the chain has forgotten
w_j and they can be added to the start's. The backward pass is the transpose of the forward one.

A block here is (states, anchors, inputs, columns): small problems go through many at a time.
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
_CACHE_BYTES = 1e6
_BLOCK_BYTES = 8e6


class _PositionPlan(NamedTuple):
    """What happens to the anchors' vectors at one position.

    Attributes:
        rows: (hits,) the states that each input's own symbol enters, input by input.
        inputs: (hits,) the input that each of those belongs to.
        reciprocals: (inputs, anchors) 1 / G; inside a group, 0 but for the newest anchor.
        merged: How many of the oldest anchors then join the start's.
        player: The player that starts here, or -1 inside a group.
        log_growth: By how many nats the position can grow or shrink a block.
    """

    rows: Ints
    inputs: Ints
    reciprocals: Floats
    merged: int
    player: int
    log_growth: float

    @property
    def n_anchors(self) -> int:
        """The number of anchors whose vectors arrive."""
        return self.reciprocals.shape[1]

    @property
    def kept(self) -> slice:
        """The anchors that go on as they are. Inside a group, the newest is replaced."""
        return slice(1 + self.merged, self.n_anchors - (self.player < 0))


class ConditionalPass:
    """The pass for inputs of one length, grouped as `query` is."""

    def __init__(self, steps: Steps, trellis: Trellis, query: Query, setting: Setting) -> None:
        self._steps = steps
        self._trellis = trellis
        self._setting = setting
        self._players = query.player_at.tolist()

    def __call__(self, codes: Ints, odds: Floats) -> CoalitionSums:
        """Return the coalition sums of (inputs, positions) codes at (players, columns) odds."""
        width = max(self._steps.width * odds.shape[1], len(self._trellis.emits[0]))
        together = max(1, int(_CACHE_BYTES / (4 * width * codes.shape[1])))
        batches = np.array_split(codes, math.ceil(len(codes) / together))
        return CoalitionSums.join([self._batch(batch, odds) for batch in batches], axis=0)

    def _batch(self, codes: Ints, odds: Floats) -> CoalitionSums:
        plans = self._plan(codes)
        sizes = zip(plans, self._steps.emits, strict=True)
        block = 8 * len(codes) * max((plan.n_anchors + 1) * len(emits) for plan, emits in sizes)
        column = 3 * block + 8 * sum(len(plan.rows) + 4 * len(codes) for plan in plans)
        cached = max(int(_BLOCK_BYTES / block), 4)
        most = min(cached, columns_that_fit(self._setting, column))
        return in_column_chunks(functools.partial(self._run, plans), odds, most)

    def _run(self, plans: list[_PositionPlan], odds: Floats) -> CoalitionSums:
        steps = self._steps
        shape = (len(plans[0].reciprocals), odds.shape[1])
        shown = np.zeros((len(odds), *shape))
        shown_exponents = np.zeros((len(odds), *shape), np.int64)
        block = np.empty((len(steps.initial), 1, *shape))
        scale = Rescaler(math.prod(shape))
        block[...] = steps.initial[:, None, None, None]
        arrivals = []
        for position, plan in enumerate(plans):
            scale.before_step(block, plan.log_growth)
            moved = steps.maps[position].push(block.reshape(len(block), -1))
            moved = moved.reshape(len(moved), -1, *shape)
            hits = moved[plan.rows, :, plan.inputs]
            arrival = np.einsum("hc,hcn->hn", plan.reciprocals[plan.inputs], hits)
            if plan.player >= 0:
                arrival *= odds[plan.player]
                arrivals.append(arrival)
                shown_exponents[plan.player] = scale.exponents.reshape(shape)
            block = _regroup(moved, plan, arrival)
        total = np.tensordot(steps.final, block.sum(axis=1), 1)
        total_exponents = scale.exponents

        # The backward pass.
        block[...] = steps.final[:, None, None, None]
        scale = Rescaler(math.prod(shape))
        for position, plan in reversed(list(enumerate(plans))):
            scale.before_step(block, plan.log_growth)
            onward = block[plan.rows, -1, plan.inputs]
            if plan.player >= 0:
                shown[plan.player] = _sum_by_input(arrivals.pop() * onward, plan)
                shown_exponents[plan.player] += scale.exponents.reshape(shape)
                onward *= odds[plan.player]
            moved = steps.maps[position].pull(_ungroup(block, plan, onward).reshape(len(block), -1))
            block = moved.reshape(len(moved), -1, *shape)
        shown = shown.swapaxes(0, 1)
        shown_exponents = shown_exponents.swapaxes(0, 1)
        return CoalitionSums.align(
            total, total_exponents.reshape(shape), shown, shown_exponents, steps.log_scale
        )

    def _plan(self, codes: Ints) -> list[_PositionPlan]:
        """Follow the chain from each anchor, to find 1 / G and when the anchor is forgotten."""
        players = self._players
        inputs = np.arange(len(codes))
        tolerance = forgetting_tolerance(len(players))
        table_bytes = 0
        plans = []
        beliefs = np.ones((1, 1, len(codes)))
        for position, symbols in enumerate(codes.T):
            beliefs = self._trellis.moves[position].T @ beliefs.reshape(len(beliefs), -1)
            beliefs = beliefs.reshape(len(beliefs), -1, len(codes))
            in_group = position > 0 and players[position] == players[position - 1]
            gaps = beliefs[symbols, :, inputs]
            log_growth = self._steps.log_growth - math.log(checked_least(gaps, position))
            reciprocals = 1 / gaps
            if in_group:
                reciprocals[:, :-1] = 0.0
            merged = 0
            marginal = beliefs[:, 0]
            while 1 + merged < gaps.shape[1] - in_group and (
                (np.abs(beliefs[:, 1 + merged] - marginal) <= tolerance * marginal).all()
            ):
                merged += 1
            hit_inputs, rows = np.nonzero(self._steps.emits[position] == symbols[:, None])
            player = -1 if in_group else players[position]
            plans.append(_PositionPlan(rows, hit_inputs, reciprocals, merged, player, log_growth))
            table_bytes += reciprocals.nbytes
            self._setting.check_memory(table_bytes + 3 * beliefs.nbytes, "The input's table of 1/G")
            newest = np.zeros_like(beliefs[:, :1])
            newest[symbols, 0, inputs] = 1.0
            beliefs = np.concatenate([beliefs[:, :1], beliefs[:, plans[-1].kept], newest], axis=1)
        return plans


def checked_least(gaps: Floats, position: int) -> float:
    """Return the least of some values of G, unless it is too small to divide by."""
    if not gaps.min() > SMALLEST_GAP_PROBABILITY:
        raise PrecisionError(
            f"The background gives the symbol at position {position + 1} a probability below "
            f"{SMALLEST_GAP_PROBABILITY:g}, too small to divide by. Smooth the background."
        )
    return float(gaps.min())


def _regroup(moved: Floats, plan: _PositionPlan, arrival: Floats) -> Floats:
    """Merge the forgotten anchors' vectors into the start's, and add this one's, `arrival`."""
    kept = moved[:, plan.kept]
    block = np.empty((len(moved), kept.shape[1] + 2, *moved.shape[2:]))
    block[:, 0] = moved[:, 0]
    block[:, 1:-1] = kept
    block[:, -1] = 0.0
    for anchor in range(1, 1 + plan.merged):
        block[:, 0] += moved[:, anchor]
    block[plan.rows, -1, plan.inputs] = arrival
    return block


def _ungroup(block: Floats, plan: _PositionPlan, onward: Floats) -> Floats:
    """Apply the transpose of `_regroup`, and of the division by G that made its `arrival`."""
    moved = np.empty((len(block), plan.n_anchors, *block.shape[2:]))
    moved[:, : 1 + plan.merged] = block[:, :1]
    moved[:, plan.kept] = block[:, 1:-1]
    if plan.player < 0:
        moved[:, -1] = 0.0
    weights = plan.reciprocals[plan.inputs, :, None]
    moved[plan.rows, :, plan.inputs] += weights * onward[:, None]
    return moved


def _sum_by_input(terms: Floats, plan: _PositionPlan) -> Floats:
    """Turn (hits, columns) terms into (inputs, columns) sums."""
    inputs = len(plan.reciprocals)
    columns = terms.shape[1]
    cells = plan.inputs[:, None] * columns + np.arange(columns)
    sums = np.bincount(cells.ravel(), terms.ravel(), inputs * columns)
    return sums.astype(np.float64, copy=False).reshape(inputs, columns)
