"""HFST's binaries: for each machine, a list of properties and then its back end's own file."""

from collections.abc import Iterator

import numpy as np

from fstshap._types import AnyPath
from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import Cursor, parse_fst
from fstshap.formats.files import display_name, map_bytes
from fstshap.formats.openfst.att_dialects import choose_machines
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.unread import unread_error

MAGIC = b"HFST\0"
_READ_TYPES = ("TROPICAL_OPENFST", "LOG_OPENFST")


def read(path: AnyPath, options: ReadOptions) -> Iterator[tuple[str, ArcTable]]:
    """Give the union of the file's machines, or the one that `key` numbers."""
    with map_bytes(path) as data:
        cursor = Cursor(data, display_name(path))
        machines = list[ArcTable]()
        while not machines or cursor.position < len(data):
            machines.append(_parse_machine(cursor))
    yield choose_machines(machines, options, cursor.name)


def _parse_machine(cursor: Cursor) -> ArcTable:
    magic, size = cursor.unpack("<5sHx")
    if magic != MAGIC:
        raise cursor.damaged("no HFST machine starts here")
    fields = cursor.unpack(f"{size}s")[0].decode(errors="replace").split("\0")
    kind = dict(zip(fields[::2], fields[1::2], strict=False)).get("type", "unknown")
    if kind not in _READ_TYPES:
        what = "optimized lookup" if kind.startswith("HFST_OL") else repr(kind[:40])
        remedy = "Convert it to text: hfst-fst2txt {path} -o model.att"
        raise unread_error(cursor.name, f"an HFST binary of the {what} type", remedy)
    table = parse_fst(cursor)
    inputs = table.input_symbols or {}
    outputs = table.output_symbols or inputs
    for labels, names in ((table.ilabels, inputs), (table.olabels, outputs)):
        if not np.isin(labels, [0, *names]).all():
            raise cursor.damaged("a label has no name")
    return table.replace(output_symbols=outputs, dialect="hfst")
