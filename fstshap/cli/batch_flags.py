"""The flags that `explain` and `diagnose` share: where results go, and how a long run is split."""

import argparse
import os
import re
import shlex
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from fstshap.cli.messages import tell
from fstshap.cli.named_files import holds_machines, is_file, named_paths
from fstshap.errors import OptionError
from fstshap.formats.specifiers import locate
from fstshap.reports.kinds import KINDS
from fstshap.results.records import ResultKind

# A whole number from 1 up.
COUNT = r"0*[1-9][0-9]{0,8}"
# Python stands in one of these for each byte of an argument that it cannot decode.
_UNDECODED = re.compile("[\udc80-\udcff]")


class Shard(NamedTuple):
    """Every `parts`-th input, from the `number`-th on; both count from 1."""

    number: int = 1
    parts: int = 1


def add_input_flags(
    parser: argparse.ArgumentParser, *, model: str, inputs: str, formats: Iterable[str]
) -> Any:
    """Add MODEL, the TEXTs and `--input`, with these two lines of help. Return the flags' group."""
    # In `--input FILE MODEL`, the flag takes both, and the command gives the last one back.
    parser.add_argument("model", metavar="MODEL", nargs="?", help=model)
    parser.add_argument("texts", metavar="TEXT", nargs="*", default=[], help="the inputs")
    group = parser.add_argument_group("inputs and results")
    group.add_argument("--input", metavar="FILE", nargs="+", action="extend", help=inputs)
    group.add_argument(
        "--input-format",
        choices=list(dict.fromkeys(formats)),
        help="how to read --input; 'text' is whole lines, and 'keyed' is `key words...`",
    )
    return group


def add_output_flags(group: Any, kind: ResultKind) -> None:
    """Add `--format` and `-o`."""
    group.add_argument(
        "--format",
        choices=KINDS[kind].formats,
        help="how to write the results (default: by the suffix of -o, or else table)",
    )
    group.add_argument(
        "-o", "--output", metavar="FILE", help="write to this file, which appears once it is whole"
    )


def add_long_run_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags for workers, shards, `--resume` and the progress bar."""
    add = parser.add_argument_group("long runs").add_argument
    add(
        "--jobs",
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
        help="take only inputs I, I+N, ..., counting from 1",
    )
    add("--resume", action="store_true", help="continue the JSONL file that -o names")
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show a progress bar (default: for --input, on a terminal)",
    )


def check_inputs(arguments: argparse.Namespace, other_texts: Iterable[object]) -> None:
    """Refuse a call whose inputs cannot be read. `other_texts` are the values of its text flags."""
    if bool(arguments.texts) == (arguments.input is not None):
        raise OptionError("Give the inputs either as TEXT after the model, or with --input FILE.")
    if arguments.input is None and arguments.input_format is not None:
        raise OptionError("--input-format describes a file; give --input too.")
    files = [locate(path).file for paths in named_paths(arguments).values() for path in paths]
    if files.count("-") > 1:
        raise OptionError("Standard input can be read only once; give - for one file only.")
    if "-" in files and sys.stdin is None:
        raise OptionError("Standard input is closed; pipe the inputs in, or name a file.")
    for text in (*arguments.texts, *other_texts):
        if isinstance(text, str) and _UNDECODED.search(text):
            raise OptionError(
                f"The argument {os.fsencode(text)[:60]!r} is not {sys.getfilesystemencoding()} "
                "text. Convert it with iconv, or give it in a file with --input and --encoding."
            )
    _warn_of_file_names(arguments)


def _warn_of_file_names(arguments: argparse.Namespace) -> None:
    """A second model, or a file of inputs, is easily typed where a TEXT belongs."""
    names = [text for text in arguments.texts if Path(text).suffix and is_file(text)]
    stages = list(filter(holds_machines, names))
    if stages:
        texts = [text for text in arguments.texts if text not in names][:1] or ["TEXT"]
        flags = [word for stage in stages for word in ("--then", stage)]
        command = shlex.join(["fstshap", "diagnose", arguments.model, *texts, *flags])
        tell(
            "warning",
            f"{stages[0]} is a model's file, and its name is taken as a text. "
            f"To run one model after another, use: {command}",
        )
    elif names:
        tell("note", f"The name {names[0]} is taken as a text. To read that file, use --input.")


def _shard(text: str) -> Shard:
    match = re.fullmatch(f"({COUNT})/({COUNT})", text)
    if match is None or int(match[1]) > int(match[2]):
        raise argparse.ArgumentTypeError(f"{text!r} is not I/N with I from 1 to N, such as 3/8")
    return Shard(int(match[1]), int(match[2]))
