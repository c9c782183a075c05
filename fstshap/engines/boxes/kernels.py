"""The compiled form of the loops.

Their rows are too short for the compiler to vectorise well, so the operations on rows are spelled
out here in vectors. They round after each multiplication, as NumPy does, so that the bits agree.
"""

import numpy as np
from numba.extending import register_jitable

from fstshap._jit import inlined, kernel, replaces
from fstshap._types import Floats
from fstshap.engines.boxes import conditional_loops, interventional_loops, loops
from fstshap.engines.boxes.loops import LANES
from fstshap.engines.lanes import lane_loaders, minus, plus, store, times

zeros, load, _ = lane_loaders(LANES)


@replaces(loops.combine, allocates=False)
def _combine(out: Floats, weights: Floats, rows: Floats, span: tuple[int, int], width: int) -> None:
    for column in range(0, width, LANES):
        total = zeros()
        # With an unsigned index, numba does not check whether it counts from the end.
        for row in range(np.uint64(span[0]), np.uint64(span[1])):
            part = load(rows, np.intp(row) * rows.shape[1] + column)
            total = plus(total, times(part, weights[row]))
        store(out, column, total)


@replaces(loops.multiply, allocates=False)
def _multiply(out: Floats, first: Floats, second: Floats, factor: float, width: int) -> None:
    for column in range(0, width, LANES):
        store(out, column, times(times(load(first, column), load(second, column)), factor))


@replaces(loops.scale, allocates=False)
def _scale(out: Floats, row: Floats, factor: float, width: int) -> None:
    for column in range(0, width, LANES):
        store(out, column, times(load(row, column), factor))


@replaces(loops.subtract, allocates=False)
def _subtract(out: Floats, first: Floats, second: Floats, width: int) -> None:
    for column in range(0, width, LANES):
        store(out, column, minus(load(first, column), load(second, column)))


@replaces(loops.multiply_add, allocates=False)
def _multiply_add(out: Floats, first: Floats, second: Floats, base: Floats, width: int) -> None:
    for column in range(0, width, LANES):
        products = times(load(first, column), load(second, column))
        store(out, column, plus(products, load(base, column)))


register_jitable(loops.aligned_zeros)
for _helper in (
    loops.padded,
    loops.factor_value,
    loops.hop,
    conditional_loops.fill_segments,
    conditional_loops.pick_segments,
    conditional_loops.add_coalitions,
    interventional_loops.most_entries,
    interventional_loops.integrate_slopes,
    interventional_loops.find_patterns,
    interventional_loops.renumber,
    interventional_loops.box_slopes,
    interventional_loops.turn_back,
):
    inlined(_helper)

COMPILED = {
    loop: kernel(loop)
    for loop in (
        conditional_loops.conditional_sums,
        interventional_loops.interventional_slopes,
        interventional_loops.interventional_values,
    )
}
