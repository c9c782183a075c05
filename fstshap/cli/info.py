"""`fstshap info`."""

import argparse
import os
import sys
from collections.abc import Iterator

from fstshap._types import AnyPath
from fstshap.automata.arcs import ArcTable
from fstshap.automata.strings import string_labels
from fstshap.backgrounds.load import background_format, read_background
from fstshap.cli import flags
from fstshap.errors import listing
from fstshap.formats.base import Holds
from fstshap.formats.files import rereadable
from fstshap.formats.read_options import ReadOptions
from fstshap.models.lattice.model import describe_archive
from fstshap.models.load import read_model
from fstshap.reports.escape import for_terminal

SUMMARY = "Tell what a file holds and how it would be read."
_ENTRIES_LISTED = 40
_SCORE_MEANINGS = {
    "accept": "accept (1 if any path reads the input, else 0)",
    "weight": "weight (the sum over paths of exp(-cost))",
    "total_cost": "total_cost (-ln of the sum over paths of exp(-cost))",
    "decision": "decision (1 if a best path's output matches the target, else 0)",
}
Fact = tuple[str, str]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("file", metavar="FILE", help="a model, an archive or a background")
    flags.add_model_flags(parser)
    flags.add_file_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    """Print one fact a line."""
    with rereadable(arguments.file) as path:
        facts = [("file", arguments.file), *_facts(path, flags.read_options(arguments))]
    width = max(len(name) for name, _ in facts)
    text = "".join(f"{name:<{width}}  {for_terminal(fact)}\n" for name, fact in facts)
    sys.stdout.buffer.write(text.encode())
    return 0


def _facts(path: AnyPath, options: ReadOptions) -> Iterator[Fact]:
    found = background_format(path, options)
    file = os.fspath(path)
    yield "format", found.title
    if found.holds in (Holds.TEXT, Holds.TABLE, Holds.SAVED):
        background = read_background(path, options)
        yield "use", "as --background" + ("" if found.holds is Holds.SAVED else " or --input")
        yield from background.describe().items()
        yield from (("note", note) for note in background.notes)
        return
    has_several = False
    if found.is_archive and options.key is None:
        entries = list(_entries(found.read(path, options)))
        yield from entries
        if has_several := entries[0][1] != "1":
            yield "use", "one entry with --key; strings or lattices as --input or --background"
    if found.holds is Holds.LATTICES and options.key is None:
        utterances = describe_archive(path, found, options)
        yield from utterances
        has_several = bool(utterances)
    if not has_several:
        yield from _model_facts(file, options)


def _model_facts(path: str, options: ReadOptions) -> Iterator[Fact]:
    model = read_model(path, options)
    yield from model.describe().items()
    yield "score", _SCORE_MEANINGS.get(model.score, model.score)
    if model.unit != "features" and model.alphabet:
        yield "alphabet", listing(model.alphabet, 12)
    yield from (("note", note) for note in model.notes)


def _entries(entries: Iterator[tuple[str, ArcTable]]) -> Iterator[Fact]:
    listed = []
    count = 0
    for count, (key, table) in enumerate(entries, 1):
        if count <= _ENTRIES_LISTED:
            shape = "one string" if string_labels(table) is not None else f"{table.n_arcs:,} arcs"
            listed.append(("key", f"{key}: {table.n_states:,} states, {shape}, {table.arc_type}"))
    yield "entries", f"{count:,}" + (f" ({len(listed)} shown)" if count > len(listed) else "")
    yield from listed
