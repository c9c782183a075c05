"""The sentences on an input that a stage rejects."""

import re
from collections.abc import Iterator

from fstshap._types import Span
from fstshap.reports.blocks import Block, Paragraph, Table, Texts
from fstshap.reports.diagnosis.marks import mark, mark_characters
from fstshap.reports.diagnosis.phrases import capitalised, stage_file, stage_name
from fstshap.reports.escape import quote
from fstshap.results.diagnosis import Diagnosis

# One token of a tagger, such as `tokens { date { year: "2001" } }`.
_TAGGED_TOKEN = re.compile(r"\s*(\w+ \{.*?\})(?= \w+ \{|\s*$)")
_NEXT_WORD = re.compile(r"\s+(\S+)")


def describe_rejection(diagnosis: Diagnosis) -> Iterator[Block]:
    """Say how far a stage got, and list the nearest texts that it accepts."""
    stage = diagnosis.stage or 0
    name = stage_name(diagnosis, stage)
    given = (diagnosis.outputs[stage - 1] if stage else diagnosis.input) or ""
    subject = f"what stage {stage} wrote" if stage else "the input"
    reach, stop = _reach(diagnosis, given)
    if diagnosis.read_text is None and diagnosis.notes:  # they say why
        yield Paragraph(f"{capitalised(name)} gives no output for {subject}.")
        yield from [Texts([("given", mark(given, []))])] if stage else []
        return
    yield Paragraph(f"{capitalised(name)} has no path for {subject}. {reach}".rstrip())
    if stop is not None:
        yield Texts([("stops at", mark(given, [stop]))])
    elif stage:
        yield Texts([("given", mark(given, []))])
    if diagnosis.repairs:
        rows = [[mark_characters(repair, given)] for repair in diagnosis.repairs]
        yield Table("The nearest texts that it accepts", (), rows)
    other_way = f"make stage {stage} write what it reads" if stage else "correct the input"
    advice = f"extend {stage_file(diagnosis, stage)} to cover this, or {other_way}."
    yield Paragraph(advice, "advice")


def _reach(diagnosis: Diagnosis, given: str) -> tuple[str, Span | None]:
    """Say how far a stage gets through the text that it was given, and return what stops it."""
    read = diagnosis.read_text
    if read is None:
        return "", None
    if read.split() == given.split():
        return "It reads all of it, but cannot end there.", None
    is_located = given.startswith(read)
    if diagnosis.stage and is_located and (token := _TAGGED_TOKEN.match(given, len(read))):
        return "It cannot read this token.", token.span(1)
    stop = (len(read), len(read) + 1) if is_located else None
    reads_words = diagnosis.read == len(read.split()) < len(read)
    if is_located and reads_words and (word := _NEXT_WORD.match(given, len(read))):
        stop = word.span(1)
    if not read:
        return "No path reads even the start.", stop
    tail = read if len(read) <= 40 else "…" + read[-39:]
    return f"It gets through {quote(tail)}, and no further.", stop
