"""`fstshap machines`."""

import argparse

from fstshap.cli import flags
from fstshap.cli.loading import build_explainer
from fstshap.cli.messages import tell
from fstshap.formats.files import replacing
from fstshap.formats.openfst.far import write_far

SUMMARY = "Write the paper's machines for one input to a FAR, for OpenFst's own tools."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("model", metavar="MODEL", help="any model that `explain` takes")
    parser.add_argument("text", metavar="TEXT", help="the input")
    parser.add_argument("-o", "--output", metavar="FAR", required=True, help="the archive to write")
    flags.add_model_flags(parser)
    flags.add_game_flags(parser)
    flags.add_file_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    """Build the machines and write them."""
    machines = build_explainer(arguments).construction(arguments.text).machines()
    with replacing(arguments.output) as stream:
        entries = ((name, fst.write_to_string()) for name, fst in machines.items())
        write_far(stream, entries, indexed=True)
    tell("saved", f"{arguments.output} ({len(machines)} machines)")
    return 0
