"""Kaldi's script files, such as `lat.scp`: a key on each line, and where its entry is stored.

A line is `key archive:offset` or `key file`. A line that names a command is refused, never run.
"""

import contextlib
import functools
import os
import re
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from fstshap._types import AnyPath
from fstshap.automata.arcs import FST_MAGIC, ArcTable
from fstshap.automata.binary import Cursor, parse_fst
from fstshap.errors import FormatError, option
from fstshap.formats import lattices, openfst
from fstshap.formats.base import Format, Holds, first_match
from fstshap.formats.files import display_name, map_bytes
from fstshap.formats.head import Head
from fstshap.formats.lattices.scored import Lattice, StoredLattice
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.specifiers import locate
from fstshap.formats.text import line_error, read_lines
from fstshap.formats.transcripts.lines import looks_like_key, split_key

# Times and verses, as in "at 10:30", have no letter before the colon.
_AT_OFFSET = re.compile(r"(?=.*[^\W\d])[^|]*[^\s|]:\d+")
_WHOLE_FILE = re.compile(r"\S+\.(ark|lat|slf|fst|gz|wav|flac|sph)", re.IGNORECASE)
# Spelled words, as in "A | C A T |", and Hindi with a bar for a full stop name no program.
_COMMAND = re.compile(r"[A-Za-z./$][!-{].*\|")
_BINARY_MARK = b"\0B"


class _Line(NamedTuple):
    number: int
    key: str
    file: str
    offset: int | None


def recognize(head: Head) -> bool:
    """Tell whether most lines are a key and a place."""
    if locate(head.path).table == "scp":
        return True
    is_named_so = head.suffix == ".scp"

    def is_entry(line: str) -> bool:
        key, target = split_key(line)
        if is_named_so:
            return bool(target)
        if _AT_OFFSET.fullmatch(target):
            file = target.rpartition(":")[0]
            is_like_a_path = " " not in file and (".ark" in file or looks_like_key(key))
            return is_like_a_path or _file_named(head.path, file) is not None
        is_place = _WHOLE_FILE.fullmatch(target) or _COMMAND.fullmatch(target)
        return bool(is_place) and looks_like_key(key)

    return 2 * sum(map(is_entry, head.lines)) > len(head.lines)


def names_machines(head: Head) -> bool:
    """Tell whether this is a script file whose first entry is an FST, and not a lattice."""
    if not recognize(head):
        return False
    try:
        with contextlib.closing(_lines(head.path, head.encoding)) as lines:
            return _format_of(head.path, next(lines), head.encoding).holds is Holds.MACHINES
    except FormatError:
        return False  # reading it will say what is wrong


def read_lattices(path: AnyPath, options: ReadOptions) -> Iterator[StoredLattice]:
    """Stream the lattices, in the script's order and under its keys."""
    for line, found in _entries(path, options, Holds.LATTICES):
        yield StoredLattice(line.key, functools.partial(_parse_lattice, line, found, options))


def read_machines(path: AnyPath, options: ReadOptions) -> Iterator[tuple[str, ArcTable]]:
    """Stream the FSTs, in the script's order and under its keys."""
    for line, found in _entries(path, options, Holds.MACHINES):
        yield line.key, _binary_fst(line) or _only_entry(line, found, options)[1]


def files_named(path: AnyPath, encoding: str | None) -> list[Path]:
    """Return the files that a script names, each once."""
    return [Path(file) for file in dict.fromkeys(line.file for line in _lines(path, encoding))]


def _lines(path: AnyPath, encoding: str | None) -> Generator[_Line, None, None]:
    for number, text in read_lines(path, encoding):
        key, target = split_key(text)
        if not key:
            continue
        if not target:
            raise line_error(path, number, f"{key[:60]!r} is a key, and no file follows it.")
        try:
            location = locate(target)
        except FormatError as error:
            problem = f"in this script file (scp), {error} {_if_text()}"
            raise line_error(path, number, problem) from None
        file = _file_named(path, location.file)
        if file is None:
            raise line_error(
                path,
                number,
                f"this script file (scp) names {location.file[:200]!r}, which is no file here. "
                f"Run from the folder where Kaldi ran, or correct the path. {_if_text()}",
            )
        yield _Line(number, key, file, location.offset)


def _if_text() -> str:
    return f"If these are keys and words that only look so, say {option('file_format', 'keyed')}."


def _file_named(script: AnyPath, name: str) -> str | None:
    """Kaldi starts from the working folder. A script that was moved has its archives beside it."""
    beside = os.path.join(os.path.dirname(locate(script).file), name)  # noqa: PTH118, PTH120
    found = next(filter(os.path.isfile, (name, beside)), None)
    return "./-" if found == "-" else found


def _entries(path: AnyPath, options: ReadOptions, holds: Holds) -> Iterator[tuple[_Line, Format]]:
    formats: dict[str, Format] = {}
    for line in _lines(path, options.encoding):
        if line.file not in formats:
            formats[line.file] = _format_of(path, line, options.encoding)
        if formats[line.file].holds is not holds:
            raise line_error(
                path,
                line.number,
                f"the format of {line.file} is {formats[line.file].title}, and this script file "
                f"(scp) is read for {holds.name.lower()}. List each kind in a file of its own.",
            )
        yield line, formats[line.file]


def _format_of(script: AnyPath, line: _Line, encoding: str | None) -> Format:
    found = None
    with contextlib.suppress(FormatError):  # it is neither text nor a known binary
        found = first_match((*lattices.ROWS, *openfst.ROWS), Head(line.file, encoding))
    if found is None:
        raise line_error(
            script,
            line.number,
            f"this script file (scp) names {line.file}, which holds no lattices or FSTs. Give "
            "the script of the lattices, not that of the audio or its features. For word "
            "numbers, give the archive itself.",
        )
    return found


def _parse_lattice(line: _Line, found: Format, options: ReadOptions) -> Lattice:
    stored: StoredLattice = _only_entry(line, found, options)
    return stored.parse()


def _only_entry(line: _Line, found: Format, options: ReadOptions) -> Any:
    source = line.file if line.offset is None else f"{line.file}:{line.offset}"
    with contextlib.closing(found.read(source, options)) as entries:
        first = next(entries, None)
        if first is None or (line.offset is None and next(entries, None) is not None):
            raise FormatError(
                f"{display_name(source)} does not hold exactly one entry, as line {line.number} "
                "of its script file (scp) says. Write the script again, or give the archive."
            )
        return first


def _binary_fst(line: _Line) -> ArcTable | None:
    """Read in place, since the reader of whole archives would copy all that follows."""
    if line.offset is None:
        return None
    with map_bytes(line.file) as data:
        cursor = Cursor(data, f"{line.file}:{line.offset}")
        is_marked = data[line.offset : line.offset + 2] == _BINARY_MARK
        cursor.position = line.offset + 2 * is_marked
        is_binary = data[cursor.position : cursor.position + len(FST_MAGIC)] == FST_MAGIC
        return parse_fst(cursor) if is_binary else None


ROWS = (
    Format(
        "scp-fsts",
        "Kaldi script file (scp) of FSTs",
        Holds.MACHINES,
        read_machines,
        names_machines,
        is_archive=True,
        has_numbered_labels=True,
    ),
    Format("scp", "Kaldi script file (scp)", Holds.LATTICES, read_lattices, recognize),
)
