"""Matching transcripts by their times in the audio."""

import bisect
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from fstshap.errors import FstShapError, listing
from fstshap.formats.transcripts.key import Key
from fstshap.formats.transcripts.reference import Reference, Slot
from fstshap.formats.transcripts.sclite import timed_transcript
from fstshap.formats.transcripts.transcript import Audio, TimedWord, Transcript, simplest


def cut_at_segments(
    recordings: Sequence[Transcript], segments: Iterable[Transcript], on_note: Callable[[str], None]
) -> Iterator[Transcript]:
    """Share out the words of a CTM file among the segments of an STM file, as sclite does.

    A word goes to the first segment that ends after the word's middle, or else to the last.
    The words that fall to an ignored segment are dropped.

    Yields:
        A transcript under the key of each scored segment; then, under their own keys, the
        recordings that have no segments.
    """
    unused = {_channel(t.audio): t for t in recordings if t.audio is not None}
    channels: dict[tuple[str, str], list[tuple[Key, Audio, bool]]] = {}
    for key, _, _, audio, is_scored in segments:
        if audio is not None:
            channels.setdefault(_channel(audio), []).append((key, audio, is_scored))
    file = recordings[0].key.file if recordings else None
    silent = [
        " ".join(channel)
        for channel, spans in channels.items()
        if channel not in unused and any(is_scored for _, _, is_scored in spans)
    ]
    if silent:
        on_note(f"{file} has no words for these files and channels: {listing(silent)}.")
    for channel, spans in channels.items():
        spans.sort(key=lambda span: span[1].start)
        recording = unused.pop(channel, None)
        words = recording.audio.words if recording and recording.audio else ()
        shares = _share_out(words, [audio.end for _, audio, _ in spans])
        for (key, audio, is_scored), share in zip(spans, shares, strict=True):
            if is_scored:
                yield timed_transcript(Key(key, file=file), audio._replace(words=tuple(share)))
    yield from unused.values()


def join_segments(segments: Sequence[Transcript]) -> str | Reference | FstShapError:
    """Return the reference of a whole recording, from those of its segments."""
    in_order = sorted(segments, key=lambda segment: segment.audio.start if segment.audio else 0.0)
    slots: list[Slot] = []
    for segment in in_order:
        wording = segment.reference
        if isinstance(wording, FstShapError):
            return wording
        slots += Reference.parse(wording).slots
    return simplest(Reference(tuple(slots)))


def _channel(audio: Audio) -> tuple[str, str]:
    return audio.recording.lower(), audio.channel.lower()


def _share_out(words: Iterable[TimedWord], ends: Sequence[float]) -> list[list[TimedWord]]:
    shares: list[list[TimedWord]] = [[] for _ in ends]
    # Segments may overlap. sclite holds their times in float32, and a word's in doubles.
    latest_ends = np.maximum.accumulate(np.minimum(ends, 1e38), dtype=np.float32).tolist()
    place = 0
    for word in words:
        place = bisect.bisect_right(latest_ends, word.middle, lo=place, hi=len(ends) - 1)
        shares[place].append(word)
    return shares
