"""Telling the form of a suite from its content, and reading it."""

import collections
import contextlib
import itertools
import re
from collections.abc import Callable, Iterator

from fstshap._types import AnyPath
from fstshap.errors import FormatError
from fstshap.formats.cases import lines as line_forms
from fstshap.formats.cases import spreadsheet, textproto
from fstshap.formats.cases.case import Entry
from fstshap.formats.cases.earlier_run import read_earlier_run
from fstshap.formats.files import display_name
from fstshap.formats.text import read_lines

_LINE_READERS = {
    "text": line_forms.read_inputs_alone,
    "nemo": line_forms.read_nemo,
    "nemo-lists": line_forms.read_nemo_lists,
    "wetext": line_forms.read_wetext,
    "tsv": line_forms.read_columns,
    "thrax": line_forms.read_thrax,
}
CASE_FORMATS = (*_LINE_READERS, "csv", "textproto", "run")
# Where a line holds several, the earlier one separates: WeTextProcessing writes `七八 => 7~8`.
_SEPARATORS = {"tsv": "\t", "wetext": "=>", "nemo": "~"}
_STORED_FORMAT = re.compile(r'"format"\s*:\s*"fstshap-')
_LINES_EXAMINED = 2000


def read_cases(path: AnyPath, case_format: str, encoding: str | None) -> Iterator[Entry]:
    """Stream the entries of a suite in one of `CASE_FORMATS`."""
    if case_format == "run":
        return read_earlier_run(path, encoding)
    lines = read_lines(path, encoding)
    if case_format == "textproto":
        return textproto.read_textproto(lines, display_name(path))
    if case_format == "csv":
        return spreadsheet.read_spreadsheet(lines, display_name(path))
    return _LINE_READERS[case_format](lines)


def detect_case_format(path: AnyPath, encoding: str | None, on_note: Callable[[str], None]) -> str:
    """Return the form of a text file, as one of `CASE_FORMATS`.

    A separator counts if most lines hold it. Otherwise the lines are inputs alone, which is "text".
    """
    name = display_name(path)
    with contextlib.closing(read_lines(path, encoding)) as numbered:
        filled = (line for _, line in numbered if line.strip())
        lines = list(itertools.islice(filled, _LINES_EXAMINED))
    if not lines:
        raise FormatError(f"{name} holds no inputs; check the path.")
    # A line that begins with # may be a comment or a case, so it is no evidence.
    lines = [line for line in lines if not line.startswith("#")] or lines
    if found := _format_of_opening(lines):
        if found == "nemo-lists":
            on_note(f"In {name}, a line that begins with ~ is an input, and its answers follow it.")
        return found
    counts = {
        form: sum(separator in line.strip() for line in lines)
        for form, separator in _SEPARATORS.items()
    }
    form = max(counts, key=counts.__getitem__)
    if 2 * counts[form] > len(lines):
        return _tab_format(lines, name) if form == "tsv" else form
    if counts[form]:
        on_note(
            f"Each line of {name} is taken whole as an input, since only {counts[form]:,} of "
            f"{len(lines):,} hold {_SEPARATORS[form]!r}. If that separates what is expected, add "
            f"--input-format {form}."
        )
    elif len(lines) > 1 and any(all(mark in line for line in lines) for mark in ",;"):
        on_note(
            f"Each line of {name} is taken whole as an input. If they are rows of an input and the "
            "expected output, add --input-format csv."
        )
    return "text"


def _format_of_opening(lines: list[str]) -> str | None:
    """Recognise the forms that do not go by a separator on each line."""
    if any(map(_STORED_FORMAT.search, lines)):
        return "run"
    if any(map(textproto.OPENING.match, lines[:2])):  # the file's own comment may come first
        return "textproto"
    if spreadsheet.find_titles(lines) is not None:
        return "csv"
    is_input = [line.startswith("~") for line in lines]
    has_answer = not is_input[-1] and (True, True) not in itertools.pairwise(is_input)
    with_tilde = sum("~" in line[1:] for line in lines)
    return "nemo-lists" if is_input[0] and has_answer and 4 * with_tilde < len(lines) else None


def _tab_format(lines: list[str], name: str) -> str:
    """Thrax's tests have a third column, and a rule's name in the first."""
    rows = [spreadsheet.split_at_tabs(line.rstrip("\t")) for line in lines]
    widths = collections.Counter(map(len, rows))
    named = sum(bool(line_forms.RULE_NAMES.fullmatch(row[0].strip())) for row in rows)
    if widths[3] and 2 * named > len(rows):
        rules = {row[0] for row in rows if len(row) == 3}
        if 2 * sum(row[0] in rules for row in rows) > len(rows):
            return "thrax"
    if 2 * widths[2] < len(rows):
        raise FormatError(
            f"{name} has {widths.most_common(1)[0][0]} columns. Give two, an input and the "
            "expected output; or three, with a rule's name first, as in Thrax's tests."
        )
    return "tsv"
