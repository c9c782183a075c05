"""Kaldi's binary archives of lattices, such as `lat.1.gz`.

An archive repeats a key, a space and an OpenFst vector file whose weights are pairs of costs. In
the compact form, a count and that many transition ids follow each pair. Nothing gives an entry's
size, so each is walked through, and damage to a count ends the reading. After lattice-lmrescore,
each entry may also carry the word list.
"""

import dataclasses
import functools
import io
import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fstshap._types import AnyPath
from fstshap.automata.arcs import FST_MAGIC
from fstshap.automata.names import Names
from fstshap.errors import FormatError, option
from fstshap.formats.files import display_name, key_of_file, open_bytes
from fstshap.formats.head import Head
from fstshap.formats.lattices.kaldi import END, Links, build_lattice, name_labels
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
_MOST_WORDS = 50_000_000
_SYMBOLS_MAGIC = struct.pack("<i", 2125658996)
# The bits of the header's flags that announce a symbol table.
_HAS_INPUT_SYMBOLS = 1
_HAS_OUTPUT_SYMBOLS = 2
_COUNTS = struct.Struct("<iiQqqq")


class _Entry(NamedTuple):
    """One lattice's records. Of their transition ids, only the count is kept."""

    start: int
    cost_type: str
    is_compact: bool
    word_list: Names | None
    states: bytearray
    arcs: bytearray


def recognize(head: Head) -> bool:
    """Tell whether a lattice's header comes first, with or without a key."""
    return bool(_START.match(head.data))


def read(path: AnyPath, options: ReadOptions) -> Iterator[StoredLattice]:
    """Stream the utterances of an archive. A lone lattice has its file's name for a key."""
    name = display_name(path)
    with open_bytes(path) as stream:
        reader = _ArchiveReader(stream, name)
        while (stated := reader.key()) is not None:
            key = _decode_key(stated, options.encoding) or key_of_file(path)
            where = f"{name} (utterance {key[:60]!r})"
            entry = reader.entry(key)
            yield StoredLattice(key, functools.partial(_parse, entry, where, options.input_names))


def _decode_key(key: bytes, encoding: str | None) -> str:
    try:
        return key.decode()
    except UnicodeError:
        return key.decode(encoding or "utf-8", "backslashreplace")


class _ArchiveReader:
    """Walks through an archive, and holds one lattice at a time."""

    def __init__(self, stream: io.BufferedReader, name: str) -> None:
        self._stream = stream
        self._name = name
        self._place = "at its start"
        # For each side, the bytes of the latest symbol table and what they hold.
        self._tables: dict[int, tuple[bytes, Names]] = {}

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
        fst_type = self._string()
        arc_type = self._string()
        if fst_type != b"vector" or arc_type not in _ARC_TYPES:
            shown = (b"%s FST of %s" % (fst_type[:40], arc_type[:40])).decode("ascii", "replace")
            raise self._damaged(f"a lattice was expected, and this is a {shown!r}")
        _, flags, _, start, n_states, _ = _COUNTS.unpack(self._take(_COUNTS.size))
        cost_type, is_compact = _ARC_TYPES[arc_type]
        inputs = self._symbol_table(flags & _HAS_INPUT_SYMBOLS)
        outputs = self._symbol_table(flags & _HAS_OUTPUT_SYMBOLS)
        # Only in the compact form are the input labels words too, and not transition ids.
        word_list = outputs or (inputs if is_compact else None)
        entry = _Entry(start, cost_type, is_compact, word_list, bytearray(), bytearray())
        self._read_states(entry, n_states)
        self._place = f"after utterance {key[:60]!r}"
        return entry

    def _symbol_table(self, side: int) -> Names | None:
        """Read the table of a side, if it has one. Entries repeat it, so it is parsed once."""
        if not side:
            return None
        latest, names = self._tables.get(side, (b"", Names()))
        shared = self._skip_same(latest)
        if not latest or shared < len(latest):
            latest, names = self._tables[side] = self._parse_table(bytearray(latest[:shared]))
        return names

    def _skip_same(self, expected: bytes) -> int:
        """Step over bytes that equal the start of `expected`, and return how many."""
        done = 0
        while ahead := self._stream.peek()[: len(expected) - done]:
            if not expected.startswith(ahead, done):
                break
            done += len(self._take(len(ahead)))
            if done == len(expected):
                break
        return done

    def _parse_table(self, data: bytearray) -> tuple[bytes, Names]:
        """Read a symbol table, whose first bytes are already in `data`."""
        position = 0

        def take(size: int) -> bytearray:
            nonlocal position
            position += size
            if position > len(data):
                data.extend(self._take(position - len(data)))
            return data[position - size : position]

        def text() -> str:
            size = int.from_bytes(take(4), "little")
            if size > _LONGEST_NAME:
                raise self._damaged("its symbol table is impossible")
            return take(size).decode("utf-8", "backslashreplace")

        if take(4) != _SYMBOLS_MAGIC:
            raise self._damaged("the symbol table that it announces is missing")
        text()  # the table's name
        _, size = struct.unpack("<qq", take(16))
        if not 0 <= size <= _MOST_WORDS:
            raise self._damaged("its symbol table is impossible")
        names = Names.from_pairs((text(), struct.unpack("<q", take(8))[0]) for _ in range(size))
        return bytes(data), names

    def _read_states(self, entry: _Entry, n_states: int) -> None:
        pair = 2 * np.dtype(entry.cost_type).itemsize
        room = self._spend(MAX_LINKS, n_states)
        for _ in range(n_states):
            state = self._without_ids(pair, 8) if entry.is_compact else self._take(pair + 8)
            entry.states.extend(state)
            count = int.from_bytes(state[-8:], "little", signed=True)
            room = self._spend(room, count)
            if entry.is_compact:
                for _ in range(count):
                    entry.arcs.extend(self._without_ids(8 + pair, 4))
            else:
                entry.arcs.extend(self._take(count * (8 + pair + 4)))

    def _without_ids(self, before: int, after: int) -> bytes:
        """Read a record that has this many bytes before the count of ids, and after the ids."""
        head = self._take(before + 4)
        frames = int.from_bytes(head[before:], "little")
        if frames > _MOST_FRAMES:
            raise self._damaged("the number of transition ids is impossible")
        return head + self._take(4 * frames + after)[-after:]

    def _spend(self, room: int, count: int) -> int:
        """Return the states and arcs that the limit leaves after `count` more."""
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


def _parse(entry: _Entry, where: str, given: Names | None) -> Lattice:
    weight = [("costs", entry.cost_type, 2), *[("frames", "<i4")] * entry.is_compact]
    states = np.frombuffer(entry.states, np.dtype([*weight, ("count", "<i8")]))
    arcs = np.frombuffer(entry.arcs, np.dtype([("labels", "<i4", 2), *weight, ("target", "<i4")]))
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
    if entry.is_compact:
        frames = np.append(arcs["frames"], states["frames"])
    else:
        frames = np.append(arcs["labels"][:, 0] != 0, np.zeros_like(every))
    names = name_labels(labels, given or entry.word_list, lambda _: where)
    links = Links(sources, targets, labels, frames, weights)
    lattice = build_lattice(where, entry.start, links, names)
    own = entry.word_list or Names()
    notes = lattice.notes
    if any(own.get(label, word) != word for label, word in (names or {}).items()):
        note = (
            f"The lattices carry a word list that differs from {option('symbols')}, which is "
            "used. Leave that out to use their own."
        )
        notes += (note,)
    return dataclasses.replace(lattice, word_list=entry.word_list, notes=notes)
