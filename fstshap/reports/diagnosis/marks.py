"""Marking the parts of a text that a diagnosis speaks of, and leaving out what lies far off."""

import itertools
import re
import unicodedata
from collections.abc import Iterable, Sequence

from fstshap._types import Span
from fstshap.reports.blocks import MarkedText, Piece
from fstshap.reports.escape import readable
from fstshap.results.findings import Finding

# This many characters are kept on each side of a mark, and fewer in a table's cell.
CONTEXT = 40
CONTEXT_IN_CELL = 14
_WORD = re.compile(r"\S+")
# An analyser's tags, such as <pl> or +Noun, count as one character each.
_TAG_OR_CHARACTER = re.compile(r"<[^<>]+>|\+[A-Z0-9]\w*|.", re.DOTALL)
# Text without spaces gets one mark in place of more than this many, which would be hard to read.
_MOST_UNSPACED_MARKS = 2


def mark(text: str, spans: Iterable[Span], context: int = CONTEXT) -> MarkedText:
    """Mark slices of a text. Slices that overlap become one, and an empty one marks a gap."""
    pieces: MarkedText = []
    done = 0
    for start, stop in _merged(spans):
        pieces.append(_ends(text[done:start], context if pieces else 0, context))
        pieces.append(Piece(readable(text[start:stop]), is_marked=True))
        done = stop
    if not pieces:
        return [Piece(readable(text))]
    pieces.append(_ends(text[done:], context, 0))
    return [piece for piece in pieces if piece.text or piece.is_marked]


def mark_characters(text: str, other: str) -> MarkedText:
    """Mark the stretch of `text` from its first difference from `other` to its last."""
    start = _common_start(text, other)
    stop = len(text) - _common_start(text[start:][::-1], other[start:][::-1])
    return mark(text, [(start, stop)])


def mark_words(text: str, other: str, context: int = CONTEXT) -> MarkedText:
    """Mark the words of `text` that differ from `other`'s, or characters if neither has a space."""
    from rapidfuzz.distance import Levenshtein  # slow to import

    unit = _WORD if " " in text + other else _TAG_OR_CHARACTER
    edits = Levenshtein.opcodes(unit.findall(text), unit.findall(other))
    slices: list[Span] = []
    for is_equal, run in itertools.groupby(edits, lambda edit: edit.tag == "equal"):
        if not is_equal:
            joined = list(run)
            slices.append((joined[0].src_start, joined[-1].src_end))
    if unit is not _WORD and len(slices) > _MOST_UNSPACED_MARKS:
        slices = [(slices[0][0], slices[-1][1])]
    return _mark_units(text, unit, slices, context)


def mark_edits(
    output: str, expected: str, findings: Sequence[Finding]
) -> tuple[MarkedText, MarkedText]:
    """Mark each finding's side in both texts; in an earlier release's, the words that differ."""
    ours = [finding.output_span for finding in findings if finding.output_span]
    theirs = [finding.expected_span for finding in findings if finding.expected_span]
    if not ours:
        return mark_words(output, expected), mark_words(expected, output)
    return _with_gaps(output, ours), _with_gaps(expected, theirs)


def _with_gaps(text: str, spans: list[Span]) -> MarkedText:
    """Mark slices of a text. An empty one between words stands as a word does."""
    parts = []
    moved = []
    done = added = 0
    for span in spans:
        is_spaced = span[0] == span[1] and " " in text
        is_before_a_word = is_spaced and text[span[0] :].startswith(" ") and text[span[0] :].strip()
        start, stop = (offset + bool(is_before_a_word) for offset in span)
        needs_before = is_spaced and start == len(text.rstrip())
        needs_after = is_spaced and start < len(text) and text[start - 1 : start] in ("", " ")
        parts += [text[done:start], " " * (needs_before or needs_after)]
        moved.append((start + added + needs_before, stop + added + needs_before))
        done = start
        added += needs_before or needs_after
    return mark("".join([*parts, text[done:]]), moved)


def _mark_units(
    text: str, unit: re.Pattern[str], slices: list[Span], context: int = CONTEXT
) -> MarkedText:
    """Mark slices of a text's words or characters. A gap between words stands as a word does."""
    units = unit.findall(text)
    separator = " " if unit is _WORD else ""
    moved = []
    gaps = 0
    for start, stop in slices:
        if start == stop:
            units.insert(start + gaps, "")
        moved.append((start + gaps, max(stop, start + 1) + gaps))
        gaps += start == stop
    starts = [0, *itertools.accumulate(len(part) + len(separator) for part in units)]
    spans = [(starts[start], starts[stop] - len(separator)) for start, stop in moved]
    return mark(separator.join(units), spans, context)


def _common_start(first: Sequence[str], second: Sequence[str]) -> int:
    differences = (k for k, (a, b) in enumerate(zip(first, second, strict=False)) if a != b)
    return next(differences, min(len(first), len(second)))


def _merged(spans: Iterable[Span]) -> list[Span]:
    merged: list[Span] = []
    for start, stop in sorted(set(spans)):
        if merged and start < merged[-1][1]:
            merged[-1] = (merged[-1][0], max(stop, merged[-1][1]))
        else:
            merged.append((start, stop))
    return merged


def _ends(text: str, first: int, last: int) -> Piece:
    """Keep about the first and the last so many characters of a long text, in whole words."""
    is_spaced = " " in text
    # A character of Chinese or Japanese says more than a letter, and is twice as wide.
    if not is_spaced and any(unicodedata.east_asian_width(c) == "W" for c in text):
        first //= 3
        last //= 3
    if len(text) <= first + last + max(first, last) // 2:
        return Piece(readable(text))
    head = text[:first]
    tail = text[len(text) - last :]
    if is_spaced:
        head = head and head.rsplit(" ", 1)[0] + " "
        tail = tail and " " + tail.split(" ", 1)[-1]
    return Piece(readable(f"{head}…{tail}"))
