"""Where the results of a batch go, and in which format."""

import argparse
import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, cast

from fstshap.cli.journal import open_journal
from fstshap.cli.overwrite import STANDARD_OUTPUT
from fstshap.errors import OptionError
from fstshap.formats.files import replacing, reporting_write_errors

_SUFFIXES = {
    **dict.fromkeys((".jsonl", ".ndjson", ".json"), "jsonl"),
    **dict.fromkeys((".html", ".htm"), "html"),
    ".csv": "csv",
    ".far": "far",
}
_PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".zip")


def choose_format(arguments: argparse.Namespace) -> str:
    """Return the format that `--format` or the name of the output asks for."""
    suffix = Path(arguments.output or "").suffix.lower()
    if suffix in _PACKED_SUFFIXES:
        raise OptionError(
            f"The output is not compressed, so it cannot be named {arguments.output}. "
            "Leave out -o and pipe the results through the compressor, or compress them after."
        )
    default = "jsonl" if getattr(arguments, "resume", False) else "table"
    return arguments.format or _SUFFIXES.get(suffix, default)


def takes_color(stream: IO[bytes]) -> bool:
    """Tell whether a table that goes to this stream is coloured."""
    return stream.isatty() and not os.environ.get("NO_COLOR")


@contextlib.contextmanager
def open_output(arguments: argparse.Namespace, output_format: str) -> Iterator[IO[bytes]]:
    """Open standard output, or a file that takes its name only if the block ends well.

    For a command that has `--resume`, the stream of a JSONL file is a `Journal`.
    """
    path = None if arguments.output in STANDARD_OUTPUT else Path(arguments.output)
    is_file = path is not None and (path.is_file() or not path.exists())
    is_journal = is_file and output_format == "jsonl" and "resume" in arguments
    if getattr(arguments, "resume", False) and not is_journal:
        raise OptionError("--resume continues a JSONL file; give --format jsonl and -o FILE.")
    if path is not None and is_journal:
        target = path.resolve() if path.is_symlink() else path
        with reporting_write_errors(path), open_journal(target, arguments) as journal:
            yield cast("IO[bytes]", journal)
        return
    with contextlib.nullcontext(sys.stdout.buffer) if path is None else replacing(path) as stream:
        if output_format == "far" and stream.isatty():
            raise OptionError("A FAR is binary, and would garble the terminal; give -o FILE.")
        yield stream
