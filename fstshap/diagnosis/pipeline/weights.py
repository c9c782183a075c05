"""Trying a suite's advice on the suite: what a change of one class's weight mends and breaks.

No source is needed. A class's weight is a cost on each of its tokens, so the change is made on
the graph of each case's taggings, and the later stages then run as usual.
"""

import collections
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fstshap.automata.operations import TIE, trimmed
from fstshap.automata.paths import TooLargeError, cheapest_path, numbered
from fstshap.diagnosis.pipeline.fst_stage import FstRewrite
from fstshap.diagnosis.pipeline.pipeline import Pipeline
from fstshap.diagnosis.pipeline.run import Run
from fstshap.diagnosis.pipeline.verbalizer import Verbalizer
from fstshap.results.diagnosis import Diagnosis

MOST_TRIALS = 10
_STEP_OFF_A_TIE = 0.001


class WeightChange(NamedTuple):
    """An amount to add to the cost of each token of a class."""

    token_class: str
    amount: float


class WeightTrial(NamedTuple):
    """What a change does to a suite.

    Attributes:
        change: The change.
        mended: The inputs of the failing cases that then pass.
        broken: The input and the new output, or None, of each passing case whose output changes.
        untried: How many passing cases it could not be tried on.
    """

    change: WeightChange
    mended: list[str]
    broken: list[tuple[str, str | None]]
    untried: int


def advised_changes(diagnosis: Diagnosis) -> set[WeightChange]:
    """Return each change of one class's weight that is just over the margin of some finding."""
    changes = set()
    for finding in diagnosis.findings:
        if finding.winner and finding.rival and finding.verdict in ("outweighed", "tie"):
            surplus = collections.Counter(finding.winner.split(" + "))
            surplus.subtract(finding.rival.split(" + "))
            for name, count in surplus.items():
                if count and name != "word":  # plain text has many weights, and not one
                    amount = _just_over((finding.margin or 0.0) / abs(count))
                    changes.add(WeightChange(name, math.copysign(amount, count)))
    return changes


def try_changes(
    pipeline: Pipeline,
    changes: Sequence[WeightChange],
    failing: Iterable[tuple[str, str]],
    passing: Iterable[str],
) -> list[WeightTrial]:
    """Try each change on failing cases, as inputs with their expected texts, and passing inputs."""
    trials = [WeightTrial(change, [], [], 0) for change in changes]
    for text, expected in failing:
        for trial, output in zip(trials, _outputs(pipeline.run(text), changes), strict=False):
            if output is not None and pipeline.is_as_expected(output, expected):
                trial.mended.append(text)
    untried = 0
    for text in passing:
        run = pipeline.run(text)
        outputs = _outputs(run, changes)
        untried += not outputs
        for trial, output in zip(trials, outputs, strict=False):
            if output is None or output.strip() != run.last_text.strip():
                trial.broken.append((text, output))
    return [trial._replace(untried=untried) for trial in trials]


def _outputs(run: Run, changes: Sequence[WeightChange]) -> list[str | None]:
    """Return a run's output under each change; nothing if its taggings cannot all be weighed."""
    tagging = None if run.tagger is None or run.is_rejected else run.rewrites[run.tagger]
    if not isinstance(tagging, FstRewrite):
        return []
    try:
        graph = run.taggings(tagging)
    except TooLargeError:
        return []
    following = run.stages[(run.tagger or 0) + 1 :]
    needs_tokens = any(
        isinstance(s, Verbalizer) and not s.toolkit.takes_any_text for s in following
    )
    if graph.has_strays and not needs_tokens:
        return []
    classes = np.array([token.token_class if token else "" for token in graph.tokens])
    real_cost = tagging.true_cost
    outputs: list[str | None] = []
    for name, amount in changes:
        outputs.append(run.last_text)
        if name not in classes:
            continue
        costs = graph.table.costs + amount * (classes == name)
        best = cheapest_path(trimmed(numbered(graph.table.replace(costs=costs))))
        count = sum(token.token_class == name for token in tagging.tokens)
        if best.cost < real_cost + amount * count - TIE:
            labels = graph.labels_along([number - 1 for number in best.ilabels if number])
            written = tagging.lattice.machine.outputs.text(labels)
            outputs[-1] = run.finish((run.tagger or 0) + 1, written)
    return outputs


def _just_over(margin: float) -> float:
    """Return the next number of two digits, such as 0.011 for 0.01 and for 0.0099999."""
    if margin <= 0:
        return _STEP_OFF_A_TIE
    margin *= 1.001
    step = 10.0 ** (math.floor(math.log10(margin)) - 1)
    return float(f"{(math.floor(margin / step) + 1) * step:.2g}")
