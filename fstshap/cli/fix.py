"""`fstshap fix`."""

import argparse
import contextlib
import sys
from pathlib import Path

from fstshap.cli import diagnose_grammar, flags, suites
from fstshap.cli.messages import tell
from fstshap.cli.suite_doubts import refuse_doubtful
from fstshap.errors import FormatError, InputError
from fstshap.formats.cases.case import GrammarCase
from fstshap.formats.cases.read import CASE_FORMATS

SUMMARY = "Write a patch for a grammar's source that mends failing cases, and breaks none."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("model", metavar="MODEL", help="the grammar's source, as in grammar.py:TAGGER,VERBALIZER")
    add("--input", metavar="CASES", nargs="+", required=True, help="the whole test suite")
    add("--input-format", choices=CASE_FORMATS, help="the form of those files")
    suites.add_flags(parser)
    add("--progress", action=argparse.BooleanOptionalAction, help="name each step (default: yes)")
    diagnose_grammar.add_flags(parser)
    flags.add_file_flags(parser)
    parser.set_defaults(expected_file=None, shard=(1, 1))


def run(arguments: argparse.Namespace) -> int:
    """Write the diff to standard output, and the report to standard error."""
    from fstshap.diagnosis.fix.mender import Mender, workshop_for  # --help need not wait for it

    def progress(step: str) -> None:
        if arguments.progress is not False:
            tell("fix", step)

    with contextlib.ExitStack() as stack:
        files = suites.open_case_files(arguments, stack)
        if not files:
            raise FormatError(
                f"{arguments.input[0]} holds no cases of a grammar. Write each as `input~expected`."
            )
        cases = []
        for key, case in suites.read_suite(files, arguments, count=False).items:
            if not isinstance(case, GrammarCase):  # a patch is only as safe as its whole suite
                raise InputError(f"{key.file}, line {key.line}: {case}")
            cases.append(case)
        files = [file._replace(path=Path(file.path).absolute()) for file in files]
        options = flags.read_options(arguments).given()
        for name in ("toolkit", "reorder", "max_readings"):
            if getattr(arguments, name) is not None:
                options[name] = getattr(arguments, name)
        stages = [arguments.model, *(arguments.then or ())]
        workshop, suite = stack.enter_context(workshop_for(stages, options))
        mender = Mender(workshop, suite, cases, progress)
        refuse_doubtful(files, suite, arguments)
        patch = mender.patch()
    sys.stdout.buffer.write(patch.diff.encode(errors="surrogateescape"))
    sys.stdout.flush()
    sys.stderr.write(f"{patch}\n")
    return 0 if patch.passed else 1
