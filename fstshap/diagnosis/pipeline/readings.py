"""The cheapest outputs of a pipeline for one input.

A reading is what comes out when one stage takes another path, and the stages after it run as
usual. It costs what the first stage's path does, plus what a later stage gave up for it.
"""

import dataclasses
import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import pynini

from fstshap.automata.operations import TIE, is_cyclic
from fstshap.automata.paths import Path, TooLargeError, cheapest_strings
from fstshap.diagnosis.pipeline.fst_stage import FstRewrite, FstStage
from fstshap.diagnosis.pipeline.run import Run
from fstshap.diagnosis.pipeline.stages import Rewrite, Stage
from fstshap.diagnosis.pipeline.texts import words
from fstshap.diagnosis.pipeline.verbalizer import Verbalizer
from fstshap.errors import LimitError
from fstshap.results.findings import Reading
from fstshap.toolkits.markup import parse_tokens

MOST_READINGS = 5
# Many of a stage's outputs can end as one text, so this many are run to the end at most.
_MOST_TRIED = 200
_MOST_LISTED = 32
_FLOAT32_ERROR = 2.0**-24


class Readings(NamedTuple):
    """The cheapest readings, and a note on any bound."""

    cheapest: tuple[Reading, ...]
    notes: tuple[str, ...]


class _Detour(NamedTuple):
    """Another output of one stage, and what the reading that takes it costs."""

    cost: float
    stage: int
    output: str


def ties(run: Run) -> tuple[str, ...]:
    """Return the other outputs that cost no more than the real one. Most runs need no search."""
    near = [_near_the_best(*pair) for pair in itertools.zip_longest(run.rewrites, run.stages[1:])]
    if not any(isinstance(rewrite, FstRewrite) for rewrite in near):
        return ()
    readings = best_readings(Run(run.input, run.stages, near), most_extra=TIE).cheapest
    return tuple(each.output for each in readings if each.output.strip() != run.last_text.strip())


def _near_the_best(rewrite: Rewrite, following: Stage | None) -> Rewrite:
    """Keep only the paths that float32 cannot tell from the best, or just that one."""
    if not isinstance(rewrite, FstRewrite):
        return rewrite
    paths = rewrite.lattice.fst
    rounding = len(rewrite.path.ilabels) * max(1.0, abs(rewrite.cost)) * _FLOAT32_ERROR
    near = pynini.prune(paths, delta=0.0, weight=rounding)
    is_one_path = near.properties(pynini.STRING, test=True) == pynini.STRING
    if is_one_path or _differ_only_in_spacing(near, rewrite, following):
        return Rewrite(rewrite.stage, rewrite.input, rewrite.output, rewrite.cost)
    return dataclasses.replace(rewrite, lattice=dataclasses.replace(rewrite.lattice, fst=near))


def _differ_only_in_spacing(near: pynini.Fst, rewrite: FstRewrite, following: Stage | None) -> bool:
    """Most ties are among a few paths that a toolkit makes alike. Listing those is quickest."""
    if is_cyclic(near):
        return False
    reads_fields = isinstance(following, Verbalizer) and not following.toolkit.takes_any_text
    passed_on: set[object] = set()
    paths = near.paths()
    for _ in range(_MOST_LISTED):
        path = Path(0.0, paths.ilabels(), paths.olabels())
        output = rewrite.along(path).output
        passed_on.add(tuple(t.field for t in parse_tokens(output)) if reads_fields else output)
        paths.next()
        if paths.done() or len(passed_on) > 1:
            return len(passed_on) == 1
    return False


def best_readings(run: Run, most_extra: float = math.inf) -> Readings:
    """Return the cheapest distinct outputs, the real one first among equals.

    Args:
        run: Any run.
        most_extra: How much more than the real one they may cost.
    """
    if not run.rewrites:
        return Readings((), ())
    weighted = (rewrite for rewrite in run.rewrites if isinstance(rewrite.stage, FstStage))
    base = next(weighted, run.rewrites[0]).cost
    real = [] if run.is_rejected else [_Detour(base, len(run.stages) - 1, run.last_text)]
    streams = [_detours(run, stage, base) for stage in range(len(run.rewrites))]
    found: dict[str, Reading] = {}
    bound = None
    try:
        for tried, detour in enumerate(heapq.merge(real, *streams, key=lambda each: each.cost)):
            if detour.cost > base + most_extra:
                break
            if tried == _MOST_TRIED:
                bound = f"only the {_MOST_TRIED} cheapest paths were followed"
                break
            is_real = detour.output == run.rewrites[detour.stage].output and not run.is_rejected
            output = run.last_text if is_real else run.finish(detour.stage + 1, detour.output)
            if output is not None and output not in found:
                found[output] = Reading(output, detour.cost, _classes(run, detour))
            if len(found) == MOST_READINGS:
                break
    except (LimitError, TooLargeError) as error:
        bound = str(error).rstrip(".")
    notes = (f"There may be more readings than these: {bound}.",) if bound else ()
    if real and not found:
        found[run.last_text] = Reading(run.last_text, base, _classes(run, real[0]))
    return Readings(tuple(found.values()), notes)


def _detours(run: Run, stage: int, base: float) -> Iterator[_Detour]:
    real = run.rewrites[stage]
    taggings = _taggings(run, stage)
    if taggings is None or not isinstance(real, FstRewrite):
        outputs = ((other.cost, other.output) for other in real.alternatives())
    else:
        outputs = ((cost, real.lattice.machine.outputs.text(labels)) for cost, labels in taggings)
    for cost, output in outputs:
        yield _Detour(base + (cost - real.cost), stage, output)


def distinct_outputs(run: Run, stage: int) -> Iterator[Rewrite]:
    """Yield a stage's outputs, cheapest first; of a tagger's, one for each classes and words.

    Raises:
        TooLargeError: If the search for the next one passes its limit.
    """
    real = run.rewrites[stage]
    taggings = _taggings(run, stage, by_class=True)
    if taggings is None or not isinstance(real, FstRewrite):
        return real.alternatives()
    return (real.along(real.lattice.cheapest_writing(labels)) for _, labels in taggings)


def _taggings(
    run: Run, stage: int, *, by_class: bool = False
) -> Iterator[tuple[float, list[int]]] | None:
    """Give the cost and labels of the cheapest tagging for each string of spoken words.

    Many taggings share one. It is None unless the stage is a tagger whose graph can be made.
    """
    real = run.rewrites[stage]
    verbalizer = next(iter(run.stages[stage + 1 :]), None)
    if not isinstance(verbalizer, Verbalizer) or not isinstance(real, FstRewrite):
        return None
    try:
        graph = run.taggings(real)
    except TooLargeError:
        return None
    said = ["" if token is None else verbalizer.ordered(token).words for token in graph.tokens]
    if verbalizer.toolkit.takes_any_text and (graph.has_strays or None in said):
        return None
    numbers: dict[str, int] = {}
    spoken = []
    for arc, (token, text) in enumerate(zip(graph.tokens, said, strict=True)):
        if text is not None or by_class:
            units = [word.strip() for word in words(text or "") if word.strip()]
            if by_class and token is not None and not token.is_plain:
                units.append(token.tag)
            spoken.append((arc, [numbers.setdefault(unit, len(numbers) + 1) for unit in units]))
    return (
        (path.cost, graph.labels_along([number - 1 for number in path.ilabels if number]))
        for path in cheapest_strings(graph.spelled(spoken))
    )


def _classes(run: Run, detour: _Detour) -> tuple[str, ...]:
    written = [*(rewrite.output for rewrite in run.rewrites[: detour.stage]), detour.output]
    tokens = itertools.chain.from_iterable(
        itertools.islice(filter(None, map(parse_tokens, written)), 1)
    )
    return tuple(token.token_class for token in tokens if not token.is_plain)
