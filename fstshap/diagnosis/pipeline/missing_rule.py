"""Where to look when no reading gives the expected text.

No stage has a rival then. But a small experiment often shows the rule to change: running the
pipeline again without one stage's rewrite of the span, or without one symbol of it.
"""

import unicodedata

import pynini

from fstshap._types import Span
from fstshap.diagnosis.pipeline.fst_stage import FstRewrite
from fstshap.diagnosis.pipeline.run import Run
from fstshap.diagnosis.pipeline.texts import is_accepted
from fstshap.results.explanation import Explanation

# A longer input is not run again for a hint.
_SHORT_INPUT = 300
_MOST_MARKS = 2


def stage_to_blame(run: Run, spans: list[Span], wanted: pynini.Fst) -> tuple[int, str | None]:
    """Return the stage that most likely made an error, and a remedy if it should have done nothing.

    Failing such a stage, it is the tagger, or else the first transducer that changed the span.

    Args:
        run: A run that no stage rejected.
        spans: The part of each stage's input that became the error.
        wanted: Accepts the outputs in which the error is mended.
    """
    changers = [
        stage
        for stage, (rewrite, span) in enumerate(zip(run.rewrites, spans, strict=True))
        if rewrite.written_for(span) != rewrite.input[slice(*span)].strip()
    ]
    pair = [stage for stage in (run.tagger, run.verbalizer) if stage is not None]
    for stage in changers if len(run.stages) > 1 and len(run.input) <= _SHORT_INPUT else ():
        rewrite = run.rewrites[stage]
        read = rewrite.input[slice(*spans[stage])]
        start, stop = rewrite.alignment.forward(spans[stage])
        untouched = rewrite.output[:start] + read + rewrite.output[stop:]
        if stage not in pair and _ends_as(wanted, run.finish(stage + 1, untouched)):
            remedy = (
                f'narrow the rule of {run.stages[stage].name} that rewrites "{read.strip()}". If '
                "that stage left it as it is, the output would be as expected here."
            )
            return stage, remedy
    transducers = [k for k, rewrite in enumerate(run.rewrites) if isinstance(rewrite, FstRewrite)]
    suspects = [*pair, *(k for k in changers if k in transducers), *transducers, *changers]
    return next(iter(suspects), 0), None


def near_miss(run: Run, values: Explanation | None, span: Span, wanted: pynini.Fst) -> str | None:
    """Return a remedy if the output comes right without one symbol of a span.

    A rule for the span then all but exists, and that is the rule to extend. The symbol with the
    largest value is tried, and then each punctuation mark inside the span.
    """
    if len(run.input) > _SHORT_INPUT:
        return None
    before, text, after = run.input[: span[0]], run.input[slice(*span)], run.input[span[1] :]
    rests = {}
    if (top := _top_symbol(run, values)) and span[0] <= top[0] and top[1] <= span[1]:
        rest = run.input[span[0] : top[0]] + run.input[top[1] : span[1]]
        rests[rest] = run.input[slice(*top)]
    marks = (mark for mark in text[1:-1] if unicodedata.category(mark).startswith("P"))
    for mark in list(dict.fromkeys(marks))[:_MOST_MARKS]:
        rests.setdefault(text.replace(mark, ""), mark)
    for rest, symbol in rests.items():
        if rest.strip() and _ends_as(wanted, run.finish(0, before + rest + after)):
            return (
                f'extend the rule that reads "{rest}". Without the "{symbol}", the output is as '
                "expected here."
            )
    return None


def _top_symbol(run: Run, values: Explanation | None) -> Span | None:
    """Return where the symbol with the largest value is, if the values are of the run's input."""
    if values is None:
        return None
    place = int(values.values.argmax())
    symbols = list(map(str, values.tokens))
    if values.values[place] <= 0 or "".join(symbols) != run.input:
        return None
    start = len("".join(symbols[:place]))
    return start, start + len(symbols[place])


def _ends_as(wanted: pynini.Fst, output: str | None) -> bool:
    return output is not None and is_accepted(output, wanted)
