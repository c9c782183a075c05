"""The one family of refusals. Each message gives the cause, the place and the remedy."""

import importlib
from collections.abc import Collection, Iterable
from types import ModuleType

from fstshap._spelling import option as option  # noqa: PLC0414 - messages need it


class FstShapError(Exception):
    """The root of every refusal.

    Examples:
        >>> try:
        ...     fstshap.load_model("absent.fst")
        ... except fstshap.FstShapError as error:
        ...     print(error)
        Cannot read absent.fst: No such file or directory. Check the path.
    """


class FormatError(FstShapError):
    """A file cannot be read or written."""


class ModelError(FstShapError):
    """A model is not well formed, or gives some string no number."""


class BackgroundError(FstShapError):
    """A background is not a distribution, or does not fit the model."""


class InputError(FstShapError):
    """One input cannot be explained, though others may be."""


class OptionError(FstShapError):
    """An option, or a combination of model, background and kind, is not supported."""


class LimitError(FstShapError):
    """The work would pass a size limit. The message names the option that lifts it."""


class PrecisionError(FstShapError):
    """Floating point cannot hold the answer to the promised accuracy."""


def listing(items: Iterable[object], most: int = 8) -> str:
    """Quote the first few items, and count the rest."""
    quoted = [repr(item) for item in items]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse an option whose value is not one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise OptionError(f"{option(name)} is {value!r}; choose from {listing(choices, 20)}.")


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional library, or name the command that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise OptionError(
            f"This needs {module.partition('.')[0]}, which is not installed. "
            f'In the fstshap checkout, run: pip install ".[{extra}]"'
        ) from error
