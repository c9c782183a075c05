"""Comparing texts: their white space, the units that are aligned, and mixtures of two of them.

The acceptors here read a text's UTF-8 bytes, whatever labels the stages use.
"""

import functools
import itertools
import re
from collections.abc import Callable, Sequence
from typing import TypeAlias

import pynini

from fstshap._types import Span
from fstshap.automata.operations import star_acceptor, string_acceptor
from fstshap.edits import align
from fstshap.models.fst.output_text import WHITE_SPACE

# Scripts that put no spaces between words: Thai, Lao, Myanmar, Khmer, and Chinese and Japanese
# with their punctuation.
_UNSPACED = (
    "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3001-\u30ff\u3400-\u9fff\uf900-\ufaff"
    "\uff00-\uffef\U00020000-\U0003ffff"
)
_WORD = re.compile(rf"[{_UNSPACED}]|[^\s{_UNSPACED}]+\s*|\s+")
ALL_BYTES = range(1, 256)
# Cuts a text into the units that are aligned.
Cutter: TypeAlias = Callable[[str], list[str]]


def plain(text: str) -> str:
    """Return a text with each run of white space as one space, and its ends trimmed."""
    return " ".join(text.split())


def words(text: str) -> list[str]:
    """Cut a text into words, each with the space after it. In Chinese, a character is a word."""
    return _WORD.findall(text)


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


def byte_acceptor(text: str) -> pynini.Fst:
    """Return the acceptor of one text."""
    return string_acceptor(text.encode("utf-8", "surrogatepass"), "standard")


def is_accepted(text: str, acceptor: pynini.Fst) -> bool:
    """Tell whether an acceptor takes a text. None takes a NUL, which OpenFst would pass over."""
    return "\0" not in text and bool(pynini.compose(byte_acceptor(text), acceptor).num_states())


def any_spacing(choices: Sequence[Sequence[str]]) -> pynini.Fst:
    """Return the acceptor of all that `plain` equates with a row of one text from each choice."""
    squeeze = squeezer(WHITE_SPACE)
    row = byte_acceptor("")
    for texts in choices:
        row.concat(pynini.union(*map(byte_acceptor, texts)))
    squeezed = pynini.compose(row, squeeze).project("output").rmepsilon()
    return pynini.compose(squeeze, squeezed).project("input").rmepsilon().arcsort("ilabel")


@functools.cache
def squeezer(spaces: str) -> pynini.Fst:
    """Return the transducer that makes each run of these characters one space, and trims the ends.

    Never change it.
    """
    anything = star_acceptor(ALL_BYTES, "standard")
    space = pynini.union(*map(byte_acceptor, spaces)).optimize()
    word = (anything - (anything + space + anything) - "").optimize()
    run = space.plus
    edge = pynini.cross(run, "").ques
    squeeze = edge + (word + (pynini.cross(run, " ") + word).star + edge).ques
    return squeeze.optimize().arcsort("ilabel")
