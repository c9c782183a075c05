"""The start of a file, by which its format is recognised."""

import functools
import itertools
import os
import re
from contextlib import closing
from pathlib import Path

from fstshap._types import AnyPath
from fstshap.formats.files import open_bytes
from fstshap.formats.text import read_lines

NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[-+]?[iI]nf(inity)?"
_BYTES_READ = 4096
_LINES_READ = 200
_END_KEPT = 256


class Head:
    """Reads only as much as is asked of it.

    Attributes:
        path: The file.
        encoding: The encoding that the caller gave for text, if any.
        data: The first bytes, with gzip undone.
    """

    def __init__(self, path: AnyPath, encoding: str | None = None) -> None:
        self.path = path
        self.encoding = encoding
        with open_bytes(path) as stream:
            self.data: bytes = stream.read(_BYTES_READ)

    @functools.cached_property
    def whole_lines(self) -> list[str]:
        """The first lines that are not blank. A file that is no text is refused.

        A very long line loses its middle.
        """
        with closing(read_lines(self.path, self.encoding)) as numbered:
            filled = (text for _, line in numbered if (text := _shortened(line)).strip())
            return list(itertools.islice(filled, _LINES_READ))

    @functools.cached_property
    def lines(self) -> list[str]:
        """The same lines, stripped."""
        return [line.strip() for line in self.whole_lines]

    @property
    def suffix(self) -> str:
        """The end of the file's name in lower case, such as ".trn", without any ".gz"."""
        return Path(os.fspath(self.path).lower().removesuffix(".gz")).suffix

    @property
    def is_whole(self) -> bool:
        """Whether `lines` reaches the end of the file."""
        return len(self.lines) < _LINES_READ

    def is_json_with(self, *keys: str) -> bool:
        """Tell whether this is a JSON object that mentions any of the keys."""
        text = "".join(self.lines)
        return bool(re.match(r'\{\s*"', text)) and any(f'"{key}"' in text for key in keys)


def _shortened(line: str) -> str:
    is_long = len(line) > _BYTES_READ + _END_KEPT
    return line[:_BYTES_READ] + line[-_END_KEPT:] if is_long else line
