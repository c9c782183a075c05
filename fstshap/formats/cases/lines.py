"""Suites that have a case on each line, or in NeMo's lists on a few lines."""

import re
from collections.abc import Callable, Iterable, Iterator

from fstshap.errors import InputError
from fstshap.formats.cases.case import Entry, GrammarCase, Line
from fstshap.formats.cases.spreadsheet import split_at_tabs

RULE_NAMES = re.compile(r"[A-Za-z_][\w,.-]*", re.ASCII)


def read_inputs_alone(lines: Iterable[Line]) -> Iterator[Entry]:
    """Read an input from each line, with any spaces around it."""
    return (Entry(number, GrammarCase(line)) for number, line in lines if line.strip())


def read_nemo(lines: Iterable[Line]) -> Iterator[Entry]:
    """Read `input~expected`. Each further `~` begins another right answer."""
    return _read_split(lines, "~", "`input~expected`", _with_answers)


def read_wetext(lines: Iterable[Line]) -> Iterator[Entry]:
    """Read WeTextProcessing's `input => expected`."""
    return _read_split(lines, "=>", "`input => expected`", _pair_with_spaces)


def read_columns(lines: Iterable[Line]) -> Iterator[Entry]:
    """Read an input, a tab and the expected output."""
    return _read_split(lines, "\t", "an input, a tab and the expected output", _pair)


def read_thrax(lines: Iterable[Line]) -> Iterator[Entry]:
    """Read a rule, an input and its output, between tabs. With no output, it must be rejected."""
    rows = ((number, line) for number, line in lines if not line.startswith("#"))
    return _read_split(rows, "\t", "a rule, an input and an output, between tabs", _rule_test)


def read_nemo_lists(lines: Iterable[Line]) -> Iterator[Entry]:
    """Read `~input` on one line, and each right answer on a line after it."""
    first = 0  # the line of the input whose answers are being read
    text = ""
    answers: list[str] = []
    for number, line in lines:
        if line.startswith("~"):
            if first:
                yield Entry(first, GrammarCase(text, tuple(answers)))
            first = number
            text = line.strip().lstrip("~")
            answers = []
        elif line.strip() and first:
            answers.append(line.strip())
        elif line.strip():
            yield Entry(number, InputError("This answer comes before any `~input` line."))
    if first:
        yield Entry(first, GrammarCase(text, tuple(answers)))


def _read_split(
    lines: Iterable[Line],
    separator: str,
    form: str,
    make_case: Callable[[list[str]], GrammarCase | None],
) -> Iterator[Entry]:
    for number, line in lines:
        fields = split_at_tabs(line) if separator == "\t" else line.split(separator)
        # NeMo tests `#1~number one`, so only a line that is no case can be a comment.
        is_comment = len(fields) == 1 and line.startswith("#")
        if any(map(str.strip, fields)) and not is_comment:
            yield Entry(number, make_case(fields) or _malformed(line, form))


def _malformed(line: str, form: str) -> InputError:
    return InputError(
        f"The line {line[:80]!r} is not {form}. Correct it, or name the file's form with "
        "--input-format."
    )


def _with_answers(fields: list[str]) -> GrammarCase | None:
    text, *answers = map(str.strip, fields)
    return GrammarCase(text, tuple(answers)) if answers else None


def _pair_with_spaces(fields: list[str]) -> GrammarCase | None:
    return _with_answers(fields) if len(fields) == 2 else None


def _pair(fields: list[str]) -> GrammarCase | None:
    """A spreadsheet may add empty cells at the end."""
    if len(fields) < 2 or any(map(str.strip, fields[2:])):
        return None
    return GrammarCase(fields[0], (fields[1],))


def _rule_test(fields: list[str]) -> GrammarCase | None:
    if (
        len(fields) < 2
        or not RULE_NAMES.fullmatch(fields[0].strip())
        or any(map(str.strip, fields[3:]))
    ):
        return None
    rules = tuple(fields[0].strip().split(","))
    return GrammarCase(fields[1], tuple(fields[2:3]), rules, must_reject=len(fields) == 2)
