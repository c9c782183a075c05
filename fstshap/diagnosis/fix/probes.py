"""Inputs that a change may alter although no test holds them."""

import random
from collections.abc import Iterator

import pynini

from fstshap.diagnosis.places.trials import Trial, origin_of
from fstshap.sources import Origin
from fstshap.sources.changes import Change
from fstshap.sources.record import Node
from fstshap.sources.restricted import Changed

_EACH = 12
_LONGEST = 60


def probes_for(trial: Trial, change: Change) -> list[str]:
    """Return inputs that the changed rules read, and the case's own with one row swapped."""
    origin = origin_of(trial.run.stages[0])
    if origin is None:
        return []
    text, rng = trial.run.input, random.Random(0)  # noqa: S311 - no secret
    witnesses = [each.witness for each in change.applied_to(origin).alterations.values()]
    drawn = [each for node in witnesses[:3] for each in _drawn(origin, node)]
    uses = [use for use in trial.uses(0) if use.is_direct]
    swapped = [
        text[: use.span[0]] + row.pair[use.is_inverted] + text[use.span[1] :]
        for use in uses
        if use.kind == "row" and use.span[0] < use.span[1]
        for row in rng.choices(origin.rows(use.node).rows, k=_EACH)
    ]
    probes = dict.fromkeys([*drawn, *rng.sample(swapped, min(len(swapped), 2 * _EACH))])
    return [each for each in probes if each.strip() and each.isprintable() and "\ufffd" not in each]


def _drawn(origin: Origin, node: Node) -> Iterator[str]:
    machine = Changed((), {}).whole(node)
    for seed in range(1, _EACH + 1):
        path = pynini.randgen(machine, seed=seed, max_length=20 * _LONGEST).paths()
        if not path.done():
            yield origin.text(tuple(filter(None, path.ilabels())))[:_LONGEST]
