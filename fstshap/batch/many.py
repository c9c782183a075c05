"""A list of inputs, explained in order."""

import contextlib
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

from fstshap._progress import progress_bar
from fstshap.batch.choose_pool import open_pool
from fstshap.batch.feed import Feed
from fstshap.batch.job import Job
from fstshap.batch.stream import explain_stream
from fstshap.errors import FstShapError, InputError
from fstshap.explanation import Explanation
from fstshap.models.trees.inputs import rows_of

_UNWATCHED_CHUNK = 2048


def explain_all(
    job: Job, xs: Iterable[Any], *, n_jobs: int, progress: bool, client: Any
) -> list[Explanation]:
    """Do the work of `Explainer.explain_many`."""
    inputs = _as_list(xs, job.solver.model.unit)
    explanations = []
    with contextlib.ExitStack() as stack:
        pool = stack.enter_context(open_pool(job, n_jobs, client))
        bar = stack.enter_context(progress_bar(len(inputs))) if progress else None
        # Where nobody watches or shares the work, big chunks let the engines share the most.
        least = 1 if progress or pool.capacity > 1 else _UNWATCHED_CHUNK
        for chunk in explain_stream(Feed(enumerate(inputs)), pool, least):
            for place, result in chunk:
                if isinstance(result, FstShapError):
                    raise type(result)(f"xs[{place}], {reprlib.repr(inputs[place])}: {result}")
                explanations.append(result)
            if bar is not None:
                bar.update(len(chunk))
    return explanations


def _as_list(xs: Any, unit: str) -> list[Any]:
    if isinstance(xs, str | bytes | Mapping | set) or not isinstance(xs, Iterable):
        raise InputError(
            f"explain_many takes inputs in order, and found {reprlib.repr(xs)}. "
            "Give a list, an array or a data frame; for one input, use explain."
        )
    if not hasattr(xs, "columns"):
        return list(xs)
    # A frame iterates over its columns. Only a model of tables has a use for their names.
    return [row if unit == "features" else tuple(row.values()) for row in rows_of(xs)]
