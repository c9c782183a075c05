"""The flags that commands share, made from the declared options."""

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fstshap._spelling import flag_for
from fstshap.engines.base import GameOptions
from fstshap.engines.select import ENGINES
from fstshap.errors import OptionError
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.registry import FORMATS
from fstshap.options import Option

# Each option's name among the arguments, where the background has a flag of its own for it.
BACKGROUND_NAMES = {
    name: "background_" + name.removeprefix("file_") for name in ReadOptions.declared("own")
}
RENAMED = {
    **{f"background.{name}": flag_for(own) for name, own in BACKGROUND_NAMES.items()},
    "minus.key": "--minus-key",
    "n_jobs": "--jobs",
    "client": "--scheduler",
    "range.focus": "--focus-range",
    "input.file_format": "--input-format",
    "expected.file_format": "--expected-format",
    "versus.file_format": "--versus-format",
}
# In place of a background's path: each input's own lattice.
OWN = "own"
# The tables that list these choices lie below the declarations.
_CHOICES = {"file_format": FORMATS, "engine": ENGINES}
_METAVARS: dict[Any, str] = {float: "X", int: "N"}


class _Keys(argparse.Action):
    """Stores one `--key` as it is, and several as a list."""

    def __call__(self, _parser: Any, arguments: Any, key: Any, _flag: Any = None) -> None:
        earlier = [arguments.key] if isinstance(arguments.key, str) else arguments.key or []
        keys = list(dict.fromkeys([*earlier, key]))
        arguments.key = keys if len(keys) > 1 else key


def add_file_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that apply to every file of a command."""
    add_flags(parser.add_argument_group("reading files"), ReadOptions.declared("shared"))


def add_model_flags(parser: argparse.ArgumentParser) -> None:
    """Add the options of `load_model`."""
    group = parser.add_argument_group("the model")
    shared = ReadOptions.declared("shared")
    own = {
        name: found for name, found in ReadOptions.declared("model").items() if name not in shared
    }
    target = group.add_mutually_exclusive_group()
    add_flags(target, {"target": own.pop("target")})
    target.add_argument(
        "--target-file",
        dest="target",
        type=Path,
        metavar="FST",
        help="as --target, for an acceptor",
    )
    add_flags(group, own)


def add_minus_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that subtract a second model."""
    add = parser.add_argument_group("a difference of two models").add_argument
    add("--minus", metavar="OTHER", help="explain MODEL less this one, read with the same flags")
    add("--minus-key", metavar="KEY", help="as --key, for that model")


def add_game_flags(parser: argparse.ArgumentParser, *, takes_own: bool = False) -> None:
    """Add the options of `load_background` and `Explainer`."""
    own = f"; '{OWN}' for each input's own lattice" if takes_own else ""
    group = parser.add_argument_group("the background")
    add = group.add_argument
    sources = "draw hidden tokens from a corpus, saved chain, CSV, ARPA, lattice or FST"
    add("--background", metavar="SOURCE", help=sources + own)
    add(
        "--baseline",
        metavar="TEXT",
        help="hidden tokens come from this text, or are this one filler",
    )
    for name, declared in ReadOptions.declared("own").items():
        about = declared._replace(help=f"as {flag_for(name)}, for the background")
        add(flag_for(BACKGROUND_NAMES[name]), **_keywords(name, about))
    add_flags(group, ReadOptions.declared("fitting"))
    add_flags(parser.add_argument_group("the computation"), GameOptions.declared())


def add_flags(group: Any, options: Mapping[str, Option]) -> None:
    """Add a flag for each option. One that is not given is None."""
    for name, declared in options.items():
        repeats = {"action": _Keys} if name == "key" else {}
        group.add_argument(flag_for(name), **_keywords(name, declared) | repeats)


def compares(arguments: argparse.Namespace) -> bool:
    """Tell whether each input is compared with another."""
    return any(getattr(arguments, name, None) is not None for name in ("versus", "versus_file"))


def given(arguments: argparse.Namespace, options: Mapping[str, Option]) -> dict[str, Any]:
    """Return the values of those options whose flags were given."""
    values = {name: getattr(arguments, name, None) for name in options}
    if isinstance(values.get("key"), list):
        raise OptionError(
            "--key is given more than once, and this call reads one entry. To run several rules "
            "in turn, name them as in FILE.far:A,B."
        )
    return {name: value for name, value in values.items() if value is not None}


def read_options(arguments: argparse.Namespace, *tags: str) -> ReadOptions:
    """Return the options that have these tags; without tags, those of a command's main file."""
    return ReadOptions(**given(arguments, ReadOptions.declared(*tags)))


def _keywords(name: str, declared: Option) -> dict[str, Any]:
    takes: Any = _CHOICES.get(name, declared.takes)
    if takes is bool:
        return {"action": argparse.BooleanOptionalAction, "help": declared.help}
    if not callable(takes):
        return {"choices": takes, "metavar": declared.metavar, "help": declared.help}
    return {"type": takes, "metavar": declared.metavar or _METAVARS[takes], "help": declared.help}
