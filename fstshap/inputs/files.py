"""The files and pipes that hold a run's inputs or references, in any format that holds some."""

import contextlib
import contextvars
import dataclasses
import functools
import itertools
import shutil
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from fstshap._spelling import options_of
from fstshap._types import AnyPath
from fstshap.errors import FormatError, OptionError, listing, option
from fstshap.formats.base import Format, Holds
from fstshap.formats.files import display_name, open_bytes, place_for_copy
from fstshap.formats.head import Head
from fstshap.formats.lattices import unread
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.registry import FORMATS, find_format
from fstshap.formats.specifiers import locate
from fstshap.formats.tables.rows import is_fence
from fstshap.formats.text import decode_lines, is_blank, read_lines
from fstshap.formats.transcripts import PARSERS, columns, word_numbers
from fstshap.formats.transcripts.key import Key
from fstshap.formats.transcripts.transcript import Transcript
from fstshap.inputs.archives import read_strings, reads_numbers
from fstshap.models.base import Model

_ARCHIVES = {n: f for n, f in FORMATS.items() if f.is_archive or f.holds is Holds.LATTICES}
# The others are recognised only to be refused.
READ_FORMATS = (*PARSERS, "csv", *(n for n, f in _ARCHIVES.items() if f not in unread.ROWS))
_SECONDS_TO_COUNT = 2.0
_HEAD_BYTES = 1 << 16


class Stored(NamedTuple):
    """An input that is no transcript: an entry of an archive, or a row of a table.

    Attributes:
        key: Its name.
        x: The input, an `Utterance`, or the reason that it cannot be read.
        is_lattice: Whether it is a lattice or its best path, and so has lost its fillers.
    """

    key: Key
    x: Any
    is_lattice: bool = False


Entry: TypeAlias = Transcript | Stored


class _Source(NamedTuple):
    """One file, with the open stream of a pipe of lines, and the first lines if it is plain."""

    path: AnyPath
    format: str
    head: Sequence[str] = ()
    stream: Any = None


@dataclasses.dataclass
class InputFiles:
    """What `--input`, `--versus-file` or `--expected-file` names.

    Attributes:
        paths: Files, pipes or "-", which are read one after another.
        given_format: One of `READ_FORMATS`, or None to tell it from the content.
        model: The model that will read the inputs. Without one, each input is a text.
        options: How to decode text, labels and lattices.
        on_note: Hears of each choice made in reading.
        subject: "input", "versus" or "expected": the word with which this side's flags begin.
        needs_lattices: Whether anything but lattices is refused.
        has_other_lattice: Whether the scales in `options` serve another file of the run.
        keys: If given, only the lattices with these keys are read.
        plain_format: How plain lines are read, which `inputs.keys` settles.
    """

    paths: Sequence[AnyPath]
    given_format: str | None
    model: Model | None
    options: ReadOptions
    on_note: Callable[[str], None]
    subject: str = "input"
    needs_lattices: bool = False
    has_other_lattice: bool = False
    keys: Collection[str] | None = None
    plain_format: str = "text"
    _pipes: contextlib.ExitStack = dataclasses.field(default_factory=contextlib.ExitStack)

    @property
    def name(self) -> str:
        """What messages call these files."""
        first = display_name(self.paths[0])
        return first if len(self.paths) == 1 else f"{first} (with {len(self.paths) - 1:,} more)"

    @property
    def format(self) -> str:
        """The format of the first file."""
        return self._format_of(self._first)

    @property
    def head(self) -> Sequence[str]:
        """The first lines, if they are plain and no format was given; otherwise none."""
        return self._first.head

    @property
    def holds_graphs(self) -> bool:
        """Whether the first file holds lattices or machines."""
        return self.format not in (*PARSERS, "csv")

    @property
    def is_live(self) -> bool:
        """Whether inputs arrive when their writer pleases, and can be read only once."""
        return any(map(_is_pipe, self.paths))

    def entries(self) -> Iterator[Entry]:
        """Stream the entries of all the files, with those that only hold a place."""
        # A reader's messages name this side's flags, and those of its consumer name their own.
        with options_of(self.subject):
            context = contextvars.copy_context()
        return iter(functools.partial(context.run, next, self._entries(), None), None)

    def count(self, *, is_needed: bool) -> int | None:
        """Read ahead for a moment, and return the number of inputs if that reached the end.

        Text is always read, so that a wrong encoding is refused before anything is written.
        """
        if self.is_live:
            return None
        deadline = time.monotonic() + _SECONDS_TO_COUNT
        total = 0
        with options_of(self.subject):
            for source in list(self._sources()):  # each file must open
                if source.format in ("text", "keyed"):  # quicker than making their entries
                    lines = read_lines(source.path, self.options.encoding)
                    are_inputs: Iterable[bool] = (not is_blank(line) for _, line in lines)
                elif is_needed or source.format in PARSERS:
                    are_inputs = map(counts, self._read(source))
                else:
                    return None
                for is_input in are_inputs:
                    total += is_input
                    if time.monotonic() > deadline:
                        return None
        return total

    def _entries(self) -> Iterator[Entry]:
        is_empty = True
        n_without_keys = 0
        with self._pipes:
            for source in self._sources():
                has_no_keys = self._format_of(source) == "text"
                follows_others = has_no_keys and n_without_keys > 0
                for entry in self._read(source):
                    is_input = counts(entry)
                    is_empty &= self.subject == "input" and not is_input
                    n_without_keys += has_no_keys and is_input
                    if follows_others and is_input:  # places count on through the files
                        key = entry.key
                        yield entry._replace(key=Key(n_without_keys, key.text, key.file, key.line))
                    else:
                        yield entry
        if is_empty and not self.keys:
            raise FormatError(f"{self.name} holds no inputs; check the path.")

    def _sources(self) -> Iterator[_Source]:
        return itertools.chain([self._first], map(self._open, self.paths[1:]))

    @functools.cached_property
    def _first(self) -> _Source:
        with options_of(self.subject):
            return self._open(self.paths[0])

    def _open(self, path: AnyPath) -> _Source:
        """A pipe opens only once, so what turns out not to be lines is copied for its reader."""
        if not _is_pipe(path) or self.given_format not in (None, "csv", "scp", "scp-fsts"):
            return self._recognize(path)
        stream = self._pipes.enter_context(open_bytes(path))
        copy = self._pipes.enter_context(place_for_copy(path))
        head = stream.peek(_HEAD_BYTES)
        try:
            copy.write_bytes(head)
            source = self._recognize(copy)
        except FormatError:  # the last line may be cut short, even within a character
            copy.write_bytes(head[: head.rfind(b"\n") + 1])
            source = self._recognize(copy)
        if source.format == "text" and locate(path).table == "ark":
            return _Source(path, "keyed", stream=stream)
        if source.format in PARSERS:
            return source._replace(path=path, stream=stream)
        with copy.open("wb") as spool:
            shutil.copyfileobj(stream, spool)
        return source

    def _recognize(self, path: AnyPath) -> _Source:
        if self.given_format is not None:
            return _Source(path, self.given_format)
        found = find_format(path, self._word_options)
        is_lattice = self.needs_lattices and found.holds is Holds.MACHINES
        if found.name in (*_ARCHIVES, "fst") or is_lattice:
            return _Source(path, found.name)
        if found.holds is Holds.TEXT and self.model is not None and self.model.unit == "features":
            return _Source(path, "csv")
        # Numbers for keys and words can make lines of references look like a machine.
        if found.name == "text" or (found.name == "att" and self.subject != "input"):
            head = [line for line in Head(path, self.options.encoding).lines if not is_fence(line)]
            return (
                _Source(path, "columns")
                if columns.has_titles(head)
                else _Source(path, "text", head)
            )
        if found.name not in PARSERS:
            raise FormatError(
                f"{display_name(path)} holds no inputs: its format is {found.title}. "
                f"If it is lines of text that only look so, say --{self.subject}-format text."
            )
        return _Source(path, found.name)

    def _format_of(self, source: _Source) -> str:
        is_open = source.format == "text" and self.given_format is None
        return self.plain_format if is_open else source.format

    @functools.cached_property
    def _word_options(self) -> ReadOptions:
        """The options without the word list, if numbers are to stay numbers."""
        wants_numbers = self.options.token_type == "label"  # noqa: S105 - a kind of token
        if wants_numbers or reads_numbers(self.model):
            return self.options.replace(symbols=None)
        return self.options

    def _read(self, source: _Source) -> Iterator[Entry]:
        path = source.path
        found = FORMATS[self._format_of(source)]
        if found.holds in (Holds.LATTICES, Holds.MACHINES):
            return self._archive(path, found)
        if self.needs_lattices:
            raise OptionError(
                f"Without a MODEL, or with --background own, --input is a recogniser's lattices, "
                f"and {display_name(path)} holds none: its format is {found.title}. For "
                "transcripts alone: fstshap explain LANGUAGE_MODEL --input ... --versus-file ..."
            )
        if not self.has_other_lattice:
            self.options.refuse_scales()
        if found.name in PARSERS:
            return self._transcripts(source)
        if self.model is None or self.model.unit != "features":
            raise OptionError(
                f"--{self.subject}-format csv is for models of tables, and this one reads "
                f"{'text' if self.model is None else self.model.unit}. Give one input a line."
            )
        from fstshap.models.trees.inputs import read_rows  # slow to import

        name = display_name(path)
        return (Stored(Key(k, file=name), x) for k, x in read_rows(path, self.model, self.options))

    def _transcripts(self, source: _Source) -> Iterator[Transcript]:
        path = source.path
        lines: Iterable[tuple[int, str]]
        if source.stream is None:
            lines = read_lines(path, self.options.encoding)
        else:
            lines = decode_lines(source.stream, display_name(path), self.options.encoding)
        if self.given_format is None:
            lines = ((number, line.rstrip(" \t")) for number, line in lines)
        transcripts = PARSERS[self._format_of(source)](lines, path)
        if self._format_of(source) == "text":
            return transcripts
        look_ahead = 1 if _is_pipe(path) else word_numbers.LOOK_AHEAD
        if self.options.symbols is not None:
            return word_numbers.with_words(
                transcripts, self._word_options, self.on_note, look_ahead
            )
        if self.model is None or self.model.unit != "words" or reads_numbers(self.model):
            return transcripts
        numbers, transcripts = word_numbers.peek_numbers(transcripts, look_ahead)
        if len(numbers) > 1 and not any(map(self.model.knows, numbers)):
            raise OptionError(
                f"{display_name(path)} holds only numbers, such as {listing(numbers[:3])}, and "
                f"the model reads words. Give Kaldi's words.txt as {option('symbols')}."
            )
        return transcripts

    def _archive(self, path: AnyPath, found: Format) -> Iterator[Stored]:
        from fstshap.diagnosis.lattice.utterance import Utterance, read_utterances  # slow to import

        name = display_name(path)
        options = self.options
        if found.holds is Holds.MACHINES:  # they have words, but one cost on each arc
            if not self.has_other_lattice:
                options.replace(word_penalty=None).refuse_scales()
            options = options.replace(acoustic_scale=None, lm_scale=None)
        if found.holds is Holds.MACHINES and not self.needs_lattices:
            entries = read_strings(path, found, self.model, options)
        else:
            utterances = read_utterances(path, found, options, self.on_note, self.keys)
            entries = ((key, x, True) for key, x in utterances)
        for key, x, is_lattice in entries:
            words = x.words if isinstance(x, Utterance) else x
            text = " ".join(map(str, words)) if isinstance(words, tuple) else words
            yield Stored(Key(key, text if isinstance(text, str) else None, name), x, is_lattice)


def counts(entry: Entry) -> bool:
    """Tell whether an entry is an input, and not a blank line or a stretch of audio to ignore."""
    return isinstance(entry, Stored) or entry.is_scored


def _is_pipe(path: AnyPath) -> bool:
    file = locate(path).file
    return file == "-" or Path(file).is_fifo() or Path(file).is_char_device()
