"""Whether plain lines hold keys, which look like words: Kaldi's `key words`, or `words (id)`.

The other file settles it, or else this one's name. Where two readings remain, the run is refused.
"""

from collections.abc import Container, Sequence
from pathlib import Path

from fstshap.errors import OptionError
from fstshap.formats.transcripts import columns, lines, sclite
from fstshap.inputs.files import InputFiles
from fstshap.models.base import Model

# Fewer lines than this may well begin alike by chance, as "1st prize" and "2nd prize" do.
_TELLING_LINES = 3


def format_with_keys_in(head: Sequence[str], keys: Container[str]) -> str | None:
    """Return "trn", "columns" or "keyed", if half of some lines then have one of these keys."""
    file_format = format_with_keys(head)
    n_found = sum(key in keys for key in _keys_of(head, file_format))
    return file_format if 2 * n_found >= len(head) else None


def format_with_keys(head: Sequence[str]) -> str:
    """Return how to read plain lines that must have keys."""
    if sclite.may_be_trn(head):
        return "trn"
    return "columns" if columns.has_two_columns(head) else "keyed"


def shared_format(ours: InputFiles, theirs: InputFiles) -> str | None:
    """Return the format of our lines, if both files seem to have keys and most are the same."""
    apparent = _apparent_format(theirs.head, ours.model)
    if apparent is None or len(ours.head) == 1 or not _apparent_format(ours.head, ours.model):
        return None
    return format_with_keys_in(ours.head, _keys_of(theirs.head, apparent))


def format_alone(files: InputFiles) -> str:
    """Return how to read plain lines that no other file shows to have keys."""
    flag = f"--{files.subject}-format"
    if files.head and all(line.startswith('{"') for line in files.head):
        raise OptionError(
            f'{files.name} holds JSON. Put the words under "text", as in a NeMo manifest; or, to '
            f"take the lines whole, add {flag} text."
        )
    apparent = _apparent_format(files.head, files.model)
    if apparent in ("keyed", "columns") and Path(files.paths[0]).name in ("text", "text.gz"):
        files.on_note(f"{files.name} is read as Kaldi's file of that name: a key, and then words.")
        return apparent
    reads_words = files.model is not None and files.model.unit == "words"
    if apparent is not None and (reads_words or len(files.head) >= _TELLING_LINES):
        raise OptionError(
            f"Each line of {files.name} seems to have a key, such as "
            f"{min(_keys_of(files.head, apparent))!r}. If so, add {flag} {apparent}; to take the "
            f"lines whole, add {flag} text."
        )
    return "text"


def _apparent_format(head: Sequence[str], model: Model | None) -> str | None:
    file_format = format_with_keys(head)
    if file_format == "trn":
        return file_format
    if file_format == "columns":
        head = [" ".join(row.cells) for row in columns.first_rows(head)]
    if model is None or model.unit != "words":
        return file_format if lines.may_have_keys(head) else None
    firsts = {lines.split_key(line)[0] for line in head}
    if any(model.knows(word) for first in firsts for word in (first, first.lower(), first.upper())):
        return None
    is_known = [model.knows(word) for line in head for word in line.split()[1:]]
    are_odd = len(firsts) == len(head) >= _TELLING_LINES and 2 * sum(is_known) > len(is_known)
    return file_format if are_odd or lines.may_have_keys(head) else None


def _keys_of(head: Sequence[str], file_format: str) -> set[str]:
    if file_format == "trn":
        return {transcript.key for transcript in sclite.parse_trn(enumerate(head, 1), "")}
    if file_format == "columns":
        return {row.cells[0] for row in columns.first_rows(head)}
    return {lines.split_key(line)[0] for line in head}
