"""Cut and altered copies of a file, which a reader must either read or refuse."""

import os
from pathlib import Path

# What upsets a text reader's fields, numbers and quotes, or a binary reader's counts.
PIECES = (
    *(b"", b"\n", b" ", b",", b";", b"=", b'"', b"\\", b"[]"),
    *(b"-", b"0", b"9", b"9" * 12, b"e9", b"e999"),
    *(b"\0", b"\xff", b"\x7f\x7f\x7f\x7f", b"\xff\xff\xff\xff"),
)


def cut_copies(source, *, start=0, step=1):
    """Yield proper prefixes of `source`, which is bytes, text or a path."""
    data = _as_bytes(source)
    for size in range(start, len(data), step):
        yield data[:size]


def damaged_copies(rng, source, count, pieces=()):
    """Yield `count` copies, each cut short or with a stretch overwritten, inserted or dropped.

    `pieces` adds words of the format's own to those that are written into the copies.
    """
    data, pieces = _as_bytes(source), [*PIECES, *map(_as_bytes, pieces)]
    for _ in range(count):
        at, length = int(rng.integers(len(data))), int(rng.integers(1, 12))
        piece = rng.bytes(1) if rng.random() < 0.2 else pieces[rng.integers(len(pieces))]
        # Only overwriting keeps a binary file's later fields in place, so it is drawn most often.
        inserted, dropped = [
            (piece, len(piece) or 1),
            (piece, 1),
            (piece, 0),
            (b"", length),
            (b"", len(data)),
        ][rng.choice(5, p=[0.4, 0.15, 0.15, 0.15, 0.15])]
        yield data[:at] + inserted + data[at + dropped :]


def copies_with_a_field_replaced(rng, source, count, pieces):
    """Yield `count` copies of a text, each with one of `pieces` in place of a whole field.

    Every fourth change falls in the first dozen lines, where a header is.
    """
    lines = _as_bytes(source).splitlines()
    filled = [number for number, line in enumerate(lines) if line.split()]
    for trial in range(count):
        number = rng.choice(filled if trial % 4 else filled[:12])
        fields = lines[number].split()
        fields[rng.integers(len(fields))] = _as_bytes(pieces[rng.integers(len(pieces))])
        yield b"\n".join([*lines[:number], b" ".join(fields), *lines[number + 1 :], b""])


def _as_bytes(source):
    if isinstance(source, os.PathLike):
        return Path(source).read_bytes()
    return source.encode() if isinstance(source, str) else bytes(source)
