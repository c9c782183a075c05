"""The cheapest outputs of a pipeline for one input.

A reading is what comes out when one stage takes another path, and the stages after it run as
usual. It costs what the first stage's path does, plus what a later stage gave up for it.
"""

import heapq
import itertools
from collections.abc import Iterator
from typing import NamedTuple

from fstshap.automata.operations import TIE
from fstshap.automata.paths import TooLargeError, cheapest_strings
from fstshap.diagnosis.pipeline.fst_stage import FstRewrite
from fstshap.diagnosis.pipeline.run import Run
from fstshap.diagnosis.pipeline.texts import plain, words
from fstshap.diagnosis.pipeline.verbalizer import Verbalizer
from fstshap.errors import LimitError
from fstshap.results.findings import Reading
from fstshap.toolkits.markup import parse_tokens

MOST_READINGS = 5
# Many of a stage's outputs can end as one text, so this many are run to the end at most.
_MOST_TRIED = 200


class Readings(NamedTuple):
    """The cheapest readings, those that tie with the real output, and a note on any bound."""

    cheapest: tuple[Reading, ...]
    ties: tuple[str, ...]
    notes: tuple[str, ...]


class _Detour(NamedTuple):
    """Another output of one stage, and what the reading that takes it costs."""

    cost: float
    stage: int
    output: str


def best_readings(run: Run) -> Readings:
    """Return the cheapest distinct outputs, the real one first among equals."""
    if not run.rewrites:
        return Readings((), (), ())
    weighted = (rewrite for rewrite in run.rewrites if isinstance(rewrite, FstRewrite))
    base = next(weighted, run.rewrites[0]).cost
    real = [] if run.is_rejected else [_Detour(base, len(run.stages) - 1, run.last_text)]
    streams = [_detours(run, stage, base) for stage in range(len(run.rewrites))]
    found: dict[str, Reading] = {}
    bound = None
    try:
        for tried, detour in enumerate(heapq.merge(real, *streams, key=lambda each: each.cost)):
            if tried == _MOST_TRIED:
                bound = f"only the {_MOST_TRIED} cheapest paths were followed"
                break
            output = run.finish(detour.stage + 1, detour.output)
            if output is not None and output not in found:
                found[output] = Reading(output, detour.cost, _classes(run, detour))
            if len(found) == MOST_READINGS:
                break
    except (LimitError, TooLargeError) as error:
        bound = str(error).rstrip(".")
    notes = (f"There may be more readings than these: {bound}.",) if bound else ()
    if real and not found:
        found[run.last_text] = Reading(run.last_text, base, _classes(run, real[0]))
    readings = tuple(found.values())
    if run.is_rejected:
        return Readings(readings, (), ())
    own = found[run.last_text].cost if run.last_text in found else base
    rivals = (each for each in readings if plain(each.output) != plain(run.last_text))
    return Readings(readings, tuple(r.output for r in rivals if r.cost <= own + TIE), notes)


def _detours(run: Run, stage: int, base: float) -> Iterator[_Detour]:
    real = run.rewrites[stage]
    outputs: Iterator[tuple[float, str]] = ((r.cost, r.output) for r in real.alternatives())
    verbalizer = run.stages[stage + 1] if stage == run.tagger else None
    if isinstance(verbalizer, Verbalizer) and isinstance(real, FstRewrite):
        outputs = _taggings(run, real, verbalizer, outputs)
    for cost, output in outputs:
        yield _Detour(base + (cost - real.cost), stage, output)


def _taggings(
    run: Run, real: FstRewrite, verbalizer: Verbalizer, otherwise: Iterator[tuple[float, str]]
) -> Iterator[tuple[float, str]]:
    """Yield the cheapest tagging for each string of spoken words, since many share one."""
    try:
        graph = run.taggings(real)
    except TooLargeError:
        yield from otherwise
        return
    numbers: dict[str, int] = {}
    spoken: list[list[int] | None] = []
    for token in graph.tokens:
        said = "" if token is None else verbalizer.ordered(token).words
        units = filter(None, map(str.strip, words(said or "")))
        labels = [numbers.setdefault(unit, len(numbers) + 1) for unit in units]
        spoken.append(None if said is None else labels)
    for path in cheapest_strings(graph.spelled(spoken)):
        labels = graph.labels_along([number - 1 for number in path.ilabels if number])
        yield path.cost, real.lattice.machine.outputs.text(labels)


def _classes(run: Run, detour: _Detour) -> tuple[str, ...]:
    written = [*(rewrite.output for rewrite in run.rewrites[: detour.stage]), detour.output]
    tokens = itertools.chain.from_iterable(
        itertools.islice(filter(None, map(parse_tokens, written)), 1)
    )
    return tuple(token.token_class for token in tokens if not token.is_plain)
