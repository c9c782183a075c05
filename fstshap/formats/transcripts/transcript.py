"""One utterance of a file of transcripts."""

from typing import NamedTuple, TypeAlias

from fstshap.errors import FstShapError
from fstshap.formats.transcripts.key import Key
from fstshap.formats.transcripts.reference import Reference, Slot

# A text, one with alternatives, or the reason that it cannot be read.
Wording: TypeAlias = str | Reference | FstShapError


class TimedWord(NamedTuple):
    """One word of a CTM file, or one set of alternatives. Times are in seconds."""

    start: float
    middle: float
    line: int
    slot: Slot


class Audio(NamedTuple):
    """The stretch of a recording that a transcript covers.

    Attributes:
        recording: The audio file's name, without its folder and suffix.
        channel: The channel, if the format has them.
        start: Seconds from the start of the recording.
        end: Likewise; infinite if it is not known.
        words: For a CTM file, each word with its time.
    """

    recording: str
    channel: str = ""
    start: float = 0.0
    end: float = float("inf")
    words: tuple[TimedWord, ...] = ()


class Transcript(NamedTuple):
    """One utterance.

    Attributes:
        key: Its name, which knows its file and line.
        text: What serves as an input. In a file that holds both sides, it is what was recognised.
        spoken: In a file that holds both sides, what was really said.
        audio: Where it lies in a recording, if the file says.
        is_scored: False if it only holds a place: a blank line among lines without keys, or a
            segment that an STM file says to ignore.
    """

    key: Key
    text: Wording
    spoken: Wording | None = None
    audio: Audio | None = None
    is_scored: bool = True

    @property
    def reference(self) -> Wording:
        """What serves as a reference, or as a line of a corpus."""
        return self.text if self.spoken is None else self.spoken


def simplest(reference: Reference) -> str | Reference:
    """Return a reference as plain text, unless it has alternatives."""
    return reference if reference.has_alternatives else " ".join(reference.first)


def first_wording(wording: str | Reference) -> str:
    """Return one text, by taking the first of any alternatives."""
    return wording if isinstance(wording, str) else " ".join(wording.first)
