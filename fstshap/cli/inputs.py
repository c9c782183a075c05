"""The inputs of `fstshap explain`: texts, or a file or a pipe in any format that holds some."""

import contextlib
import dataclasses
import functools
import itertools
import operator
import re
import shutil
import time
from collections.abc import Generator, Iterable, Iterator
from pathlib import Path
from typing import Any

from fstshap._spelling import options_of
from fstshap._types import AnyPath
from fstshap.backgrounds.utterances import Utterance, read_utterances
from fstshap.batch.feed import Item
from fstshap.batch.job import Case
from fstshap.cli.archives import read_archive, words_for_model
from fstshap.cli.messages import tell
from fstshap.errors import FormatError, FstShapError, InputError, OptionError
from fstshap.formats.base import Format, Holds
from fstshap.formats.files import display_name, open_bytes, place_for_copy
from fstshap.formats.lattices import unread
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.registry import FORMATS, detect_format
from fstshap.formats.text import decode_lines, read_lines, split_fields
from fstshap.models.base import Model
from fstshap.models.trees.inputs import read_rows

_LINE_FORMATS = ("text", "keyed")
_ARCHIVES = {n: f for n, f in FORMATS.items() if f.is_archive or f.holds is Holds.LATTICES}
INPUT_FORMATS = (*_LINE_FORMATS, "csv", *_ARCHIVES)
# The others are recognised only to be refused.
READ_FORMATS = tuple(name for name in INPUT_FORMATS if FORMATS.get(name) not in unread.ROWS)
_SECONDS_TO_COUNT = 2.0
_SEPARATOR = re.compile(r"[ \t]+")
_LIKE_A_KEY = re.compile(r"(?=.*\d)(?=.*[A-Za-z_-])[\w.-]{3,}", re.ASCII)
_FIRST_LINES, _LINES_AT_ONCE = 20, 256
_HEAD_BYTES = 1 << 16
_note = functools.partial(tell, "note")


def text_items(texts: Iterable[str]) -> Iterator[Item]:
    """Key texts by their place, counting from 1."""
    return zip(map(str, itertools.count(1)), texts, strict=False)


@dataclasses.dataclass
class InputFile:
    """What `--input` or `--versus-file` names.

    Attributes:
        path: A file, a pipe, or "-".
        given_format: One of `INPUT_FORMATS`, or None to tell it from the content.
        model: The model that will read the inputs.
        options: How to decode text, labels and lattices.
        has_other_lattice: Whether the scales in `options` serve another file of the run.
        flag: "--input" or "--versus", for messages.
        is_keyed: Whether lines begin with keys, where another file settles that.
        keeps_lattices: Whether an input carries the lattice whose best path it is.
        is_own_background: Whether that lattice is its background.
        background_order: The order of that background.
        format_read: The format, once reading has begun.
    """

    path: str
    given_format: str | None
    model: Model
    options: ReadOptions
    has_other_lattice: bool = False
    flag: str = "--input"
    is_keyed: bool = False
    keeps_lattices: bool = False
    is_own_background: bool = False
    background_order: int | None = None
    format_read: str | None = None

    @property
    def holds_graphs(self) -> bool:
        """Whether what is being read is lattices or machines."""
        return self.format_read in _ARCHIVES

    @property
    def is_live(self) -> bool:
        """Whether inputs arrive when their writer pleases, and can be read only once."""
        path = Path(self.path)
        return self.path == "-" or path.is_fifo() or path.is_char_device()

    def items(self) -> Generator[Item, None, None]:
        """Stream (key, input) pairs. An entry that cannot be read has an error for its input."""
        items = self._piped() if self.is_live else self._read(self.path, self._format())
        if (first := next(items, None)) is None:
            raise FormatError(f"{display_name(self.path)} holds no inputs; check the path.")
        yield first
        yield from items

    def survey(self, *, needs_total: bool) -> int | None:
        """Read ahead for a moment, and return the number of inputs if that reached the end.

        Text is always read, so that a wrong encoding is refused before anything is written.
        """
        if self.is_live:
            return None
        file_format = self.format_read = self._format()
        if file_format == "text" and self.given_format is None:
            self._note_doubts()
        if file_format not in _LINE_FORMATS and not needs_total:
            return None
        deadline, count = time.monotonic() + _SECONDS_TO_COUNT, 0
        entries: Iterator[object] = self._read(self.path, file_format)
        stride = 1
        if file_format in _LINE_FORMATS:
            entries, stride = _filled(read_lines(self.path, self.options.encoding)), _LINES_AT_ONCE
        while found := len(list(itertools.islice(entries, stride))):
            count += found
            if time.monotonic() > deadline:
                return None
        return count

    def _format(self) -> str:
        return self.given_format or self._usable(detect_format(self.path, self.options.encoding))

    def _options_for(self, file_format: str) -> ReadOptions:
        """Return the options without the scales that cannot apply, which must serve elsewhere."""
        self.format_read = file_format
        holds = _ARCHIVES[file_format].holds if file_format in _ARCHIVES else None
        if self.is_own_background and holds is None:
            raise OptionError(
                f"--background own takes each input's lattice, and {display_name(self.path)} "
                "holds none. Give lattices as --input; for a file named own, say ./own."
            )
        if holds is Holds.LATTICES:
            return self.options
        if not self.has_other_lattice:
            is_far = holds is Holds.MACHINES  # one cost on each arc, but they have words
            (self.options.replace(word_penalty=None) if is_far else self.options).refuse_scales()
        return self.options.replace(acoustic_scale=None, lm_scale=None)

    def _usable(self, found: Format) -> str:
        """Return the input format for what `detect_format` found."""
        if self.is_keyed and found.name not in (*_ARCHIVES, "fst"):
            return "keyed"  # even if numbers for keys and words make it look like a machine
        if found.holds is Holds.TEXT:
            return "csv" if self.model.unit == "features" else "text"
        if found.name not in (*INPUT_FORMATS, "fst"):
            raise FormatError(
                f"{display_name(self.path)} holds no inputs: its format is {found.title}. "
                f"If it is lines of text that only look so, say {self.flag}-format text."
            )
        return "far" if found.name == "fst" else found.name

    def _read(self, path: AnyPath, file_format: str) -> Iterator[Item]:
        options = self._options_for(file_format)
        if file_format in _LINE_FORMATS:
            return _line_items(read_lines(path, options.encoding), file_format)
        if file_format in _ARCHIVES:
            entries = self._entries(path, _ARCHIVES[file_format], options)
            return _while_reading(self.flag.removeprefix("--"), entries)
        if self.model.unit != "features":
            raise OptionError(
                f"{self.flag}-format csv is for models of tables, and this one reads "
                f"{self.model.unit}. Give one input a line."
            )
        return read_rows(path, self.model, options)

    def _entries(self, path: AnyPath, found: Format, options: ReadOptions) -> Iterator[Item]:
        if not self.is_own_background and not (
            self.keeps_lattices and found.holds is Holds.LATTICES
        ):
            return read_archive(path, found, self.model, options, _note)
        utterances = read_utterances(path, found, options, _note)
        return ((key, self._case(utterance)) for key, utterance in utterances)

    def _case(self, utterance: Utterance | FstShapError) -> Any:
        if isinstance(utterance, FstShapError):
            return utterance
        x = words_for_model(utterance.words, self.model)
        if isinstance(x, FstShapError):
            return x
        if not self.is_own_background:
            # A model of characters reads the words joined, and the lattice has no path for those.
            return x if isinstance(x, str) else Case(x, lattice=utterance.model)
        if isinstance(x, str):
            return InputError(
                "The model reads characters and this lattice holds words, so it cannot be the "
                "background. Leave out --background own."
            )
        order = self.background_order
        return Case(x, background=functools.partial(utterance.background, order=order))

    def _piped(self) -> Iterator[Item]:
        """A pipe opens only once, so what turns out not to be lines is copied for its reader."""
        if self.given_format not in (None, "csv"):
            yield from self._read(self.path, self._format())
            return
        with open_bytes(self.path) as stream, place_for_copy(self.path) as copy:
            file_format = self.given_format or self._format_of_head(stream.peek(_HEAD_BYTES), copy)
            if file_format in _LINE_FORMATS:
                encoding = self._options_for(file_format).encoding
                lines = decode_lines(stream, display_name(self.path), encoding)
                yield from _line_items(lines, file_format)
                return
            with copy.open("wb") as spool:
                shutil.copyfileobj(stream, spool)
            yield from self._read(copy, file_format)

    def _format_of_head(self, head: bytes, scratch: Path) -> str:
        scratch.write_bytes(head)
        try:
            found = detect_format(scratch, self.options.encoding)
        except FormatError:
            found = FORMATS["text"]  # cut within a character; a real fault shows in the lines
        return self._usable(found)

    def _note_doubts(self) -> None:
        with contextlib.closing(read_lines(self.path, self.options.encoding)) as lines:
            head = [text for _, text in itertools.islice(_line_items(lines, "text"), _FIRST_LINES)]
        padded = next((text for text in head if text != text.rstrip(" \t")), None)
        if padded is not None and self.model.unit == "characters":
            tell(
                "note",
                f"White space at the end of a line, as in {padded[-40:]!r}, is explained too.",
            )
        rows = list(map(split_fields, head))
        firsts = {row[0] for row in rows}
        has_words = 2 * sum(len(row) > 1 for row in rows) > len(rows)
        if has_words and len(firsts) == len(rows) and all(map(_LIKE_A_KEY.fullmatch, firsts)):
            tell(
                "note",
                f"Each line of {self.path} is explained whole. If {rows[0][0]!r} is a key, as in "
                "Kaldi's text files, add --input-format keyed; if not, --input-format text.",
            )


def _while_reading(subject: str, items: Iterator[Item]) -> Iterator[Item]:
    """Let a reader's messages name this file's flags. Its consumer's must name their own."""
    while True:
        with options_of(subject):
            item = next(items, None)
        if item is None:
            return
        yield item


def _line_items(lines: Iterable[tuple[int, str]], file_format: str) -> Iterator[Item]:
    return text_items(_filled(lines)) if file_format == "text" else map(_split_key, _filled(lines))


def _filled(lines: Iterable[tuple[int, str]]) -> Iterator[str]:
    """Blank lines are not counted, so that they change no key."""
    return filter(str.strip, map(operator.itemgetter(1), lines))


def _split_key(line: str) -> Item:
    key, *text = _SEPARATOR.split(line.strip(" \t"), maxsplit=1)
    return key, "".join(text)
