"""What was said, or recognised, as speech toolkits write it down.

Each format's `parse` turns numbered lines into `Transcript`s, so a pipe is read as a file is.
Start with transcript.py.
"""

import functools
from collections.abc import Callable, Iterable, Iterator

from fstshap._types import AnyPath
from fstshap.formats.base import Format, Holds
from fstshap.formats.head import Head
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.text import read_lines
from fstshap.formats.transcripts import columns, icefall, lines, manifest, sclite
from fstshap.formats.transcripts.transcript import Transcript

Parser = Callable[[Iterable[tuple[int, str]], AnyPath], Iterator[Transcript]]

PARSERS: dict[str, Parser] = {
    "text": lines.parse_plain,
    "keyed": lines.parse_keyed,
    "columns": columns.parse,
    "trn": sclite.parse_trn,
    "ctm": sclite.parse_ctm,
    "stm": sclite.parse_stm,
    "manifest": manifest.parse,
    "recogs": icefall.parse,
}


def _read(parse: Parser, path: AnyPath, options: ReadOptions) -> Iterator[Transcript]:
    return parse(read_lines(path, options.encoding), path)


def _row(name: str, title: str, recognize: Callable[[Head], bool]) -> Format:
    return Format(name, title, Holds.TEXT, functools.partial(_read, PARSERS[name]), recognize)


MANIFEST = _row("manifest", "NeMo manifest", manifest.recognize)
ROWS = (
    _row("recogs", "icefall recogs", icefall.recognize),
    _row("ctm", "CTM transcripts", sclite.is_ctm),
    _row("stm", "STM transcripts", sclite.is_stm),
    _row("trn", "sclite trn transcripts", sclite.is_trn),
    _row("keyed", "lines of a key and words", lines.is_given_as_archive),
    # A table may hold features or a suite too, so only the readers of inputs look for this.
    _row("columns", "a table of keys and words", lambda _head: False),
    _row("text", "lines of text", lambda _head: True),
)
