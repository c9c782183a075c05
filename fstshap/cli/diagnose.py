"""`fstshap diagnose`."""

import argparse
import contextlib
import functools
from typing import Any

from fstshap._spelling import flag_for
from fstshap.cli import batch_flags, flags, suites
from fstshap.cli.batch_run import Work, run_batch
from fstshap.cli.cases import Inputs, read_test_set
from fstshap.cli.inputs import READ_FORMATS, text_items
from fstshap.cli.messages import tell
from fstshap.cli.named_files import holds_machines, is_file, listed_files
from fstshap.cli.progress import step
from fstshap.diagnosis.suite import GrammarSuite, RecogniserSuite
from fstshap.errors import OptionError
from fstshap.formats.cases.case import GrammarCase
from fstshap.formats.cases.read import CASE_FORMATS
from fstshap.formats.read_options import ReadOptions

SUMMARY = "Find why a grammar or a recogniser gave a wrong output, and what to change."

# The options of `load_model` that say how to read a stage. The others ask a question of it.
_STAGE_OPTIONS = ("key", "output_symbols", "invert", "relabel_pairs", "arc_type", "file_format")
_NEED_A_MODEL = ("then", "reorder", "expected", "expected_first", *_STAGE_OPTIONS)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "model",
        metavar="MODEL",
        nargs="?",
        help="the first stage: an FST, FILE.far:RULE, or a list with commas; none for lattices",
    )
    parser.add_argument("texts", metavar="TEXT", nargs="*", default=[], help="the inputs")
    _add_input_flags(parser.add_argument_group("inputs and results"))
    _add_pipeline_flags(parser.add_argument_group("the pipeline"))
    parser.add_argument_group("lattices").add_argument(
        "--frame-shift",
        type=float,
        metavar="SECONDS",
        help="the length of Kaldi's frames (default: 0.01; chain models have 0.03)",
    )
    batch_flags.add_long_run_flags(parser)
    flags.add_file_flags(parser)


def _add_input_flags(group: Any) -> None:
    add = group.add_argument
    add("--expected", metavar="TEXT", action="append", help="the right output; one for each TEXT")
    add(
        "--input",
        metavar="FILE",
        nargs="+",
        action="extend",
        help="read a grammar's cases, an earlier run's JSONL, or without MODEL lattices",
    )
    add(
        "--input-format",
        choices=list(dict.fromkeys((*CASE_FORMATS, *READ_FORMATS))),
        help="how to read --input, if the guess is wrong; 'text' is inputs alone",
    )
    add(
        "--expected-first",
        action="store_const",
        const=True,
        help="each case gives the expected output before the input",
    )
    add("--expected-file", metavar="FILE", help="the references of the inputs, paired by key")
    add(
        "--expected-format",
        choices=READ_FORMATS,
        help="how to read --expected-file (default: keyed lines if the inputs have keys)",
    )
    batch_flags.add_output_flags(group, "diagnosis")


def _add_pipeline_flags(group: Any) -> None:
    add = group.add_argument
    add("--then", metavar="MODEL", action="append", help="the next stage; repeat it for each")
    add(
        "--reorder",
        action=argparse.BooleanOptionalAction,
        help="reorder tokens' fields for the verbalizer (default: if the tagger writes tokens)",
    )
    add(
        "--values",
        action=argparse.BooleanOptionalAction,
        help="give each finding its SHAP values (default: yes)",
    )
    add(
        "--max-readings",
        type=int,
        metavar="N",
        help="how many of a stage's cheapest outputs to try, where they cannot be searched at once",
    )
    declared = ReadOptions.declared()
    flags.add_flags(group, {name: declared[name] for name in (*_STAGE_OPTIONS, "max_states")})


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
        return run_batch(arguments, "diagnosis", _load_for_lattices)
    if arguments.frame_shift is not None:
        raise OptionError("--frame-shift is for lattices, which need no MODEL; leave out either.")
    with contextlib.ExitStack() as stack:
        return run_batch(arguments, "diagnosis", functools.partial(_load_for_grammar, stack=stack))


def _load_for_lattices(arguments: argparse.Namespace) -> Work:
    asked = {"frame_shift": arguments.frame_shift, "values": arguments.values is not False}
    return Work(RecogniserSuite(), asked, functools.partial(read_test_set, arguments))


def _load_for_grammar(arguments: argparse.Namespace, stack: contextlib.ExitStack) -> Work:
    files = suites.open_case_files(arguments, stack)
    if arguments.expected_first and not files:
        raise OptionError("--expected-first describes a file of cases; leave it out.")
    options = flags.read_options(arguments)
    if files or arguments.input is None:
        options.refuse_scales()
    keywords = {
        name: value for name, value in options.given().items() if name not in options.given("scale")
    }
    stages = [arguments.model, *(arguments.then or ())]
    for name in ("reorder", "max_readings"):
        if getattr(arguments, name) is not None:
            keywords[name] = getattr(arguments, name)
    suite = GrammarSuite(stages, keywords)
    if arguments.key is not None or not suites.name_their_rules(files):
        with step("loading the stages", arguments):
            for note in suite.pipeline().notes:  # before workers fork, so that they share it
                tell("note", note)
    if files:
        read_inputs = functools.partial(suites.read_suite, files, arguments)
    elif arguments.expected is not None:
        read_inputs = functools.partial(_typed_cases, arguments)
    else:
        read_inputs = functools.partial(read_test_set, arguments, as_text=True)
    return Work(suite, {"values": arguments.values is not False}, read_inputs)


def _typed_cases(arguments: argparse.Namespace, *, count: bool) -> Inputs:  # noqa: ARG001
    """Pair each TEXT with its --expected. Those of a single TEXT are its right answers."""
    texts = arguments.texts
    answers = [(each,) for each in arguments.expected] if len(texts) > 1 else [arguments.expected]
    items = [
        (key, GrammarCase(text, tuple(right)))
        for (key, text), right in zip(text_items(texts), answers, strict=True)
    ]
    number, parts = arguments.shard
    shard = items[number - 1 :: parts]
    return Inputs(iter(shard), len(shard))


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
    needs = [flag_for(name) for name in _NEED_A_MODEL if getattr(arguments, name) is not None]
    if arguments.input_format in CASE_FORMATS:
        needs.append(f"--input-format {arguments.input_format}")
    if needs:
        raise OptionError(
            f"{needs[0]} is for a grammar, and no MODEL was given. Name it first, before --input; "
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
