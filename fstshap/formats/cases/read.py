"""Reading the cases of test suites."""

from collections.abc import Callable, Collection, Iterable, Iterator

from fstshap._types import AnyPath
from fstshap.formats.cases import lines as line_forms
from fstshap.formats.cases import spreadsheet, textproto
from fstshap.formats.cases.case import Entry
from fstshap.formats.cases.earlier_run import read_earlier_run
from fstshap.formats.cases.forms import find_form
from fstshap.formats.files import display_name
from fstshap.formats.text import read_lines

_LINE_READERS = {
    "text": line_forms.read_inputs_alone,
    "nemo": line_forms.read_nemo,
    "nemo-lists": line_forms.read_nemo_lists,
    "wetext": line_forms.read_wetext,
}
CASE_FORMATS = (*_LINE_READERS, "tsv", "csv", "lexicon", "thrax", "textproto", "run")


def read_cases(
    paths: Iterable[AnyPath],
    case_format: str | None = None,
    encoding: str | None = None,
    *,
    rules: Collection[str] = (),
    on_note: Callable[[str], None] = lambda _note: None,
) -> Iterator[Entry]:
    """Stream the entries of some suites, each with its file, line and key.

    Args:
        paths: The files. Without `case_format`, none may be a pipe.
        case_format: One of `CASE_FORMATS`. By default, each file's own form.
        encoding: The files' code page, if they have one.
        rules: The names of the grammar's rules, by which Thrax's tests are known.
        on_note: Hears of each choice that the user should know of.
    """
    for path in paths:
        form = case_format or find_form(path, encoding, lambda: rules)
        file = display_name(path)
        for place, entry in enumerate(_entries(path, form, encoding, on_note), 1):
            yield entry._replace(file=file, key=entry.key or str(place))


def _entries(
    path: AnyPath, form: str, encoding: str | None, on_note: Callable[[str], None]
) -> Iterator[Entry]:
    if form == "run":
        return read_earlier_run(path, encoding, on_note)
    lines = read_lines(path, encoding)
    if form in _LINE_READERS:
        return _LINE_READERS[form](lines)
    if form == "textproto":
        return textproto.read_textproto(lines, display_name(path))
    entries = spreadsheet.read_table(lines, path, form, on_note)
    if form != "lexicon":
        return entries
    on_note(
        f"{display_name(path)} is read as a lexicon: the first column is the input, and any of "
        "its other columns or lines is a right answer."
    )
    return spreadsheet.join_variants(entries)
