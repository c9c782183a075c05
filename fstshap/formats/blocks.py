"""A text file in large pieces, for readers that parse many lines at once."""

import io
import itertools
from collections.abc import Generator, Iterator

import numpy as np

from fstshap._types import AnyPath
from fstshap.errors import FormatError
from fstshap.formats.files import open_bytes
from fstshap.formats.text import MAX_LINE_LENGTH, choose_codec, read_lines


def read_blocks(path: AnyPath, encoding: str | None, size: int) -> Generator[bytes, None, None]:
    """Stream the lines of `read_lines` as UTF-8, about `size` characters at a time.

    Every line ends in a line feed. The path must be one that can be read twice.
    """
    n_lines = 0
    with open_bytes(path) as stream:
        codec = choose_codec(stream.peek(256)[:256], encoding)
        text = io.TextIOWrapper(stream, codec, errors="surrogateescape")
        try:
            while block := _next_block(text, size):
                n_lines += count_lines(block)
                yield block
        finally:
            text.detach()
    if block is None:
        yield from _up_to_the_fault(path, encoding, n_lines)


def count_lines(block: bytes) -> int:
    """Count line feeds, several times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


def _next_block(text: io.TextIOWrapper, size: int) -> bytes | None:
    """Return nothing at the end, and None where `read_lines` would refuse a line."""
    try:
        lines = text.read(size)
        rest = text.readline(MAX_LINE_LENGTH)
        lines += rest
        if "\x00" in lines or len(rest) == MAX_LINE_LENGTH:
            return None
        if lines and not lines.endswith("\n"):
            lines += "\n"
        if "\ufeff" in lines:
            lines = lines.removeprefix("\ufeff").replace("\n\ufeff", "\n")
        return lines.encode()  # refuses the surrogates that stand for undecoded bytes
    except UnicodeError:
        return None


def _up_to_the_fault(path: AnyPath, encoding: str | None, n_lines: int) -> Iterator[bytes]:
    """Yield the sound lines after the first `n_lines`, since the reader may want no more."""
    lines: list[str] = []
    try:
        rest = itertools.islice(read_lines(path, encoding), n_lines, None)
        lines.extend(line + "\n" for _, line in rest)
    except FormatError:
        yield "".join(lines).encode()
        raise
    yield "".join(lines).encode(errors="replace")
