"""Which form a suite has: by what it declares, then by its name, then by its separator.

Where two readings remain, the file is refused.
"""

import collections
import contextlib
import itertools
import re
from collections.abc import Callable, Collection
from pathlib import Path

from fstshap._types import AnyPath
from fstshap.errors import FormatError
from fstshap.formats.cases import spreadsheet, textproto
from fstshap.formats.cases.case import GrammarCase
from fstshap.formats.files import display_name
from fstshap.formats.tables.rows import HEAD_LINES, Line, Row, declared_delimiter
from fstshap.formats.tables.tabs import join_quoted
from fstshap.formats.text import line_error, read_lines

# Where a line holds several, the earlier one separates: WeTextProcessing writes `七八 => 7~8`.
_SEPARATORS = {"tsv": "\t", "wetext": "=>", "nemo": "~"}
_STORED_FORMAT = re.compile(r'"format"\s*:\s*"fstshap-')
_UNREAD_NAMES = {".yml": "YAML", ".jsonl": "JSON", ".py": "Python"} | {
    f".{kind.lower()}": kind for kind in ("YAML", "JSON", "TOML", "XML")
}
_UNREAD_OPENINGS = {
    "YAML": re.compile(r"(Config|Tests):|%YAML.*|(- )?(input|expected): .*", re.IGNORECASE),
    "JSON": re.compile(r'\[?\{\s*"[^"]*"\s*:.*'),
    "XML": re.compile(r"<\?xml.*"),
}
_LEXICON_NAME = re.compile(r".*(\.(dict?|lex)|lexicon(\.\w+)?)|cmudict.*")
_TABLE_SUFFIXES = (".csv", ".tsv")
# A comma or a semicolon that is not that of a sentence or of a number.
_BETWEEN_CELLS = re.compile(r"[,;](?=\S)(?!(?<=\d,)\d)")
# What people type between a case's sides, and then what may also be a sentence's own mark.
_OTHER_SEPARATOR = re.compile(r"""-+>|[\u2192\u21d2\u27f6\uff5e]|\|+| =+ |(?<=\S)  +|["'], ["']""")
_CLAUSE_MARK = re.compile(r"[,;:\uff0c\uff1b\uff1a]")
_LINES_EXAMINED = 2000


def find_form(
    path: AnyPath, encoding: str | None, rules: Callable[[], Collection[str]] = tuple
) -> str:
    """Return the form of a text file, as one of `CASE_FORMATS`.

    Args:
        path: A file that can be read twice.
        encoding: Its code page, if it has one.
        rules: Gives the names of the grammar's rules, which Thrax's tests have in a first column.
    """
    with contextlib.closing(read_lines(path, encoding)) as numbered:
        filled = (line for line in join_quoted(numbered) if line[1].strip())
        head = list(itertools.islice(filled, _LINES_EXAMINED))
    if not head:
        raise FormatError(f"{display_name(path)} holds no inputs; check the path.")
    # A line that begins with # may be a comment or a case, so it is no evidence.
    lines = [line for line in head if not line[1].lstrip().startswith("#")] or head
    texts = [text.strip() for _, text in lines]
    name = Path(path).name.lower().removesuffix(".gz")
    if any(map(_STORED_FORMAT.search, texts)):
        return "run"
    if name.endswith((".textproto", ".pbtxt")) or any(map(textproto.OPENING.match, texts[:2])):
        return "textproto"
    _refuse_unread(path, name, texts[:2])
    form = _form_of_table(name, lines) or _form_by_separator(path, name, lines)
    if form in ("csv", "tsv", "lexicon"):
        layout, rows = spreadsheet.read_rows(read_lines(path, encoding), path, form)
        if layout.titles is None:
            _refuse_heading_or_case(path, layout)
            first_rows = itertools.islice(rows, _LINES_EXAMINED)
            cases = [Row(row.line, row.cells[layout.margin :]) for row in first_rows]
            if _begin_with_rules(cases, rules):
                return "thrax"
            if not name.endswith(".ref"):  # Phonetisaurus's, whose columns are variants
                _refuse_variants_or_remarks(path, cases)
    if form == "tsv":
        _refuse_variants_or_cases(path, head)
    return form


def _refuse_unread(path: AnyPath, name: str, opening: list[str]) -> None:
    shown = (kind for kind, line in _UNREAD_OPENINGS.items() if any(map(line.fullmatch, opening)))
    if kind := _UNREAD_NAMES.get(Path(name).suffix) or next(shown, None):
        raise FormatError(
            f"{display_name(path)} holds {kind} tests, which are not read. Write each as an input, "
            "a tab and the expected output; or as `input~answer~answer`, if several are right."
        )


def _form_of_table(name: str, lines: list[Line]) -> str | None:
    """Return the form of a file whose titles or name say that it has columns."""
    first = lines[0][1]
    if _LEXICON_NAME.fullmatch(name) and "~" not in first and "=>" not in first:
        return "lexicon"
    if name.endswith((".tsv", ".ref")) and any("\t" in text for _, text in lines):
        return "tsv" if name.endswith(".tsv") else "lexicon"
    layout = spreadsheet.find_layout(lines[:HEAD_LINES], None)
    has_cells = name.endswith(_TABLE_SUFFIXES) and any(
        layout.delimiter in text for _, text in lines
    )
    if layout.titles or declared_delimiter(first) or has_cells:
        return "tsv" if layout.delimiter == "\t" else "csv"
    return None


def _form_by_separator(path: AnyPath, name: str, lines: list[Line]) -> str:
    """Go by the separator that every line holds, or else by that of the first line."""
    texts = [text.strip() for _, text in lines]
    if texts[0].startswith("~") and len(texts) > 1 and "~" not in texts[1]:
        return "nemo-lists"
    for tested, (form, separator) in itertools.product((texts, texts[:1]), _SEPARATORS.items()):
        if all(separator in text for text in tested):
            return form
    if any("\t" in text for text in texts):
        return "tsv"  # below a heading, perhaps
    _refuse_doubtful_inputs(path, name, lines)
    return "text"


def _refuse_doubtful_inputs(path: AnyPath, name: str, lines: list[Line]) -> None:
    """Tests that were taken for inputs alone would all pass."""
    remedy = "--input-format text if each line is an input alone."
    for (number, text), form in itertools.product(lines, ("wetext", "nemo")):
        if _SEPARATORS[form] in text:
            raise line_error(
                path,
                number,
                f"this line holds {_SEPARATORS[form]!r}, and line {lines[0][0]} does not. Add "
                f"--input-format {form} if that separates what is expected, or {remedy}",
            )
    if name.endswith(_TABLE_SUFFIXES):
        raise FormatError(
            f"{display_name(path)} has one column. Add a column of what is expected, or {remedy}"
        )
    if all(_BETWEEN_CELLS.search(text) for _, text in lines[1:] or lines):
        raise FormatError(
            f"The lines of {display_name(path)} look like rows of cells. Add --input-format "
            f"csv if the second is what is expected, thrax if the first is a rule, or {remedy}"
        )
    marks = collections.Counter(_separator_of(text.strip()) for _, text in lines)
    mark, count = marks.most_common(1)[0]
    # One line may be a heading, and some cases may have no digits.
    if mark and count > max(1, len(lines) / 2):
        raise FormatError(
            f"Most lines of {display_name(path)} are cut in two by {mark!r}. If what follows that "
            f"is expected, put a tab or => in its place. Or add {remedy}"
        )


def _separator_of(line: str) -> str | None:
    """Return the one mark that may part an input from what is expected of it."""
    if len(marks := _OTHER_SEPARATOR.findall(line)) == 1:
        return "  " if marks[0].isspace() else str(marks[0])
    marks = _CLAUSE_MARK.findall(line)
    if len(marks) != 1 or line.endswith(tuple(".?!\u3002\uff1f\uff01")):
        return None
    # A number is spelled out on one side of a normaliser's test.
    left, right = (any(map(str.isdigit, side)) for side in _CLAUSE_MARK.split(line))
    return str(marks[0]) if left != right and line[-1] != marks[0] else None


def _refuse_heading_or_case(path: AnyPath, layout: spreadsheet.Layout) -> None:
    """A case that was taken for a heading would never fail."""
    if layout.headings and layout.first_line <= layout.headings[0].line:
        raise line_error(
            path,
            layout.headings[0].line,
            "this row has one cell, so it may be a heading or a case. Below a heading, put an "
            "empty row, or the titles `input` and `expected`. Otherwise name the file's form with "
            "--input-format: tsv, csv, or text if each line is an input alone.",
        )


def _refuse_variants_or_cases(path: AnyPath, lines: list[Line]) -> None:
    """A lexicon lists a word's variants on neighbouring lines. As cases, not all could pass."""
    entries = spreadsheet.read_table(iter(lines), path, "tsv", lambda _note: None)
    cases = [(entry.line, entry.case) for entry in entries if isinstance(entry.case, GrammarCase)]
    for (_, first), (number, second) in itertools.pairwise(cases):
        if (first.text, first.rules) == (second.text, second.rules) and (
            first.answers != second.answers
        ):
            raise line_error(
                path,
                number,
                f"{second.text[:80]!r} is given a second answer. Add --input-format lexicon if "
                "either is right, or --input-format tsv if each line is a case of its own.",
            )


def _begin_with_rules(rows: list[Row], rules: Callable[[], Collection[str]]) -> bool:
    """Two columns are Thrax's only if all are tests of rejection: a word may be a rule's name."""
    firsts = {row.cells[0] for row in rows if row.width}
    names = {name for cell in firsts if " " not in cell for name in spreadsheet.rule_names(cell)}
    if any(row.width > 2 for row in rows):
        return not names.isdisjoint(rules())
    return bool(names) and names.issubset(rules())


def _refuse_variants_or_remarks(path: AnyPath, rows: list[Row]) -> None:
    """A column of remarks, or of what the grammar gave last time, would make wrong outputs pass."""
    if wide := next((row for row in rows if row.width > 2), None):
        raise line_error(
            path,
            wide.line,
            "this row has more than two cells, and no titles say what they are. Put the titles "
            "`input` and `expected` above those two columns. Or add --input-format lexicon if "
            "every cell after the first is a right answer, or thrax if the first is a rule.",
        )
