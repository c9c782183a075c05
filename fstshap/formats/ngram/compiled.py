"""Compiled language models: plain arrays, which are mapped into memory and never parsed.

A file holds, in order:

- the line `fstshap-lm`;
- a line of JSON with "format", "version", the model's own fields, and "arrays", which lists the
  name, type and length of each array;
- the arrays, little-endian, each after as many zero bytes as bring it to a multiple of 64;
- the 16-byte XXH3-128 hash of all that came before.
"""

import json
import mmap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xxhash

from fstshap._types import AnyPath, Buffer
from fstshap.errors import FormatError
from fstshap.formats.files import display_name, map_bytes, replacing
from fstshap.formats.overwrite import check_replaceable
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.versioned import check_version

NAME = "fstshap-lm"
VERSION = 1
MAGIC = NAME.encode() + b"\n"
_TYPES = ("<i4", "<i8", "<f8")
_ALIGNMENT = 64
_HASH_SIZE = 16
_WINDOW = 1 << 24


class Identity(NamedTuple):
    """What another process needs to open the same file.

    Attributes:
        path: An absolute path.
        digest: The hash that ends the file.
        stamp: What the file system said of it before that hash was checked.
    """

    path: str
    digest: bytes
    stamp: tuple[int, ...]

    @property
    def is_current(self) -> bool:
        """Whether the path still names that file, untouched."""
        return _stamp(self.path) == self.stamp != ()


class Compiled(NamedTuple):
    """The fields of the header, and read-only arrays that are views of the file."""

    fields: dict[str, Any]
    arrays: dict[str, Any]
    identity: Identity


def write(path: AnyPath, fields: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    """Save JSON fields and one-dimensional arrays, all or nothing."""
    check_replaceable(path, [MAGIC], "a compiled language model")
    little = {
        name: np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
        for name, array in arrays.items()
    }
    layout = [(name, array.dtype.str, len(array)) for name, array in little.items()]
    header = json.dumps({"format": NAME, "version": VERSION, "arrays": layout, **fields})
    digest = xxhash.xxh3_128()
    with replacing(path) as stream:
        for piece in _pieces(MAGIC + header.encode() + b"\n", little):
            digest.update(piece)
            stream.write(piece)
        stream.write(digest.digest())


def read(path: AnyPath, _options: ReadOptions) -> Compiled:
    """Check every byte of a file, and map it."""
    return _open(path, None)


def reopen(identity: Identity) -> Compiled:
    """Map a file that another process has read. It is checked again only if it was touched."""
    found = _open(identity.path, identity) if _stamp(identity.path) else None
    if found is None or found.identity.digest != identity.digest:
        raise FormatError(
            f"{identity.path} is missing here, or is not the compiled model that was loaded. "
            "Every worker needs that file, unchanged, at that path."
        )
    return found


def damaged(name: str) -> FormatError:
    """Return the refusal of a file that is not as it was written."""
    return FormatError(
        f"{name} is a compiled language model that was cut short or altered. "
        "Copy it again, or make it anew with fstshap compile."
    )


def _open(path: AnyPath, checked: Identity | None) -> Compiled:
    name = display_name(path)
    stamp = _stamp(path)
    with map_bytes(path) as data:
        if data[: len(MAGIC)] != MAGIC:
            raise FormatError(f"{name} is no compiled language model; check the path.")
        identity = Identity(str(Path(path).resolve()), data[-_HASH_SIZE:], stamp)
        place = data.find(b"\n", len(MAGIC)) + 1
        try:
            fields = dict(json.loads(data[len(MAGIC) : place]))
            check_version(fields, NAME, VERSION, name)
            if identity != checked and _digest(data) != identity.digest:
                raise damaged(name)
            arrays = {}
            for key, kind, length in fields.pop("arrays"):
                place += -place % _ALIGNMENT
                arrays[key] = np.frombuffer(data, _TYPES[_TYPES.index(kind)], length, place)
                place += arrays[key].nbytes
        except (KeyError, TypeError, ValueError, RecursionError):
            raise damaged(name) from None
    return Compiled(fields, arrays, identity)


def _pieces(header: bytes, arrays: Mapping[str, Any]) -> Iterator[Any]:
    yield header
    place = len(header)
    for array in arrays.values():
        yield bytes(-place % _ALIGNMENT)
        yield array.data
        place += -place % _ALIGNMENT + array.nbytes


def _digest(data: Buffer) -> bytes:
    digest = xxhash.xxh3_128()
    view = memoryview(data)[:-_HASH_SIZE]
    for start in range(0, len(view), _WINDOW):
        digest.update(view[start : start + _WINDOW])
        if isinstance(data, mmap.mmap):  # the pages stay in the system's cache, and leave ours
            data.madvise(mmap.MADV_DONTNEED, start, _WINDOW)
    return digest.digest()


def _stamp(path: AnyPath) -> tuple[int, ...]:
    try:
        status = Path(path).stat()
    except OSError:
        return ()
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
