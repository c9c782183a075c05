"""Explaining many inputs: in chunks and in order, here, on the cores or on a Dask cluster."""

import contextlib
import reprlib
import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from fstshap.batch.feed import Feed
from fstshap.batch.job import Job
from fstshap.batch.pools import open_pool
from fstshap.batch.stream import explain_stream
from fstshap.errors import FstShapError, InputError
from fstshap.explainer import Explainer
from fstshap.explanation import Explanation

_UNWATCHED_CHUNK = 2048


def explain_all(  # noqa: PLR0913 - options are keywords
    explainer: Explainer,
    xs: Iterable[Any],
    *,
    groups: Any,
    n_jobs: int,
    progress: bool,
    client: Any,
) -> list[Explanation]:
    """Do the work of `Explainer.explain_many`."""
    inputs = _as_list(xs, explainer.model.unit)
    job = Job(explainer, tuple(groups) if isinstance(groups, Iterator) else groups)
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


def progress_bar(total: int | None, **options: Any) -> Any:
    """Return a tqdm bar on standard error that is drawn again at every update."""
    from tqdm import tqdm

    drawing = {"mininterval": 0, "miniters": 1, "smoothing": 0.05, "dynamic_ncols": True}
    return tqdm(total=total, unit=" inputs", file=sys.stderr, **drawing, **options)


def _as_list(xs: Any, unit: str) -> list[Any]:
    if isinstance(xs, str | bytes | Mapping | set) or not isinstance(xs, Iterable):
        raise InputError(
            f"explain_many takes inputs in order, and found {reprlib.repr(xs)}. "
            "Give a list, an array or a data frame; for one input, use explain."
        )
    if not hasattr(xs, "columns"):
        return list(xs)
    from fstshap.models.trees.inputs import rows_of

    # A frame iterates over its columns. Only a model of tables has a use for their names.
    return [row if unit == "features" else tuple(row.values()) for row in rows_of(xs)]
