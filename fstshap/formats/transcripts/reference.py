"""A reference transcript, which may allow alternatives as sclite's do: `{ a / b c / @ }`."""

import dataclasses
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from fstshap._types import Ints
from fstshap.errors import InputError
from fstshap.formats.transcripts.fillers import is_spoken_word

Words: TypeAlias = tuple[str, ...]
Slot: TypeAlias = tuple[Words, ...]

NOTHING = "@"
# Braces within braces are multiplied out, up to this many alternatives for the outer pair.
MAX_ALTERNATIVES = 10_000
_MAX_DEPTH = 20
_WORD = re.compile(r"[^ \t\r\n\f\v]+")
_IN_BRACES = re.compile(r"[{}/]|[^{}/]+")
_OPTIONAL = re.compile(r"\(([^()]+)\)")
_BRACES_WITH_SLASH = re.compile(r"(?<![^ \t])\{[^{}]*/")


@dataclasses.dataclass(frozen=True)
class Reference:
    """The word strings that count as right for one utterance.

    Attributes:
        slots: The reference from left to right. Each slot lists its alternatives, and each
            alternative is a tuple of words. A plain word is a slot with one alternative.
    """

    slots: tuple[Slot, ...]

    @classmethod
    def parse(cls, source: "str | Iterable[object] | Reference") -> "Reference":
        """Read a text in sclite's notation, or take a sequence of words as it is.

        Braces are notation only in a text where some pair holds a slash. So a word such as
        `{breath}` stays a word, and so does a slash or an `@` outside braces.

        Raises:
            InputError: A brace is not closed.
        """
        if isinstance(source, Reference):
            return source
        if not isinstance(source, str):
            return cls(tuple(((str(word),),) for word in source))
        if not has_alternatives(source):
            return cls.parse(_WORD.findall(source))
        return cls(tuple(_parse_slots(source, is_sclite=False)))

    @classmethod
    def parse_sclite(cls, text: str) -> "Reference":
        """Read the words of a trn or STM file, as `sclite -D` does.

        There every brace is notation, `@` is nothing, and a word in parentheses is optional.
        """
        return cls(tuple(_parse_slots(text, is_sclite=True)))

    def __str__(self) -> str:
        return " ".join(map(_slot_to_text, self.slots))

    @property
    def has_alternatives(self) -> bool:
        """Whether more than one word string is right."""
        return any(len(slot) > 1 for slot in self.slots)

    @property
    def first(self) -> Words:
        """The words, with the first alternative of each slot."""
        return tuple(word for slot in self.slots for word in slot[0])

    def without_fillers(self) -> "Reference":
        """Return a copy without the fillers and markers that a lattice's words also lack."""
        slots = (
            tuple(dict.fromkeys(tuple(filter(is_spoken_word, words)) for words in slot))
            for slot in self.slots
        )
        return Reference(tuple(slot for slot in slots if any(slot)))

    def closest_to(self, words: Sequence[object]) -> Words:
        """Return the word string that is the fewest word errors from `words`.

        Of alternatives that tie, the one that is listed first is taken.
        """
        if not self.has_alternatives:
            return self.first
        heard = np.array([str(word) for word in words], dtype=object)
        # rest[k][j]: the fewest errors between the slots from k on, and the last j words heard.
        rest = [np.arange(len(heard) + 1)]
        for slot in reversed(self.slots):
            rows = [_extend(rest[-1], alternative[::-1], heard[::-1]) for alternative in slot]
            rest.append(np.min(rows, axis=0))
        rest.reverse()
        chosen: list[str] = []
        so_far: Ints = np.arange(len(heard) + 1)
        for slot, after in zip(self.slots, rest[1:], strict=True):
            rows = [_extend(so_far, alternative, heard) for alternative in slot]
            best = int(np.argmin([(row + after[::-1]).min() for row in rows]))
            chosen += slot[best]
            so_far = rows[best]
        return tuple(chosen)


def has_alternatives(text: str) -> bool:
    """Tell whether a text uses sclite's notation for alternatives."""
    return "{" in text and _BRACES_WITH_SLASH.search(text) is not None


def _extend(row: Ints, words: Words, heard: np.ndarray) -> Ints:
    """Advance a row of the table of edit distances to the prefixes of `heard`, by some words."""
    steps = np.arange(len(row))
    for word in words:
        after = row + 1
        after[1:] = np.minimum(after[1:], row[:-1] + (heard != word))
        row = np.minimum.accumulate(after - steps) + steps  # insertions
    return row


def sclite_word(word: str) -> Slot:
    """Return the slot for one word of sclite's files: `@` is nothing, and `(uh)` is optional.

    The marks that Sphinx and Kaldi write for a sentence's edges and for silence are nothing too.
    """
    if word in (NOTHING, "<s>", "</s>", "<eps>"):
        return ((),)
    optional = _OPTIONAL.fullmatch(word)
    return ((optional[1],), ()) if optional else ((word,),)


def _parse_slots(text: str, *, is_sclite: bool) -> Iterator[Slot]:
    words = iter(_WORD.findall(text))
    for word in words:
        is_stray = word == "}" or (is_sclite and word[0] != "{" and ("{" in word or "}" in word))
        if is_stray:
            raise _malformed(text, f"a brace out of place, in {word[:30]!r}")
        is_braced_word = not is_sclite and word.endswith("}") and "/" not in word
        if word.startswith("{") and not is_braced_word:
            slot = _parse_braces(word, words, text)
        else:
            slot = sclite_word(word) if is_sclite else ((word,),)
        if len(slot) > 1:
            yield slot
        else:
            yield from (((only,),) for only in slot[0])


def _parse_braces(first: str, words: Iterator[str], text: str) -> Slot:
    """Take words until the braces balance. Within them, a brace or a slash needs no space."""
    group = _IN_BRACES.findall(first)
    n_open = first.count("{") - first.count("}")
    while n_open > 0:
        word = next(words, None)
        if word is None:
            raise _malformed(text, "a { that no } closes")
        group += _IN_BRACES.findall(word)
        n_open += word.count("{") - word.count("}")
    pieces = iter(group[1:])
    slot = _parse_alternatives(pieces, text, depth=1)
    if next(pieces, None) is not None:
        raise _malformed(text, "no space after a }")
    return slot


def _parse_alternatives(pieces: Iterator[str], text: str, depth: int) -> Slot:
    """Read up to the brace that closes the one just read."""
    done: list[Words] = []
    current: list[Words] = [()]
    for piece in itertools.takewhile("}".__ne__, pieces):
        if piece == "/":
            done += current
            current = [()]
        elif piece == "{":
            inner = _parse_alternatives(pieces, text, depth + 1) if depth < _MAX_DEPTH else None
            if inner is None or len(current) * len(inner) > MAX_ALTERNATIVES:
                raise _malformed(text, "too many braces within braces")
            current = [before + after for before in current for after in inner]
        elif piece != NOTHING:
            current = [(*before, piece) for before in current]
    return tuple(dict.fromkeys(done + current))


def _malformed(text: str, fault: str) -> InputError:
    return InputError(
        f"The reference {text[:60]!r} has {fault}. Write alternatives as sclite does: "
        "{ one / another / @ }, where @ is nothing."
    )


def _slot_to_text(slot: Slot) -> str:
    texts = [" ".join(words) or NOTHING for words in slot]
    return texts[0] if len(slot) == 1 else "{ " + " / ".join(texts) + " }"
