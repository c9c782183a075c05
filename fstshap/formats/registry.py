"""The table of formats. A new format is one module, and one row in its family's `ROWS`."""

from fstshap._types import AnyPath
from fstshap.errors import check_choice
from fstshap.formats import lattices, ngram, openfst, trees, unread
from fstshap.formats.base import Format, Holds
from fstshap.formats.files import display_name
from fstshap.formats.head import Head
from fstshap.formats.read_options import ReadOptions


def _is_saved(head: Head) -> bool:
    return head.is_json_with("format", "symbols")


# The first row that recognises a file wins.
_ROWS = (
    *trees.ROWS,
    Format("chain", "saved background", Holds.SAVED, by_lines=_is_saved),
    *ngram.ROWS,
    *lattices.ROWS,
    *openfst.ROWS,
    Format("csv", "CSV table", Holds.TABLE),
    Format("text", "lines of text", Holds.TEXT),
)
FORMATS = {row.name: row for row in _ROWS}


def find_format(path: AnyPath, options: ReadOptions) -> Format:
    """Return the format that the options name, or else the one that the content shows."""
    return named_format(options) or detect_format(path, options.encoding)


def named_format(options: ReadOptions) -> Format | None:
    """Return the format that the options name, if they do."""
    if options.file_format is None:
        return None
    check_choice("file_format", options.file_format, FORMATS)
    return FORMATS[options.file_format]


def detect_format(path: AnyPath, encoding: str | None = None) -> Format:
    """Tell a file's format from its content. Whatever is text and nothing else is "text"."""
    head = Head(path, encoding)
    for row in _ROWS:
        if row.by_bytes(head):
            return row
    unread.refuse_known(head.data, display_name(path))
    return next((row for row in _ROWS if head.lines and row.by_lines(head)), FORMATS["text"])
