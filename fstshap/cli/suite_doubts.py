"""Refusing a suite that has two readings, where only the grammar's outputs show the second."""

import argparse
import contextlib
import itertools
import math
from collections.abc import Iterable
from pathlib import Path

from fstshap.cli.suites import CaseFile, entries_to_run
from fstshap.diagnosis.pipeline.suite import GrammarSuite, diagnose_case, output_of, passes
from fstshap.edits import distance
from fstshap.errors import FstShapError, InputError, OptionError
from fstshap.formats.cases.case import GrammarCase
from fstshap.formats.cases.meant import may_be_titles, other_readings
from fstshap.formats.cases.spreadsheet import MAY_BE_TITLES
from fstshap.formats.files import display_name

_CASES_TRIED_REVERSED = 20
_ROWS_COMPARED = 2000
# These are run before the suite is, and in one process.
_LOOKALIKES_TRIED = 200
_NumberedCase = tuple[int, GrammarCase]


def refuse_doubtful(
    files: list[CaseFile], suite: GrammarSuite, arguments: argparse.Namespace
) -> None:
    """Refuse a file whose failures would come from how it was saved, and not from the grammar."""
    for file in files:
        # Inputs alone are data, and a stored run is exact. A pipe can be read only once.
        if file.case_format in ("text", "run") or not Path(file.path).is_file():
            continue
        name = display_name(file.path)
        entries = entries_to_run(file, arguments)
        cases = ((each.line, each.case) for each in entries if isinstance(each.case, GrammarCase))
        head = list(itertools.islice(cases, _ROWS_COMPARED))
        if arguments.expected_first is None and _is_reversed([case for _, case in head], suite):
            raise OptionError(
                f"{name} seems to give the expected output before the input: its first cases all "
                "fail, and most pass the other way round. Add --expected-first, or "
                "--no-expected-first to run it as it is."
            )
        if head and not arguments.as_typed:
            _refuse_titles(name, head, suite)
            _refuse_lookalikes(name, itertools.chain(head, cases), suite)


def _is_reversed(cases: list[GrammarCase], suite: GrammarSuite) -> bool:
    def gives(case: GrammarCase, text: str, answers: tuple[str, ...]) -> bool:
        with contextlib.suppress(FstShapError):  # the run itself will report it
            output = output_of(suite.pipeline(case.rules), text)
            return output is not None and output.split() in map(str.split, answers)
        return False

    # A case that keeps its text passes either way round.
    two_sided = (case for case in cases if case.answers and not case.needs_all)
    telling = (case for case in two_sided if case.text not in case.answers)
    tried = list(itertools.islice(telling, _CASES_TRIED_REVERSED))
    if len(tried) < 2 or any(gives(case, case.text, case.answers) for case in tried):
        return False
    return 2 * sum(gives(case, case.answers[-1], (case.text,)) for case in tried) > len(tried)


def _refuse_titles(name: str, head: list[_NumberedCase], suite: GrammarSuite) -> None:
    line, first = head[0]
    if first.note != MAY_BE_TITLES or not may_be_titles(first, [case for _, case in head[1:]]):
        return
    with contextlib.suppress(InputError):
        found = diagnose_case(suite.pipeline(), first, values=False)
        if found.verdict in ("rejected", "unreachable", "undecided"):
            raise OptionError(
                f"{name}, line {line}: this row is unlike the others, and fails as a case. If it "
                "holds titles, call them `input` and `expected`. If it is a heading, put those "
                "titles below it. If it is a case, add --as-typed."
            )


def _refuse_lookalikes(name: str, cases: Iterable[_NumberedCase], suite: GrammarSuite) -> None:
    doubtful = ((line, case) for line, case in cases if any(other_readings(case)))
    for line, case in itertools.islice(doubtful, _LOOKALIKES_TRIED):
        if not (typed := _shortfall(case, suite)):
            continue
        shortfalls = {meant: _shortfall(meant.case, suite) for meant in other_readings(case)}
        meant = min(shortfalls, key=shortfalls.__getitem__)
        if shortfalls[meant] < typed:
            raise OptionError(
                f"{name}, line {line}: this case has {meant.sign}, and would "
                f"{'come nearer' if shortfalls[meant] else 'pass'} without. {meant.remedy}. "
                "If the case tests just that, add --as-typed."
            )


def _shortfall(case: GrammarCase, suite: GrammarSuite) -> float:
    """Return 0 for a case that passes, and more for each wrong word; for no output, infinity."""
    try:
        pipeline = suite.pipeline(case.rules)
        if passes(pipeline, case):
            return 0
        output = output_of(pipeline, case.text)
    except FstShapError:  # the run itself will report it
        return math.inf
    if output is None or not case.answers:
        return math.inf
    return 1 + min(distance(output.split(" "), answer.split(" ")) for answer in case.answers)
