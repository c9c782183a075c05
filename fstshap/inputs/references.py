"""Pairing each input with its reference: by key, by time in the audio, or line by line.

The references are held in memory, as their text or words alone. The inputs are streamed.
"""

import collections
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from fstshap.errors import FormatError, FstShapError, InputError, listing
from fstshap.formats.transcripts.key import Key
from fstshap.formats.transcripts.segments import cut_at_segments, join_segments
from fstshap.formats.transcripts.transcript import Transcript
from fstshap.inputs import keys
from fstshap.inputs.files import Entry, InputFiles, Stored, counts

_COMMAND_LINE = "the command line"


class Pair(NamedTuple):
    """An input and its reference. The input's key names the two."""

    given: Entry
    reference: Entry | None


def pair_up(
    texts: Sequence[Entry], ours: InputFiles | None, theirs: InputFiles | None
) -> tuple[Iterator[Pair], int]:
    """Return the pairs, and the number of references.

    Args:
        texts: The inputs, if no files hold them.
        ours: The files of inputs.
        theirs: The files of references, if there are any.
    """
    entries = iter(texts) if ours is None else ours.entries()  # nothing is read yet
    if theirs is None:
        if ours is not None:
            ours.plain_format = keys.format_alone(ours)
        return (Pair(entry, None) for entry in entries if counts(entry)), 0
    references = list(theirs.entries()) if ours is None else _read_references(ours, theirs)
    n_references = sum(map(counts, references))
    name = _COMMAND_LINE if ours is None else ours.name
    formats = "text" if ours is None else ours.format, theirs.format
    if formats == ("text", "text"):
        return _pair_lines(entries, references, ours, theirs), n_references
    if formats == ("ctm", "stm"):
        entries = cut_at_segments(_transcripts(entries), _transcripts(references), theirs.on_note)
    elif formats == ("stm", "ctm"):
        segments = _transcripts(entries)
        entries = iter(segments)
        references = list(cut_at_segments(_transcripts(references), segments, theirs.on_note))
    elif formats[0] == "text":
        entries = _without_gaps(entries)
    elif formats[1] == "text":
        references = list(_without_gaps(references))
    by_key = _References(filter(counts, references), theirs)
    pairs = by_key.paired(filter(counts, entries), name, omits_silence=formats[0] == "ctm")
    return pairs, n_references


def _read_references(ours: InputFiles, theirs: InputFiles) -> list[Entry]:
    """Read them all, and settle each side's plain lines by what the other side shows."""
    theirs.has_other_lattice |= ours.holds_graphs
    if ours.head and theirs.format == "text":
        ours.plain_format = keys.shared_format(ours, theirs) or keys.format_alone(ours)
    if ours.format != "text":
        theirs.plain_format = keys.format_with_keys(theirs.head)
    references = list(theirs.entries())
    if ours.format == "text" and ours.head and theirs.format != "text":
        stretches = (each.audio for each in references if isinstance(each, Transcript))
        names = {each.key for each in references} | {each.recording for each in stretches if each}
        ours.plain_format = keys.format_with_keys_in(ours.head, names) or keys.format_alone(ours)
    return references


def _failure(key: Key, error: FstShapError) -> Pair:
    return Pair(Stored(key, error), None)


def _transcripts(entries: Iterable[Entry]) -> list[Transcript]:
    listed = list(entries)
    timed = [entry for entry in listed if isinstance(entry, Transcript) and entry.audio]
    if len(timed) < len(listed):
        raise FormatError("CTM and STM files are paired by time, so give no other kind with them.")
    return timed


class _References:
    """All the references, by their keys and by the names of their recordings."""

    def __init__(self, entries: Iterable[Entry], source: InputFiles) -> None:
        self._name = source.name
        self._subject = source.subject
        self._on_note = source.on_note
        self._by_key: dict[str, Entry] = {}
        self._by_recording = collections.defaultdict[str, list[Transcript]](list)
        self._joins_segments = source.format == "stm"
        for entry in entries:
            if entry.key in self._by_key:
                problem = (
                    f"{self._name} has the key {entry.key!r} more than once; keep one of them."
                )
                self._by_key[entry.key] = Stored(entry.key, InputError(problem))
            else:
                self._by_key[entry.key] = entry
            if isinstance(entry, Transcript) and entry.audio is not None:
                self._by_recording[entry.audio.recording].append(entry)

    def find(self, entry: Entry) -> list[Entry]:
        """Return the reference of an input, or all the segments of its recording, or nothing."""
        if entry.key in self._by_key:
            return [self._by_key[entry.key]]
        audio = entry.audio if isinstance(entry, Transcript) else None
        if audio is not None:
            # Two manifests may have files of one name in different folders.
            is_free = audio.recording not in self._by_recording and not audio.channel
            found = self._by_key.get(audio.recording) if is_free and not audio.start else None
            return [] if found is None else [found]
        segments = self._by_recording.get(entry.key, [])
        channels = {segment.audio.channel for segment in segments if segment.audio}
        is_whole = len(segments) == 1 or (self._joins_segments and len(channels) == 1)
        return list(segments) if is_whole else []

    def paired(self, entries: Iterable[Entry], name: str, *, omits_silence: bool) -> Iterator[Pair]:
        """Yield a pair for each input of the files `name`, and then each unused reference.

        With `omits_silence`, the inputs' format has no way to write an empty transcript.
        """
        unused = dict(self._by_key)
        example = None
        for entry in entries:
            key = entry.key
            example = example or key
            found = self.find(entry)
            if not found:
                lacking = self._lacking(self._name, key, name, next(iter(self._by_key), None))
                yield Pair(entry, Stored(key, lacking))
            elif found[0].key not in unused:
                problem = f"{name} has had the key {key!r} before; keep one of them."
                yield _failure(key, InputError(problem))
            else:
                for reference in found:
                    unused.pop(reference.key, None)
                is_one = len(found) == 1
                whole = found[0] if is_one else Transcript(key, join_segments(_transcripts(found)))
                yield Pair(entry, whole)
        if omits_silence and 0 < len(unused) < len(self._by_key):
            self._on_note(f"{name} has no words for these keys: {listing(unused)}.")
            for reference in unused.values():
                yield Pair(Transcript(Key(reference.key, "", name), ""), reference)
            return
        for reference in unused.values():
            yield _failure(reference.key, self._lacking(name, reference.key, self._name, example))

    def _lacking(self, name: str, key: str, other: str, example: str | None) -> InputError:
        like = "" if example is None else f" Its first key is {example!r}."
        return InputError(
            f"{name} has no key {key!r}, which {other} has.{like} Add it there, or remove it if it "
            "is a title. If the keys are misread, check --input-format and "
            f"--{self._subject}-format."
        )


def _without_gaps(lines: Iterable[Entry]) -> Iterator[Entry]:
    """Refuse a blank line among plain lines whose places must match the other side's keys."""
    blank = None
    for entry in lines:
        if not counts(entry):
            blank = entry.key if blank is None else blank
        elif blank is not None:
            raise FormatError(
                f"{blank.file}, line {blank.line}: this line is blank, and would shift the pairing "
                "of all after it. Remove it, or begin each line with its key."
            )
        yield entry


def _pair_lines(
    entries: Iterable[Entry],
    references: Sequence[Entry],
    ours: InputFiles | None,
    theirs: InputFiles,
) -> Iterator[Pair]:
    """Pair each line with the line of the same number. A blank line is an empty transcript."""
    if len(theirs.paths) > 1 or (ours is not None and len(ours.paths) > 1):
        raise FormatError(
            "Lines without keys are paired by their numbers, so each side must be one file. Join "
            "the files, or begin each line with a key and add --input-format keyed."
        )
    if ours is not None and not ours.is_live:  # refuse now, before anything is written
        collections.deque(_lines_side_by_side(ours.entries(), references, ours.name, theirs), 0)
    name = _COMMAND_LINE if ours is None else ours.name
    return _lines_side_by_side(entries, references, name, theirs)


def _lines_side_by_side(
    entries: Iterable[Entry], references: Sequence[Entry], name: str, theirs: InputFiles
) -> Iterator[Pair]:
    place = 0
    one_sided = None  # the first line that is blank in one file alone
    for number, sides in enumerate(itertools.zip_longest(entries, references), 1):
        entry, reference = sides
        filled = [side for side in sides if side is not None and counts(side)]
        if not filled:
            continue
        place += 1
        source = (entry or reference).key
        key = Key(place, source.text, source.file, source.line)
        if entry is not None and reference is not None:
            one_sided = one_sided or (number if len(filled) == 1 else None)
            yield Pair(entry._replace(key=key), reference)
            continue
        shorter, longer = (name, theirs.name) if entry is None else (theirs.name, name)
        if one_sided is not None:
            raise FormatError(
                f"Line {one_sided:,} is blank in only one of {name} and {theirs.name}, and "
                f"{longer} has more lines. A blank line counts as an empty transcript, so remove "
                "any that is none; or begin each line with a key and add --input-format keyed."
            )
        problem = f"{shorter} ends before line {number:,} of {longer}; add the lines that it lacks."
        yield _failure(key, InputError(problem))
