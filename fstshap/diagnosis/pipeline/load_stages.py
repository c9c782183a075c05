"""From what a user lists as a pipeline's stages to the stages themselves."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fstshap.diagnosis.pipeline.fst_stage import FstStage
from fstshap.diagnosis.pipeline.source import Source
from fstshap.diagnosis.pipeline.stages import FunctionStage, ScoringStage, Stage
from fstshap.errors import FormatError, OptionError, listing, option
from fstshap.formats.base import Holds
from fstshap.formats.files import display_name, rereadable
from fstshap.formats.machine_names import machine_names
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.registry import find_format
from fstshap.models.base import Model
from fstshap.models.fst.model import FstModel
from fstshap.models.load import is_fst, read_model

# The rules that Sparrowhawk and NeMo run, in archives that hold others too.
_TAGGER_RULES = ("TOKENIZE_AND_CLASSIFY", "tokenize_and_classify")
_VERBALIZER_RULES = ("ALL", "verbalize")


def load_stages(given: Any, options: ReadOptions) -> list[Stage]:
    """Load each stage. `options.key` is for the first, and the other options are for all."""
    is_one = isinstance(given, str | os.PathLike) or is_fst(given) or callable(given)
    if not is_one and not isinstance(given, Iterable):
        raise OptionError(f"Give the stages as a list, and not as a {type(given).__name__}.")
    stages: list[Stage] = []
    for item in [given] if is_one else given:
        if isinstance(item, str | os.PathLike):
            for path, key in machine_names(os.fspath(item)):
                own = options.replace(key=key or (None if stages else options.key))
                stages.append(_file_stage(path, own, is_first=not stages))
        else:
            own = options.replace(key=None) if stages else options
            stages.append(_object_stage(item, own, len(stages) + 1))
    if not stages:
        raise OptionError("A pipeline needs at least one stage: a path, an FST or a function.")
    return stages


def _file_stage(path: str, options: ReadOptions, *, is_first: bool) -> Stage:
    with rereadable(path) as readable:
        found = find_format(readable, options)
        tables = {}
        if found.holds is Holds.MACHINES and found.is_archive:
            tables = dict(found.read(readable, options))
        if len(tables) > 1:
            key = _chosen_rule(path, list(tables), options.key, is_first=is_first)
            options = options.replace(key=key)
        model = read_model(readable, options)
    name = Path(path).name + (f":{options.key}" if len(tables) > 1 else "")
    others = {key: table for key, table in tables.items() if len(tables) > 1 and key != options.key}
    return _model_stage(model, name, Source(path, options, others))


def _chosen_rule(path: str, keys: list[str], key: str | None, *, is_first: bool) -> str:
    usual = _TAGGER_RULES if is_first else _VERBALIZER_RULES + _TAGGER_RULES
    chosen = key or next((rule for rule in usual if rule in keys), None)
    if chosen in keys:
        return str(chosen)
    problem = f"holds {len(keys):,} rules" if key is None else f"has no rule {key!r}"
    or_key = f", or with {option('key')}" if is_first else ""
    raise FormatError(
        f"{display_name(path)} {problem}. Name one as in {path}:{keys[0]}{or_key}. "
        f"It has {listing(keys, 60)}."
    )


def _object_stage(item: Any, options: ReadOptions, number: int) -> Stage:
    if isinstance(item, Model):
        return _model_stage(item, f"model {number}", None)
    if is_fst(item):
        return _model_stage(read_model(item, options), f"FST {number}", None)
    if callable(item):
        return FunctionStage(item)
    raise OptionError(
        f"Stage {number} is a {type(item).__name__}. Give a path, an FST, a model from "
        "load_model, or a function from text to text."
    )


def _model_stage(model: Model, name: str, source: Source | None) -> Stage:
    if isinstance(model, FstModel):
        return FstStage(model, name, source)
    if model.unit == "features":
        raise OptionError(
            f"{name} reads rows of a table, and a stage reads text. Use fstshap explain for it."
        )
    return ScoringStage(model, name)
