"""Running a batch for `explain` or `diagnose`: from its inputs, through a pool, to its output."""

import argparse
import contextlib
import itertools
import threading
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from fstshap.batch.feed import Feed, LiveFeed
from fstshap.batch.job import Job, Outcome, Pool, Solver
from fstshap.batch.pools import open_pool
from fstshap.batch.stream import Chunk, solve_stream
from fstshap.cli import flags, messages
from fstshap.cli.cases import Inputs
from fstshap.cli.destination import choose_format, open_output, takes_color
from fstshap.cli.journal import Journal
from fstshap.cli.named_files import sources
from fstshap.cli.progress import shows_bar, step
from fstshap.cli.watch import Afterword, Watch
from fstshap.engines.bar import without_orderings_bar
from fstshap.errors import BackgroundError, FstShapError, ModelError, OptionError, check_choice
from fstshap.reports.kinds import KINDS
from fstshap.reports.run import Run
from fstshap.reports.writers import write_records
from fstshap.results.explanation import Explanation
from fstshap.results.records import ResultKind

_OPENING_FAILURES = 20
_SET_UP_ERRORS = (OptionError, ModelError, BackgroundError)


class Work(NamedTuple):
    """What a command has loaded.

    Attributes:
        solver: Explains or diagnoses inputs.
        asked: The keywords of its `try_many`.
        read_inputs: Opens the inputs. Its keyword `count` says whether a bar needs their number.
        afterword: Has more to say of a run's diagnoses, after their totals.
    """

    solver: Solver
    asked: Mapping[str, Any]
    read_inputs: Callable[..., Inputs]
    afterword: Afterword | None = None


def run_batch(
    arguments: argparse.Namespace, kind: ResultKind, load: Callable[[argparse.Namespace], Work]
) -> int:
    """Solve each input, write its record as soon as those before it are, and return the status.

    `load` is called once the output is known to be writable, since it may take long.
    """
    output_format = choose_format(arguments)
    check_choice("format", output_format, KINDS[kind].formats)
    with contextlib.ExitStack() as stack:
        stream = stack.enter_context(open_output(arguments, output_format))
        work = load(arguments)
        # The totals need each diagnosis itself, so only explanations come from workers as text.
        renderers = {"jsonl": KINDS[kind].jsonl_line, "csv": KINDS[kind].rows.csv_text}
        render = renderers.get(output_format) if kind == "explanation" else None
        if arguments.progress is False or shows_bar(arguments) or arguments.jobs != 1:
            stack.enter_context(without_orderings_bar())  # before workers fork, and inherit that
        pool = _open_pool(Job(work.solver, work.asked, render=render), arguments, stack)
        with step("reading the inputs", arguments):
            items, total, is_live = work.read_inputs(count=shows_bar(arguments))
        watch = Watch(arguments, stream, kind, work.afterword)
        stack.callback(watch.close)
        is_resumed = False
        if isinstance(stream, Journal):
            items = stream.unsolved(items, watch.count_kept)
            is_resumed = stream.earlier_results > 0
        chunks = solve_stream(LiveFeed(items) if is_live and not is_resumed else Feed(items), pool)
        if not is_resumed:
            with step("working on the first input", arguments):
                chunks = _check_opening(chunks, arguments, is_live=is_live)
        color = takes_color(stream)
        run = Run(arguments.command_line, sources(arguments), messages.counts)
        records = watch.records(chunks, total)
        write_records(records, output_format, stream, kind=kind, color=color, run=run)
        if output_format == "table":
            watch.end_table(color=color)
    return watch.conclude()


def _open_pool(job: Job, arguments: argparse.Namespace, stack: contextlib.ExitStack) -> Pool:
    client = None
    if arguments.scheduler is not None:
        from fstshap.batch.cluster import connect  # needs distributed

        client = stack.enter_context(connect(arguments.scheduler))
        if not client.nthreads():
            messages.tell("note", "The Dask scheduler has no workers yet; waiting for one.")
    may_fork = arguments.may_fork and threading.active_count() == 1
    return stack.enter_context(open_pool(job, arguments.jobs, client, may_fork=may_fork))


def _check_opening(
    chunks: Iterator[Chunk], arguments: argparse.Namespace, *, is_live: bool
) -> Iterator[Chunk]:
    """Wait for a first result, and refuse the call if its set-up allows none.

    Some faults of the set-up, such as a missing reject cost, show only when an input is solved.
    They may spare other lengths, so once any input has been solved they fail just their own.
    """
    held: Chunk = []
    for chunk in chunks:
        held += chunk
        if any(_proves_set_up(result) for _, result in held):
            return itertools.chain([held], chunks)
        if is_live or len(held) >= _OPENING_FAILURES:
            break
    has_own_backgrounds = getattr(arguments, "background", None) == flags.OWN
    for _, result in held:
        is_own = has_own_backgrounds and isinstance(result, BackgroundError)
        if isinstance(result, _SET_UP_ERRORS) and not is_own:
            raise result
    return itertools.chain([held], chunks)


def _proves_set_up(result: Outcome | str) -> bool:
    """An empty input is explained without any engine, so it proves nothing."""
    is_empty = isinstance(result, Explanation) and not result.tokens
    return not isinstance(result, FstShapError) and not is_empty
