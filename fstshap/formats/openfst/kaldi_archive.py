"""Kaldi's binary archives of plain FSTs, such as the training graphs in `fsts.1.gz`."""

import re
from collections.abc import Iterator

from fstshap._types import AnyPath
from fstshap.automata.arcs import FST_MAGIC, ArcTable
from fstshap.automata.binary import Cursor, parse_fst
from fstshap.formats.files import display_name, map_bytes
from fstshap.formats.head import Head
from fstshap.formats.read_options import ReadOptions

_KEY = re.compile(rb"([^\s\x00]{1,4000}) (?:\x00B)?(?=" + re.escape(FST_MAGIC) + rb")")


def recognize(head: Head) -> bool:
    """Tell whether a key and an FST start the file. Lattices have been ruled out before."""
    return bool(_KEY.match(head.data))


def read(path: AnyPath, _options: ReadOptions) -> Iterator[tuple[str, ArcTable]]:
    """Stream the entries."""
    with map_bytes(path) as data:
        cursor = Cursor(data, display_name(path))
        while cursor.position < len(data):
            key = _KEY.match(data, cursor.position)
            if key is None:
                raise cursor.damaged("no key and FST start here")
            cursor.position = key.end()
            yield key[1].decode("utf-8", "backslashreplace"), parse_fst(cursor)
