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
_FEWEST_BOXES_TO_SHARE = 256


class Runner:
    """Sums loops over one layout's boxes. No result depends on how they are run."""

    steps_so_far: ClassVar[float] = 0.0

    def __init__(self, layout: FlatBoxes) -> None:
        self._layout = layout

    @property
    def can_share(self) -> bool:
        """Whether there are enough boxes for a second thread."""
        return len(self._layout.values) >= _FEWEST_BOXES_TO_SHARE

    def __call__(
        self, loop: Callable[..., Floats], steps_per_box: float, defer: Defer, *arguments: Any
    ) -> Floats:
        """Return the sum of `loop(layout, span of boxes, *arguments)` over all the boxes."""
        boxes = len(self._layout.values)
        Runner.steps_so_far += steps_per_box * boxes
        if Runner.steps_so_far > _MOST_PYTHON_STEPS:
            from fstshap.engines.boxes.kernels import COMPILED

            loop = COMPILED[loop]
        if not self.can_share and steps_per_box * boxes < _STEPS_PER_CALL:
            return loop(self._layout, (0, boxes), *arguments)
        pairs = 1 + int(min(boxes, steps_per_box * boxes / _STEPS_PER_CALL) / 2)
        total: Any = 0.0
        for pair in range(pairs):
            start, middle, stop = (boxes * (2 * pair + k) // (2 * pairs) for k in range(3))
            second = defer(functools.partial(loop, self._layout, (middle, stop), *arguments))
            total += loop(self._layout, (start, middle), *arguments) + second()
        return total
