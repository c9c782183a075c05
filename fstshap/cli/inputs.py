"""The files and pipes that hold a run's inputs or references, in any format that holds some."""

import contextlib
import contextvars
import dataclasses
import functools
import itertools
import shutil
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from fstshap._spelling import options_of
from fstshap._types import AnyPath
from fstshap.backgrounds.utterances import UtteranceData
from fstshap.batch.feed import Item
from fstshap.batch.job import Case
from fstshap.cli.archives import read_archive, reads_numbers, words_for_model
from fstshap.cli.messages import tell
from fstshap.errors import FormatError, FstShapError, InputError, OptionError, listing, option
from fstshap.formats.base import Format, Holds
from fstshap.formats.files import display_name, open_bytes, place_for_copy
from fstshap.formats.head import Head
from fstshap.formats.lattices import unread
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.registry import FORMATS, find_format
from fstshap.formats.specifiers import locate
from fstshap.formats.text import decode_lines, is_blank, read_lines
from fstshap.formats.transcripts import PARSERS, lines, sclite, word_numbers
from fstshap.formats.transcripts.key import Key
from fstshap.formats.transcripts.transcript import Transcript
from fstshap.models.base import Model
from fstshap.models.trees.inputs import read_rows

_ARCHIVES = {n: f for n, f in FORMATS.items() if f.is_archive or f.holds is Holds.LATTICES}
INPUT_FORMATS = (*PARSERS, "csv", *_ARCHIVES)
# The others are recognised only to be refused.
READ_FORMATS = tuple(name for name in INPUT_FORMATS if FORMATS.get(name) not in unread.ROWS)
# Plain text can look like these by chance.
_GUESSED = ("trn", "ctm", "stm", "manifest")
_SECONDS_TO_COUNT = 2.0
_FIRST_LINES = 20
_HEAD_BYTES = 1 << 16
_note = functools.partial(tell, "note")


class Stored(NamedTuple):
    """An input that is no transcript: an entry of an archive, or a row of a table.

    Attributes:
        key: Its name.
        x: The input, or the reason that it cannot be read.
        is_best_path: Whether it came from a lattice, and so has lost its fillers.
    """

    key: Key
    x: Any
    is_best_path: bool = False


Entry: TypeAlias = Transcript | Stored


def text_items(texts: Iterable[str]) -> Iterator[Item]:
    """Key texts by their place, counting from 1."""
    return ((Key(place, text), text) for place, text in enumerate(texts, 1))


@dataclasses.dataclass
class InputFiles:
    """What `--input`, `--versus-file` or `--expected-file` names.

    Attributes:
        paths: Files, pipes or "-", which are read one after another.
        given_format: One of `INPUT_FORMATS`, or None to tell it from the content.
        model: The model that will read the inputs. Without one, each input is a text.
        options: How to decode text, labels and lattices.
        has_other_lattice: Whether the scales in `options` serve another file of the run.
        subject: "input", "versus" or "expected": the word with which this side's flags begin.
        is_keyed: Whether utterances have keys, where another file settles that.
        gives_utterances: Whether an input is a whole lattice, and not its best path.
        keeps_lattices: Whether an input carries the lattice whose best path it is.
        is_own_background: Whether that lattice is its background.
        background_order: The order of that background.
        format_read: The format of the file being read, once reading has begun.
    """

    paths: Sequence[AnyPath]
    given_format: str | None
    model: Model | None
    options: ReadOptions
    has_other_lattice: bool = False
    subject: str = "input"
    is_keyed: bool = False
    gives_utterances: bool = False
    keeps_lattices: bool = False
    is_own_background: bool = False
    background_order: int | None = None
    format_read: str | None = None

    @property
    def name(self) -> str:
        """What messages call these files."""
        first = display_name(self.paths[0])
        return first if len(self.paths) == 1 else f"{first} (with {len(self.paths) - 1:,} more)"

    @property
    def holds_graphs(self) -> bool:
        """Whether what is being read is lattices or machines."""
        return self.format_read in _ARCHIVES

    @property
    def is_live(self) -> bool:
        """Whether inputs arrive when their writer pleases, and can be read only once."""
        return any(map(_is_pipe, self.paths))

    def entries(self) -> Iterator[Entry]:
        """Stream the entries of all the files, with those that only hold a place."""
        entries = _while_reading(self.subject, self._all_entries())
        opening = []
        for entry in entries:
            opening.append(entry)
            if counts(entry):
                break
        else:
            if self.subject == "input" or not opening:
                raise FormatError(f"{self.name} holds no inputs; check the path.")
        yield from opening
        yield from entries

    def survey(self, *, needs_total: bool) -> int | None:
        """Read ahead for a moment, and return the number of inputs if that reached the end.

        Text is always read, so that a wrong encoding is refused before anything is written.
        """
        if self.is_live:
            return None
        with options_of(self.subject):
            formats = [self._format(path) for path in self.paths]  # each file must open
            self.format_read = formats[0]
            if not needs_total and not all(name in PARSERS for name in formats):
                return None
            deadline = time.monotonic() + _SECONDS_TO_COUNT
            count = 0
            for path, file_format in zip(self.paths, formats, strict=True):
                for is_input in self._skim(path, file_format):
                    count += is_input
                    if time.monotonic() > deadline:
                        return None
        return count

    def note_doubts(self) -> None:
        """Say so if lines that are explained whole may hold more than the user meant."""
        path = self.paths[0]
        if self.format_read != "text" or self.given_format is not None or _is_pipe(path):
            return
        head = Head(path, self.options.encoding).whole_lines[:_FIRST_LINES]
        padded = next((text for text in head if text != text.rstrip(" \t")), None)
        if padded is not None and self.model is not None and self.model.unit == "characters":
            _note(f"White space at the end of a line, as in {padded[-40:]!r}, is explained too.")
        whole = f"Each line of {display_name(path)} is explained whole."
        if lines.may_have_keys(head):
            _note(
                f"{whole} If {lines.split_key(head[0])[0]!r} is a key, as in Kaldi's text files, "
                "add --input-format keyed; if not, --input-format text."
            )
        elif head and all(text.startswith('{"') for text in head):
            _note(f'{whole} If it is JSON, put the words under "text", as in a NeMo manifest.')
        elif sclite.may_be_trn(head):
            _note(
                f"{whole} If the parentheses at its end hold an id, as in sclite's files, add "
                "--input-format trn; if not, --input-format text."
            )

    def _all_entries(self) -> Iterator[Entry]:
        n_without_keys = 0
        for path in self.paths:
            before = n_without_keys
            entries = self._piped(path) if _is_pipe(path) else self._read(path, self._format(path))
            if len(self.paths) == 1:
                yield from entries
                return
            for entry in entries:
                if self.format_read != "text" or not counts(entry):
                    yield entry
                    continue
                n_without_keys += 1
                key = entry.key
                if before:  # places count on through the files
                    key = Key(n_without_keys, key.text, key.file, key.line)
                yield entry._replace(key=key) if before else entry

    def _skim(self, path: AnyPath, file_format: str) -> Iterator[int]:
        """Count a file's inputs, a few at a time."""
        if file_format not in ("text", "keyed"):
            yield from map(counts, self._read(path, file_format))
            return
        numbered = read_lines(path, self.options.encoding)
        while some := list(itertools.islice(numbered, 256)):
            yield sum(not is_blank(line) for _, line in some)

    def _format(self, path: AnyPath) -> str:
        if self.given_format is not None:
            return self.given_format
        return self._usable(find_format(path, self._word_options), path)

    @functools.cached_property
    def _word_options(self) -> ReadOptions:
        """The options without the word list, if numbers are to stay numbers."""
        wants_numbers = self.options.token_type == "label"  # noqa: S105 - a kind of token
        if wants_numbers or (self.model is not None and reads_numbers(self.model)):
            return self.options.replace(symbols=None)
        return self.options

    def _options_for(self, path: AnyPath, file_format: str) -> ReadOptions:
        """Return the options without the scales that cannot apply, which must serve elsewhere."""
        self.format_read = file_format
        holds = _ARCHIVES[file_format].holds if file_format in _ARCHIVES else None
        if self.is_own_background and holds is None:
            raise OptionError(
                f"--background own takes each input's lattice, and {display_name(path)} "
                "holds none. Give lattices as --input; for a file named own, say ./own."
            )
        if self.gives_utterances and holds is None:
            raise OptionError(
                f"Without a MODEL, --input is a recogniser's lattices, and the format of "
                f"{display_name(path)} is {FORMATS[file_format].title}. Give lattices. For "
                "transcripts alone: fstshap explain LANGUAGE_MODEL --input ... --versus-file ..."
            )
        if holds is Holds.LATTICES:
            return self.options
        if not self.has_other_lattice:
            is_far = holds is Holds.MACHINES  # one cost on each arc, but they have words
            (self.options.replace(word_penalty=None) if is_far else self.options).refuse_scales()
        return self.options.replace(acoustic_scale=None, lm_scale=None)

    def _usable(self, found: Format, path: AnyPath) -> str:
        """Return the input format for what the content of a file shows."""
        if found.name in (*_ARCHIVES, "fst"):
            return "far" if found.name == "fst" else found.name
        reads_tables = self.model is not None and self.model.unit == "features"
        if found.holds is Holds.TEXT and reads_tables:
            return "csv"
        if self.is_keyed and (found.name == "text" or found.holds is not Holds.TEXT):
            # Numbers for keys and words can make such lines look like a machine.
            is_trn = sclite.may_be_trn(Head(path, self.options.encoding).lines)
            return "trn" if is_trn else "keyed"
        if found.name not in INPUT_FORMATS:
            raise FormatError(
                f"{display_name(path)} holds no inputs: its format is {found.title}. "
                f"If it is lines of text that only look so, say --{self.subject}-format text."
            )
        is_named_so = f".{found.name}" in Path(path).suffixes
        if found.name in _GUESSED and not (self.is_keyed or is_named_so):
            _note(
                f"{display_name(path)} is read as {found.title}. If its lines are to be taken "
                f"whole, say --{self.subject}-format text."
            )
        return found.name

    def _read(self, path: AnyPath, file_format: str) -> Iterator[Entry]:
        options = self._options_for(path, file_format)
        if file_format in PARSERS:
            return self._transcripts(read_lines(path, options.encoding), path, file_format)
        if file_format in _ARCHIVES:
            return self._archive(path, _ARCHIVES[file_format], options)
        if self.model is None or self.model.unit != "features":
            raise OptionError(
                f"--{self.subject}-format csv is for models of tables, and this one reads "
                f"{'text' if self.model is None else self.model.unit}. Give one input a line."
            )
        name = display_name(path)
        return (Stored(Key(k, file=name), x) for k, x in read_rows(path, self.model, options))

    def _transcripts(
        self, numbered: Iterable[tuple[int, str]], path: AnyPath, file_format: str
    ) -> Iterator[Transcript]:
        transcripts = PARSERS[file_format](numbered, path)
        if file_format == "text":
            return transcripts
        look_ahead = 1 if _is_pipe(path) else word_numbers.LOOK_AHEAD
        if self.options.symbols is not None:
            return word_numbers.with_words(transcripts, self._word_options, _note, look_ahead)
        if self.model is None or self.model.unit != "words" or reads_numbers(self.model):
            return transcripts
        numbers, transcripts = word_numbers.peek_numbers(transcripts, look_ahead)
        if len(numbers) > 1 and not any(map(self.model.knows, numbers)):
            raise OptionError(
                f"{display_name(path)} holds only numbers, such as {listing(numbers[:3])}, and "
                f"the model reads words. Give Kaldi's words.txt as {option('symbols')}."
            )
        return transcripts

    def _archive(self, path: AnyPath, found: Format, options: ReadOptions) -> Iterator[Stored]:
        name = display_name(path)
        keeps_lattices = self.keeps_lattices and found.holds is Holds.LATTICES
        if not (self.gives_utterances or self.is_own_background or keeps_lattices):
            for key, x, is_best_path in read_archive(path, found, self.model, options, _note):
                yield Stored(Key(key, _as_text(x), name), x, is_best_path)
            return
        from fstshap.diagnosis.lattice.utterance import read_utterances  # slow to import

        for key, utterance in read_utterances(path, found, options, _note):
            if isinstance(utterance, FstShapError):
                yield Stored(Key(key, file=name), utterance)
            else:
                x = utterance if self.gives_utterances else self._case(utterance)
                yield Stored(Key(key, _as_text(utterance.words), name), x, is_best_path=True)

    def _case(self, utterance: UtteranceData) -> Any:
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

    def _piped(self, pipe: AnyPath) -> Iterator[Entry]:
        """A pipe opens only once, so what turns out not to be lines is copied for its reader."""
        if self.given_format not in (None, "csv", "scp", "scp-fsts"):
            yield from self._read(pipe, self._format(pipe))
            return
        with open_bytes(pipe) as stream, place_for_copy(pipe) as copy:
            file_format = self.given_format or self._format_of_head(stream.peek(_HEAD_BYTES), copy)
            if file_format == "text" and locate(pipe).table == "ark":
                file_format = "keyed"
            if file_format in PARSERS:
                encoding = self._options_for(pipe, file_format).encoding
                numbered = decode_lines(stream, display_name(pipe), encoding)
                yield from self._transcripts(numbered, pipe, file_format)
                return
            with copy.open("wb") as spool:
                shutil.copyfileobj(stream, spool)
            yield from self._read(copy, file_format)

    def _format_of_head(self, head: bytes, scratch: Path) -> str:
        # The last line may be cut short, even within a character.
        for start in (head, head[: head.rfind(b"\n") + 1]):
            scratch.write_bytes(start)
            with contextlib.suppress(FormatError):
                found = find_format(scratch, self._word_options)
                break
        else:
            return "keyed" if self.is_keyed else "text"  # a real fault shows in the lines
        return self._usable(found, scratch)


def counts(entry: Entry) -> bool:
    """Tell whether an entry is an input, and not a blank line or a stretch of audio to ignore."""
    return isinstance(entry, Stored) or entry.is_scored


def _is_pipe(path: AnyPath) -> bool:
    file = locate(path).file
    return file == "-" or Path(file).is_fifo() or Path(file).is_char_device()


def _as_text(x: Any) -> str | None:
    if isinstance(x, tuple):
        return " ".join(map(str, x))
    return x if isinstance(x, str) else None


def _while_reading(subject: str, entries: Iterator[Entry]) -> Iterator[Entry]:
    """Let a reader's messages name this side's flags. Its consumer's must name their own."""
    with options_of(subject):
        context = contextvars.copy_context()
    return iter(functools.partial(context.run, next, entries, None), None)
