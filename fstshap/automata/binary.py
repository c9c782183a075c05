"""OpenFst binaries (vector, const and compact) to arc tables.

OpenFst's reader trusts every count and state number, so a damaged file can abort the process or
ask for terabytes, and it reports causes only on standard error. Here each count is checked against
the bytes that are left.
"""

import struct
from typing import Any, NamedTuple

import numpy as np
import pynini

from fstshap._numeric import ranges
from fstshap._types import Buffer
from fstshap.automata.arcs import (
    FST_MAGIC,
    WEIGHT_TYPES,
    ArcTable,
    arc_record,
    head_words,
    state_record,
)
from fstshap.errors import FormatError

_SYMBOLS_MAGIC = 2125658996
_HAS_INPUT_SYMBOLS, _HAS_OUTPUT_SYMBOLS, _IS_ALIGNED = 1, 2, 4
_COMPACT_FIELDS = {
    "compact_string": ("ilabel",),
    "compact_weighted_string": ("ilabel", "cost"),
    "compact_acceptor": ("ilabel", "cost", "target"),
    "compact_unweighted": ("ilabel", "olabel", "target"),
    "compact_unweighted_acceptor": ("ilabel", "target"),
}
_KALDI_ARCS = ("lattice4", "compactlattice44", "lattice8", "compactlattice84")


class Cursor:
    """Reads fields from a buffer, and refuses to step past its end."""

    def __init__(self, data: Buffer, name: str, position: int = 0) -> None:
        self.data, self.name, self.position = data, name, position

    def damaged(self, what: str) -> FormatError:
        """Return the refusal for a file whose content is impossible."""
        return FormatError(
            f"{self.name} is truncated or damaged near byte {self.position:,}: {what}. "
            "Copy or compile it again."
        )

    def skip(self, size: int) -> int:
        """Step over `size` bytes, and return where they start."""
        if not 0 <= size <= len(self.data) - self.position:
            raise self.damaged("it ends before the data that it announces")
        self.position += size
        return self.position - size

    def unpack(self, layout: str) -> tuple[Any, ...]:
        """Read fields in the notation of `struct`."""
        return struct.unpack_from(layout, self.data, self.skip(struct.calcsize(layout)))

    def string(self) -> str:
        """Read a length and that many bytes of text."""
        start = self.skip(self.unpack("<i")[0])
        return self.data[start : self.position].decode("utf-8", "backslashreplace")

    def array(self, dtype: Any, count: int, *, aligned: bool = False) -> Any:
        """Read `count` records, after padding to 16 bytes if `aligned`."""
        self.skip(-self.position % 16 if aligned else 0)
        start = self.skip(count * np.dtype(dtype).itemsize)
        return np.frombuffer(self.data, dtype, count, start)


class Header(NamedTuple):
    """What an FST binary says about itself."""

    fst_type: str
    arc_type: str
    version: int
    flags: int
    start: int
    n_states: int
    n_arcs: int


def fst_to_table(fst: Any) -> ArcTable:
    """Copy a pynini or pywrapfst FST, with whole double weights."""
    if fst.fst_type() != "vector":
        fst = pynini.Fst.from_pywrapfst(fst)
    return parse_fst(Cursor(fst.write_to_string(), "The FST"))


def parse_header(cursor: Cursor) -> Header:
    """Read a header, and refuse types that cannot be read with the command that converts them."""
    if cursor.unpack("4s")[0] != FST_MAGIC:
        raise cursor.damaged("no FST starts here")
    fst_type, arc_type = cursor.string(), cursor.string()
    version, flags, _, start, n_states, n_arcs = cursor.unpack("<iiQqqq")
    if arc_type in _KALDI_ARCS:
        raise kaldi_binary_error(cursor.name)
    if arc_type not in WEIGHT_TYPES:
        raise FormatError(
            f"{cursor.name} has arcs of type {arc_type[:40]!r}, and only standard, log and log64 "
            "can be read. Print it with its own toolkit and compile the text with fstcompile."
        )
    if fst_type not in ("vector", "const", *_COMPACT_FIELDS):
        raise FormatError(
            f"{cursor.name} is an FST of type {fst_type[:40]!r}, which cannot be read. Convert it: "
            "fstconvert --fst_type=vector IN.fst OUT.fst"
        )
    return Header(fst_type, arc_type, version, flags, start, n_states, n_arcs)


def kaldi_binary_error(name: str) -> FormatError:
    """Return the refusal for a binary Kaldi lattice."""
    return FormatError(
        f"{name} is a binary Kaldi lattice. Convert it to text: "
        "lattice-copy ark:IN.lat ark,t:OUT.txt (for a gzipped one, 'ark:gunzip -c IN.gz|')"
    )


def parse_fst(cursor: Cursor) -> ArcTable:
    """Read one FST, and leave the cursor after it."""
    header = parse_header(cursor)
    input_symbols = _parse_symbols(cursor) if header.flags & _HAS_INPUT_SYMBOLS else None
    output_symbols = _parse_symbols(cursor) if header.flags & _HAS_OUTPUT_SYMBOLS else None
    parse = {"vector": _parse_vector, "const": _parse_const}.get(header.fst_type, _parse_compact)
    with np.errstate(invalid="ignore"):  # widening a signalling NaN warns; it is refused later
        finals, counts, arcs = parse(cursor, header)
        finals, costs = finals.astype(np.float64), arcs["cost"].astype(np.float64)
    ilabels, olabels, targets = (
        arcs[field].astype(np.int64) for field in ("ilabel", "olabel", "target")
    )
    if not -1 <= header.start < len(finals):
        raise cursor.damaged(f"the start state {header.start} does not exist")
    if len(targets) and not 0 <= targets.min() <= targets.max() < len(finals):
        raise cursor.damaged("an arc leads to a state that does not exist")
    if len(targets) and min(ilabels.min(), olabels.min()) < 0:
        raise cursor.damaged("an arc has a negative label")
    sources = np.repeat(np.arange(len(finals)), counts)
    return ArcTable(
        header.start,
        finals,
        sources,
        ilabels,
        olabels,
        costs,
        targets,
        header.arc_type,
        input_symbols,
        output_symbols,
    )


def _parse_symbols(cursor: Cursor) -> dict[int, str]:
    if cursor.unpack("<i")[0] != _SYMBOLS_MAGIC:
        raise cursor.damaged("the symbol table is missing")
    cursor.string()
    _, size = cursor.unpack("<qq")
    pairs = [(cursor.string(), cursor.unpack("<q")[0]) for _ in range(size)]
    if any(not 0 <= label < 2**31 for _, label in pairs):
        raise cursor.damaged("the symbol table has a label out of range")
    return {label: name for name, label in pairs}


def _parse_vector(cursor: Cursor, header: Header) -> tuple[Any, Any, Any]:
    weight = WEIGHT_TYPES[header.arc_type]
    state, arc = state_record(weight), arc_record(weight)
    data, start, end = cursor.data, cursor.position, len(cursor.data)
    read_count = struct.Struct(f"<{state.itemsize - 8}xQ").unpack_from
    head_size, arc_size, position = state.itemsize, arc.itemsize, start
    counts: list[int] = []
    # A writer that cannot seek leaves the number of states at -1.
    while len(counts) != header.n_states and position + head_size <= end:
        (count,) = read_count(data, position)
        counts.append(count)
        position += head_size + count * arc_size
    if header.n_states not in (-1, len(counts)):
        cursor.position = min(position, end)
        raise cursor.damaged(f"it holds {len(counts):,} of its {header.n_states:,} states")
    words = cursor.array("<i4", (position - start) // 4)
    is_head = head_words(np.cumsum([0, *counts]), head_size // 4, arc_size // 4)
    heads = words[is_head].view(state)
    return heads["final"], heads["count"], words[~is_head].view(arc)


def _parse_const(cursor: Cursor, header: Header) -> tuple[Any, Any, Any]:
    weight = WEIGHT_TYPES[header.arc_type]
    aligned = header.version == 1 or bool(header.flags & _IS_ALIGNED)
    layout = [("final", weight), ("first", "<u4"), ("count", "<u4"), ("epsilons", "<u4", 2)]
    states = cursor.array(np.dtype(layout, align=True), header.n_states, aligned=aligned)
    arcs = cursor.array(arc_record(weight, padded=True), header.n_arcs, aligned=aligned)
    first, counts = states["first"].astype(np.int64), states["count"].astype(np.int64)
    if counts.sum() != len(arcs) or (first + counts > len(arcs)).any():
        raise cursor.damaged("its states and arcs disagree")
    return states["final"], counts, arcs[ranges(first, counts)]


def _parse_compact(cursor: Cursor, header: Header) -> tuple[Any, Any, Any]:
    weight, fields = WEIGHT_TYPES[header.arc_type], _COMPACT_FIELDS[header.fst_type]
    aligned = header.version == 1 or bool(header.flags & _IS_ALIGNED)
    layout = np.dtype([(name, weight if name == "cost" else "<i4") for name in fields], align=True)
    if "target" in fields:
        first = cursor.array("<u4", header.n_states + 1, aligned=aligned).astype(np.int64)
        if not len(first) or first[0] != 0 or (np.diff(first) < 0).any():
            raise cursor.damaged("its states and arcs disagree")
        elements = cursor.array(layout, int(first[-1]), aligned=aligned)
        owners = np.repeat(np.arange(header.n_states), np.diff(first))
    else:  # a string has one element per state
        elements = cursor.array(layout, header.n_states, aligned=aligned)
        owners = np.arange(header.n_states)
    arcs = np.zeros(len(elements), arc_record(weight))
    arcs["olabel"], arcs["target"] = elements["ilabel"], owners + 1
    for name in fields:
        arcs[name] = elements[name]
    is_final = arcs["ilabel"] == -1
    finals = np.full(header.n_states, np.inf)
    finals[owners[is_final]] = arcs["cost"][is_final]
    return finals, np.bincount(owners[~is_final], minlength=header.n_states), arcs[~is_final]
