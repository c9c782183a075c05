"""From a command's arguments to its explainer."""

import argparse
from pathlib import Path

from fstshap._spelling import options_of, shell_word
from fstshap.backgrounds.automaton import wants_bigram
from fstshap.backgrounds.base import Background
from fstshap.backgrounds.baseline import Baseline
from fstshap.backgrounds.load import read_background
from fstshap.cli.flags import BACKGROUND_NAMES, OWN, compares, given, read_options
from fstshap.cli.messages import tell
from fstshap.cli.named_files import is_file
from fstshap.cli.progress import step
from fstshap.engines.base import GameOptions
from fstshap.errors import FormatError, FstShapError, OptionError
from fstshap.explainer import Explainer
from fstshap.formats.base import Holds
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.registry import find_format
from fstshap.models.base import Model
from fstshap.models.load import read_model

_INPUT_FILES = ("input", "versus_file")
_MOST_STAGES = 4


def build_explainer(arguments: argparse.Namespace) -> Explainer:
    """Load the model and the background, and tell the user of any choice made."""
    is_own = arguments.background == OWN and hasattr(arguments, "input")
    options = given(arguments, GameOptions.declared())
    if compares(arguments):
        options["kind"] = "versus"
    if is_own:
        _check_own(arguments)
    with step(f"loading {Path(arguments.model).name}", arguments):
        model = _model(arguments)
    if getattr(arguments, "minus", None) is not None:
        model = _less_other(model, arguments)
    elif getattr(arguments, "minus_key", None) is not None:
        raise OptionError("--minus-key names an entry of another model; give --minus too.")
    with step("loading the background", arguments):
        background = None if is_own else _background(arguments)
    has_lattice = model.is_lattice or (background is not None and background.is_lattice)
    if not has_lattice and not any(getattr(arguments, name, None) for name in _INPUT_FILES):
        read_options(arguments).refuse_scales()
    with step("preparing the model", arguments):
        explainer = Explainer(model, background, **options)
    for note in model.notes if is_own else explainer.notes:
        tell("note", note)
    return explainer


def archive_keys(path: str, options: ReadOptions) -> list[str]:
    """Return the keys of a FAR; none for any other file."""
    found = find_format(path, options) if is_file(path) else None
    is_far = found is not None and found.is_archive and found.holds is Holds.MACHINES
    return [key for key, _ in found.read(path, options)] if found and is_far else []


def _model(arguments: argparse.Namespace) -> Model:
    options = read_options(arguments)
    try:
        return read_model(arguments.model, options)
    except FormatError as error:
        is_unasked = options.key is None and hasattr(arguments, "all_keys")
        keys = archive_keys(arguments.model, options) if is_unasked else []
        if len(keys) < 2:
            raise
        stages = shell_word(f"{arguments.model}:{','.join(keys[:_MOST_STAGES])}")
        raise FormatError(
            f"{error} To explain each rule alone, give --all-keys. To run rules in turn, name them "
            f"in their order, as in: fstshap diagnose {stages} TEXT"
        ) from None


def _less_other(model: Model, arguments: argparse.Namespace) -> Model:
    """Subtract the model of `--minus`. The terms are named after the files, or else their paths."""
    options = read_options(arguments).replace(key=arguments.minus_key or arguments.key)
    with step(f"loading {Path(arguments.minus).name}", arguments), options_of("minus"):
        other = read_model(arguments.minus, options)
    if other.name == model.name:
        model.name = str(arguments.model)
        other.name = str(arguments.minus)
    return model - other


def _check_own(arguments: argparse.Namespace) -> None:
    read_options(arguments).allow_fitting("a lattice", "order")
    if arguments.input is None:
        raise OptionError(
            "--background own takes each input's lattice; give lattices as --input. "
            "For a file named own, say ./own."
        )
    if arguments.baseline is not None or arguments.kind in ("deletion", "versus"):
        other = "--baseline" if arguments.baseline is not None else f"--kind {arguments.kind}"
        raise OptionError(f"{other} has no use for --background own; give one of them.")
    wants_bigram(arguments.order)  # refuses other orders before any lattice is read
    if Path(OWN).is_file():
        tell("note", "Each input's own lattice is its background. For the file own, say ./own.")


def _background(arguments: argparse.Namespace) -> Background | None:
    if arguments.background is None:
        read_options(arguments).allow_fitting("a run without --background")
    if arguments.baseline is not None:
        if arguments.background is not None:
            raise FstShapError("--baseline takes the place of --background; give one of them.")
        return Baseline(arguments.baseline)
    if arguments.background is None:
        return None
    values = given(arguments, ReadOptions.declared("background", "shared"))
    values |= given(arguments, ReadOptions.declared("fitting"))
    own = {name: getattr(arguments, stored) for name, stored in BACKGROUND_NAMES.items()}
    values |= {name: value for name, value in own.items() if value is not None}
    with options_of("background"):
        return read_background(arguments.background, ReadOptions(**values))
