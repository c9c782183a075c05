"""From a command's arguments to its explainer."""

import argparse

from fstshap._spelling import reading
from fstshap.backgrounds.base import Background
from fstshap.backgrounds.baseline import Baseline
from fstshap.backgrounds.load import read_background
from fstshap.cli.flags import BACKGROUND_NAMES, given, read_options
from fstshap.cli.messages import tell
from fstshap.engines.base import GameOptions
from fstshap.errors import FstShapError
from fstshap.explainer import Explainer
from fstshap.formats.read_options import ReadOptions
from fstshap.models.load import read_model


def build_explainer(arguments: argparse.Namespace) -> Explainer:
    """Load the model and the background, and tell the user of any choice made."""
    model = read_model(arguments.model, read_options(arguments))
    background = _background(arguments)
    has_lattice = model.is_lattice or (background is not None and background.is_lattice)
    if not has_lattice and getattr(arguments, "input", None) is None:
        read_options(arguments).refuse_scales()
    options = given(arguments, GameOptions.declared())
    if arguments.baseline is not None:
        options.setdefault("kind", "interventional")
    explainer = Explainer(model, background, **options)
    for note in explainer.notes:
        tell("note", note)
    return explainer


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
    with reading("background"):
        return read_background(arguments.background, ReadOptions(**values))
