"""Reading the cases of test suites."""

from collections.abc import Callable, Iterator

from fstshap._types import AnyPath
from fstshap.errors import InputError
from fstshap.formats.cases import lines as line_forms
from fstshap.formats.cases import spreadsheet, textproto
from fstshap.formats.cases.case import Entry, GrammarCase
from fstshap.formats.cases.earlier_run import read_earlier_run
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
    path: AnyPath,
    form: str,
    encoding: str | None = None,
    on_note: Callable[[str], None] = lambda _note: None,
    *,
    swapped: bool = False,
) -> Iterator[Entry]:
    """Stream the entries of a suite whose form is one of `CASE_FORMATS`, each with its key.

    With `swapped`, the file gives what is expected before the input.
    """
    entries = _entries(path, form, encoding, on_note)
    if swapped:
        entries = map(_swapped, entries)
    if form == "lexicon":
        on_note(
            f"{display_name(path)} is read as a lexicon: the {'last' if swapped else 'first'} "
            "column is the input, and any of its other columns or lines is a right answer."
        )
        entries = spreadsheet.join_variants(entries)
    for place, entry in enumerate(entries, 1):
        yield entry if entry.key else entry._replace(key=str(place))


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
    return spreadsheet.read_table(lines, path, form, on_note)


def _swapped(entry: Entry) -> Entry:
    """Of several sides, the last is then the input."""
    case = entry.case
    if not isinstance(case, GrammarCase):
        return entry
    if not case.answers or case.needs_all:
        error = InputError("With --expected-first, a case has two sides; this one has not.")
        return entry._replace(case=error, bad_text=case.text)
    answers = (case.text, *case.answers[:-1])
    return entry._replace(case=case._replace(text=case.answers[-1], answers=answers))
