"""Each edit between a pipeline's output and the expected text, traced to its span and its cause."""

import itertools
from typing import Any

from fstshap._types import Span
from fstshap.diagnosis.pipeline import evidence
from fstshap.diagnosis.pipeline.evidence import Question
from fstshap.diagnosis.pipeline.fst_stage import FstRewrite
from fstshap.diagnosis.pipeline.missing_rule import near_miss, stage_to_blame
from fstshap.diagnosis.pipeline.rivals import Cause, RivalSearch
from fstshap.diagnosis.pipeline.run import Run
from fstshap.diagnosis.pipeline.stages import Rewrite
from fstshap.diagnosis.pipeline.texts import (
    Cutter,
    any_spacing,
    differing_spans,
    plain,
    spaced_words,
    trimmed_span,
    whole_words,
)
from fstshap.results.explanation import Explanation
from fstshap.results.findings import Finding
from fstshap.tokens import Tokenizer
from fstshap.toolkits import markup

_MOST_CLASSES_NAMED = 3


class Findings:
    """Finds the causes of one run's errors.

    Args:
        run: A run whose output is not the expected text.
        expected: That text.
        max_readings: As in `Pipeline`.
        values: Whether each finding gets SHAP values.

    Attributes:
        whole: The cause for the whole text.
    """

    def __init__(self, run: Run, expected: str, max_readings: int, *, values: bool) -> None:
        self._run = run
        self._values = values
        self._search = RivalSearch(run, max_readings)
        self._answers: dict[Question, tuple[Explanation | None, tuple[str, ...]]] = {}
        sides = (plain(run.last_text), plain(expected))
        cut = _units_to_align(run, sides)
        self._edits = differing_spans(*sides, cut)
        self._output, self._expected = ("".join(cut(side)) for side in sides)
        self.whole = self._search.cause(any_spacing([[expected]]))

    def each(self) -> tuple[Finding, ...]:
        """Return a finding for each edit, in order."""
        return tuple(map(self._finding, range(len(self._edits))))

    def _mixtures(self, chosen: int) -> list[list[str]]:
        """Return the choices that take one edit's expected side, and either side of the others."""
        row = []
        shared_from = 0
        for number, (ours, theirs) in enumerate(self._edits):
            sides = [self._expected[slice(*theirs)], self._output[slice(*ours)]]
            row += [[self._output[shared_from : ours[0]]], sides[:1] if number == chosen else sides]
            shared_from = ours[1]
        return [*row, [self._output[shared_from:]]]

    def _finding(self, number: int) -> Finding:
        run = self._run
        ours, theirs = self._edits[number]
        is_only_edit = len(self._edits) == 1
        wanted = any_spacing(self._mixtures(number))
        cause = self.whole if is_only_edit else self._search.cause(wanted)
        spans = _spans_by_stage(run, _in_raw_text(run.last_text, ours))
        if cause.stage is not None and cause.rival is not None:
            stage, remedy = cause.stage, None
        else:
            stage, remedy = stage_to_blame(run, spans, wanted)
        real = run.rewrites[stage]
        span = _adjusted(real, cause.rival, spans[stage])
        span_expected, is_enough = self._expected_for(number, stage, span)
        if cause.rival is None and not is_enough:
            span = (min(span[0], spans[stage][0]), max(span[1], spans[stage][1]))
            span_expected, _ = self._expected_for(number, stage, span)
        in_input = trimmed_span(run.input, run.span_before(stage, span))
        details: dict[str, Any] = {"winner_text": real.written_for(span)}
        if isinstance(real, FstRewrite):
            details = self._details(real, cause, span)
        if cause.verdict == "unreachable" and self._values and not remedy:
            remedy = near_miss(run, details.get("explanation"), in_input, wanted)
        notes = [*details.pop("notes", ())]
        if cause.note is not None and not is_only_edit:
            notes.append(cause.note)
        return Finding(
            output=self._output[slice(*ours)].strip() or self._output[slice(*ours)],
            expected=self._expected[slice(*theirs)].strip() or self._expected[slice(*theirs)],
            verdict=cause.verdict,
            stage=stage,
            margin=cause.margin,
            span=in_input,
            input=run.input[slice(*in_input)],
            span_expected=span_expected,
            remedy=remedy,
            notes=tuple(notes),
            **details,
        )

    def _expected_for(self, number: int, stage: int, span: Span) -> tuple[str, bool]:
        """Return the expected text for all that a span of a stage's input became.

        An edit is of whole words, and may reach past that. The second result tells whether the
        span is enough: whether the rest of the edit, such as a bracket, is the same on both sides.
        """
        for rewrite in self._run.rewrites[stage:]:
            span = rewrite.alignment.forward(span)
        output = self._run.last_text
        start, stop = (len(plain(output[:offset] + "|")) - 1 for offset in span)
        edits = [
            (ours, theirs)
            for other, (ours, theirs) in enumerate(self._edits)
            if other == number or _overlap(ours, (start, stop))
        ]
        before = self._output[start : edits[0][0][0]]
        after = self._output[edits[-1][0][1] : stop]
        expected = (before + self._expected[edits[0][1][0] : edits[-1][1][1]] + after).strip()
        lead = self._output[edits[0][0][0] : start].strip()
        trail = self._output[stop : edits[-1][0][1]].strip()
        if expected.startswith(lead) and expected[len(lead) :].endswith(trail):
            inner = expected.removeprefix(lead).removesuffix(trail).strip()
            if (
                inner != self._output[start:stop].strip()
            ):  # else only the spacing around it is wrong
                return inner, True
        return expected, not lead and not trail

    def _details(self, real: FstRewrite, cause: Cause, span: Span) -> dict[str, Any]:
        """Return the fields of a finding that only a transducer can give."""
        details: dict[str, Any] = {"rules": evidence.other_rules(real, span)}
        details["winner"], details["winner_text"] = _reading_of(real, span)
        if isinstance(cause.rival, FstRewrite):
            details["rival"], details["rival_text"] = _reading_of(cause.rival, span)
        question = evidence.question_about(real, span)
        if question is None:
            return details
        details["command"] = evidence.command(question)
        if self._values:
            if question not in self._answers:
                values, notes = evidence.answer(question)
                if values is not None and details["command"] is not None:
                    notes += evidence.note_on_command(question, values)
                self._answers[question] = values, notes
            details["explanation"], details["notes"] = self._answers[question]
        return details


def _units_to_align(run: Run, texts: tuple[str, str]) -> Cutter:
    """Texts go by words, or without spaces by the last stage's symbols, such as `a` and `<pl>`."""
    last = run.rewrites[-1]
    tokenizer = (
        last.lattice.machine.outputs.tokenizer if isinstance(last, FstRewrite) else Tokenizer()
    )
    # A normaliser's output is words, even where it has only one.
    if " " in "".join(texts) or run.tagger is not None or tokenizer.unit == "words":
        return spaced_words
    return list if tokenizer.piece is None else tokenizer.piece.findall


def _in_raw_text(text: str, span: Span) -> Span:
    """Return where a span of `plain(text)` is in the text itself."""
    kept = [
        place
        for place, character in enumerate(text)
        if not character.isspace() or (place and not text[place - 1].isspace())
    ]
    start, stop = (kept[offset] if offset < len(kept) else len(text) for offset in span)
    return trimmed_span(text, (start, stop))


def _spans_by_stage(run: Run, span: Span) -> list[Span]:
    """Return the part of each stage's input that became a part of the final output."""
    spans = []
    for rewrite in reversed(run.rewrites):
        span = rewrite.alignment.backward(span)
        spans.append(span)
        span = trimmed_span(rewrite.input, span)
    return spans[::-1]


def _adjusted(real: Rewrite, rival: Rewrite | None, span: Span) -> Span:
    """Move a span to where the rival differs, or with no rival to what a new rule would read."""
    if rival is not None:
        cuts = sorted(set(real.alignment.inputs) & set(rival.alignment.inputs))
        pieces = [
            piece
            for piece in itertools.pairwise(cuts)
            if _overlap(piece, span) and real.written_for(piece) != rival.written_for(piece)
        ]
    elif isinstance(real, FstRewrite) and real.tokens:
        pieces = [
            piece
            for piece, _ in real.alignment.pieces()
            if _overlap(piece, span)
            and not all(t.is_plain for t in evidence.tokens_of(real, piece))
        ]
    elif isinstance(real, FstRewrite) and real.lattice.machine.outputs.tokenizer.unit == "words":
        pieces = []  # the letters of a phone
    else:
        pieces = [whole_words(real.input, span)]
    return (pieces[0][0], pieces[-1][1]) if pieces else span


def _overlap(one: Span, other: Span) -> bool:
    return one[0] < other[1] and other[0] < one[1]


def _reading_of(rewrite: FstRewrite, span: Span) -> tuple[str | None, str]:
    """Return the class that a tagger gave a span, and what any stage wrote for it."""
    tokens = evidence.tokens_of(rewrite, span)
    if not tokens:
        return None, rewrite.written_for(span)
    classes = [token.token_class for token in tokens if not token.is_plain] or ["word"]
    if len(classes) > _MOST_CLASSES_NAMED:
        classes = list(dict.fromkeys(classes))
    return " + ".join(classes), " ".join(map(markup.unwrapped, tokens))
