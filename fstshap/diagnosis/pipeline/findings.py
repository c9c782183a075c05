"""Each wrong piece of a pipeline's output, with its cause and what else must change."""

import bisect
import copy
import functools
import itertools
import os
from collections.abc import Iterator
from typing import Any

from fstshap._types import Span
from fstshap.automata.operations import TIE
from fstshap.automata.paths import TooLargeError
from fstshap.diagnosis.pipeline import evidence
from fstshap.diagnosis.pipeline.evidence import Question
from fstshap.diagnosis.pipeline.fst_stage import FstRewrite, writes_words
from fstshap.diagnosis.pipeline.pieces import Piece, Pieces, in_any_spacing, spelling
from fstshap.diagnosis.pipeline.readings import distinct_outputs
from fstshap.diagnosis.pipeline.rivals import Cause, RivalSearch
from fstshap.diagnosis.pipeline.run import Run
from fstshap.diagnosis.pipeline.stages import Rewrite
from fstshap.diagnosis.pipeline.texts import Cutter, spaced_words, trimmed_span, whole_words
from fstshap.errors import LimitError
from fstshap.results.explanation import Explanation
from fstshap.results.findings import Finding, Reading
from fstshap.toolkits import markup

_MOST_CLASSES_NAMED = 3
# How many of a stage's cheapest outputs are looked through for one between winner and rival. Each
# is run to the end, so a long input gets fewer.
_MOST_BETWEEN = 24
_MOST_CHARACTERS_BETWEEN = 4800


class Findings:
    """Finds the causes of one run's errors.

    Args:
        run: A run whose output is not the expected text.
        expected: That text.
        max_readings: As in `Pipeline`.

    Attributes:
        whole: The cause for the whole text.
        rival: Its rival; or, once `each` has run, that of the first finding which has one.
    """

    def __init__(self, run: Run, expected: str, max_readings: int) -> None:
        self._run = run
        self._expected = expected
        self._search = RivalSearch(run, max_readings)
        self._cut = _units_of(run, expected)
        self._answers: dict[Question, tuple[Explanation | None, tuple[str, ...]]] = {}
        # These are asked for once for each finding, and take time in the text's length.
        self._differing = functools.cache(_differing)
        self._cheapest = functools.cache(functools.partial(_cheapest_outputs, run))
        self._completed = functools.cache(lambda *taken: run.taking(*taken).completed())
        self.whole = self._search.cause(spelling(expected))
        self.rival = self.whole.rival

    def each(self, *, values: bool) -> tuple[Finding, ...]:
        """Return a finding for each wrong piece, in order."""
        run = self._run
        pieces = self._pieces(self.whole.rival or run)
        wrong = pieces.wrong
        is_one_token = len(wrong) == 1 and wrong[0].input in dict(run.alignment.pieces())
        # With no rival, words were aligned, and a missing rule may have taken in its neighbours.
        if self.whole.rival is None and not is_one_token:
            pieces = self._pieces(self._search.nearest(self._expected) or run)
        causes = [self.whole] if len(pieces.wrong) == 1 else self._search.causes(pieces)
        self.rival = self.rival or next((cause.rival for cause in causes if cause.rival), None)
        pairs = zip(pieces.wrong, causes, strict=True)
        return tuple(self._finding(piece, cause, values=values) for piece, cause in pairs)

    def respaced(self) -> str | None:
        """Return another reading that is the expected text but for its spaces, if there is one."""
        if "".join(self._run.last_text.split()) == "".join(self._expected.split()):
            return None
        rival = self._search.cause(in_any_spacing(self._expected)).rival
        return None if rival is None else rival.last_text

    def _pieces(self, rival: Run) -> Pieces:
        run = self._run
        pieces = Pieces(run, rival, self._expected)
        if run.tagger is None and rival is not run and not any(map(writes_words, run.rewrites)):
            finer = Pieces(run.finer, rival.finer, self._expected)
            for each in (pieces, finer):
                each.join_within_words(self._search.cheapest_marks)
            pieces.split_words(finer)
        return pieces

    def _finding(self, piece: Piece, cause: Cause, *, values: bool) -> Finding:
        run = self._run
        if piece.by_letters:
            run, cause = run.finer, cause._replace(rival=cause.rival and cause.rival.finer)
        stage = _suspect(run, piece.input) if cause.rival is None else cause.stage or 0
        real = run.rewrites[stage]
        span = run.span_at(stage, piece.input)
        in_input = piece.input
        details: dict[str, Any] = {}
        if cause.rival is not None:
            rival = cause.rival.rewrites[stage]
            if not piece.by_letters:
                span = self._where_they_differ(real, rival, span) or span
            before = run.span_before(stage, span)
            in_input = min(in_input[0], before[0]), max(in_input[1], before[1])
            details["rival"], details["rival_text"] = _reading_of(rival, span)
            details["later_stages"] = self._later_stages(cause.rival, stage, in_input)
            details["between"] = self._between(run, cause, span, in_input)
        details["winner"], details["winner_text"] = _reading_of(real, span)
        notes: tuple[str, ...] = ()
        if isinstance(real, FstRewrite):
            details["rules"] = evidence.other_rules(real, span)
            has_context = cause.rival or real.tokens or writes_words(real)
            players = span if has_context else whole_words(real.input, span)
            if question := evidence.question_about(real, players):
                if values and question not in self._answers:
                    self._answers[question] = evidence.answer(question)
                details["explanation"], notes = self._answers.get(question, (None, ()))
                details["command"] = evidence.command(question, details["explanation"])
        if cause.note is not None and cause.note != self.whole.note:
            notes += (cause.note,)
        in_input = trimmed_span(run.input, in_input)
        ours, theirs = self._edit(piece)
        return Finding(
            output=run.last_text[slice(*ours)],
            expected=self._expected[slice(*theirs)],
            output_span=ours,
            expected_span=theirs,
            verdict=cause.verdict,
            stage=stage,
            margin=cause.margin,
            span=in_input,
            input=run.input[slice(*in_input)],
            span_expected=self._expected[slice(*piece.expected)].strip(),
            notes=notes,
            **details,
        )

    def _edit(self, piece: Piece) -> tuple[Span, Span]:
        """Return a piece's two sides without the words that both begin and end with."""
        texts = (self._run.last_text, self._expected)
        spans = [trimmed_span(*side) for side in zip(texts, piece[1:3], strict=True)]
        units = [self._cut(text[slice(*span)]) for text, span in zip(texts, spans, strict=True)]
        head = os.path.commonprefix(units)  # noqa: RUF071 - it takes any sequences
        tail = os.path.commonprefix([side[len(head) :][::-1] for side in units])  # noqa: RUF071
        edit = []
        for text, (start, stop), side in zip(texts, spans, units, strict=True):
            first = min(stop, start + len("".join(head)))
            last = min(stop, start + len("".join(side[: len(side) - len(tail)])))
            edit.append(trimmed_span(text, (first, last)))
        is_spacing = texts[0][slice(*edit[0])] == texts[1][slice(*edit[1])]
        return (spans[0], spans[1]) if is_spacing else (edit[0], edit[1])

    def _where_they_differ(self, one: Rewrite, other: Rewrite, span: Span) -> Span | None:
        """Return the pieces in which two outputs of a stage differ, of those that meet a span."""
        pieces = self._differing(one, other)
        first = bisect.bisect_right(pieces, span[0], key=lambda piece: piece[1])
        last = bisect.bisect_left(pieces, span[1], key=lambda piece: piece[0])
        return (pieces[first][0], pieces[last - 1][1]) if first < last else None

    def _later_stages(self, rival: Run, at_fault: int, span: Span) -> tuple[int, ...]:
        """Return the stages that would not take the path which the rival needs for a span."""
        found = []
        for stage, needed in list(enumerate(rival.rewrites))[at_fault + 1 :]:
            real = self._search.rewrite(stage, needed.input)
            if real and self._where_they_differ(real, needed, rival.span_at(stage, span)):
                found.append(stage)
        return tuple(found)

    def _between(
        self, run: Run, cause: Cause, span: Span, in_input: Span
    ) -> tuple[Reading, ...] | None:
        """Return the cheapest third reading of a span that the rival does not beat; or none."""
        stage, rival = cause.stage or 0, cause.rival or run
        real = run.rewrites[stage]
        winner_class = _reading_of(real, span)[0]
        rival_class = _reading_of(rival.rewrites[stage], span)[0]
        least = real.true_cost if isinstance(real, FstRewrite) else real.cost
        for other in copy.copy(self._cheapest(stage)):
            if other is None:
                return None
            if other.cost - least > max(0.0, cause.margin or 0.0) + TIE:
                break
            if not all(
                self._where_they_differ(x, other, span) for x in (real, rival.rewrites[stage])
            ):
                continue
            other_class = _reading_of(other, span)[0]
            if other_class == winner_class != rival_class:
                continue  # its class's weight moves with the winner's
            third = self._completed(stage, other)
            if third.is_rejected:
                return None
            said, won, wanted = (
                each.last_text[slice(*each.alignment.forward(in_input))].strip()
                for each in (third.finer if real.by_letters else third, run, rival)
            )
            is_the_winner = other_class is not None and (other_class, said) == (winner_class, won)
            if said != wanted and not is_the_winner:
                classes = tuple(other_class.split(" + ")) if other_class else ()
                return (Reading(said, other.cost, classes),)
        return ()


def _cheapest_outputs(run: Run, stage: int) -> Iterator[Rewrite | None]:
    """Give a stage's cheapest outputs, and then None if it has more. Each copy starts anew."""
    most = min(_MOST_BETWEEN, 1 + _MOST_CHARACTERS_BETWEEN // max(1, len(run.input)))

    def outputs() -> Iterator[Rewrite | None]:
        try:
            for count, other in enumerate(distinct_outputs(run, stage)):
                yield other if count < most else None
        except (LimitError, TooLargeError):
            yield None

    return itertools.tee(outputs(), 1)[0]


def _differing(one: Rewrite, other: Rewrite) -> list[Span]:
    if one.output == other.output:
        return []
    if one.by_letters != other.by_letters:
        one, other = one.finer, other.finer
    return [
        read
        for read, ours, theirs in one.alignment.shared_pieces(other.alignment)
        if one.output[slice(*ours)] != other.output[slice(*theirs)]
    ]


def _suspect(run: Run, span: Span) -> int:
    """With no rival, blame the tagger, or else the first transducer that changed the span."""
    if run.tagger is not None:
        return run.tagger
    ranks = []
    for stage, rewrite in enumerate(run.rewrites):
        own = run.span_at(stage, span)
        is_unchanged = rewrite.written_for(own) == rewrite.input[slice(*own)].strip()
        ranks.append((not isinstance(rewrite, FstRewrite), is_unchanged, stage))
    return min(ranks)[-1]


def _units_of(run: Run, expected: str) -> Cutter:
    """Texts go by words, or without spaces by the last stage's symbols, such as `a` and `<pl>`."""
    last = run.rewrites[-1]
    # A normaliser's output is words, even where it has only one.
    if " " in run.last_text + expected or run.tagger is not None or writes_words(last):
        return spaced_words
    piece = last.lattice.machine.outputs.tokenizer.piece if isinstance(last, FstRewrite) else None
    return list if piece is None else piece.findall


def _reading_of(rewrite: Rewrite, span: Span) -> tuple[str | None, str]:
    """Return the class that a tagger gave a span, and what any stage wrote for it."""
    tokens = rewrite.tokens_of(span) if isinstance(rewrite, FstRewrite) else ()
    if not tokens:
        return None, rewrite.written_for(span)
    classes = [token.token_class for token in tokens if not token.is_plain] or ["word"]
    if len(classes) > _MOST_CLASSES_NAMED:
        classes = list(dict.fromkeys(classes))
    return " + ".join(classes), " ".join(map(markup.unwrapped, tokens))
