"""Choosing, for a small dense model, between tabulated segments and the general pass.

Tables cost time to build and then make each input far cheaper. They are built once the inputs
seen so far and those in hand would have paid for them.
"""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from fstshap._types import Floats, Ints
from fstshap.engines.base import Setting
from fstshap.engines.linear.dense import recurrence
from fstshap.engines.linear.dense.conditional import OutOfRangeError, Stepper, tabulated_pass
from fstshap.engines.linear.dense.recurrence import LANES
from fstshap.engines.linear.dense.tables import DenseModelAndChain, SegmentTables
from fstshap.engines.quadrature import CoalitionSums, columns_that_fit
from fstshap.engines.threads import Defer, second_thread

# Costs are counted in floating-point operations; these are the equivalents of other work.
_PER_GENERAL_POSITION = 3e6
_PER_SEGMENT_POSITION = 6e5
_PER_FETCHED_ENTRY = 60
_PER_TABLE_ENTRY = 120
_WORTH_A_THREAD = 3e8
# Work that takes about as long as importing numba and loading the kernels.
_WORTH_COMPILING = 8e9
# Up to this length, finding when the chain forgets takes longer than it can save.
_SHORT = 16
# The shared vector divides every segment by the chain's limit instead of by G, and the table then
# subtracts the excess. Where G / limit is large, that loses digits.
_MOST_OVERSHOOT = 1e4
_STRIP_BYTES = 3e5
_BATCH_BYTES = 5e6
_TABLE_BYTES = 6e8


class _Plan(NamedTuple):
    """A way to use tables: the gaps to tabulate, and whether a shared vector takes longer ones."""

    cost: float
    depth: int
    shared: bool


class _Workload:
    """The work done with tables in this process, for any model."""

    def __init__(self) -> None:
        self._cost = 0.0

    def is_long(self, cost: float) -> bool:
        """Count some more work, and tell whether all of it is worth loading the kernels for."""
        self._cost += cost
        return self._cost >= _WORTH_COMPILING


_WORKLOAD = _Workload()


class DenseSweep:
    """Keeps the tables of one model and chain."""

    def __init__(self, problem: DenseModelAndChain, setting: Setting) -> None:
        self._problem = problem
        self._setting = setting
        self._tables: dict[bool, SegmentTables] = {}
        self._spent = 0.0

    def coalition_sums(self, codes: Ints, odds: Floats) -> CoalitionSums | None:
        """Run on (inputs, positions) codes, or return None if the general one is better."""
        inputs, length = codes.shape
        columns = odds.shape[1]
        size, states = self._problem.first.shape
        forgetting_gap = self._problem.forgetting_gap(length) if length > _SHORT else None
        step = 4 * columns * size * states * (size + states)
        anchors = min(length / 2, forgetting_gap or length) + 1
        of_general_pass = inputs * length * (2 * anchors * step + _PER_GENERAL_POSITION)
        plans = [self._plan(codes, columns, length - 1, step=0)]
        if (
            forgetting_gap is not None
            and forgetting_gap < length - 1
            and self._overshoot(codes) < _MOST_OVERSHOOT
        ):
            plans.append(self._plan(codes, columns, forgetting_gap, step))
        plan = min(plans)
        if plan.cost > of_general_pass + self._spent:
            self._spent += of_general_pass
            return None
        with second_thread(worth=plan.cost > _WORTH_A_THREAD) as defer:
            if self._lacks_tables(plan.depth, shared=plan.shared):
                self._spent = 0.0
                self._tables.pop(plan.shared, None)
                limit = self._problem.limit if plan.shared else None
                with np.errstate(over="ignore", invalid="ignore"):
                    tables = SegmentTables(self._problem, plan.depth, limit, defer)
                self._tables[plan.shared] = tables
            else:
                tables = self._tables[plan.shared]
            with contextlib.suppress(OutOfRangeError):
                if tables.in_range:
                    compiled = _WORKLOAD.is_long(plan.cost)
                    return self._run(tables, codes, odds, defer, compiled=compiled)
        return None

    def _lacks_tables(self, depth: int, *, shared: bool) -> bool:
        return shared not in self._tables or self._tables[shared].depth < depth

    def _plan(self, codes: Ints, columns: int, depth: int, step: int) -> _Plan:
        """Estimate a plan's cost. `step` is that of the shared vector at a position, or 0."""
        size, states = self._problem.first.shape
        entries = (depth + 1) * (size * states) ** 2
        shared = step > 0
        if 8 * entries > min(_TABLE_BYTES, self._setting.max_memory * 1e9):
            return _Plan(math.inf, depth, shared)
        reach = depth * (1 - depth / (2 * codes.shape[1]))
        products = reach * states**2 * (4 * columns + _PER_FETCHED_ENTRY)
        cost = codes.size * (products + step + _PER_SEGMENT_POSITION)
        if self._lacks_tables(depth, shared=shared):
            cost += entries * (2 * (size + states) + _PER_TABLE_ENTRY) + depth * 1e6
        return _Plan(cost, depth, shared)

    def _overshoot(self, codes: Ints) -> float:
        """Return the largest G / limit that these symbols can have."""
        problem = self._problem
        if problem.limit is None or not problem.limit[codes].all():
            return math.inf
        likeliest = np.maximum(problem.transitions.max(axis=0), problem.initial)
        return float((likeliest[codes] / problem.limit[codes]).max())

    def _run(
        self, tables: SegmentTables, codes: Ints, odds: Floats, defer: Defer, *, compiled: bool
    ) -> CoalitionSums:
        """Run the pass in a few large pieces, since after each a thread may wait for the other."""
        inputs, length = codes.shape
        size, states = self._problem.first.shape
        columns = odds.shape[1]
        depth = min(tables.depth, length)
        stored = 8 * length * (states + 6)
        working = 8 * states * (depth + 1 + (0 if tables.limit is None else 2 * size))
        room = LANES * columns_that_fit(self._setting, LANES * stored)
        lanes = math.ceil(columns / LANES)
        width = LANES * math.ceil(lanes / math.ceil(lanes / (room // LANES)))
        chunks = [odds[:, start : start + width] for start in range(0, columns, width)]
        together = max(1, int(min(_BATCH_BYTES / (working * width), room / width)))
        stepper = Stepper(recurrence.advance, chunks[0].shape[1])
        if compiled and _can_compile():
            from fstshap.engines.linear.dense.kernels import advance

            stepper = Stepper(advance, _best_strip(width, _STRIP_BYTES / working))
        results = []
        for batch in np.array_split(codes, math.ceil(inputs / together)):
            parts = [tabulated_pass(tables, batch, chunk, stepper, defer) for chunk in chunks]
            results.append(CoalitionSums.join(parts))
        return CoalitionSums.join(results, axis=0)


def _can_compile() -> bool:
    from fstshap._jit import CAN_COMPILE  # imports numba

    return CAN_COMPILE


def _best_strip(width: int, cached: float) -> int:
    """Return how many columns the kernel should take at a time, out of `width`.

    Of the numbers that waste the fewest columns, it is the largest that stays in the cache.
    """
    strips = range(min(width, 2 * LANES), max(3 * LANES, min(width, int(cached))) + 1, LANES)
    return min(strips, key=lambda strip: (-width % strip, -strip))
