"""The one place where text files are decoded, however they were saved."""

import codecs
import io
import re
from collections.abc import Generator, Iterator
from typing import Any

from fstshap._types import AnyPath
from fstshap.errors import FormatError, OptionError, option
from fstshap.formats.files import display_name, open_bytes

MAX_LINE_LENGTH = 1 << 28

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_UNDECODED = re.compile("[\x00\udc80-\udcff]")
_CONTROL = re.compile("[\x00-\x08\x10-\x19]")
_HEAD_BYTES = 4096
_FIELD = re.compile(r"[^ \t]+")


def read_lines(
    path: AnyPath, encoding: str | None = None
) -> Generator[tuple[int, str], None, None]:
    """Stream (line number, line) pairs without line ends, blank lines included.

    Gzip, byte-order marks, UTF-16 and any line ending are undone. A byte-order mark overrules
    `encoding`, so one option serves a mix of files.
    """
    with open_bytes(path) as stream:
        yield from decode_lines(stream, display_name(path), encoding)


def decode_lines(stream: Any, name: str, encoding: str | None = None) -> Iterator[tuple[int, str]]:
    """Stream the numbered lines of a stream from `open_bytes`, which messages call `name`."""
    head = stream.peek(_HEAD_BYTES)[:_HEAD_BYTES]
    codec = choose_codec(head[:256], encoding)
    text = io.TextIOWrapper(stream, codec, errors="surrogateescape")
    number = 0
    try:
        while line := text.readline(MAX_LINE_LENGTH):
            number += 1
            if len(line) == MAX_LINE_LENGTH:
                raise FormatError(f"{name}, line {number}: the line is over 256 MB; split it.")
            if not line.isascii() or "\x00" in line:
                if _UNDECODED.search(line):
                    raise _undecodable(name, number, codec, head, line + text.read(_HEAD_BYTES))
                line = line.removeprefix("\ufeff")  # also where marked files were joined
            yield number, line.removesuffix("\n")
    except UnicodeError:
        raise _undecodable(name, number + 1, codec, head, "") from None
    finally:
        if not stream.closed:
            text.detach()


def is_blank(line: str) -> bool:
    """Tell whether a line has only ASCII white space. Any other space may be a word."""
    return not line.strip(" \t\r\f\v")


def split_fields(line: str) -> list[str]:
    """Split at spaces and tabs only: a no-break space may be a symbol."""
    return _FIELD.findall(line)


def line_error(path: AnyPath, number: int, problem: str) -> FormatError:
    """Return a refusal that points at one line of a file."""
    return FormatError(f"{display_name(path)}, line {number}: {problem}")


def choose_codec(head: bytes, encoding: str | None) -> str:
    """Return the codec for a file that starts with these bytes."""
    if encoding is not None:
        try:
            "".encode(encoding)
        except (LookupError, TypeError, ValueError):
            raise OptionError(
                f"{option('encoding')} is {encoding!r}, which is no text encoding; try cp1252."
            ) from None
    marked = next((codec for mark, codec in _MARKS.items() if head.startswith(mark)), None)
    if marked or encoding:
        return marked or encoding or ""
    # Unmarked UTF-16 shows as zero bytes on one side of each pair.
    even = head[0::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) == 0:
        return "utf-16-be" if even else "utf-16-le"
    return "utf-8"


def _is_binary(head: bytes, line: str) -> bool:
    """No code page has control characters in its text, though UTF-16 has their bytes."""
    for codec in ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"):
        text = head[: len(head) // 4 * 4].decode(codec, "replace")[:-1]
        if "\n" in text and "".join(text.removeprefix("\ufeff").split()).isprintable():
            return "\ufffd" in text
    return bool(_CONTROL.search(head.decode("latin-1") + line))


def _undecodable(name: str, number: int, codec: str, head: bytes, line: str) -> FormatError:
    if _is_binary(head, line):
        return FormatError(
            f"{name}, line {number}: this is binary data, and no text or known kind of model. "
            "Check the path, or have the program that wrote it write text."
        )
    return FormatError(
        f"{name}, line {number}: this is not {codec.upper()} text. If the file is in a legacy "
        f"code page, name it, as in {option('encoding', 'cp1252')}, or save it as UTF-8."
    )
