"""`fstshap diagnose` without a MODEL: a recogniser's lattices, and their references."""

import argparse
import functools
from pathlib import Path

from fstshap.cli import flags
from fstshap.cli.batch_run import Work, run_batch
from fstshap.cli.cases import read_test_set
from fstshap.cli.progress import step
from fstshap.diagnosis.lattice.language_model import read_language_model
from fstshap.diagnosis.lattice.suite import RecogniserSuite

OWN_FLAGS = ("frame_shift", "lm", "strict")


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that only lattices take."""
    add = parser.add_argument_group("lattices").add_argument
    add("--lm", metavar="MODEL", help="the language model with which they were decoded")
    add(
        "--strict",
        action="store_const",
        const=True,
        help="count tokens as they stand, as Kaldi's compute-wer does",
    )
    add(
        "--frame-shift",
        type=float,
        metavar="SECONDS",
        help="the length of Kaldi's frames (default: 0.01; chain models have 0.03)",
    )


def run(arguments: argparse.Namespace) -> int:
    """Diagnose each utterance, and return the exit status."""
    return run_batch(arguments, "diagnosis", _load)


def _load(arguments: argparse.Namespace) -> Work:
    asked = {
        "frame_shift": arguments.frame_shift,
        "strict": bool(arguments.strict),
        "values": arguments.values is not False,
    }
    lm = None
    if arguments.lm is not None:
        with step(f"loading {Path(arguments.lm).name}", arguments):
            lm = read_language_model(arguments.lm, flags.read_options(arguments, "input"))
    return Work(RecogniserSuite(lm), asked, functools.partial(read_test_set, arguments))
