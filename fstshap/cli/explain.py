"""`fstshap explain`."""

import argparse
import contextlib
import itertools
import os
import re
import sys
import threading
from collections.abc import Iterator
from typing import NamedTuple

from fstshap._spelling import flag_for
from fstshap.batch.choose_pool import open_pool
from fstshap.batch.feed import Feed, LiveFeed
from fstshap.batch.job import Job
from fstshap.batch.pools import Pool
from fstshap.batch.stream import Chunk, explain_stream
from fstshap.cli import flags, status
from fstshap.cli.cases import read_inputs
from fstshap.cli.destination import choose_format, open_output
from fstshap.cli.inputs import READ_FORMATS
from fstshap.cli.loading import build_explainer
from fstshap.cli.messages import tell
from fstshap.cli.output import FILE_ARGUMENTS
from fstshap.cli.progress import Watch, shows_bar, step
from fstshap.engines.sampling.bar import without_orderings_bar
from fstshap.errors import BackgroundError, ModelError, OptionError
from fstshap.reports.writers import OUTPUT_FORMATS, RENDERERS, write_records

SUMMARY = "Explain inputs: which symbols made the model score each as it did."

_UNDECODED = re.compile("[\udc80-\udcff]")
_COUNT = r"0*[1-9][0-9]{0,8}"
_TEXT_FLAGS = ("baseline", "target", "target_contains", "focus", "versus")
_OPENING_FAILURES = 20
_SET_UP_ERRORS = (OptionError, ModelError, BackgroundError)


class Shard(NamedTuple):
    """Every `parts`-th input, from the `number`-th on; both count from 1."""

    number: int = 1
    parts: int = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("model", metavar="MODEL", help="an FST, FAR, ARPA, lattice or tree file")
    parser.add_argument("texts", metavar="TEXT", nargs="*", help="the inputs")
    add = parser.add_argument_group("inputs and results").add_argument
    add(
        "--input",
        metavar="FILE",
        help="read the inputs from lines of text, a FAR, lattices, a CSV table, or -",
    )
    add(
        "--input-format",
        choices=READ_FORMATS,
        help="how to read --input; 'keyed' is Kaldi's `key words...` lines",
    )
    add(
        "--format",
        choices=OUTPUT_FORMATS,
        help="how to write the results (default: by the suffix of -o, or else table)",
    )
    add("-o", "--output", metavar="FILE", help="write to this file, which appears once it is whole")
    add("--interactions", action="store_true", help="add the matrix of pair interactions")
    players = parser.add_argument_group("the players (by default, every token)")
    players.add_argument(
        "--groups",
        type=_groups,
        metavar="RUNS",
        help="make runs of tokens the players: 'words', or lengths such as 2,1,3",
    )
    add = players.add_mutually_exclusive_group().add_argument
    add("--focus", metavar="TEXT", help="explain only this span; the rest stays as it is")
    add(
        "--focus-range",
        type=_span,
        metavar="START:STOP",
        help="as --focus, for a slice of the tokens",
    )
    add("--versus", metavar="TEXT", help="explain the edits from this text to each input")
    add("--versus-file", metavar="FILE", help="as --versus, for references paired by key")
    players.add_argument(
        "--versus-format",
        choices=READ_FORMATS,
        help="how to read --versus-file (default: keyed lines if the inputs have keys)",
    )
    add = parser.add_argument_group("long runs").add_argument
    add(
        "--jobs",
        "--n-jobs",
        type=int,
        default=1,
        metavar="N",
        help="work in N processes; -1 for every core",
    )
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler, whose workers do the work")
    add(
        "--shard",
        type=_shard,
        default=Shard(),
        metavar="I/N",
        help="explain only inputs I, I+N, ..., counting from 1",
    )
    add("--resume", action="store_true", help="continue the JSONL file that -o names")
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show a progress bar (default: for --input, on a terminal)",
    )
    flags.add_model_flags(parser)
    flags.add_game_flags(parser, takes_own=True)
    flags.add_file_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    """Explain each input, and write its record as soon as those before it are written."""
    _check_inputs(arguments)
    _check_versus(arguments)
    output_format = choose_format(arguments)
    with contextlib.ExitStack() as stack:
        output = stack.enter_context(open_output(arguments, output_format))
        explainer = build_explainer(arguments)
        focus = arguments.focus_range or arguments.focus
        asked = {"groups": arguments.groups, "focus": focus, "interactions": arguments.interactions}
        job = Job(explainer, asked, render=RENDERERS.get(output_format))
        if arguments.progress is False or shows_bar(arguments) or arguments.jobs != 1:
            stack.enter_context(without_orderings_bar())  # before workers fork, and inherit that
        pool = _open_pool(job, arguments, stack)
        with step("reading the inputs", arguments):
            items, total, is_live = read_inputs(explainer, arguments, count=shows_bar(arguments))
        with step("checking the records so far", arguments):
            done = output.skip_done(job, items)
        chunks = explain_stream(LiveFeed(items) if is_live else Feed(items), pool)
        if done.records == done.failed:
            with step("preparing and explaining", arguments):
                chunks = _check_opening(chunks, arguments, is_live=is_live)
        stream = output.start()
        watch = Watch(done, total, arguments, stream, output_format)
        stack.callback(watch.close)
        color = stream.isatty() and not os.environ.get("NO_COLOR")
        write_records(watch.records(chunks), output_format, stream, color=color)
    return watch.conclude()


def _check_opening(
    chunks: Iterator[Chunk], arguments: argparse.Namespace, *, is_live: bool
) -> Iterator[Chunk]:
    """Wait for a first explanation, and refuse the call if its set-up allows none.

    Some faults of the set-up, such as a missing reject cost, show only when an input is solved.
    They may spare other lengths, so once any input has been explained they fail just their own.
    """
    held: Chunk = []
    for chunk in chunks:
        held += chunk
        results = [result for _, result in held]
        if any(isinstance(result, str) or getattr(result, "tokens", ()) for result in results):
            return itertools.chain([held], chunks)
        if is_live or len(held) >= _OPENING_FAILURES:
            break
    for _, result in held:
        is_own = arguments.background == flags.OWN and isinstance(result, BackgroundError)
        if isinstance(result, _SET_UP_ERRORS) and not is_own:
            raise result
    return itertools.chain([held], chunks)


def _check_inputs(arguments: argparse.Namespace) -> None:
    if bool(arguments.texts) == (arguments.input is not None):
        raise OptionError("Give the inputs either as TEXT after the model, or with --input FILE.")
    if arguments.input is None and arguments.input_format is not None:
        raise OptionError("--input-format describes a file; give --input too.")
    if [getattr(arguments, name) for name in FILE_ARGUMENTS].count("-") > 1:
        raise OptionError("Standard input can be read only once; give - for one file only.")
    if arguments.input == "-" and sys.stdin is None:
        raise OptionError("Standard input is closed; pipe the inputs in, or name a file.")
    for text in (*arguments.texts, *(getattr(arguments, name) for name in _TEXT_FLAGS)):
        if isinstance(text, str) and _UNDECODED.search(text):
            raise OptionError(
                f"The argument {os.fsencode(text)[:60]!r} is not {sys.getfilesystemencoding()} "
                "text. Convert it with iconv, or give it in a file with --input and --encoding."
            )


def _check_versus(arguments: argparse.Namespace) -> None:
    if arguments.versus_file is None and arguments.versus_format is not None:
        raise OptionError("--versus-format describes a file; give --versus-file too.")
    if not flags.compares(arguments):
        return
    flag = "--versus" if arguments.versus_file is None else "--versus-file"
    unused = ["groups", "focus", "focus_range", "background", "baseline"]
    for name in unused + ["kind"] * (arguments.kind != "versus"):
        if getattr(arguments, name) is not None:
            raise OptionError(
                f"With {flag}, the edits are the players and nothing is drawn; "
                f"leave out {flag_for(name)}."
            )


def _open_pool(job: Job, arguments: argparse.Namespace, stack: contextlib.ExitStack) -> Pool:
    client = None
    if arguments.scheduler is not None:
        from fstshap.batch.cluster import connect  # needs distributed

        client = stack.enter_context(connect(arguments.scheduler))
        if not client.nthreads():
            tell("note", "The Dask scheduler has no workers yet; waiting for one.")
    may_fork = status.is_supervised() and threading.active_count() == 1
    return stack.enter_context(open_pool(job, arguments.jobs, client, may_fork=may_fork))


def _groups(text: str) -> str | tuple[int, ...]:
    if text == "words":
        return text
    if not re.fullmatch(rf"{_COUNT}(, ?{_COUNT})*", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not 'words' or run lengths such as 2,1,3")
    return tuple(map(int, text.split(",")))


def _span(text: str) -> tuple[int | None, ...]:
    if not re.fullmatch(r"(-?[0-9]{1,9})?:(-?[0-9]{1,9})?", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not START:STOP counting from 0, such as 4:9")
    return tuple(int(end) if end else None for end in text.split(":"))


def _shard(text: str) -> Shard:
    match = re.fullmatch(f"({_COUNT})/({_COUNT})", text)
    if match is None or int(match[1]) > int(match[2]):
        raise argparse.ArgumentTypeError(f"{text!r} is not I/N with I from 1 to N, such as 3/8")
    return Shard(int(match[1]), int(match[2]))
