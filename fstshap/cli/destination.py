"""Where the results of a batch go, and in which format."""

import argparse
import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

from fstshap.cli.journal import open_journal
from fstshap.cli.named_files import all_files_read
from fstshap.cli.output import Output
from fstshap.errors import OptionError
from fstshap.formats.files import check_not_an_input, replacing
from fstshap.results.records import ResultKind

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
    return arguments.format or _SUFFIXES.get(suffix, "jsonl" if arguments.resume else "table")


@contextlib.contextmanager
def open_output(
    arguments: argparse.Namespace, output_format: str, kind: ResultKind
) -> Iterator[Output]:
    """Open standard output, or a file that takes its name only if the block ends well."""
    path = None if arguments.output in (None, "-", "/dev/stdout") else Path(arguments.output)
    if path is not None:
        check_not_an_input(path, *all_files_read(arguments))
    if path is not None and output_format == "jsonl" and (path.is_file() or not path.exists()):
        with open_journal(path, arguments, kind) as journal:
            yield journal
        return
    if arguments.resume:
        raise OptionError("--resume continues a JSONL file; give --format jsonl and -o FILE.")
    with contextlib.nullcontext(sys.stdout.buffer) if path is None else replacing(path) as stream:
        if output_format == "far" and stream.isatty():
            raise OptionError("A FAR is binary, and would garble the terminal; give -o FILE.")
        yield Output(stream)
