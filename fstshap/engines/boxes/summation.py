"""Running a loop over all the boxes: as Python while the work is slight, and else compiled."""

import functools
from collections.abc import Callable
from typing import Any, ClassVar

from fstshap._types import Floats
from fstshap.engines.boxes.loops import FlatBoxes
from fstshap.engines.threads import Defer

# A step takes Python about a microsecond. So many take about as long as loading numba.
_MOST_PYTHON_STEPS = 500_000
# A compiled call cannot be interrupted, so each is kept short.
_STEPS_PER_CALL = 1e8
_FEWEST_BOXES_TO_SPLIT = 256


class BoxSummation:
    """Sums a loop over the boxes. Neither compiling nor a second thread changes any bit."""

    steps_in_this_process: ClassVar[float] = 0.0

    def __init__(self, layout: FlatBoxes) -> None:
        self._layout = layout

    @property
    def is_worth_a_thread(self) -> bool:
        """Whether there are enough boxes to give half of them to a second thread."""
        return len(self._layout.values) >= _FEWEST_BOXES_TO_SPLIT

    def run(
        self, loop: Callable[..., Floats], steps_per_box: float, defer: Defer, *arguments: Any
    ) -> Floats:
        """Return the sum of `loop(layout, span of boxes, *arguments)` over all the boxes."""
        n_boxes = len(self._layout.values)
        steps = steps_per_box * n_boxes
        BoxSummation.steps_in_this_process += steps
        if BoxSummation.steps_in_this_process > _MOST_PYTHON_STEPS:
            from fstshap.engines.boxes.kernels import COMPILED

            loop = COMPILED[loop]
        if not self.is_worth_a_thread and steps < _STEPS_PER_CALL:
            return loop(self._layout, (0, n_boxes), *arguments)
        rounds = 1 + int(min(n_boxes, steps / _STEPS_PER_CALL) / 2)
        total: Any = 0.0
        for done in range(rounds):
            start, middle, stop = (n_boxes * (2 * done + k) // (2 * rounds) for k in range(3))
            second_half = defer(functools.partial(loop, self._layout, (middle, stop), *arguments))
            total += loop(self._layout, (start, middle), *arguments) + second_half()
        return total
