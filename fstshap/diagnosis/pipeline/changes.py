"""The parts of a pipeline's output that differ from its input, and what made each."""

from fstshap._types import Span
from fstshap.diagnosis.pipeline import evidence
from fstshap.diagnosis.pipeline.fst_stage import FstRewrite
from fstshap.diagnosis.pipeline.run import Run
from fstshap.diagnosis.pipeline.texts import plain, trimmed_span, whole_words
from fstshap.results.findings import Change


def changes_of(run: Run, *, values: bool) -> tuple[tuple[Change, ...], tuple[str, ...]]:
    """Return each change of a run that no stage rejected, and notes on any that lack values."""
    changes = []
    notes: dict[str, None] = {}
    for read, written in run.alignment.pieces():
        span = trimmed_span(run.input, read)
        source = run.input[slice(*span)]
        output = run.last_text[slice(*written)].strip()
        if plain(source) == plain(output):
            continue
        output = output or _added_spaces(run, span, written[1])
        rewrite, own_span = _first_to_change(run, read)
        token_class = explanation = None
        if rewrite is not None:
            tokens = rewrite.tokens_of(own_span)
            token_class = next((t.token_class for t in tokens if not t.is_plain), None)
            players = own_span if tokens else whole_words(rewrite.input, own_span)
            part = rewrite.alignment.forward(own_span)
            if values and (question := evidence.question_about(rewrite, players, part)):
                explanation, more = evidence.answer(question)
                notes |= dict.fromkeys(more)
        changes.append(Change(span, source, output, token_class, explanation))
    return tuple(changes), tuple(notes)


def _added_spaces(run: Run, span: Span, end: int) -> str:
    """Return the white space that a span became. An alignment leaves it with the piece before."""
    before, after, written = run.input[: span[0]], run.input[span[1] :], run.last_text[:end]
    around = len(before) - len(before.rstrip()) + len(after) - len(after.lstrip())
    return written[len(written.rstrip()) + around :]


def _first_to_change(run: Run, span: Span) -> tuple[FstRewrite | None, Span]:
    """Return the first transducer that changed a span, and where the span is in its input."""
    for rewrite in run.rewrites:
        written = rewrite.alignment.forward(span)
        is_changed = plain(rewrite.input[slice(*span)]) != plain(rewrite.output[slice(*written)])
        if is_changed and isinstance(rewrite, FstRewrite):
            return rewrite, span
        span = written
    return None, span
