"""A text file in large pieces, for readers that parse many lines at once."""

import contextlib
from collections.abc import Generator

from fstshap._types import AnyPath
from fstshap.formats.files import open_bytes
from fstshap.formats.text import MAX_LINE_LENGTH, as_text, read_lines


def read_blocks(path: AnyPath, encoding: str | None, size: int) -> Generator[bytes, None, None]:
    """Stream the lines of `read_lines` as UTF-8, about `size` characters at a time.

    Every line ends in a line feed. The path must be one that can be read twice.
    """
    n_read = 0
    with (
        open_bytes(path) as stream,
        as_text(stream, encoding) as text,
        contextlib.suppress(UnicodeError),
    ):
        while "\x00" not in (lines := text.read(size) + text.readline(MAX_LINE_LENGTH)):
            if not lines:
                return
            if "\ufeff" in lines:
                lines = lines.removeprefix("\ufeff").replace("\n\ufeff", "\n")
            yield (lines if lines.endswith("\n") else lines + "\n").encode()
            n_read += len(lines)
    # Some line is no text. Go on line by line, since the reader may want to stop before it.
    for _, line in read_lines(path, encoding):
        n_read -= len(line) + 1
        if n_read < 0:
            yield f"{line}\n".encode()
