"""The three formats of NIST's scoring program, sclite. In each, `;;` starts a comment line.

- trn has an utterance on each line: `words ... (id)`.
- STM has a segment on each line: `file channel speaker start end [<labels>] words ...`.
- CTM has a word on each line: `file channel start duration word [confidence]`.
"""

import collections
import math
import re
from collections.abc import Callable, Iterable, Iterator

from fstshap._types import AnyPath
from fstshap.errors import FormatError, InputError, option
from fstshap.formats.files import display_name
from fstshap.formats.head import Head
from fstshap.formats.text import is_blank, line_error
from fstshap.formats.transcripts.key import Key
from fstshap.formats.transcripts.lines import looks_like_key
from fstshap.formats.transcripts.reference import Reference, Words, sclite_word
from fstshap.formats.transcripts.transcript import Audio, TimedWord, Transcript, Wording, simplest

_NUMBER = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?"
_FIELD = r"[^ \t]+"
_GAP = r"[ \t]+"
_SOURCE = rf"(?P<file>{_FIELD}){_GAP}(?P<channel>[^ \t.]+){_GAP}"
# Sphinx's decoders put the path's score after the id.
_TRN = re.compile(rf"(?P<words>.*)\((?P<id>[^ \t()]+)(?: {_NUMBER})?\)")
_STM = re.compile(
    rf"{_SOURCE}{_FIELD}{_GAP}(?P<start>{_NUMBER}){_GAP}(?P<end>{_NUMBER})"
    rf"(?:{_GAP}<[^ \t]*>(?![^ \t]))?(?P<words>[ \t].*|)"
)
# A type and a speaker may follow the confidence.
_CTM = re.compile(
    rf"{_SOURCE}(?P<start>{_NUMBER}|\*){_GAP}(?P<duration>{_NUMBER}|\*){_GAP}(?P<word>{_FIELD})"
    rf"(?:{_GAP}(?:{_NUMBER}|(?i:na|-?nan|<na>))(?:{_GAP}{_FIELD}){{0,2}})?"
)
_LIKE_AN_ID = re.compile(r"\w[-_]\w|[^\W\d]\d|\d[^\W\d]")
_USUAL_CHANNELS = ("A", "B", "0", "1", "2")
_NOTATION = re.compile(r"[{}@(<]")
_IGNORED = "ignore_time_segment_in_scoring"
_BEGIN = "<ALT_BEGIN>"
_NEXT = "<ALT>"
_END = "<ALT_END>"
_SHAPES = {
    _TRN: ("trn", "words ... (id)"),
    _STM: ("STM", "file channel speaker start end words ..."),
    _CTM: ("CTM", "file channel start duration word [confidence]"),
}


def is_trn(head: Head) -> bool:
    """Tell whether most lines end in an id. A year or a word in parentheses is not one."""
    return _most_match(head, _TRN, ".trn", lambda found: bool(_LIKE_AN_ID.search(found["id"])))


def may_be_trn(lines: Iterable[str]) -> bool:
    """Tell whether each line ends in parentheses, and no two hold the same."""
    found = [_TRN.fullmatch(line) for line in map(str.strip, lines) if not line.startswith(";;")]
    return bool(found) and len({match["id"] for match in found if match}) == len(found)


def is_stm(head: Head) -> bool:
    """Tell whether most lines have a segment's times."""

    def is_telling(row: re.Match[str]) -> bool:
        return "." in row["start"] + row["end"] or _is_words_of_a_channel(row, row["words"])

    return _most_match(head, _STM, ".stm", is_telling)


def is_ctm(head: Head) -> bool:
    """Tell whether most lines have a word's times."""

    def is_telling(row: re.Match[str]) -> bool:
        return "." in row["start"] + row["duration"] or _is_words_of_a_channel(row, row["word"])

    return _most_match(head, _CTM, ".ctm", is_telling)


def _is_words_of_a_channel(row: re.Match[str], words: str) -> bool:
    """Times in whole seconds could be any numbers, so the other fields must be typical."""
    has_source = looks_like_key(row["file"]) and row["channel"] in _USUAL_CHANNELS
    return has_source and any(map(str.isalpha, words))


def parse_trn(lines: Iterable[tuple[int, str]], path: AnyPath) -> Iterator[Transcript]:
    """Stream the utterances, keyed by their ids."""
    name = display_name(path)
    for number, found in _matches(lines, _TRN, path):
        text = found["words"].strip(" \t")
        yield Transcript(Key(found["id"], text, name, number), _wording(text, path, number))


def parse_stm(lines: Iterable[tuple[int, str]], path: AnyPath) -> Iterator[Transcript]:
    """Yield the segments, those to be ignored too.

    A segment's key is its file's name if the file has no other, or else `file-channel-start-end`.
    """
    name = display_name(path)
    rows = list(_matches(lines, _STM, path))
    counts = collections.Counter(row["file"] for _, row in rows if not _is_ignored(row))
    times_used: collections.Counter[str] = collections.Counter()
    for number, row in rows:
        start = float(row["start"])
        end = float(row["end"])
        if end < start:
            raise line_error(path, number, "this STM segment ends before it starts; correct it.")
        key = row["file"]
        if counts[key] > 1 or _is_ignored(row):
            key = "-".join(row.group("file", "channel", "start", "end"))
        times_used[key] += 1
        if times_used[key] > 1:  # two speakers at once
            key += f"-{times_used[key]}"
        text = row["words"].strip(" \t")
        audio = Audio(row["file"], row["channel"], start, end)
        wording = _wording(text, path, number)
        yield Transcript(Key(key, text, name, number), wording, None, audio, not _is_ignored(row))


def parse_ctm(lines: Iterable[tuple[int, str]], path: AnyPath) -> Iterator[Transcript]:
    """Yield the words of each channel of each file, in the order of their times.

    The key is the file's name, or `file-channel` if the file has several channels.
    """
    channels: dict[tuple[str, str], list[TimedWord]] = {}
    rows = _matches(lines, _CTM, path)
    for number, row in rows:
        is_choice = row["word"].upper() == _BEGIN
        word = _alternatives(rows, path, number) if is_choice else _timed_word(row, path, number)
        channels.setdefault((row["file"], row["channel"]), []).append(word)
    counts = collections.Counter(file for file, _ in channels)
    for (file, channel), words in channels.items():
        words.sort(key=lambda word: word.start)
        key = Key(file if counts[file] == 1 else f"{file}-{channel}", file=display_name(path))
        yield timed_transcript(key, Audio(file, channel, words=tuple(words)))


def timed_transcript(key: Key, audio: Audio) -> Transcript:
    """Return the transcript of a CTM file's `audio.words`. The key gains their text and line."""
    text = simplest(Reference(tuple(word.slot for word in audio.words if any(word.slot))))
    line = min((word.line for word in audio.words), default=None)
    return Transcript(Key(key, str(text), key.file, line), text, audio=audio)


def _most_match(
    head: Head, shape: re.Pattern[str], suffix: str, is_telling: Callable[[re.Match[str]], bool]
) -> bool:
    """A faulty line must not turn the file into plain text, so a majority is enough."""
    lines = [line for line in head.lines if not line.startswith(";;")]
    found = list(filter(None, map(shape.fullmatch, lines)))
    if head.suffix == suffix:
        return bool(found) or not lines
    return 2 * len(found) > len(lines) and 2 * sum(map(is_telling, found)) >= len(found)


def _matches(
    lines: Iterable[tuple[int, str]], shape: re.Pattern[str], path: AnyPath
) -> Iterator[tuple[int, re.Match[str]]]:
    for number, line in lines:
        text = line.strip(" \t")
        if is_blank(text) or text.startswith(";;"):
            continue
        found = shape.fullmatch(text)
        if found is None:
            title, fields = _SHAPES[shape]
            raise line_error(
                path,
                number,
                f"a line of {title} is `{fields}`, and this is {text[:80]!r}. Correct it; or, if "
                f"the file is plain text, say {option('file_format', 'text')}.",
            )
        yield number, found


def _wording(text: str, path: AnyPath, number: int) -> Wording:
    if not _NOTATION.search(text):
        return text
    try:
        return simplest(Reference.parse_sclite(text))
    except InputError as error:
        return line_error(path, number, str(error))


def _is_ignored(segment: re.Match[str]) -> bool:
    return _IGNORED in segment["words"].lower()


def _timed_word(row: re.Match[str], path: AnyPath, number: int) -> TimedWord:
    if "*" in row.group("start", "duration") or row["word"].upper() in (_BEGIN, _NEXT, _END):
        raise _misplaced(path, number)
    start = float(row["start"])
    return TimedWord(start, start + float(row["duration"]) / 2, number, sclite_word(row["word"]))


def _alternatives(
    rows: Iterator[tuple[int, re.Match[str]]], path: AnyPath, first_line: int
) -> TimedWord:
    """Read up to the `<ALT_END>` of the `<ALT_BEGIN>` just read."""
    alternatives: list[Words] = [()]
    start = math.inf
    middle = -math.inf
    for number, row in rows:
        tag = row["word"].upper()
        if tag == _END and start < math.inf:
            return TimedWord(start, middle, first_line, tuple(dict.fromkeys(alternatives)))
        if tag == _NEXT:
            alternatives.append(())
        elif tag != "@":
            word = _timed_word(row, path, number)
            alternatives[-1] += word.slot[0]
            start = min(start, word.start)
            middle = max(middle, word.middle)
    raise _misplaced(path, first_line)


def _misplaced(path: AnyPath, number: int) -> FormatError:
    return line_error(
        path,
        number,
        f"in a CTM file each word needs its times, and alternatives stand between {_BEGIN} and "
        f"{_END}, parted by {_NEXT} and not nested. Correct this line.",
    )
