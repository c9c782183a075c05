"""The flags that commands share. Each is a Python option under the same name."""

import argparse
import dataclasses
from pathlib import Path
from typing import Any

from fstshap.backgrounds.base import Background
from fstshap.backgrounds.baseline import Baseline
from fstshap.backgrounds.load import read_background
from fstshap.cli.messages import tell
from fstshap.engines.base import DEFAULT_MAX_MEMORY, DEFAULT_SAMPLES
from fstshap.engines.select import ENGINES, KINDS
from fstshap.errors import FstShapError
from fstshap.explainer import Explainer
from fstshap.formats.arcs import WEIGHT_TYPES
from fstshap.formats.detect import FORMATS
from fstshap.models.load import read_model
from fstshap.options import FITTING_OPTIONS, NORMAL_FORMS, SCORES, TOKEN_TYPES, UNITS, ReadOptions

_SWITCH = argparse.BooleanOptionalAction
_SHARED = (
    *("symbols", "token_type", "acceptor", "normalize", "encoding"),
    *("acoustic_scale", "lm_scale", "word_penalty"),
)


def add_file_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that apply to every file of a command."""
    add = parser.add_argument_group("reading files").add_argument
    add("--symbols", metavar="FILE", help="the symbol table of FSTs and lattices that have none")
    add("--token-type", choices=TOKEN_TYPES, help="how labels were made, if the guess is wrong")
    add("--acceptor", action=_SWITCH, help="whether 4 fields of AT&T text end in a weight")
    add("--encoding", metavar="NAME", help="for text that is not UTF-8 or UTF-16, such as cp1252")
    add("--normalize", choices=NORMAL_FORMS, help="the Unicode normal form to give text")
    add("--acoustic-scale", type=float, metavar="X", help="multiplies a lattice's acoustic scores")
    add("--lm-scale", type=float, metavar="X", help="multiplies a lattice's language-model scores")
    add("--word-penalty", type=float, metavar="X", help="is added to a lattice's score per word")


def add_model_flags(parser: argparse.ArgumentParser) -> None:
    """Add the options of `load_model`."""
    add = parser.add_argument_group("the model").add_argument
    add("--key", help="the entry of a FAR, or the utterance of a lattice archive")
    add("--score", choices=SCORES, help="the number to explain (default: by the kind of model)")
    add("--reject-cost", type=float, metavar="X", help="the cost of a string that has no path")
    target = parser.add_mutually_exclusive_group()
    add("--target-contains", metavar="TEXT", help="keep the paths whose output holds this")
    target.add_argument("--target", metavar="TEXT", help="keep the paths with this output")
    target.add_argument(
        "--target-file", dest="target", type=Path, metavar="FST", help="the same, for an acceptor"
    )
    add("--output-symbols", metavar="FILE", help="the symbol table of the model's output")
    add("--target-class", metavar="CLASS", help="the class of a classifier")
    add("--arc-type", choices=WEIGHT_TYPES, help="the semiring of AT&T text (default: standard)")
    add("--backoff", action=_SWITCH, help="whether an FST is a back-off n-gram (default: by shape)")
    add("--lattice", action="store_const", const=True, help="read an FST as a lattice's posterior")
    add("--max-states", type=int, metavar="N", help="states that determinization may add")
    add("--file-format", choices=FORMATS, metavar="NAME", help="the format, if the guess is wrong")


def add_fitting_flags(add: Any) -> None:
    """Add the options with which a background is fitted, through an `add_argument`."""
    add("--smoothing", type=float, metavar="X", help="0 gives plain frequencies (default: 1)")
    add("--unit", choices=UNITS, help="how a corpus is split into symbols")
    add("--bins", type=int, metavar="N", help="quantile bins of a table's continuous columns")
    add("--column-order", type=_column_order, metavar="LIST", help="'auto', or names with commas")


def add_game_flags(parser: argparse.ArgumentParser) -> None:
    """Add the options of `load_background` and `Explainer`."""
    add = parser.add_argument_group("the background").add_argument
    add("--background", metavar="SOURCE", help="a corpus, saved chain, CSV, ARPA, lattice or FST")
    add("--baseline", metavar="TEXT", help="one reference or filler token, in its place")
    add("--background-key", metavar="KEY", help="the entry of a background archive")
    add("--background-symbols", metavar="FILE", help="its symbol table, if not --symbols")
    add("--background-lattice", action="store_const", const=True, help="read its FST as a lattice")
    add("--background-backoff", action=_SWITCH, help="whether its FST is a back-off n-gram")
    add("--background-format", choices=FORMATS, metavar="NAME", help="text, csv, ...")
    add("--order", type=int, metavar="N", help="the background's n-gram order (default: 2)")
    add_fitting_flags(add)
    add = parser.add_argument_group("the computation").add_argument
    add("--kind", choices=KINDS, help="default: conditional, or interventional with --baseline")
    add("--engine", choices=ENGINES, default="auto", help="all but 'sample' are exact")
    add("--samples", type=int, default=DEFAULT_SAMPLES, metavar="N", help="for --engine sample")
    add("--seed", type=int, default=0, metavar="N", help="for --engine sample")
    add("--max-memory", type=float, default=DEFAULT_MAX_MEMORY, metavar="GB", help="per table")
    add("--max-players", type=int, metavar="N", help="lifts the limit of enumerate and paper")


def read_options(arguments: argparse.Namespace) -> ReadOptions:
    """Return the options for a command's main file."""
    names = (field.name for field in dataclasses.fields(ReadOptions))
    return ReadOptions(**{name: getattr(arguments, name, None) for name in names})


def build_explainer(arguments: argparse.Namespace) -> Explainer:
    """Load the model and the background, and tell the user of any choice made."""
    model = read_model(arguments.model, read_options(arguments))
    background = _background(arguments)
    has_lattice = model.is_lattice or (background is not None and background.is_lattice)
    if not has_lattice and getattr(arguments, "input", None) is None:
        read_options(arguments).refuse_scales()
    explainer = Explainer(
        model,
        background,
        kind=arguments.kind or ("conditional" if arguments.baseline is None else "interventional"),
        engine=arguments.engine,
        max_memory=arguments.max_memory,
        max_players=arguments.max_players,
        samples=arguments.samples,
        seed=arguments.seed,
    )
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
    options = ReadOptions(
        key=arguments.background_key,
        lattice=arguments.background_lattice,
        backoff=arguments.background_backoff,
        file_format=arguments.background_format,
        **{name: getattr(arguments, name) for name in (*_SHARED, *FITTING_OPTIONS)},
    ).replace(symbols=arguments.background_symbols or arguments.symbols)
    try:
        return read_background(arguments.background, options)
    except FstShapError as error:
        raise type(error)(str(error).replace("(--key)", "(--background-key)")) from None


def _column_order(text: str) -> str | list[str]:
    return text if text == "auto" else text.split(",")
