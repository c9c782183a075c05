"""The one place where text files are decoded."""

import contextlib
import io
import json
import re
from collections.abc import Generator, Iterator
from typing import Any

from fstshap._types import AnyPath
from fstshap.errors import FormatError, OptionError, option
from fstshap.formats.files import display_name, open_bytes

MAX_LINE_LENGTH = 1 << 28
_MARKED_CODECS = ("utf-8-sig", "utf-16", "utf-32")
# A NUL, or what stands for a byte that could not be decoded.
_NO_TEXT = re.compile("[\x00\udc80-\udcff]")
_FIELD = re.compile(r"[^ \t]+")


def read_lines(
    path: AnyPath, encoding: str | None = None
) -> Generator[tuple[int, str], None, None]:
    """Stream (line number, line) pairs without line ends, blank lines included."""
    with open_bytes(path) as stream:
        yield from decode_lines(stream, display_name(path), encoding)


@contextlib.contextmanager
def as_text(stream: Any, encoding: str | None) -> Iterator[io.TextIOWrapper]:
    """Decode a stream from `open_bytes`.

    A byte-order mark overrules `encoding`, so that one option serves a mix of files.
    """
    shown = json.detect_encoding(stream.peek(4)[:4])
    codec = shown if encoding is None or shown in _MARKED_CODECS else encoding
    try:
        text = io.TextIOWrapper(stream, codec, errors="surrogateescape")
    except (LookupError, TypeError, ValueError):
        raise OptionError(
            f"{option('encoding')} is {encoding!r}, which is no text encoding; try cp1252."
        ) from None
    try:
        yield text
    finally:
        if not stream.closed:
            text.detach()  # or it would close standard input


def decode_lines(stream: Any, name: str, encoding: str | None = None) -> Iterator[tuple[int, str]]:
    """Stream the numbered lines of a stream from `open_bytes`, which messages call `name`."""
    number = 1
    with as_text(stream, encoding) as text, contextlib.suppress(UnicodeError):
        while line := text.readline(MAX_LINE_LENGTH):
            if len(line) == MAX_LINE_LENGTH:
                raise FormatError(f"{name}, line {number}: the line is over 256 MB; split it.")
            if not line.isascii() or "\x00" in line:
                if _NO_TEXT.search(line):
                    break
                line = line.removeprefix("\ufeff")  # where marked files were joined
            yield number, line.removesuffix("\n")
            number += 1
        else:
            return
    raise FormatError(
        f"{name}, line {number}: this is not {encoding or 'UTF-8'} text. If it is other text, "
        f"save it as UTF-8, or name its code page, as in {option('encoding', 'cp1252')}. If it is "
        "binary data, it is of no kind that is read; check the path."
    )


def is_blank(line: str) -> bool:
    """Tell whether a line has only ASCII white space. Any other space may be a word."""
    return not line.strip(" \t\r\f\v")


def split_fields(line: str) -> list[str]:
    """Split at spaces and tabs only: a no-break space may be a symbol."""
    return _FIELD.findall(line)


def line_error(path: AnyPath, number: int, problem: str) -> FormatError:
    """Return a refusal that points at one line of a file."""
    return FormatError(f"{display_name(path)}, line {number}: {problem}")
