"""Cutting texts into words, and the spans in which two of them differ."""

import itertools
import re
import string
from collections.abc import Callable
from typing import TypeAlias

from fstshap._types import Span
from fstshap.edits import align

# Scripts that put no spaces between words: Thai, Lao, Myanmar, Khmer, and Chinese and Japanese
# with their punctuation.
_UNSPACED = (
    "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3001-\u30ff\u3400-\u9fff\uf900-\ufaff"
    "\uff00-\uffef\U00020000-\U0003ffff"
)
_WORD = re.compile(rf"[{_UNSPACED}]|[^\s{_UNSPACED}]+\s*|\s+")
_WORD_END = re.compile(rf"[\s{_UNSPACED}]")
_PUNCTUATION = re.escape(string.punctuation)
# A word, or a punctuation mark, without any white space.
BARE_UNIT = re.compile(rf"[^\s{_UNSPACED}{_PUNCTUATION}]+|\S")
# Cuts a text into the units that are aligned.
Cutter: TypeAlias = Callable[[str], list[str]]


def plain(text: str) -> str:
    """Return a text with each run of white space as one space, and its ends trimmed."""
    return " ".join(text.split())


def words(text: str) -> list[str]:
    """Cut a text into words, each with the space after it. In Chinese, a character is a word."""
    return _WORD.findall(text)


def ends_a_word(character: str) -> bool:
    """Tell whether a character is white space, or a word by itself."""
    return _WORD_END.fullmatch(character) is not None


def trimmed_span(text: str, span: Span) -> Span:
    """Return a span without the white space at its ends, unless it holds nothing else."""
    part = text[slice(*span)]
    if not part.strip():
        return span
    start = span[0] + len(part) - len(part.lstrip())
    return start, start + len(part.strip())


def whole_words(text: str, span: Span) -> Span:
    """Widen a span to its words, since the letters around one decide how it is read."""
    start, stop = trimmed_span(text, span)
    before = words(text[:start])[-1:]
    after = words(text[stop:])[:1]
    if before and not before[0][-1].isspace():
        start -= len(before[0])
    if after and not after[0][0].isspace():
        stop += len(after[0].rstrip())
    return start, stop


def spaced_words(text: str) -> list[str]:
    """Return `words` as if a space followed the last one, so that it equals any other."""
    return words(text + " ") if text else []


def differing_spans(ours: str, theirs: str, cut: Cutter) -> list[tuple[Span, Span]]:
    """Return the two sides of each edit, as spans of the two texts.

    With `spaced_words`, a span may reach one past its text's end.
    """
    units = [cut(ours), cut(theirs)]
    our_ends, their_ends = (list(itertools.accumulate(map(len, side), initial=0)) for side in units)
    return [
        (
            (our_ends[edit.output.start], our_ends[edit.output.stop]),
            (their_ends[edit.expected.start], their_ends[edit.expected.stop]),
        )
        for edit in align(*units)
    ]


def overlap(one: Span, other: Span) -> bool:
    """Tell whether two spans share a character."""
    return one[0] < other[1] and other[0] < one[1]
