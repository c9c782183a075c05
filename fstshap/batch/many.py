"""A list of inputs, explained in order."""

import contextlib
import functools
import reprlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from fstshap._progress import progress_bar
from fstshap.backgrounds.base import Background
from fstshap.backgrounds.load import load_background
from fstshap.backgrounds.utterances import UtteranceData
from fstshap.batch.feed import Feed
from fstshap.batch.job import Case, Job
from fstshap.batch.pools import open_pool
from fstshap.batch.stream import solve_stream
from fstshap.engines.bar import without_orderings_bar
from fstshap.errors import FstShapError, InputError, OptionError
from fstshap.results.explanation import Explanation

_UNWATCHED_CHUNK = 2048


def explain_all(
    job: Job, inputs: list[Any], *, n_jobs: int, progress: bool, client: Any
) -> list[Explanation]:
    """Explain the inputs here, on the cores or on a cluster; raise the first one's error."""
    explanations: list[Any] = []
    with contextlib.ExitStack() as stack:
        pool = stack.enter_context(open_pool(job, n_jobs, client))
        bar = stack.enter_context(progress_bar(len(inputs))) if progress else None
        if progress:
            stack.enter_context(without_orderings_bar())
        # Where nobody watches or shares the work, big chunks let the engines share the most.
        least = 1 if progress or pool.count_workers() else _UNWATCHED_CHUNK
        for chunk in solve_stream(Feed(enumerate(inputs)), pool, least):
            for place, result in chunk:
                if isinstance(result, FstShapError):
                    x = inputs[place].x if isinstance(inputs[place], Case) else inputs[place]
                    raise type(result)(f"xs[{place}], {reprlib.repr(x)}: {result}")
                explanations.append(result)
            if bar is not None:
                bar.update(len(chunk))
    return explanations


def as_cases(xs: Any, unit: str, *, versus: Any, backgrounds: Any) -> list[Any]:
    """Return the inputs of a list, an array or a frame, each with its reference and background."""
    inputs = _as_list(xs, unit)
    if (
        versus is None
        and backgrounds is None
        and not any(isinstance(x, UtteranceData) for x in inputs)
    ):
        return inputs
    others, owns = (
        [None] * len(inputs) if given is None else _one_each(name, given, len(inputs), unit)
        for name, given in (("versus", versus), ("backgrounds", backgrounds))
    )
    return list(map(as_case, inputs, others, owns))


def as_case(x: Any, versus: Any = None, background: Any = None) -> Case:
    """Bundle an input with its reference and its own background, where it has them.

    An `Utterance` stands for its best path as an input or a reference, and for its lattice as a
    background.
    """
    if isinstance(x, Case):
        return x
    make: Callable[[], Background] | None = None
    if isinstance(background, UtteranceData):
        make = background.background
    elif background is not None:
        make = functools.partial(load_background, background)
    versus = versus.words if isinstance(versus, UtteranceData) else versus
    if isinstance(x, UtteranceData):
        return Case(x.words, versus, make, x.model)
    return Case(x, versus, make)


def _one_each(name: str, given: Any, count: int, unit: str) -> list[Any]:
    items = (
        None if isinstance(given, str) or not isinstance(given, Iterable) else _as_list(given, unit)
    )
    if items is None or len(items) != count:
        found = reprlib.repr(given) if items is None else f"{len(items):,}"
        raise OptionError(f"{name} takes one item for each of the {count:,} inputs; found {found}.")
    return items


def _as_list(xs: Any, unit: str) -> list[Any]:
    if isinstance(xs, str | bytes | Mapping | set) or not isinstance(xs, Iterable):
        raise InputError(
            f"explain_many takes inputs in order, as try_many does. Found {reprlib.repr(xs)}; "
            "give a list, an array or a data frame, or for one input, use explain."
        )
    if not hasattr(xs, "columns"):
        return list(xs)
    from fstshap.models.trees.inputs import rows_of  # an FST needs no code for trees

    # A frame iterates over its columns. Only a model of tables has a use for their names.
    return [row if unit == "features" else tuple(row.values()) for row in rows_of(xs)]
