"""OpenFst binaries to arc tables.

OpenFst's reader trusts every count and state number, so a damaged file can abort the process or
ask for terabytes, and it reports causes only on standard error. Here each count is checked against
the bytes that are left.
"""

import contextlib
import re
import struct
import subprocess
import sys
from typing import Any, NamedTuple

import numpy as np
import pynini

from fstshap._numeric import ranges
from fstshap._types import Bools, Buffer
from fstshap.automata import context_tree
from fstshap.automata.arcs import (
    FST_MAGIC,
    WEIGHT_TYPES,
    ArcTable,
    arc_record,
    head_words,
    relabelled,
    state_record,
)
from fstshap.automata.names import Names
from fstshap.errors import FormatError

_SYMBOLS_MAGIC = 2125658996
_ADD_ON_MAGIC = 446681434
_HAS_INPUT_SYMBOLS = 1
_HAS_OUTPUT_SYMBOLS = 2
_IS_ALIGNED = 4
_COMPACT_FIELDS = {
    "string": ("ilabel",),
    "weighted_string": ("ilabel", "cost"),
    "acceptor": ("ilabel", "cost", "target"),
    "unweighted": ("ilabel", "olabel", "target"),
    "unweighted_acceptor": ("ilabel", "target"),
}
# The number in a type's name is the width of its offsets, 32 bits by default.
_STORED_TYPE = re.compile(
    rf"vector|ngram|const(8|16|64)?|compact(8|16|64)?_({'|'.join(_COMPACT_FIELDS)})"
)
_LOOKAHEAD_TYPES = ("arc_lookahead", "ilabel_lookahead", "olabel_lookahead")
_MATCHER_TYPE = re.compile(r"(?:input_|output_)?(phi|rho|sigma)")
# Writes the size of the FST that starts standard input, and then the FST as a vector.
_CONVERT = """
import sys
del sys.path[0]
import pywrapfst
fst = pywrapfst.Fst.read_from_string(sys.stdin.buffer.read())
size = len(fst.write_to_string()).to_bytes(8, "little")
sys.stdout.buffer.write(size + pywrapfst.convert(fst, "vector").write_to_string())
"""
_KALDI_ARCS = ("lattice4", "compactlattice44", "lattice8", "compactlattice84")


class Cursor:
    """Reads fields from a buffer, and refuses to step past its end."""

    def __init__(self, data: Buffer, name: str, position: int = 0) -> None:
        self.data = data
        self.name = name
        self.position = position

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
    fst_type = cursor.string()
    arc_type = cursor.string()
    version, flags, _, start, n_states, n_arcs = cursor.unpack("<iiQqqq")
    if arc_type in _KALDI_ARCS:
        raise FormatError(
            f"{cursor.name} holds a Kaldi lattice, which is read only from a file of its own or "
            "from a Kaldi archive, such as lattice-copy writes."
        )
    if arc_type not in WEIGHT_TYPES:
        raise FormatError(
            f"{cursor.name} has arcs of type {arc_type[:40]!r}, and only standard, log and log64 "
            "can be read. Print it with its own toolkit and compile the text with fstcompile."
        )
    if matcher := _MATCHER_TYPE.fullmatch(fst_type):
        raise FormatError(
            f"{cursor.name} is an FST of type {fst_type!r}, which is not read. Give the FST that "
            f"it was made from, with a symbol table that names its special label <{matcher[1]}>."
        )
    if not _STORED_TYPE.fullmatch(fst_type) and fst_type not in ("edit", *_LOOKAHEAD_TYPES):
        raise FormatError(
            f"{cursor.name} is an FST of type {fst_type[:40]!r}, which cannot be read. Convert it: "
            "fstconvert --fst_type=vector IN.fst OUT.fst"
        )
    return Header(fst_type, arc_type, version, flags, start, n_states, n_arcs)


def parse_fst(cursor: Cursor) -> ArcTable:
    """Read one FST, and leave the cursor after it."""
    start = cursor.position
    header = parse_header(cursor)
    if header.fst_type == "edit":
        return _converted_by_openfst(cursor, start)
    if header.fst_type in _LOOKAHEAD_TYPES:
        return _parse_lookahead(cursor, header)
    return _parse_stored(cursor, header)


def _parse_stored(cursor: Cursor, header: Header) -> ArcTable:
    input_symbols = _parse_symbols(cursor) if header.flags & _HAS_INPUT_SYMBOLS else None
    output_symbols = _parse_symbols(cursor) if header.flags & _HAS_OUTPUT_SYMBOLS else None
    parsers = {"vector": _parse_vector, "const": _parse_const, "ngram": _parse_ngram}
    parse = parsers.get(header.fst_type.rstrip("0123456789"), _parse_compact)
    with np.errstate(invalid="ignore"):  # widening a signalling NaN warns; it is refused later
        finals, counts, arcs = parse(cursor, header)
        finals = finals.astype(np.float64)
        costs = arcs["cost"].astype(np.float64)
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
        fst_type=header.fst_type,
    )


def _converted_by_openfst(cursor: Cursor, start: int) -> ArcTable:
    """OpenFst reads the file in a process of its own, which damage may safely abort."""
    command = [sys.executable, "-c", _CONVERT]
    done = subprocess.run(command, input=cursor.data[start:], capture_output=True, check=False)  # noqa: S603
    if done.returncode:
        raise cursor.damaged("OpenFst cannot read it")
    converted = Cursor(done.stdout, cursor.name)
    cursor.position = start
    cursor.skip(converted.unpack("<q")[0])
    return parse_fst(converted)


def _parse_lookahead(cursor: Cursor, header: Header) -> ArcTable:
    """A plain FST, and then for each side the labels that each state can reach."""
    is_add_on = cursor.unpack("<i")[0] == _ADD_ON_MAGIC
    inner = parse_header(cursor)
    if not is_add_on or not _STORED_TYPE.fullmatch(inner.fst_type):
        raise cursor.damaged("the lookahead holds no plain FST")
    table = _parse_stored(cursor, inner).replace(fst_type=header.fst_type)
    for side in ("ilabels", "olabels") * cursor.unpack("?")[0]:
        if not cursor.unpack("?")[0] or header.fst_type == "arc_lookahead":
            continue
        if cursor.unpack("??")[1]:  # it keeps the renumbering, which the stock tools never do
            pairs = cursor.array(("<i4", 2), cursor.unpack("<q")[0]).tolist()
            old = {new: label for label, new in pairs if label > 0}
            labels = relabelled(getattr(table, side), old)
            table = table.replace(fst_type=inner.fst_type, **{side: labels})
        for _ in range(cursor.unpack("<iq")[1]):
            cursor.skip(8 * cursor.unpack("<Q")[0] + 4)
    return table


def _parse_symbols(cursor: Cursor) -> Names:
    if cursor.unpack("<i")[0] != _SYMBOLS_MAGIC:
        raise cursor.damaged("the symbol table is missing")
    cursor.string()
    _, size = cursor.unpack("<qq")
    return Names.from_pairs((cursor.string(), cursor.unpack("<q")[0]) for _ in range(size))


def _offset_type(header: Header) -> str:
    bits = re.search(r"\d+", header.fst_type)
    return f"<u{int(bits[0]) // 8 if bits else 4}"


def _parse_vector(cursor: Cursor, header: Header) -> tuple[Any, Any, Any]:
    weight = WEIGHT_TYPES[header.arc_type]
    state = state_record(weight)
    arc = arc_record(weight)
    head_size = state.itemsize // 4
    arc_size = arc.itemsize // 4
    counts = np.array(_arc_counts(cursor, header.n_states, head_size, arc_size), np.int64)
    first_arc = np.concatenate([[0], counts.cumsum()])
    n_words = len(counts) * head_size + int(first_arc[-1]) * arc_size
    if header.n_states not in (-1, len(counts)):
        cursor.position = min(cursor.position + 4 * n_words, len(cursor.data))
        raise cursor.damaged(f"it holds {len(counts):,} of its {header.n_states:,} states")
    words = cursor.array("<i4", n_words)
    is_head = head_words(first_arc, head_size, arc_size)
    heads = words[is_head].view(state)
    if (heads["count"] >> 32).any():
        raise cursor.damaged("it ends before the data that it announces")
    return heads["final"], heads["count"], words[~is_head].view(arc)


def _arc_counts(cursor: Cursor, n_states: int, head_size: int, arc_size: int) -> list[int]:
    """Step from state to state of a vector FST, and return the low word of each count of arcs.

    Sizes are in 4-byte words. A writer that cannot seek leaves `n_states` at -1.
    """
    body = memoryview(cursor.data)[cursor.position :]
    # A count is the last two words of a state's head, and must lie wholly in the buffer.
    words = body[: len(body) // 4 * 4].cast("I")[:-1]
    counts: list[int] = []
    place = head_size - 2
    with contextlib.suppress(IndexError):
        for _ in range(n_states if n_states >= 0 else len(words)):
            count = words[place]
            counts.append(count)
            place += head_size + count * arc_size
    return counts


def _parse_const(cursor: Cursor, header: Header) -> tuple[Any, Any, Any]:
    weight = WEIGHT_TYPES[header.arc_type]
    aligned = header.version == 1 or bool(header.flags & _IS_ALIGNED)
    offset = _offset_type(header)
    layout = [("final", weight), ("first", offset), ("count", offset), ("epsilons", offset, 2)]
    states = cursor.array(np.dtype(layout, align=True), header.n_states, aligned=aligned)
    arcs = cursor.array(arc_record(weight, padded=True), header.n_arcs, aligned=aligned)
    first = states["first"].astype(np.int64)
    counts = states["count"].astype(np.int64)
    is_outside = (np.minimum(first, counts) < 0) | (counts > len(arcs) - first)
    if is_outside.any() or counts.sum() != len(arcs):
        raise cursor.damaged("its states and arcs disagree")
    return states["final"], counts, arcs[ranges(first, counts)]


def _parse_ngram(cursor: Cursor, header: Header) -> tuple[Any, Any, Any]:
    def bits(count: int) -> Bools:
        packed = cursor.array("u1", (count + 63) // 64 * 8)
        return np.unpackbits(packed, count=count, bitorder="little").astype(bool)

    weight = np.dtype(WEIGHT_TYPES[header.arc_type])
    start = cursor.position
    n_states, n_words, n_finals = cursor.unpack("<QQQ")
    parents = context_tree.owners(bits(2 * n_states + 1))
    sources = context_tree.owners(bits(n_words + n_states + 1))
    is_final = bits(n_states)
    contexts, words = (cursor.array("<i4", n).astype(np.int64) for n in (n_states + 1, n_words))
    cursor.skip((start - cursor.position) % weight.itemsize)
    backoffs, ends, costs = (cursor.array(weight, n) for n in (n_states + 1, n_finals, n_words + 1))
    counts = (len(parents), len(sources), np.count_nonzero(is_final))
    if counts != (n_states, n_words, n_finals) or ((sources < 0) | (sources >= n_states)).any():
        raise cursor.damaged("its states and arcs disagree")
    if (depths := context_tree.depths_in_tree(parents)) is None:
        raise cursor.damaged(f"its histories form no tree of order up to {context_tree.MAX_ORDER}")
    targets = context_tree.next_states(parents, depths, contexts[:-1], sources, words)
    arcs = np.zeros(n_states - 1 + n_words, arc_record(weight.str))
    links = arcs[: n_states - 1]
    reads = arcs[n_states - 1 :]
    links["cost"] = backoffs[1:-1]
    links["target"] = parents[1:]
    reads["ilabel"] = words
    reads["olabel"] = words
    reads["cost"] = costs[:-1]
    reads["target"] = targets
    sources = np.append(np.arange(1, n_states), sources)
    finals = np.full(n_states, np.inf)
    finals[is_final] = ends
    order = np.argsort(sources, kind="stable")
    return finals, np.bincount(sources, minlength=n_states), arcs[order]


def _parse_compact(cursor: Cursor, header: Header) -> tuple[Any, Any, Any]:
    weight = WEIGHT_TYPES[header.arc_type]
    fields = _COMPACT_FIELDS[header.fst_type.partition("_")[2]]
    aligned = header.version == 1 or bool(header.flags & _IS_ALIGNED)
    layout = np.dtype([(name, weight if name == "cost" else "<i4") for name in fields], align=True)
    if "target" in fields:
        first = cursor.array(_offset_type(header), header.n_states + 1, aligned=aligned)
        first = first.astype(np.int64)
        if not len(first) or first[0] != 0 or (first[1:] < first[:-1]).any():
            raise cursor.damaged("its states and arcs disagree")
        elements = cursor.array(layout, int(first[-1]), aligned=aligned)
        owners = np.repeat(np.arange(header.n_states), np.diff(first))
    else:  # a string has one element per state
        elements = cursor.array(layout, header.n_states, aligned=aligned)
        owners = np.arange(header.n_states)
    arcs = np.zeros(len(elements), arc_record(weight))
    arcs["olabel"] = elements["ilabel"]
    arcs["target"] = owners + 1
    for name in fields:
        arcs[name] = elements[name]
    is_final = arcs["ilabel"] == -1
    finals = np.full(header.n_states, np.inf)
    finals[owners[is_final]] = arcs["cost"][is_final]
    return finals, np.bincount(owners[~is_final], minlength=header.n_states), arcs[~is_final]
