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
    key, *rest = head.lines
    # A bare number may be a final state of AT&T text. Kaldi writes a space after each key.
    if len(key.split()) > 1 or (key.isdigit() and not head.whole_lines[0].endswith(" ")):
        return False
    body = [line.split() for line in itertools.takewhile(fst_line.fullmatch, rest)]
    following = rest[len(body) : len(body) + 1]
    if not body or any(len(line.split()) > 1 for line in following):
        return False
    arcs = [fields for fields in body if len(fields) > 2]
    finals = {fields[0] for fields in body if len(fields) <= 2}
    if not arcs:  # only the empty string, which is believed only as Kaldi writes it
        return len(body) == 1 and head.whole_lines[0].endswith(" ")
    is_cut = not following and not head.is_whole
    return is_cut or not finals.isdisjoint(fields[1] for fields in arcs)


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
