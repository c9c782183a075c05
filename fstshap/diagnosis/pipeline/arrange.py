"""Settling, once for a pipeline, whose toolkit runs it and what each stage is to that toolkit."""

import copy
from collections.abc import Sequence
from typing import Any

from fstshap.diagnosis.pipeline.fst_stage import FstStage
from fstshap.diagnosis.pipeline.stages import Stage
from fstshap.diagnosis.pipeline.verbalizer import Verbalizer
from fstshap.toolkits.base import Toolkit, Way
from fstshap.toolkits.choose import is_verbalizer, toolkit_of_machines


def arranged(
    loaded: Sequence[Stage], named: type[Toolkit] | None, normalizer: Any = None
) -> list[Stage]:
    """Return the stages as a toolkit runs them.

    Args:
        loaded: The stages, each on its own.
        named: The toolkit. Without one, it is the one for which the verbalizer was written.
        normalizer: The toolkit's own object, if the stages are its machines.
    """
    stages = list(loaded)
    if named is not None and not named.has_verbalizer:
        return stages
    for number, stage in enumerate(loaded):
        if not number or not isinstance(stage, FstStage):
            continue
        machine = stage.model.machine
        if not (number == 1 if normalizer is not None else is_verbalizer(machine)):
            continue
        before = stages[number - 1]
        tagger = before.model.machine if isinstance(before, FstStage) else None
        kind = named or toolkit_of_machines(tagger, machine)
        other_rules = stage.source.other_tables if stage.source else {}
        stages[number] = Verbalizer(stage, kind.for_verbalizer(machine, other_rules, normalizer))
        stages[number - 1] = _in_way(before, kind.tagger)
        stages[number + 1 : number + 2] = [
            _in_way(after, kind.post_processor) for after in loaded[number + 1 : number + 2]
        ]
    if named is not None and not any(isinstance(stage, Verbalizer) for stage in stages):
        stages[0] = _in_way(stages[0], named.tagger)
    return stages


def _in_way(stage: Stage, way: Way) -> Stage:
    if not isinstance(stage, FstStage):
        return stage
    changed = copy.copy(stage)
    changed.way = way
    return changed
