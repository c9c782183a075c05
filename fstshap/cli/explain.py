"""`fstshap explain`."""

import argparse
import functools
import re

from fstshap._spelling import flag_for
from fstshap.cli import batch_flags, flags
from fstshap.cli.batch_flags import COUNT
from fstshap.cli.batch_run import Work, run_batch
from fstshap.cli.cases import READ_FORMATS, read_inputs
from fstshap.cli.loading import build_explainer
from fstshap.cli.several_models import SeveralModels
from fstshap.errors import OptionError

SUMMARY = "Explain inputs: which symbols made the model score each as it did."

_TEXT_FLAGS = ("baseline", "target", "target_contains", "focus", "versus")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    group = batch_flags.add_input_flags(
        parser,
        model="an FST, FILE.far:RULE, or an ARPA, lattice or tree file",
        inputs="read the inputs from lines of text, transcripts, FARs, lattices, a CSV table, or -",
        formats=READ_FORMATS,
    )
    batch_flags.add_output_flags(group, "explanation")
    group.add_argument(
        "--interactions", action="store_true", help="add the matrix of pair interactions"
    )
    _add_player_flags(parser)
    batch_flags.add_long_run_flags(parser)
    flags.add_model_flags(parser)
    parser.add_argument_group("several models of an archive").add_argument(
        "--all-keys",
        action="store_true",
        default=None,
        help="explain each input on every entry of a FAR; or repeat --key, for some of them",
    )
    flags.add_minus_flags(parser)
    flags.add_game_flags(parser, takes_own=True)
    flags.add_file_flags(parser)


def _add_player_flags(parser: argparse.ArgumentParser) -> None:
    players = parser.add_argument_group("the players (by default, every token)")
    players.add_argument(
        "--groups",
        type=_groups,
        metavar="RUNS",
        help="make runs of tokens the players: 'words', or lengths such as 2,1,3",
    )
    add = players.add_mutually_exclusive_group().add_argument
    add("--focus", metavar="TEXT", help="explain only this span; the rest stays as it is")
    add(
        "--focus-range",
        type=_span,
        metavar="START:STOP",
        help="as --focus, for a slice of the tokens",
    )
    add("--versus", metavar="TEXT", help="explain the edits from this text to each input")
    add("--versus-file", metavar="FILE", help="as --versus, for references paired by key")
    players.add_argument(
        "--versus-format",
        choices=READ_FORMATS,
        help="how to read --versus-file (default: keyed lines if the inputs have keys)",
    )


def find_model(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> None:
    """Take MODEL from the end of `--input`, if it was typed there."""
    if arguments.model is None:
        if len(arguments.input or ()) < 2:
            parser.error("the following arguments are required: MODEL")
        arguments.model = arguments.input.pop()


def run(arguments: argparse.Namespace) -> int:
    """Explain each input, and return the exit status."""
    batch_flags.check_inputs(arguments, (getattr(arguments, name) for name in _TEXT_FLAGS))
    _check_versus(arguments)
    if arguments.all_keys and arguments.key is not None:
        raise OptionError("--all-keys takes every entry; leave out --key.")
    return run_batch(arguments, "explanation", _load)


def _load(arguments: argparse.Namespace) -> Work:
    asked = {
        "groups": arguments.groups,
        "focus": arguments.focus_range or arguments.focus,
        "interactions": arguments.interactions,
    }
    if arguments.all_keys or isinstance(arguments.key, list):
        models = SeveralModels(arguments)
        return Work(models, asked, models.read_inputs)
    explainer = build_explainer(arguments)
    return Work(explainer, asked, functools.partial(read_inputs, explainer, arguments))


def _check_versus(arguments: argparse.Namespace) -> None:
    if arguments.versus_file is None and arguments.versus_format is not None:
        raise OptionError("--versus-format describes a file; give --versus-file too.")
    if not flags.compares(arguments):
        return
    flag = "--versus" if arguments.versus_file is None else "--versus-file"
    unused = ["groups", "focus", "focus_range", "background", "baseline"]
    if arguments.kind != "versus":
        unused.append("kind")
    for name in unused:
        if getattr(arguments, name) is not None:
            raise OptionError(
                f"With {flag}, the edits are the players and nothing is drawn; "
                f"leave out {flag_for(name)}."
            )


def _groups(text: str) -> str | tuple[int, ...]:
    if text == "words":
        return text
    if not re.fullmatch(rf"{COUNT}(, ?{COUNT})*", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not 'words' or run lengths such as 2,1,3")
    return tuple(map(int, text.split(",")))


def _span(text: str) -> tuple[int | None, ...]:
    if not re.fullmatch(r"(-?[0-9]{1,9})?:(-?[0-9]{1,9})?", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not START:STOP counting from 0, such as 4:9")
    return tuple(int(end) if end else None for end in text.split(":"))
