"""The parts of a pipeline's output that differ from its input, and what made each."""

from collections.abc import Iterator

from fstshap._types import Span
from fstshap.diagnosis.pipeline import evidence
from fstshap.diagnosis.pipeline.fst_stage import FstRewrite, writes_words
from fstshap.diagnosis.pipeline.run import Run
from fstshap.diagnosis.pipeline.texts import plain, trimmed_span, whole_words
from fstshap.results.findings import Change


def changes_of(run: Run, *, values: bool) -> tuple[tuple[Change, ...], tuple[str, ...]]:
    """Return each change of a run that no stage rejected, and notes on any that lack values."""
    changes = []
    notes: dict[str, None] = {}
    for read, span, output in _changed_pieces(run):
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
        changes.append(Change(span, run.input[slice(*span)], output, token_class, explanation))
    return tuple(changes), tuple(notes)


def _changed_pieces(run: Run) -> Iterator[tuple[Span, Span, str]]:
    """Yield each piece that changed, the part of it to show, and what that became."""
    pieces = list(run.alignment.pieces())
    sides = [(run.input[slice(*read)], run.last_text[slice(*written)]) for read, written in pieces]
    is_changed = [plain(source) != plain(output) for source, output in sides]
    # Around tokens, and symbols that are words, the spaces are not the grammar's doing.
    counts_spaces = run.tagger is None and not any(map(writes_words, run.rewrites))
    carried = ""
    for k, (read, _) in enumerate(pieces):
        source, output = sides[k][0], carried + sides[k][1]
        carried = ""
        if not counts_spaces:
            if is_changed[k]:
                yield read, trimmed_span(run.input, read), output.strip()
        elif is_changed[k : k + 2] == [False, True] and output.startswith(source):
            # An alignment leaves the spaces that start a piece with the piece before it.
            carried = output[len(source) :]
        elif source != output:
            yield read, *_without_shared_spaces(read, source, output)


def _without_shared_spaces(span: Span, source: str, output: str) -> tuple[Span, str]:
    start, stop = span
    while source[-1:].isspace() and source[-1:] == output[-1:]:
        source, output, stop = source[:-1], output[:-1], stop - 1
    while source[:1].isspace() and source[:1] == output[:1]:
        source, output, start = source[1:], output[1:], start + 1
    return (start, stop), output


def _first_to_change(run: Run, span: Span) -> tuple[FstRewrite | None, Span]:
    """Return the first transducer that changed a span, and where the span is in its input."""
    for rewrite in run.rewrites:
        written = rewrite.alignment.forward(span)
        is_changed = plain(rewrite.input[slice(*span)]) != plain(rewrite.output[slice(*written)])
        if is_changed and isinstance(rewrite, FstRewrite):
            return rewrite, span
        span = written
    return None, span
