"""`fstshap diagnose` without a MODEL: a recogniser's lattices, and their references."""

import argparse
import functools

from fstshap.cli.batch_run import Work, run_batch
from fstshap.cli.cases import read_test_set
from fstshap.diagnosis.lattice.suite import RecogniserSuite

OWN_FLAGS = ("frame_shift",)


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that only lattices take."""
    parser.add_argument_group("lattices").add_argument(
        "--frame-shift",
        type=float,
        metavar="SECONDS",
        help="the length of Kaldi's frames (default: 0.01; chain models have 0.03)",
    )


def run(arguments: argparse.Namespace) -> int:
    """Diagnose each utterance, and return the exit status."""
    return run_batch(arguments, "diagnosis", _load)


def _load(arguments: argparse.Namespace) -> Work:
    asked = {"frame_shift": arguments.frame_shift, "values": arguments.values is not False}
    return Work(RecogniserSuite(), asked, functools.partial(read_test_set, arguments))
