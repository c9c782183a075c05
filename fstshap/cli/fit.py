"""`fstshap fit`."""

import argparse

from fstshap.backgrounds.load import read_background
from fstshap.cli import flags
from fstshap.cli.messages import tell
from fstshap.errors import BackgroundError
from fstshap.formats.read_options import ReadOptions

SUMMARY = "Fit a Markov background on a corpus or a table, and save it."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add(
        "corpus",
        metavar="CORPUS",
        help="lines of text, transcripts, a FAR of strings, a CSV table, or -",
    )
    add("-o", "--output", metavar="CHAIN", required=True, help="the JSON file to write")
    options = {"file_format": ReadOptions.declared()["file_format"]}
    options |= ReadOptions.declared("fitting")
    del options["order"]  # only first-order chains are saved
    flags.add_flags(parser, options)
    flags.add_file_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    """Fit and save."""
    background = read_background(arguments.corpus, flags.read_options(arguments))
    if not hasattr(background, "save"):
        raise BackgroundError(
            f"{arguments.corpus} is an automaton, and needs no fitting; give it as --background."
        )
    background.save(arguments.output)
    for note in background.notes:
        tell("note", note)
    facts = ", ".join(f"{name}: {fact}" for name, fact in background.describe().items())
    tell("saved", f"{arguments.output} ({facts})")
    return 0
