"""XGBoost's model files: JSON, and the same document as Universal Binary JSON (ubjson.org)."""

import re
from typing import Any

import numpy as np

from fstshap._types import AnyPath
from fstshap.errors import FormatError
from fstshap.formats.files import display_name, open_bytes
from fstshap.formats.head import Head
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.versioned import read_document

_UBJSON = re.compile(rb"\{[LlIiU]\x00*[\x01-\x20](learner|Config|Model|version)")
_UBJSON_START = re.compile(rb"\{[LlIiU]")
_NUMBER_TYPES = dict(zip("iUIlLdD", (">i1", ">u1", ">i2", ">i4", ">i8", ">f4", ">f8"), strict=True))
_CONSTANTS = {"Z": None, "T": True, "F": False}


def recognize_binary(head: Head) -> bool:
    """Tell whether this is UBJSON, or the old binary format."""
    return bool(_UBJSON.match(head.data)) or head.data.startswith(b"binf")


def recognize(head: Head) -> bool:
    """Tell whether this is a booster's JSON."""
    return head.is_json_with("learner")


def read(path: AnyPath, options: ReadOptions) -> dict[str, Any]:
    """Return the document that `save_model` wrote."""
    with open_bytes(path) as stream:
        head = stream.read(4)
        data = head + stream.read() if _UBJSON_START.match(head) else None
    if head == b"binf":
        raise FormatError(
            f"{display_name(path)} is in XGBoost's old binary format, which is not supported. "
            'Load it in XGBoost, and write it with save_model("model.json").'
        )
    if data is None:
        return read_document(path, options.encoding)
    try:
        return parse_ubjson(data)
    except (ValueError, KeyError, RecursionError):
        raise FormatError(
            f"{display_name(path)} is cut short or damaged UBJSON; save the model again."
        ) from None


def parse_ubjson(data: bytes) -> Any:
    """Decode what XGBoost writes; typed lists become arrays. Raises ValueError or KeyError."""
    parser = _UbjsonParser(data)
    return parser.value(parser.marker())


class _UbjsonParser:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = 0

    def marker(self) -> str:
        return self._take(1).decode("ascii")

    def value(self, marker: str) -> Any:
        if marker in _NUMBER_TYPES:
            return self._numbers(marker, 1).item()
        if marker == "S":
            return self._text()
        if marker == "[":
            return self._list()
        if marker != "{":
            return _CONSTANTS[marker]
        fields = {}
        while not self._skips(b"}"):
            key = self._text()
            fields[key] = self.value(self.marker())
        return fields

    def _list(self) -> Any:
        kind = self.marker() if self._skips(b"$") else None
        count = self._count() if self._skips(b"#") else None
        if kind is not None and count is not None:
            return self._numbers(kind, count)
        items: list[Any] = []
        while not (self._skips(b"]") if count is None else len(items) == count):
            items.append(self.value(self.marker()))
        return items

    def _numbers(self, marker: str, count: int) -> Any:
        dtype = np.dtype(_NUMBER_TYPES[marker])
        return np.frombuffer(self._take(count * dtype.itemsize), dtype)

    def _text(self) -> str:
        return self._take(self._count()).decode()

    def _count(self) -> int:
        count = self._numbers(self.marker(), 1).item()
        if not isinstance(count, int) or count < 0:
            raise ValueError(count)
        return count

    def _skips(self, byte: bytes) -> bool:
        found = self._data.startswith(byte, self._at)
        self._at += found
        return found

    def _take(self, size: int) -> bytes:
        if self._at + size > len(self._data):
            raise ValueError(size)
        self._at += size
        return self._data[self._at - size : self._at]
