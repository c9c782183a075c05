"""Where the results of `fstshap explain` go, and in which format."""

import argparse
import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

from fstshap.batch.feed import Item
from fstshap.batch.job import Job
from fstshap.errors import OptionError
from fstshap.formats.files import check_not_an_input, replacing

# The arguments that name files to read.
FILE_ARGUMENTS = ("input", "model", "background", "symbols", "output_symbols", "background_symbols")

_SUFFIXES = {
    **dict.fromkeys((".jsonl", ".ndjson", ".json"), "jsonl"),
    **dict.fromkeys((".html", ".htm"), "html"),
    ".csv": "csv",
    ".far": "far",
}
_PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".zip")


class Done(NamedTuple):
    """The records of an earlier run that are kept, and how many of them are errors."""

    records: int = 0
    failed: int = 0


class Output:
    """A stream that is written from its beginning."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream

    def skip_done(self, job: Job, items: Iterator[Item]) -> Done:  # noqa: ARG002
        """Take from `items` the inputs that have their records already."""
        return Done()

    def start(self) -> IO[bytes]:
        """Return the stream for new records, once the call is known to be usable."""
        return self._stream


def choose_format(arguments: argparse.Namespace) -> str:
    """Return the format that `--format` or the name of the output asks for."""
    suffix = Path(arguments.output or "").suffix.lower()
    if suffix in _PACKED_SUFFIXES:
        raise OptionError(
            f"The output is not compressed, so it cannot be named {arguments.output}. "
            "Leave out -o and pipe the results through the compressor, or compress them after."
        )
    return arguments.format or _SUFFIXES.get(suffix, "jsonl" if arguments.resume else "table")


def files_read(arguments: argparse.Namespace) -> dict[str, str | Path]:
    """Return the path that each argument names, for those that name a file to read."""
    paths = {name: getattr(arguments, name) for name in FILE_ARGUMENTS}
    if isinstance(arguments.target, Path):
        paths["target"] = arguments.target
    return {name: path for name, path in paths.items() if path is not None}


@contextlib.contextmanager
def open_output(arguments: argparse.Namespace, output_format: str) -> Iterator[Output]:
    """Open standard output, or a file that takes its name only if the block ends well."""
    path = None if arguments.output in (None, "-", "/dev/stdout") else Path(arguments.output)
    if path is not None:
        check_not_an_input(path, *files_read(arguments).values())
    if path is not None and output_format == "jsonl" and (path.is_file() or not path.exists()):
        from fstshap.cli.journal import open_journal

        with open_journal(path, arguments) as journal:
            yield journal
        return
    if arguments.resume:
        raise OptionError("--resume continues a JSONL file; give --format jsonl and -o FILE.")
    with contextlib.nullcontext(sys.stdout.buffer) if path is None else replacing(path) as stream:
        if output_format == "far" and stream.isatty():
            raise OptionError("A FAR is binary, and would garble the terminal; give -o FILE.")
        yield Output(stream)
