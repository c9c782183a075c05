"""The work that is done on each chunk of inputs, wherever it runs."""

import dataclasses
import pickle
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

from fstshap._spelling import Flags, cli_option_names, current_flags
from fstshap.backgrounds.base import Background
from fstshap.errors import FstShapError, LimitError, option
from fstshap.models.base import Model
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.explanation import Explanation
from fstshap.results.records import Record

Result: TypeAlias = Explanation | FstShapError
# What a batch gives for an input, whichever command it serves.
Outcome: TypeAlias = Result | Diagnosis


@dataclasses.dataclass(frozen=True)
class Case:
    """An input with things of its own. It stands wherever an input can.

    Attributes:
        x: The input.
        versus: The string to compare it with; for a diagnosis, what was expected.
        background: Gives its own background, in place of the explainer's.
        lattice: Gives the lattice that it was decoded from, which splits the difference of versus.
    """

    x: Any
    versus: Any = None
    background: Callable[[], Background] | None = None
    lattice: Callable[[], Model] | None = None


class Solver(Protocol):
    """What a batch needs of an explainer, or of whatever diagnoses its inputs."""

    @property
    def try_many(self) -> Callable[..., Sequence[Outcome]]:
        """Solves a list of inputs here; one that fails gives its error in its place."""


class ChunkResults(NamedTuple):
    """A chunk's results, and the time that they took."""

    results: list[Outcome | str]
    seconds: float


class Pool(NamedTuple):
    """A place where chunks are solved.

    Attributes:
        submit: Takes a chunk's inputs and keys, and returns a function that waits for its results.
        count_workers: Says how many workers there are now; none if this process does the work.
    """

    submit: Callable[[list[Any], list[Any]], Callable[[], ChunkResults]]
    count_workers: Callable[[], int] = lambda: 0


@dataclasses.dataclass(frozen=True)
class Job:
    """A solver, and what is asked of it.

    Attributes:
        solver: Explains or diagnoses inputs.
        asked: The keywords of its `try_many`.
        flags: How messages name options for the caller.
        render: Makes the output's text of a record, which is quicker to send than its numbers.
    """

    solver: Solver
    asked: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    flags: Flags = dataclasses.field(default_factory=current_flags)
    render: Callable[[Record], str] | None = None

    def solve(self, xs: Sequence[Any], keys: Sequence[Any] | None = None) -> ChunkResults:
        """Solve a chunk. An error in place of an input is passed on as its result.

        With `render` and the inputs' keys, each explanation that has tokens comes as its text.
        """
        start = time.perf_counter()
        with cli_option_names(self.flags):
            found = iter(self._try([x for x in xs if not isinstance(x, FstShapError)]))
        results: list[Any] = [x if isinstance(x, FstShapError) else next(found) for x in xs]
        if self.render is not None and keys is not None:
            for k, result in enumerate(results):
                if isinstance(result, Explanation) and result.tokens:
                    results[k] = self.render(Record(keys[k], result))
        return ChunkResults(results, time.perf_counter() - start)

    def pack(self) -> bytes:
        """Pickle for a worker, with any lambda or class of a notebook that a model holds."""
        import joblib  # slow to import

        return pickle.dumps(joblib.wrap_non_picklable_objects(self, keep_wrapper=False))

    def _try(self, xs: Sequence[Any]) -> Sequence[Outcome]:
        try:
            return self.solver.try_many(xs, **self.asked)
        except MemoryError:
            if len(xs) == 1:
                return [out_of_memory()]
        return [result for x in xs for result in self._try([x])]


def out_of_memory() -> LimitError:
    """Return the refusal that stands for a `MemoryError`."""
    return LimitError(
        f"Memory ran out. Lower {option('max_memory')} or {option('n_jobs')}, or shorten the input."
    )
