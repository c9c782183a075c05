"""Suites in columns: a spreadsheet's, Thrax's tests, and pronouncing lexicons."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from fstshap._types import AnyPath
from fstshap.formats.cases.case import Entry, GrammarCase, malformed
from fstshap.formats.cases.titles import TITLE, Titles, find_titles, is_label
from fstshap.formats.files import display_name
from fstshap.formats.tables import rows as tables
from fstshap.formats.tables.rows import HEAD_LINES, Line, Row
from fstshap.formats.tables.tabs import join_quoted, split_row
from fstshap.formats.text import line_error

_WORD_IN_A_CELL = re.compile(r"[^\s,;]+[,;]")
_VARIANT_MARK = re.compile(r"(?<=.)\([0-9]+\)$")  # CMUdict's read(2)
_SHAPES = {
    "tsv": "an input, a tab and the expected output",
    "csv": "a row of an input and the expected output",
    "lexicon": "a word and its pronunciations",
    "thrax": "a rule, an input and an output",
}
MAY_BE_TITLES = "If this first row holds titles and no case, call them `input` and `expected`."


class Layout(NamedTuple):
    """Where a table keeps its cases.

    Attributes:
        delimiter: What separates cells.
        titles: The row of titles, if there is one.
        margin: Without titles, how many empty columns come first.
        headings: The rows above the titles; without titles, the top rows that have one cell.
        first_line: Where the cases start.
    """

    delimiter: str
    titles: Titles | None = None
    margin: int = 0
    headings: tuple[Row, ...] = ()
    first_line: int = 0


def find_layout(head: list[Line], delimiter: str | None) -> Layout:
    """Lay a table out from its first lines that are not blank. Its titles may show a delimiter."""
    declared = tables.declared_delimiter(head[0][1]) if head else None
    lines = head[1:] if declared else head
    for each in declared or delimiter or tables.DELIMITERS:
        rows = [split_row(line, each) for line in lines]
        if titles := find_titles(rows):
            above = tuple(row for row in rows[: rows.index(titles.row)] if _holds_case(row))
            return Layout(each, titles, 0, above, titles.row.line + 1)
    delimiter = declared or delimiter or tables.find_delimiter([text for _, text in lines])
    rows = [row for line in lines if _holds_case(row := split_row(line, delimiter))]
    headings = tuple(itertools.takewhile(lambda row: row.n_filled == 1, rows))
    body = rows[len(headings) :]
    start = head[0][0] + 1 if declared else 0
    if not body:
        return Layout(delimiter, first_line=start)
    margin = min(next(k for k, cell in enumerate(row.cells) if cell) for row in body)
    is_set_apart = headings and body[0].line > headings[-1].line + 1
    return Layout(delimiter, None, margin, headings, body[0].line if is_set_apart else start)


def _holds_case(row: Row) -> bool:
    """A grammar may be tested on "#1", so a comment has one cell, or a space after its mark."""
    first = row.cells[0]
    is_comment = first.startswith("#") and len(row.cells) == 1
    is_comment |= first.startswith("# ") and row.width == 1
    return any(row.cells) and not is_comment and not row.is_markdown


def read_table(
    lines: Iterator[Line], path: AnyPath, form: str, on_note: Callable[[str], None]
) -> Iterator[Entry]:
    """Stream the cases of a file whose form is "csv", "tsv", "thrax" or "lexicon"."""
    layout, rows = read_rows(lines, path, form)
    _check_titles(layout, path, on_note)
    for place, row in enumerate(rows):
        if layout.titles and row.cells == layout.titles.row.cells:  # where files were joined
            continue
        case = _titled_case(row, layout.titles) if layout.titles else _case(row, layout, form)
        if case is None:
            shape = "a row with a cell under each title" if layout.titles else _SHAPES[form]
            yield malformed(row.line, layout.delimiter.join(row.cells), shape)
        elif place or layout.titles or case.rules:
            yield Entry(row.line, case)
        else:
            is_worded = TITLE.fullmatch(case.text) or is_label(case.text)
            yield Entry(row.line, case._replace(note=MAY_BE_TITLES if is_worded else None))


def read_rows(lines: Iterator[Line], path: AnyPath, form: str) -> tuple[Layout, Iterator[Row]]:
    """Return a table's layout, and the rows below its titles that are no comments."""
    if form == "lexicon":
        lines = (line for line in lines if not line[1].startswith(";;;"))
    if form != "csv":
        lines = join_quoted(lines)
    # A pipe is answered line by line, so it is not read ahead.
    n_lines = HEAD_LINES if form == "csv" or Path(path).is_file() else 1
    lines, ahead = itertools.tee(lines)
    head = list(itertools.islice((line for line in ahead if line[1].strip()), n_lines))
    texts = [text for _, text in head if not text.startswith("#")]
    has_tabs = any("\t" in text for text in texts)
    is_csv = form == "csv" or (form == "thrax" and n_lines > 1 and not has_tabs)
    if form == "lexicon" and not has_tabs:
        is_csv = 2 * sum(bool(_WORD_IN_A_CELL.match(text)) for text in texts) > len(texts)
        head = head if is_csv else list(map(_lexicon_line, head))
    layout = find_layout(head, None if is_csv else "\t")
    body: Iterator[Line] = (line for line in lines if line[0] >= layout.first_line)
    if layout.delimiter == "\t":
        body = map(_lexicon_line, body) if form == "lexicon" else body
        # Thrax's tester keeps spaces, and real tests depend on them.
        rows: Iterator[Row] = (
            split_row(line, trim=form != "thrax") for line in body if line[1].strip()
        )
    else:
        rows = tables.read_rows(path, body, layout.delimiter, strict=True)
    if form == "thrax":
        rows = (row for row in rows if not row.cells[0].startswith("#"))
    return layout, filter(_holds_case, rows)


def _lexicon_line(line: Line) -> Line:
    """Put a tab after the word, where only spaces follow it."""
    number, text = line
    if "\t" in text or text.startswith("# "):
        return line
    return number, "\t".join(text.partition(" #")[0].split(None, 1))


def _check_titles(layout: Layout, path: AnyPath, on_note: Callable[[str], None]) -> None:
    if layout.headings and (last := layout.headings[-1].line) < layout.first_line:
        on_note(f"Up to line {last}, {display_name(path)} is taken for a heading.")
    if layout.titles is None:
        return
    row, text, expected, _ = layout.titles
    if "verdict" in row.cells:
        raise line_error(path, row.line, "these are the findings of a run; give that run's JSONL.")
    if expected is None:
        problem = "the titles do not say which column is expected. Call that alone `expected`."
        raise line_error(path, row.line, problem)
    are_ours = (row.cells[text].lower(), row.cells[expected].lower()) == ("input", "expected")
    for above in layout.headings:
        case = _titled_case(above, layout.titles)
        if case is None or not (case.text and case.answers[0]) or is_label(case.text):
            continue
        # Other titles may be a case themselves, and would hide all the cases above them.
        if not (are_ours and case.text[0].isalpha()):
            raise line_error(
                path,
                above.line,
                f"this row may be a case, but line {row.line} looks like titles. If it is a case, "
                "put the titles `input` and `expected` in the top row. If not, remove it.",
            )
    if not are_ours:
        on_note(
            f"In {display_name(path)}, the inputs are under {row.cells[text]!r}, and what is "
            f"expected is under {row.cells[expected]!r}."
        )


def _titled_case(row: Row, titles: Titles) -> GrammarCase | None:
    title_row, text, expected, rule = titles
    if expected is None or len(row.cells) <= max(text, expected, rule or 0):
        return None
    if row.width > len(title_row.cells):
        return None
    rules = () if rule is None else rule_names(row.cells[rule])
    return GrammarCase(row.cells[text], (row.cells[expected],), rules)


def _case(row: Row, layout: Layout, form: str) -> GrammarCase | None:
    cells = row.cells[layout.margin :]
    if len(cells) < 2 or any(row.cells[: layout.margin]):
        return None
    if form == "lexicon":
        variants = tuple(filter(None, cells[1:]))
        return GrammarCase(cells[0], variants) if variants else None
    if form == "thrax":
        if len(cells) > 3 and sum(map(bool, cells)) == 3:  # lined up with runs of tabs
            cells = list(filter(None, cells))
        rules = rule_names(cells[0])
        case = GrammarCase(cells[1], tuple(cells[2:3]), rules, must_reject=len(cells) == 2)
        return case if rules and " " not in cells[0].strip() and not any(cells[3:]) else None
    return None if any(cells[2:]) else GrammarCase(cells[0], (cells[1],))


def rule_names(cell: str) -> tuple[str, ...]:
    """Return the rules in a cell such as `TAGGER,VERBALIZER`."""
    return tuple(cell.replace(",", " ").split())


def join_variants(entries: Iterable[Entry]) -> Iterator[Entry]:
    """Make one case of all the lines that a lexicon has for a word."""
    words: dict[str, Entry] = {}
    answers: dict[str, tuple[str, ...]] = {}
    for entry in entries:
        if isinstance(entry.case, GrammarCase):
            word = _VARIANT_MARK.sub("", entry.case.text)
            answers[word] = answers.get(word, ()) + entry.case.answers
            case = entry.case._replace(text=word, answers=answers[word])
            words[word] = words.get(word, entry)._replace(case=case)
        else:
            yield entry
    yield from words.values()
