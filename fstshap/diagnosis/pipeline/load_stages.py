"""From what a user lists as a pipeline's stages to the stages themselves."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from fstshap.diagnosis.pipeline.fst_stage import FstStage
from fstshap.diagnosis.pipeline.live import Live, as_live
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
from fstshap.sources import Program, is_program, run_program
from fstshap.toolkits.base import Toolkit

# The rules that Sparrowhawk and NeMo run, in archives that hold others too.
_TAGGER_RULES = ("TOKENIZE_AND_CLASSIFY", "tokenize_and_classify")
_VERBALIZER_RULES = ("ALL", "verbalize")


class _Given(NamedTuple):
    """A path with its rule, or an object, with its name and program if source made it."""

    item: Any
    name: str | None = None
    program: Program | None = None


def load_stages(
    given: Any, options: ReadOptions, toolkit: type[Toolkit] | None = None
) -> tuple[list[Stage], Live | None]:
    """Load each stage, and say if they are those of a live normaliser.

    Args:
        given: What the user gave `Pipeline`.
        options: `key` is for the first stage, and the other options are for all.
        toolkit: The toolkit that the user named.
    """
    items = list(_items(given, options.key))
    if not items:
        raise OptionError("A pipeline needs at least one stage: a path, an FST or a function.")
    options = options.replace(key=None)
    live = as_live(items[0].item) if len(items) == 1 else None
    if live is not None:
        items = [_Given(fst, name, items[0].program) for name, fst in live.machines.items()]
    if (toolkit or live) and options.token_type is None and options.symbols is None:
        options = options.replace(token_type="byte")  # noqa: S106 - all that any toolkit gives
    whole_archives = toolkit is not None and toolkit.runs_whole_archives
    stages: list[Stage] = []
    for item, name, program in items:
        if program is None and isinstance(item, str):
            own = options.replace(key=name)
            stages += _file_stages(item, own, is_first=not stages, is_whole=whole_archives)
        else:
            stages.append(_object_stage(_Given(item, name, program), options, len(stages) + 1))
    return stages, live


def _items(given: Any, first_key: str | None) -> Iterator[_Given]:
    is_one = isinstance(given, str | os.PathLike) or is_fst(given) or callable(given)
    is_one = is_one or as_live(given) is not None
    if not is_one and not isinstance(given, Iterable):
        raise OptionError(f"Give the stages as a list, and not as a {type(given).__name__}.")
    for item in [given] if is_one else given:
        is_named = isinstance(item, str | os.PathLike)
        for path, rule in machine_names(os.fspath(item)) if is_named else ():
            key, first_key = rule or first_key, None
            if is_program(path):
                program = run_program(path)
                yield _Given(program.take(key), f"{Path(path).name}:{key}", program)
            else:
                yield _Given(path, key)
        if not is_named:
            if first_key is not None:
                raise OptionError(f"{option('key')} names a rule of a file; leave it out.")
            yield _Given(item)


def _file_stages(path: str, options: ReadOptions, *, is_first: bool, is_whole: bool) -> list[Stage]:
    stages = []
    with rereadable(path) as readable:
        found = find_format(readable, options)
        tables = {}
        if found.holds is Holds.MACHINES and found.is_archive:
            tables = dict(found.read(readable, options))
        if len(tables) <= 1:
            model = read_model(readable, options)
            return [_model_stage(model, Path(path).name, Source(path, options, {}))]
        keys = list(tables)
        if options.key is not None or not is_whole:
            keys = [_chosen_rule(path, keys, options.key, is_first=is_first)]
        for key in keys:
            own = options.replace(key=key)
            others = {other: table for other, table in tables.items() if other != key}
            name = f"{Path(path).name}:{key}"
            stages.append(_model_stage(read_model(readable, own), name, Source(path, own, others)))
    return stages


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


def _object_stage(given: _Given, options: ReadOptions, number: int) -> Stage:
    item, name, program = given
    if isinstance(item, Model):
        return _model_stage(item, name or f"model {number}", None)
    if is_fst(item):
        origin = program and program.origin(item)
        return _model_stage(read_model(item, options), name or f"FST {number}", None, origin)
    if not callable(item) and as_live(item):
        raise OptionError(
            f"Stage {number} is a live normaliser, which runs all the stages itself. Give it alone."
        )
    if callable(item):
        return FunctionStage(item)
    raise OptionError(
        f"Stage {number} is a {type(item).__name__}. Give a path, an FST, a model from "
        "load_model, a function from text to text, or a normaliser of NeMo or WeTextProcessing."
    )


def _model_stage(model: Model, name: str, source: Source | None, origin: Any = None) -> Stage:
    if isinstance(model, FstModel):
        return FstStage(model, name, source, origin)
    if model.unit == "features":
        raise OptionError(
            f"{name} reads rows of a table, and a stage reads text. Use fstshap explain for it."
        )
    return ScoringStage(model, name)
