"""`fstshap diagnose`."""

import argparse
from collections.abc import Iterable
from typing import Any

from fstshap._spelling import flag_for
from fstshap.cli import batch_flags, diagnose_grammar, diagnose_lattices, flags, suites
from fstshap.cli.cases import READ_FORMATS
from fstshap.cli.named_files import holds_machines, is_file, listed_files
from fstshap.errors import OptionError
from fstshap.formats.cases.read import CASE_FORMATS

SUMMARY = "Find why a grammar or a recogniser gave a wrong output, and what to change."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    group = batch_flags.add_input_flags(
        parser,
        model="the first stage: an FST, FILE.far:RULE, or a list with commas; none for lattices",
        inputs="read a grammar's cases, an earlier run's JSONL, or without MODEL lattices",
        formats=(*CASE_FORMATS, *READ_FORMATS),
    )
    _add_expected_flags(group)
    batch_flags.add_output_flags(group, "diagnosis")
    group.add_argument(
        "--values",
        action=argparse.BooleanOptionalAction,
        help="give each finding its SHAP values (default: yes)",
    )
    diagnose_grammar.add_flags(parser)
    diagnose_lattices.add_flags(parser)
    batch_flags.add_long_run_flags(parser)
    flags.add_file_flags(parser)


def _add_expected_flags(group: Any) -> None:
    add = group.add_argument
    add("--expected", metavar="TEXT", action="append", help="the right output; one for each TEXT")
    suites.add_flags(group)
    add("--expected-file", metavar="FILE", help="the references of the inputs, paired by key")
    add(
        "--expected-format",
        choices=READ_FORMATS,
        help="how to read --expected-file (default: keyed lines if the inputs have keys)",
    )


def run(arguments: argparse.Namespace) -> int:
    """Diagnose each input, and return the exit status."""
    if arguments.model is None:
        _find_model(arguments)
    if arguments.model is None:
        _check_lattice_call(arguments)
    elif not arguments.texts and arguments.input is None:
        raise OptionError(
            "Give the inputs as TEXT after the model, or with --input FILE. A recogniser's "
            "lattices follow --input too, with no MODEL before them."
        )
    batch_flags.check_inputs(arguments, arguments.expected or ())
    _check_expected(arguments)
    if arguments.model is None:
        return diagnose_lattices.run(arguments)
    if flag := _first_given(arguments, diagnose_lattices.OWN_FLAGS):
        raise OptionError(f"{flag} is for lattices, which need no MODEL; leave out either.")
    return diagnose_grammar.run(arguments)


def _first_given(arguments: argparse.Namespace, names: Iterable[str]) -> str | None:
    return next((flag_for(name) for name in names if getattr(arguments, name) is not None), None)


def _find_model(arguments: argparse.Namespace) -> None:
    """In `--input CASES MODEL`, the flag takes both. No recogniser's lattices are lines of text."""
    first, *rest = arguments.input or [""]
    if not is_file(first) or not suites.holds_cases(first, arguments.encoding):
        return
    if arguments.input_format not in (None, *CASE_FORMATS) or holds_machines(first):
        return
    if not rest or not (holds_machines(rest[-1]) or listed_files(rest[-1])):
        raise OptionError(
            f"{first} holds text, and no MODEL was given. Name the grammar before --input; "
            "or give a recogniser's lattices as --input, and this file as --expected-file."
        )
    arguments.model = arguments.input.pop()


def _check_lattice_call(arguments: argparse.Namespace) -> None:
    if arguments.input is None:
        raise OptionError(
            "Name a grammar and a text, as in: fstshap diagnose MODEL TEXT --expected TEXT. "
            "Or give lattices, as in: fstshap diagnose --input LATTICES --expected-file REFERENCES."
        )
    flag = _first_given(arguments, (name for name in diagnose_grammar.OWN_FLAGS if name != "key"))
    if flag is None and arguments.input_format in CASE_FORMATS:
        flag = f"--input-format {arguments.input_format}"
    if flag is not None:
        raise OptionError(
            f"{flag} is for a grammar, and no MODEL was given. Name it first, before --input; "
            "or, for lattices, leave that out and give their references with --expected-file."
        )


def _check_expected(arguments: argparse.Namespace) -> None:
    if arguments.expected_file is None and arguments.expected_format is not None:
        raise OptionError("--expected-format describes a file; give --expected-file too.")
    if arguments.expected is None:
        return
    if arguments.input is not None or arguments.expected_file is not None:
        raise OptionError(
            "--expected goes with a TEXT on the command line. For --input, write each case as "
            "`input~expected`, or give --expected-file alone."
        )
    if len(arguments.texts) not in (1, len(arguments.expected)):
        raise OptionError(
            f"There are {len(arguments.texts)} texts and {len(arguments.expected)} of --expected. "
            "Put quotes around a text with spaces, and give one --expected for each text."
        )
