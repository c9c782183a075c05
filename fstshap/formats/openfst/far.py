"""FAR archives: sttable, stlist, and the plain FST that passes for one."""

import mmap
import re
import struct
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, TypeVar

from fstshap._types import AnyPath, Buffer
from fstshap.automata.arcs import FST_MAGIC, ArcTable, pack_string
from fstshap.automata.binary import Cursor, parse_fst
from fstshap.automata.strings import string_labels
from fstshap.errors import FormatError, listing, option
from fstshap.formats.files import display_name, map_bytes
from fstshap.formats.openfst import pushdown
from fstshap.formats.read_options import ReadOptions

Entry = TypeVar("Entry")

STTABLE_MAGIC = b"\x5c\xf3\xb2\x7e"
STLIST_MAGIC = b"\x5c\x51\x56\x00"
# Thrax stores the names of generated symbols under this key, which sorts first; it is not a rule.
_THRAX_SYMBOLS = "*StringFstSymbolTable"
_RELEASE_EVERY = 1 << 20


def read(path: AnyPath, options: ReadOptions) -> Iterator[tuple[str, ArcTable]]:
    """Stream the entries. The rule that `key` picks is refused if it is a pushdown grammar."""
    for key, table in read_far(path):
        is_rule = key == options.key and string_labels(table) is None
        if is_rule and options.special_symbols is not False:
            listings = _entries_matching(path, pushdown.PARENTHESES_KEY)
            yield key, pushdown.check_against_archive(table, key, listings, display_name(path))
        else:
            yield key, table


def read_far(path: AnyPath) -> Iterator[tuple[str, ArcTable]]:
    """Stream the (key, FST) entries of an archive in their stored order."""
    with map_bytes(path) as data:
        cursor = Cursor(data, display_name(path))
        if data[:4] not in (STTABLE_MAGIC, STLIST_MAGIC, FST_MAGIC):
            raise FormatError(f"{cursor.name} is neither an FST nor a FAR archive; check the path.")
        if data[:4] == FST_MAGIC:
            yield Path(path).name, parse_fst(cursor)
            return
        cursor.skip(8)
        end = _index_start(cursor) if data[:4] == STTABLE_MAGIC else None
        released = 0
        first = None
        generated = None
        while end is None or cursor.position < end:
            key = cursor.string()
            if not key and end is None:
                return
            table = parse_fst(cursor)
            released = _release(data, released, cursor.position)
            if key == _THRAX_SYMBOLS:
                generated = table.input_symbols
                continue
            first = first or table
            table = _with_names_of(first, table)
            yield key, table.replace(generated_symbols=generated) if generated else table


def _entries_matching(path: AnyPath, pattern: re.Pattern[str]) -> list[tuple[str, ArcTable]]:
    """Return the entries whose keys hold a pattern. An index spares reading the others."""
    with map_bytes(path) as data:
        if data[:4] == STTABLE_MAGIC:
            cursor = Cursor(data, display_name(path))
            cursor.position = _index_start(cursor)
            found = []
            for offset in cursor.array("<i8", cursor.unpack("<q")[0]).tolist():
                if not 0 < offset < len(data):
                    raise cursor.damaged("the archive's index points outside it")
                cursor.position = offset
                if pattern.search(key := cursor.string()):
                    found.append((key, parse_fst(cursor)))
            return found
        if data[:4] == FST_MAGIC:
            return []
    return [(key, table) for key, table in read_far(path) if pattern.search(key)]


def read_far_entry(path: AnyPath, key: str | None) -> ArcTable:
    """Return the entry under `key`, or the only entry if `key` is None.

    A plain FST's key is its file name. OpenFst would answer to any key, and so hide a mistake.
    """
    return choose_entry(read_far(path), key, display_name(path), "FST")


def choose_entry(
    entries: Iterable[tuple[str, Entry]], key: str | None, name: str, noun: str
) -> Entry:
    """Return the entry of any archive under `key`, or its only one; else list the keys."""
    keys = []
    first = None
    for found, entry in entries:
        if found == key:
            return entry
        keys.append(found[:80])
        first = first or entry
    if first is None:
        raise FormatError(f"{name} holds no {noun}; check the path.")
    if key is None and len(keys) == 1:
        return first
    problem = f"holds {len(keys):,} {noun}s" if key is None else f"has no key {key!r}"
    raise FormatError(f"{name} {problem}. Choose with {option('key')} from: {listing(keys, 60)}.")


def write_far(
    stream: IO[bytes], entries: Iterable[tuple[str, bytes]], *, indexed: bool = False
) -> None:
    """Write (key, serialised FST) pairs as an stlist, or if `indexed` as an sttable.

    An sttable allows lookup, and needs its keys in order. pynini's own writer takes only a path,
    wants sorted keys for both types and does not report a full disk.
    """
    stream.write((STTABLE_MAGIC if indexed else STLIST_MAGIC) + struct.pack("<i", 1))
    index = []
    position = 8
    for key, fst in entries:
        if not key:
            raise FormatError("A FAR entry needs a key that is not empty; name each input.")
        entry = pack_string(key) + fst
        stream.write(entry)
        if indexed:
            index.append(position)
            position += len(entry)
    numbers = [len(index), *index, len(index)]
    stream.write(struct.pack(f"<{len(numbers)}q", *numbers) if indexed else pack_string(""))


def _with_names_of(first: ArcTable, table: ArcTable) -> ArcTable:
    """Give a string the table of the first entry, where alone `farcompilestrings` stores it."""
    names = first.input_symbols
    has_none = not (table.input_symbols or table.output_symbols)
    if not (names and has_none) or None in (string_labels(first), string_labels(table)):
        return table
    return table.replace(input_symbols=names, output_symbols=first.output_symbols)


def _index_start(cursor: Cursor) -> int:
    """Return where an sttable's index starts: its size, each entry's offset, and its size."""
    data = cursor.data
    if len(data) >= 24:
        (size,) = struct.unpack_from("<q", data, len(data) - 8)
        start = len(data) - 8 * (size + 2)
        if size >= 0 and start >= 8 and struct.unpack_from("<q", data, start) == (size,):
            return start
    cursor.position = len(data)
    raise cursor.damaged("the archive's index is missing")


def _release(data: Buffer, released: int, position: int) -> int:
    """Hand back the pages already read, so that a huge archive streams in flat memory."""
    if position - released < _RELEASE_EVERY or not isinstance(data, mmap.mmap):
        return released
    position -= position % mmap.PAGESIZE
    data.madvise(mmap.MADV_DONTNEED, released, position - released)
    return position
