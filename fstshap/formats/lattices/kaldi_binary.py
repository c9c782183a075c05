"""Kaldi's binary archives of lattices, such as `lat.1.gz`.

An archive repeats a key, a space and an OpenFst vector file whose weights are pairs of costs. In
the compact form, a count and that many transition ids follow each pair. Nothing gives an entry's
size, so each is walked through, and damage to a count ends the reading.
"""

import functools
import re
import struct
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from fstshap._types import AnyPath
from fstshap.automata.arcs import FST_MAGIC
from fstshap.errors import FormatError
from fstshap.formats.files import display_name, key_of_file, open_bytes
from fstshap.formats.head import Head
from fstshap.formats.lattices.kaldi import END, Names, build_lattice, name_labels
from fstshap.formats.lattices.scored import MAX_LINKS, Lattice, StoredLattice
from fstshap.formats.read_options import ReadOptions

# Arc type: (the type of a cost, whether transition ids follow the costs).
_ARC_TYPES = {
    b"lattice4": ("<f4", False),
    b"lattice8": ("<f8", False),
    b"compactlattice44": ("<f4", True),
    b"compactlattice84": ("<f8", True),
}
_START = re.compile(
    rb"([^\s\x00]+ (\x00B)?)?"
    + re.escape(FST_MAGIC)
    + rb"\x06\0\0\0vector.\0\0\0(compact)?lattice",
    re.DOTALL,
)
_LONGEST_NAME = 4000
_MOST_FRAMES = 1 << 24  # two days of speech on one arc
_HAS_SYMBOLS = 3
_COUNTS = struct.Struct("<iiQqqq")


class _Entry(NamedTuple):
    """One lattice's records, less their transition ids."""

    start: int
    cost_type: str
    states: bytearray
    arcs: bytearray


def recognize(head: Head) -> bool:
    """Tell whether a lattice's header comes first, with or without a key."""
    return bool(_START.match(head.data))


def read(path: AnyPath, options: ReadOptions) -> Iterator[StoredLattice]:
    """Stream the utterances of an archive. A lone lattice has its file's name for a key."""
    name, names = display_name(path), options.input_names
    with open_bytes(path) as stream:
        reader = _ArchiveReader(stream, name)
        while (stated := reader.key()) is not None:
            key = _decode_key(stated, options.encoding) or key_of_file(path)
            where = f"{name} (utterance {key[:60]!r})"
            yield StoredLattice(key, functools.partial(_parse, reader.entry(key), where, names))


def _decode_key(key: bytes, encoding: str | None) -> str:
    try:
        return key.decode()
    except UnicodeError:
        return key.decode(encoding or "utf-8", "backslashreplace")


class _ArchiveReader:
    """Walks through an archive, and holds one lattice at a time."""

    def __init__(self, stream: IO[bytes], name: str) -> None:
        self._stream, self._name, self._place = stream, name, "at its start"

    def key(self) -> bytes | None:
        """Read up to the end of the next magic number; return None at the end of the archive."""
        text = b""
        while not text.endswith(FST_MAGIC):
            byte = self._stream.read(1)
            if not byte and not text.strip():
                return None
            if not byte or len(text) > _LONGEST_NAME:
                raise self._damaged("no binary lattice follows")
            text += byte
        match = re.fullmatch(rb"\s*(?:([^\x00-\x20]+) (?:\x00B)?)?", text[: -len(FST_MAGIC)])
        if match is None:
            raise self._damaged("no key follows")
        return match[1] or b""

    def entry(self, key: str) -> _Entry:
        """Read the lattice that follows a key."""
        self._place = f"in utterance {key[:60]!r}"
        fst_type, arc_type = self._string(), self._string()
        if fst_type != b"vector" or arc_type not in _ARC_TYPES:
            shown = (b"%s FST of %s" % (fst_type[:40], arc_type[:40])).decode("ascii", "replace")
            raise self._damaged(f"a lattice was expected, and this is a {shown!r}")
        _, flags, _, start, n_states, _ = _COUNTS.unpack(self._take(_COUNTS.size))
        if flags & _HAS_SYMBOLS:
            raise FormatError(
                f"{self._name} has a symbol table {self._place}, and such lattices are not read. "
                "Write them without it, as Kaldi's programs do."
            )
        cost_type, is_compact = _ARC_TYPES[arc_type]
        entry = _Entry(start, cost_type, bytearray(), bytearray())
        self._body(entry, n_states, is_compact=is_compact)
        self._place = f"after utterance {key[:60]!r}"
        return entry

    def _body(self, entry: _Entry, n_states: int, *, is_compact: bool) -> None:
        pair = 2 * np.dtype(entry.cost_type).itemsize
        record = self._without_ids if is_compact else self._whole
        room = self._spend(MAX_LINKS, n_states)
        for _ in range(n_states):
            entry.states.extend(record(pair, 8))
            count = int.from_bytes(entry.states[-8:], "little", signed=True)
            room = self._spend(room, count)
            if is_compact:
                for _ in range(count):
                    entry.arcs.extend(record(8 + pair, 4))
            else:
                entry.arcs.extend(self._take(count * (8 + pair + 4)))

    def _whole(self, before: int, after: int) -> bytes:
        return self._take(before + after)

    def _without_ids(self, before: int, after: int) -> bytes:
        head = self._take(before + 4)
        frames = int.from_bytes(head[before:], "little")
        if frames > _MOST_FRAMES:
            raise self._damaged("the number of transition ids is impossible")
        return head[:before] + self._take(4 * frames + after)[-after:]

    def _spend(self, room: int, count: int) -> int:
        if not 0 <= count <= room:
            raise self._damaged(
                f"it announces {count:,} states or arcs, and a lattice may have {MAX_LINKS:,} in "
                "all (lattice-prune makes one smaller)"
            )
        return room - count

    def _string(self) -> bytes:
        size = int.from_bytes(self._take(4), "little")
        if size > _LONGEST_NAME:
            raise self._damaged("the header is impossible")
        return self._take(size)

    def _take(self, size: int) -> bytes:
        data = self._stream.read(size)
        if len(data) < size:
            raise self._damaged("it ends before the data that it announces")
        return data

    def _damaged(self, what: str) -> FormatError:
        return FormatError(
            f"{self._name} cannot be read on, {self._place}: {what}. If the archive is cut short "
            "or damaged, copy or decode it again."
        )


def _parse(entry: _Entry, where: str, names: Names) -> Lattice:
    costs = ("costs", entry.cost_type, 2)
    states = np.frombuffer(entry.states, np.dtype([costs, ("count", "<i8")]))
    arcs = np.frombuffer(entry.arcs, np.dtype([("labels", "<i4", 2), costs, ("target", "<i4")]))
    if entry.start == -1:
        raise FormatError(f"{where}: the lattice is empty; decode it again.")
    with np.errstate(invalid="ignore"):  # widening a signalling NaN warns
        weights = np.concatenate([arcs["costs"], states["costs"]], dtype=np.float64)
    named = np.append(arcs["target"], entry.start)
    faults = {
        "names a state that does not exist": named.min() < 0 or named.max() >= len(states),
        "has a negative label": (arcs["labels"] < 0).any(),
        "has a cost that is NaN or -Infinity": not (weights > -np.inf).all(),
    }
    for fault in filter(faults.get, faults):
        raise FormatError(f"{where}: the lattice {fault}, so it is damaged; decode it again.")
    # Each state gets a link to the added end, which costs infinity unless the state is final.
    every = np.arange(len(states))
    sources = np.append(np.repeat(every, states["count"]), every)
    targets = np.append(arcs["target"], np.full(len(states), END))
    labels = np.append(arcs["labels"][:, 1], np.zeros_like(every))
    words = (labels, name_labels(labels, names, lambda _: where))
    return build_lattice(where, entry.start, (sources, targets), words, weights)
