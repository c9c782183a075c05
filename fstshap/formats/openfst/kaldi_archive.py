"""Kaldi's archives of plain FSTs, such as the training graphs in `fsts.1.gz`.

A binary archive repeats a key, a space and an OpenFst file. A text archive repeats a line with the
key, AT&T lines with two labels, and a blank line.
"""

import itertools
import re
from collections.abc import Iterator

from fstshap._types import AnyPath
from fstshap.automata.arcs import FST_MAGIC, ArcTable
from fstshap.automata.binary import Cursor, parse_fst
from fstshap.formats.files import display_name, map_bytes
from fstshap.formats.head import NUMBER, Head
from fstshap.formats.openfst.att_lines import arc_lines, lines_to_table, number_states
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.symbols import parse_label
from fstshap.formats.text import line_error, read_lines, split_fields

_KEY = re.compile(rb"([^\s\x00]{1,4000}) (?:\x00B)?(?=" + re.escape(FST_MAGIC) + rb")")
_FST_LINE = re.compile(rf"\d+(\s+\d+\s+\d+\s+\d+)?(\s+({NUMBER}))?")
_MOST_LINES = 20_000_000


def recognize(head: Head) -> bool:
    """Tell whether a key and an FST start the file. Lattices have been ruled out before."""
    return bool(_KEY.match(head.data))


def read(path: AnyPath, _options: ReadOptions) -> Iterator[tuple[str, ArcTable]]:
    """Stream the entries of a binary archive."""
    with map_bytes(path) as data:
        cursor = Cursor(data, display_name(path))
        while cursor.position < len(data):
            key = _KEY.match(data, cursor.position)
            if key is None:
                raise cursor.damaged("no key and FST start here")
            cursor.position = key.end()
            yield key[1].decode("utf-8", "backslashreplace"), parse_fst(cursor)


def recognize_text(head: Head) -> bool:
    """Tell whether a key is followed by arcs with two labels. Lattices have been ruled out."""
    return starts_text_archive(head, _FST_LINE)


def read_text(path: AnyPath, options: ReadOptions) -> Iterator[tuple[str, ArcTable]]:
    """Stream the entries of a text archive, on standard arcs."""
    for (number, key), *body in read_blocks(path, options.encoding, _MOST_LINES):
        if len(split_fields(key)) > 1:
            raise line_error(
                path,
                number,
                f"expected a key, and found {key[:60]!r}. Each FST starts with a line that holds "
                "its key, and has no blank line inside.",
            )
        yield key, _parse_text(path, body)


def starts_text_archive(head: Head, fst_line: re.Pattern[str]) -> bool:
    """Tell whether a file starts with a key, and then with lines of this form that join up."""
    keys = _key_lines(head)
    if keys[:1] != [0]:
        return False
    has_states = False
    for start, stop in itertools.pairwise([*keys, len(head.lines)]):
        lines = head.lines[start + 1 : stop]
        if not all(map(fst_line.fullmatch, lines)):
            return False
        body = [line.split() for line in lines]
        if targets := {fields[1] for fields in body if len(fields) > 2}:
            is_cut = stop == len(head.lines) and not head.is_whole
            return is_cut or any(fields[0] in targets for fields in body if len(fields) <= 2)
        # Little shows an entry without arcs to be one, so it must be just as Kaldi writes it.
        if len(body) > 1 or not head.whole_lines[start].endswith(" "):
            return False
        has_states |= bool(body)
    return has_states


def _key_lines(head: Head) -> list[int]:
    """A bare number is a final state, unless it has the space that Kaldi writes only after keys."""
    lines = head.whole_lines
    is_padded = any(line.endswith(" ") for line in lines if len(line.split()) > 1)
    return [
        k
        for k, line in enumerate(lines)
        if len(line.split()) == 1
        and (not line.strip().isdigit() or (line.endswith(" ") and not is_padded))
    ]


def read_blocks(
    path: AnyPath, encoding: str | None, most_lines: int
) -> Iterator[list[tuple[int, str]]]:
    """Stream the entries of a text archive, each as its stripped lines with their numbers."""
    lines = ((number, line.strip(" \t")) for number, line in read_lines(path, encoding))
    for is_filled, group in itertools.groupby(lines, lambda line: bool(line[1])):
        if is_filled:
            block = list(itertools.islice(group, most_lines + 1))
            if len(block) > most_lines:
                raise line_error(
                    path,
                    block[0][0],
                    f"the entry has over {most_lines:,} nodes and links; prune it first.",
                )
            yield block


def _parse_text(path: AnyPath, body: list[tuple[int, str]]) -> ArcTable:
    lines = [(number, split_fields(text)) for number, text in body]
    for number, text in body:
        if not _FST_LINE.fullmatch(text):
            raise line_error(
                path,
                number,
                f"{text[:80]!r} is not a line of an FST, such as `0 1 7 7 2.5`, whose labels are "
                "numbers. Fix it; a blank line must come before each new key.",
            )
    states = number_states(path, lines)
    arcs = arc_lines(path, lines, acceptor=False)
    for number, fields in arcs:
        if parse_label(fields[2]) is None or parse_label(fields[3]) is None:
            raise line_error(path, number, "a label is too large for OpenFst; fix it.")
    labels = [[int(fields[column]) for _, fields in arcs] for column in (2, 3)]
    table = lines_to_table(path, lines, states, labels)
    return table if lines else table.replace(start=-1)
