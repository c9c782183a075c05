"""The work that is done on each chunk of inputs, wherever it runs."""

import dataclasses
import time
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

from fstshap.errors import FstShapError, LimitError, option
from fstshap.explainer import Explainer
from fstshap.explanation import Explanation

Result: TypeAlias = Explanation | FstShapError

OUT_OF_MEMORY = f"Memory ran out. Lower {option('max_memory')} or the jobs, or shorten the input."


class Solved(NamedTuple):
    """A chunk's results, and the time that they took."""

    results: list[Result]
    seconds: float


@dataclasses.dataclass(frozen=True)
class Job:
    """An explainer, and what is asked of it for every input."""

    explainer: Explainer
    groups: Any = None
    interactions: bool = False

    def solve(self, xs: Sequence[Any]) -> Solved:
        """Explain a chunk. An error in place of an input is passed on as its result."""
        start = time.perf_counter()
        found = iter(self._try([x for x in xs if not isinstance(x, FstShapError)]))
        results = [x if isinstance(x, FstShapError) else next(found) for x in xs]
        return Solved(results, time.perf_counter() - start)

    def pack(self) -> bytes:
        """Pickle for a worker, with the functions that a background may hold."""
        from joblib.externals.loky.backend.reduction import dumps

        return bytes(dumps(self))

    def _try(self, xs: Sequence[Any]) -> list[Result]:
        try:
            return self.explainer.try_many(xs, groups=self.groups, interactions=self.interactions)
        except MemoryError:
            if len(xs) == 1:
                return [LimitError(OUT_OF_MEMORY)]
        return [result for x in xs for result in self._try([x])]
