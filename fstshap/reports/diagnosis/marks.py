"""Marking the parts of a text that a diagnosis speaks of, and leaving out what lies far off."""

import re
from collections.abc import Iterable, Sequence

from fstshap.reports.blocks import MarkedText, Piece
from fstshap.reports.diagnosis.data import Finding, Span
from fstshap.reports.escape import readable

# This many characters are kept on each side of a mark.
_CONTEXT = 40
_WORD = re.compile(r"\S+")
_CHARACTER = re.compile(r".", re.DOTALL)


def mark(text: str, spans: Iterable[Span]) -> MarkedText:
    """Mark slices of a text. Slices that overlap become one."""
    pieces: MarkedText = []
    done = 0
    for start, stop in _merged(spans):
        pieces.append(_context(text[done:start], follows_mark=bool(pieces), precedes_mark=True))
        pieces.append(Piece(readable(text[start:stop]), is_marked=True))
        done = stop
    if not pieces:
        return [Piece(readable(text))]
    pieces.append(_context(text[done:], follows_mark=True, precedes_mark=False))
    return [piece for piece in pieces if piece.text or piece.is_marked]


def mark_difference(text: str, other: str, *, whole_words: bool = False) -> MarkedText:
    """Mark the stretch of `text` from its first difference from `other` to its last."""
    start = _common_start(text, other)
    stop = len(text) - _common_start(text[start:][::-1], other[start:][::-1])
    if text == other:
        return mark(text, [])
    if whole_words and " " in text:
        start = text.rfind(" ", 0, start) + 1
        if text[stop - 1 : stop] == " " and stop > start:
            stop -= 1
        stop = (text + " ").index(" ", stop)
    return mark(text, [(start, stop)])


def mark_edits(
    output: str, expected: str, findings: Sequence[Finding]
) -> tuple[MarkedText, MarkedText]:
    """Mark each finding's side in both texts. Neither is marked if the findings do not fit them."""
    output = " ".join(output.split())
    expected = " ".join(expected.split())
    for unit in (_WORD, _CHARACTER):
        if spans := _locate(output, expected, findings, unit):
            return mark(output, spans[0]), mark(expected, spans[1])
    return mark(output, []), mark(expected, [])


def _locate(
    output: str, expected: str, findings: Sequence[Finding], unit: re.Pattern[str]
) -> tuple[list[Span], list[Span]] | None:
    """Find where each edit lies, given that the texts agree, unit by unit, between the edits."""
    got = unit.findall(output)
    wanted = unit.findall(expected)
    got_slices: list[Span] = []
    wanted_slices: list[Span] = []
    i = j = 0
    for finding in findings:
        removed = unit.findall(finding.output)
        added = unit.findall(finding.expected)
        for shared in range(_common_start(got[i:], wanted[j:]), -1, -1):
            got_slice = (i + shared, i + shared + len(removed))
            wanted_slice = (j + shared, j + shared + len(added))
            if got[slice(*got_slice)] == removed and wanted[slice(*wanted_slice)] == added:
                break
        else:
            return None
        got_slices.append(got_slice)
        wanted_slices.append(wanted_slice)
        i, j = got_slice[1], wanted_slice[1]
    if got[i:] != wanted[j:]:
        return None
    return _in_characters(output, unit, got_slices), _in_characters(expected, unit, wanted_slices)


def _in_characters(text: str, unit: re.Pattern[str], slices: list[Span]) -> list[Span]:
    """Turn slices of a text's units into slices of the text, and drop the empty ones."""
    units = list(unit.finditer(text))
    return [(units[start].start(), units[stop - 1].end()) for start, stop in slices if stop > start]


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


def _context(text: str, *, follows_mark: bool, precedes_mark: bool) -> Piece:
    if len(text) > _CONTEXT * (1 + follows_mark + precedes_mark):
        head = text[:_CONTEXT].rsplit(" ", 1)[0] + " " if follows_mark else ""
        tail = " " + text[-_CONTEXT:].split(" ", 1)[-1] if precedes_mark else ""
        text = f"{head}…{tail}"
    return Piece(readable(text))
