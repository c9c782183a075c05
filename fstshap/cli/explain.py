"""`fstshap explain`."""

import argparse
import sys

from fstshap.cli import flags
from fstshap.errors import FstShapError
from fstshap.reports.records import Record
from fstshap.reports.writers import OUTPUT_FORMATS, write_records

SUMMARY = "Explain inputs: which symbols made the model score each as it did."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("model", metavar="MODEL", help="an FST, FAR, ARPA, lattice or tree file")
    parser.add_argument("texts", metavar="TEXT", nargs="*", help="the inputs")
    parser.add_argument("--format", choices=OUTPUT_FORMATS, default="table")
    flags.add_model_flags(parser)
    flags.add_game_flags(parser)
    flags.add_file_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    """Explain each input."""
    results = flags.build_explainer(arguments).try_many(arguments.texts)
    records = [
        Record(str(k), error=str(r)) if isinstance(r, FstShapError) else Record(str(k), r)
        for k, r in enumerate(results, 1)
    ]
    write_records(records, arguments.format, sys.stdout.buffer)
    return int(any(record.error for record in records))
