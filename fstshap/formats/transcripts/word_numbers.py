"""Transcripts that hold numbers for words, as Kaldi's `lattice-best-path` writes them."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence

from fstshap.errors import FormatError, option
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.symbols import parse_label
from fstshap.formats.text import split_fields
from fstshap.formats.transcripts.key import Key
from fstshap.formats.transcripts.reference import Reference
from fstshap.formats.transcripts.sclite import timed_transcript
from fstshap.formats.transcripts.transcript import Transcript

LOOK_AHEAD = 200


def follow_keys(lines: Sequence[str], options: ReadOptions) -> bool:
    """Tell whether each line is a key, and then numbers that the word list names."""
    rows = list(filter(None, map(split_fields, lines)))
    numbers = [field for row in rows for field in row[1:]]
    if options.symbols is None or not _are_numbers(numbers):
        return False
    words = set((options.input_names or {}).values())
    are_keys = not any(row[0] in words or row[0].isdigit() for row in rows)
    return are_keys and not _are_words(numbers, words.__contains__)


def peek_numbers(
    transcripts: Iterator[Transcript], look_ahead: int = LOOK_AHEAD
) -> tuple[list[str], Iterator[Transcript]]:
    """Return the words of the first transcripts if all are numbers, and the unspent stream."""
    held: list[Transcript] = []
    numbers: list[str] = []
    for transcript in transcripts:
        held.append(transcript)
        fields = split_fields(str(transcript.text))
        if fields and not _are_numbers(fields):
            numbers = []
            break
        numbers += fields
        if numbers and len(held) >= look_ahead:
            break
    return numbers, itertools.chain(held, transcripts)


def with_words(
    transcripts: Iterator[Transcript],
    options: ReadOptions,
    on_note: Callable[[str], None],
    look_ahead: int = LOOK_AHEAD,
) -> Iterator[Transcript]:
    """Put words in place of numbers, if there is a word list and the file holds only numbers.

    Numbers that are themselves words of the list, as in a grammar of digits, stay as they are.
    """
    if options.symbols is None:
        return transcripts
    numbers, transcripts = peek_numbers(transcripts, look_ahead)
    names = options.input_names if numbers else None
    if names is None or _are_words(numbers, set(names.values()).__contains__):
        return transcripts
    first = next(transcripts)
    on_note(f"{first.key.file} holds numbers for words, and {option('symbols')} names them.")
    return (_named(transcript, names) for transcript in itertools.chain([first], transcripts))


def _are_numbers(fields: Sequence[str]) -> bool:
    return bool(fields) and all(parse_label(field) is not None for field in fields)


def _are_words(numbers: Sequence[str], is_word: Callable[[str], bool]) -> bool:
    """A vocabulary may well have a few numerals, so most must be among them."""
    distinct = set(numbers)
    return 2 * sum(map(is_word, distinct)) > len(distinct)


def _named(transcript: Transcript, names: Mapping[int, str]) -> Transcript:
    key, text, spoken, audio, is_scored = transcript

    def name(numbers: Sequence[str]) -> tuple[str, ...]:
        labels = list(map(parse_label, numbers))
        for number, label in zip(numbers, labels, strict=True):
            if label != 0 and label not in names:
                raise FormatError(
                    f"{key.file}, line {key.line}: the file holds numbers for words, and "
                    f"{number[:40]!r} is no number of the word list. Give the words.txt of the "
                    f"decoding graph as {option('symbols')}."
                )
        return tuple(names[label] for label in labels if label)

    try:
        if audio is not None and audio.words:
            timed = (word._replace(slot=tuple(map(name, word.slot))) for word in audio.words)
            return timed_transcript(key, audio._replace(words=tuple(timed)))
        if isinstance(spoken, str) and _are_numbers(split_fields(spoken)):
            spoken = " ".join(name(split_fields(spoken)))
        if isinstance(text, str):
            text = " ".join(name(split_fields(text)))
            key = Key(key, text, key.file, key.line)
        elif isinstance(text, Reference):
            text = Reference(tuple(tuple(map(name, slot)) for slot in text.slots))
    except FormatError as error:
        text = error.with_traceback(None)
    return Transcript(key, text, spoken, audio, is_scored)
